"""mesh.h5: the mesh, the unknown's grid and the observed points."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.storage import hdf5


@dataclass(frozen=True)
class Observed:
    points: Floats
    gram: Any
    """The sparse matrix of the data norm's integral, or None for point sensors."""
    moving: np.ndarray
    """(point, 3): false where a component is held."""


@dataclass(frozen=True)
class Discretisation:
    mesh: Mesh
    grid: Grid
    observed: Observed


def _packed(matrix: Any) -> hdf5.Group | None:
    return None if matrix is None else {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}


def _unpacked(parts: hdf5.Group | None) -> Any:
    return parts and sparse.csr_array((parts["data"], parts["indices"], parts["indptr"]), shape=tuple(parts["shape"]))


def _numbered(named: hdf5.Group) -> hdf5.Group:
    """A name may hold a slash, which HDF5 would take for a path."""
    return {str(index): {"name": name, "members": members} for index, (name, members) in enumerate(named.items())}


def _named(numbered: hdf5.Group) -> hdf5.Group:
    return {entry["name"].decode(): entry["members"] for entry in numbered.values()}


def write_discretisation(path: Path, settings: hdf5.Settings, content: Discretisation) -> None:
    mesh = content.mesh
    grid = content.grid
    observed = content.observed
    arrays = {name: getattr(mesh, name) for name in ("vertices", "cells", "layers", "curved")} | {
        "boundaries": _numbered(mesh.boundaries),
        "regions": _numbered(mesh.regions),
        "grid": vars(grid) | {"prolongation": _packed(grid.prolongation)},
        "observed": vars(observed) | {"gram": _packed(observed.gram)},
    }
    hdf5.save(path, settings, arrays)


def read_discretisation(path: Path, fingerprint: str | None = None) -> Discretisation:
    arrays = hdf5.load(path, "vertices", "cells", fingerprint=fingerprint)
    grid = arrays["grid"]
    observed = arrays["observed"]
    return Discretisation(
        Mesh(
            arrays["vertices"],
            arrays["cells"],
            _named(arrays["boundaries"]),
            _named(arrays["regions"]),
            int(arrays["layers"]),
            arrays.get("curved"),
        ),
        Grid(**grid | {"prolongation": _unpacked(grid["prolongation"])}),
        Observed(**observed | {"gram": _unpacked(observed.get("gram"))}),
    )
