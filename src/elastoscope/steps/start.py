"""Write down all that a method may know apart from the operator. The true coefficients are not among it."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from elastoscope.errors import UserError
from elastoscope.geometry.damages import covers
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.steps.inputs import Inputs
from elastoscope.storage import hdf5
from elastoscope.storage.layout import key_of
from elastoscope.study.methods import Method
from elastoscope.study.physics import Physics

# Without a least weight, the places that the data hardly see would take up the noise.
_LEAST_WEIGHT = 0.01


def space_arrays(grid: Grid, physics: Physics, product: str) -> dict[str, Any]:
    """The arguments of Space for α flattened energy after energy. `l2` and `h1` use lumped volumes."""
    energies, count, pairs = len(physics.sought), len(grid.points), grid.neighbours
    weights = np.ones(count) if product == "euclidean" else grid.volumes
    lengths = np.linalg.norm(np.subtract(*grid.points[pairs.T]), axis=1)
    # Each point's weight is shared among its pairs, once for each direction that the grid extends in.
    directions = np.count_nonzero(np.ptp(grid.points, axis=0) > 0)
    shares = directions * (weights / np.maximum(1, np.bincount(pairs.ravel(), minlength=count)))[pairs].sum(axis=1)
    spacing = float(np.quantile(lengths, 0.75)) if len(pairs) else 1.0
    reach = (physics.unknown.smoothing_length or 2 * spacing) * (product == "h1")
    return {
        "weights": np.tile(weights, energies),
        "neighbours": np.vstack([pairs + count * energy for energy in range(energies)]),
        "smoothing": np.tile(shares * (reach / lengths) ** 2, energies),
        "variation": np.tile(shares * spacing / lengths, energies),
    }


def earlier_result(path: Path, grid: Grid, physics: Physics) -> Floats:
    """Its α on this grid, from the nearest points."""
    with hdf5.open_file(path, "points", "alpha") as file:
        scale = hdf5.stored_units(file, physics.units.model_dump())["length"] / physics.units.length
        points, alpha = file["points"][()] * scale, file["alpha"][()]
    if points.ndim != 2 or points.shape[1] != 3 or alpha.shape != (len(physics.sought), len(points)):
        raise UserError(
            f"{path}: its alpha has the shape {alpha.shape}, not ({len(physics.sought)} energies, one for each point)"
        )
    if not (np.all(alpha > 0) and np.isfinite(alpha).all() and np.isfinite(points).all()):
        raise UserError(f"{path}: its alpha must be positive and finite")
    return np.asarray(alpha[:, KDTree(points).query(grid.points)[1]], dtype=float)


def mask_of(method: Method, grid: Grid) -> np.ndarray:
    return np.any(
        [covers(shape, grid.points) for shape in method.mask] or [np.ones(len(grid.points), dtype=bool)], axis=0
    )


def start_step(results: Path, run: str) -> None:
    inputs = Inputs.of(results, run)
    physics, grid, method = inputs.physics, inputs.discretisation.grid, Method.model_validate(inputs.settings["method"])
    energies, deltas = len(physics.sought), inputs.data.deltas
    start = earlier_result(Path(method.start), grid, physics) if method.start else np.ones((energies, len(grid.points)))
    prior = dict(zip(("lower", "upper"), method.bounds, strict=True)) | method.model_dump(
        include={"sparsity", "total_variation"}
    )
    arrays: dict[str, Any] = {
        "start": start.ravel(),
        "solves": 0,
        "energies": energies,
        "deltas": np.zeros(len(physics.sources)) if deltas is None else deltas,
        "delta_known": deltas is not None,
        "space": space_arrays(grid, physics, method.inner_product or physics.unknown.inner_product),
        "prior": prior | {"mask": np.tile(mask_of(method, grid), energies)},
    }
    if method.inner_product == "sensitivity":
        seen = hdf5.load(inputs.layout.stage(key_of(inputs.settings["names"][0]), "sensitivity.h5"))
        arrays["space"]["weights"] *= np.maximum(seen["sensitivity"] / seen["sensitivity"].max(), _LEAST_WEIGHT).ravel()
        arrays["solves"] = seen["solves"]
    hdf5.save(inputs.stage("problem.h5"), inputs.settings, arrays)
