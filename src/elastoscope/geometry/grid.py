"""The points that carry α, and the map from them to the mesh's vertices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, Indices, Mesh, unique_pairs
from elastoscope.study.physics import Unknown

# A position that is meant to be a node may miss it by this fraction of the spacing, as rounded units do.
SNAP = 0.05


@dataclass(frozen=True)
class Grid:
    """The coefficient field at the vertices is 1 + prolongation · (α − 1)."""

    points: Floats
    prolongation: Any
    volumes: Floats
    """The integral of each point's basis function."""
    neighbours: Indices

    def field(self, alpha: Floats) -> Floats:
        """Interpolate α from (energy, point) to (vertex, energy)."""
        return np.asarray(1 + self.prolongation @ (alpha - 1).T)

    @cached_property
    def spacing(self) -> float:
        """The usual distance in x or y between neighbours; 0 for a single point."""
        steps = np.abs(np.subtract(*self.points[self.neighbours.T]))[:, :2].max(axis=1, initial=0)
        return float(np.median(steps[steps > 0])) if steps.any() else 0.0

    def smoothed(self, values: Floats, rounds: int = 1) -> Floats:
        """Values (row, point), each in every round twice replaced by its mean with its neighbours."""
        count = len(self.points)
        links = sparse.coo_array((np.ones(len(self.neighbours)), self.neighbours.T), shape=(count, count))
        near = links + links.T + sparse.eye_array(count)
        mean = sparse.diags_array(1 / near.sum(axis=1)) @ near
        for _ in range(2 * rounds):
            values = (mean @ values.T).T
        return values


def plane_layers(mesh: Mesh, unknown: Unknown) -> tuple[Floats, list[int]]:
    """The heights of the node planes, and which of them carry unknowns."""
    key = "unknown.plane" if unknown.plane is not None else "unknown.planes"
    if not mesh.layers:
        raise UserError(f"{key}: only a plate has node planes; use 'over: thickness' or 'over: volume'")
    levels = mesh.vertices[: mesh.layers + 1, 2]
    chosen = [int(np.abs(levels - z).argmin()) for z in unknown.levels]
    for z, index in zip(unknown.levels, chosen, strict=True):
        if abs(levels[index] - z) > SNAP * (levels[1] - levels[0]):
            cause = "lies between the node planes" if levels[0] < z < levels[-1] else "lies outside the structure"
            raise UserError(
                f"{key}: z = {z:g} {cause}; the planes are {', '.join(f'{v + 0:.6g}' for v in levels.round(12))}"
            )
    return levels, sorted(set(chosen))


def build_grid(mesh: Mesh, unknown: Unknown) -> Grid:
    count = len(mesh.vertices)
    active = np.zeros(count, dtype=bool)
    active[mesh.cells[mesh.in_regions(unknown.regions)]] = True
    if unknown.levels:
        active &= np.isin(np.arange(count) % (mesh.layers + 1), plane_layers(mesh, unknown)[1])

    if unknown.over == "constant":
        points = (mesh.vertex_volumes @ mesh.vertices / mesh.vertex_volumes.sum())[None]
        prolongation = sparse.csr_array(np.ones((count, 1)))
        pairs = np.empty((0, 2), dtype=np.int64)
    elif unknown.spacing or (unknown.over == "thickness" and not mesh.layers):
        points, prolongation, pairs = _lattice(mesh, unknown, active)
    else:
        column = mesh.layers + 1 if unknown.over == "thickness" else 1
        owner = np.arange(count) // column
        points = mesh.vertices.reshape(-1, column, 3).mean(axis=1)
        prolongation = sparse.csr_array((np.ones(count), (np.arange(count), owner)))
        pairs = owner[mesh.edges]

    prolongation = sparse.diags_array(active.astype(float)) @ prolongation
    volumes = prolongation.T @ mesh.vertex_volumes
    kept = volumes > 1e-9 * volumes.max()
    pairs = (np.cumsum(kept) - 1)[pairs[kept[pairs].all(axis=1)]]
    return Grid(points[kept], sparse.csr_array(prolongation[:, kept]), volumes[kept], unique_pairs(pairs))


def _lattice(mesh: Mesh, unknown: Unknown, active: np.ndarray) -> tuple[Floats, Any, Indices]:
    """A regular grid over the active vertices' bounding box, with multilinear interpolation."""
    spacing = unknown.spacing or mesh.cell_size
    lower, upper = mesh.vertices[active].min(axis=0), mesh.vertices[active].max(axis=0)
    counts = np.maximum(1, np.round((upper - lower) / spacing + 1e-6))
    if counts[0] * counts[1] > 4 * len(mesh.vertices):
        raise UserError("unknown.spacing: the grid would be far finer than the mesh that carries it")
    axes = [np.linspace(low, high, int(count) + 1) for low, high, count in zip(lower, upper, counts, strict=True)]
    if unknown.over == "thickness":
        axes[2] = np.array([(lower[2] + upper[2]) / 2])
    elif mesh.layers:
        axes[2] = mesh.vertices[: mesh.layers + 1, 2]
    index = np.arange(np.prod([len(axis) for axis in axes])).reshape([len(axis) for axis in axes])

    columns = np.zeros((len(mesh.vertices), 1), dtype=np.int64)
    shares = np.ones((len(mesh.vertices), 1))
    for axis, values in zip(axes, mesh.vertices.T, strict=True):
        place = np.interp(values, axis, np.arange(len(axis))).round(9)
        below = np.floor(place).astype(np.int64)
        above = np.minimum(below + 1, len(axis) - 1)
        share = (place - below)[:, None]
        columns = np.hstack([columns * len(axis) + below[:, None], columns * len(axis) + above[:, None]])
        shares = np.hstack([shares * (1 - share), shares * share])
    rows = np.repeat(np.arange(len(mesh.vertices)), 8)
    prolongation = sparse.csr_array((shares.ravel(), (rows, columns.ravel())), shape=(len(mesh.vertices), index.size))
    along = [np.moveaxis(index, axis, 0) for axis in range(3)]
    pairs = np.vstack([np.column_stack([line[:-1].ravel(), line[1:].ravel()]) for line in along])
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3), prolongation, pairs
