"""Write down all that a method may know apart from the operator. The true coefficients are not among it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from elastoscope.errors import UserError
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.inversion import Space
from elastoscope.steps.inputs import Inputs
from elastoscope.storage import hdf5
from elastoscope.study.physics import Physics
from elastoscope.verdict.sensitivities import Sensitivities

# Without a least weight, the places that the data hardly see would take up the noise.
_LEAST_WEIGHT = 0.01
# A grainy change of α then bends the misfit this much less than the other fields do. Smooth ones bend it far more.
_MAP_CAUTION = 12.0


@dataclass(frozen=True)
class InnerProduct:
    """The arguments of Space, which problem.h5 stores."""

    weights: Floats
    neighbours: Indices
    smoothing: Floats
    variation: Floats

    @property
    def space(self) -> Space:
        return Space(self.weights, neighbours=self.neighbours, smoothing=self.smoothing, variation=self.variation)


def inner_product(grid: Grid, physics: Physics, product: str) -> InnerProduct:
    """The product is for α flattened row after row. `l2` and `h1` use lumped volumes."""
    rows = len(physics.rows)
    count = len(grid.points)
    pairs = grid.neighbours
    weights = np.ones(count) if product == "euclidean" else grid.volumes
    lengths = np.linalg.norm(np.subtract(*grid.points[pairs.T]), axis=1)
    # Each point's weight is shared among its pairs, once for each direction that the grid extends in.
    directions = np.count_nonzero(np.ptp(grid.points, axis=0) > 0)
    shares = directions * (weights / np.maximum(1, np.bincount(pairs.ravel(), minlength=count)))[pairs].sum(axis=1)
    spacing = float(np.quantile(lengths, 0.75)) if len(pairs) else 1.0
    reach = (physics.unknown.smoothing_length or 2 * spacing) * (product == "h1")
    return InnerProduct(
        weights=np.tile(weights, rows),
        neighbours=np.vstack([pairs + count * row for row in range(rows)]),
        smoothing=np.tile(shares * (reach / lengths) ** 2, rows),
        variation=np.tile(shares * spacing / lengths, rows),
    )


def earlier_result(path: Path, grid: Grid, physics: Physics) -> Floats:
    """Read its α onto this grid, from the nearest points."""
    with hdf5.open_file(path, "points", "alpha") as file:
        scale = hdf5.stored_units(file, physics.units.model_dump())["length"] / physics.units.length
        points = file["points"][()] * scale
        alpha = file["alpha"][()]
    if points.ndim != 2 or points.shape[1] != 3 or alpha.shape != (len(physics.rows), len(points)):
        raise UserError(
            f"{path}: its alpha has the shape {alpha.shape}, not ({len(physics.rows)} energies, one for each point)"
        )
    if not (np.all(alpha > 0) and np.isfinite(alpha).all() and np.isfinite(points).all()):
        raise UserError(f"{path}: its alpha must be positive and finite")
    return np.asarray(alpha[:, KDTree(points).query(grid.points)[1]], dtype=float)


def _noise_penalty(inputs: Inputs) -> dict[str, object]:
    """The arguments of RoundedPenalty that follow from the study. Its weights are the penalties' unit."""
    parameters = inputs.parameters
    weights = np.zeros_like(parameters.intact)
    weights[parameters.alpha] = Sensitivities.load(inputs.experiment_stage("probes.h5")).penalty_weights.ravel()
    spans = None
    if place := parameters.places.get("nonlinearity"):
        spans = np.zeros(len(weights))
        spans[place] = inputs.physics.spans[inputs.physics.row_of("nonlinearity")]
    return {"weights": weights, "gentle_step": inputs.method.gentle_step, "spans": spans}


def _whole_product(inputs: Inputs) -> tuple[InnerProduct, int]:
    """Return the product for all unknowns, and the wave solves that it took."""
    physics = inputs.physics
    method = inputs.method
    solves = 0
    product = inner_product(inputs.discretisation.grid, physics, method.inner_product or physics.unknown.inner_product)
    if method.needs_probes:
        seen = hdf5.load(inputs.experiment_stage("sensitivity.h5"))
        solves += seen["solves"]
        if method.inner_product == "sensitivity":
            shares = np.maximum(seen["sensitivity"] / seen["sensitivity"].max(), _LEAST_WEIGHT)
            product = replace(product, weights=product.weights * shares.ravel())
    if others := inputs.parameters.others:
        prefit = hdf5.load(inputs.experiment_stage("prefit.h5"))
        solves += prefit["solves"]
        # The other fields' weights are their curvatures, so α's metric must be brought to the same scale.
        curvature = _MAP_CAUTION * prefit["curvature"] / product.space.norm(prefit["direction"]) ** 2
        weights = [prefit["weights"][field.name] / curvature for field in others]
        product = replace(product, weights=np.concatenate([product.weights, *weights]))
    return product, solves


def _held(inputs: Inputs) -> np.ndarray:
    """The unknowns of the fields that this fit leaves as they are."""
    held = np.zeros(len(inputs.parameters.intact), dtype=bool)
    stage = inputs.fit_stage
    if stage and stage.fields:
        for field in set(inputs.physics.unknown.fields) - set(stage.fields):
            held[inputs.parameters.places[field]] = True
    if inputs.method.hold_incoming and not stage:
        held[inputs.parameters.places["incoming"]] = True
    return held


def start_step(results: Path, run: str) -> None:
    inputs = Inputs.of(results, run)
    physics = inputs.physics
    method = inputs.method
    parameters = inputs.parameters
    product, solves = _whole_product(inputs)
    seconds = 0.0
    if earlier := inputs.plan.runs[run].follows:
        start = hdf5.load(inputs.layout.stage(earlier, "handover.h5"))
        solves = start["solves"]
        seconds = start["seconds"]
    elif method.start:
        start = inputs.prefitted | {"alpha": earlier_result(Path(method.start), inputs.discretisation.grid, physics)}
    else:
        start = inputs.prefitted
    x = parameters.vector(start)
    held = _held(inputs)
    # δ belongs to the study's own band and window, and says nothing of envelopes.
    deltas = None if inputs.fit_stage or method.misfit == "envelope" else inputs.data.deltas
    penalties = method.model_dump(include={"sparsity", "total_variation"})
    in_noise = method.penalty_unit == "noise"
    rounded = penalties | _noise_penalty(inputs) if in_noise else None
    arrays = {
        "start": x,
        "solves": solves,
        "seconds": seconds,
        "energies": len(physics.rows),
        "deltas": np.zeros(physics.shots) if deltas is None else deltas,
        "delta_known": deltas is not None,
        "space": vars(product),
        "prior": {
            "lower": parameters.limit(method, "lower"),
            "upper": parameters.limit(method, "upper"),
            "mask": parameters.limit(method, "mask") & ~held,
            "reference": np.where(held, x, parameters.intact),
            **({} if in_noise else penalties),
        },
        "rounded": rounded,
        "floor": parameters.limit(method, "floor"),
        "penalised": parameters.limit(method, "penalised"),
        "others": {field.name: parameters.places[field.name].indices(len(x)) for field in parameters.others},
    }
    hdf5.save(inputs.stage("problem.h5"), inputs.settings.stored, arrays)
