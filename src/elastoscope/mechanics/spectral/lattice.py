"""This rank's cells and nodes, in the order that the kernel likes."""

import numpy as np
from scipy import sparse

from elastoscope.errors import UserError
from elastoscope.geometry.lobatto import lagrange
from elastoscope.geometry.mesh import Floats, Indices, Mesh
from elastoscope.geometry.nearest import tree_of
from elastoscope.geometry.nodal import Located, NodalMesh, products
from elastoscope.mechanics.communicator import WORLD

# A point on a node has weights of this size, by rounding, on that node's neighbours.
_NEGLIGIBLE = 1e-9
# A finer mesh cuts a curved boundary differently, so its neighbours' points may lie this many cell sizes outside.
_REACH = 0.5


def _bisected(centres: Floats, cells: Indices, ranks: int, rank: int) -> Indices:
    """One rank's cells. They are cut across their longest side, again and again."""
    if ranks == 1:
        return cells
    along = centres[cells, np.ptp(centres[cells], axis=0).round(9).argmax()]
    ordered = cells[np.argsort(along.round(9), kind="stable")]
    half = ranks // 2
    cut = len(cells) * half // ranks
    if rank < half:
        return _bisected(centres, ordered[:cut], half, rank)
    return _bisected(centres, ordered[cut:], ranks - half, rank - half)


class Lattice:
    """A column is a node of the whole nodal mesh, with all its vertices through a wall. `node` numbers this rank's.

    Nodes are sorted by the last batch of cells that touches them, and those that other ranks share come last.
    One more node takes what the empty lanes of the last batch scatter. With `closed`, the two sides along y are one.
    """

    def __init__(self, geometry: Mesh, degree: int, centres: Floats | None, lanes: int, closed: bool) -> None:
        """`centres` are those of this rank's cells, where Firedrake has shared them out."""
        self._lanes = lanes
        self.nodal = nodal = NodalMesh(geometry, degree)
        self.size = len(nodal.positions)
        self._twins = np.arange(self.size)
        self._seam = self._seam_columns() if closed else np.empty((2, 0), dtype=int)
        self._twins[self._seam[1]] = self._seam[0]

        if centres is None:
            cells = _bisected(nodal.centres, np.arange(len(nodal.centres)), WORLD.size, WORLD.rank)
        else:
            cells = tree_of(nodal.centres).query(centres[:, : nodal.dimension])[1]
        cells = cells[self._sweep(nodal.centres[cells])]
        touches, all_touches = (
            np.bincount(self._twins[cell_nodes].ravel(), minlength=self.size)
            for cell_nodes in (nodal.cells[cells], nodal.cells)
        )
        is_shared = (touches > 0) & (touches < all_touches)
        self.shared = self._shared_columns(np.flatnonzero(is_shared))
        on_the_rim = is_shared[self._twins[nodal.cells[cells]]].any(axis=1)
        self.cells = np.concatenate([cells[on_the_rim], cells[~on_the_rim]])
        self.rim_batches = -(-int(on_the_rim.sum()) // lanes)
        """The first batches, which hold all cells that touch a shared node."""
        touched = self._twins[nodal.cells[self.cells]]
        local = np.flatnonzero(touches)
        numbers = np.searchsorted(local, touched)

        batches = -(-len(self.cells) // lanes)
        last_batch = np.zeros(len(local), dtype=int)
        # The batches rise with the cells, so the last value that is written is the largest.
        last_batch[numbers.ravel()] = np.arange(touched.size) // (touched.shape[1] * lanes)
        owned = np.ones(len(local), dtype=bool)
        for rank, columns in self.shared.items():
            last_batch[np.searchsorted(local, columns)] = batches
            owned[np.searchsorted(local, columns)] &= rank > WORLD.rank
        self._sorted = local
        order = np.argsort(last_batch, kind="stable")
        self._node_of_sorted = np.argsort(order)
        self.columns = local[order]
        self.owned = owned[order]
        self.finished = np.searchsorted(last_batch[order], np.arange(batches + 1))
        self.cell_nodes = self.batched(self._node_of_sorted[numbers].reshape(touched.shape), len(local))
        """(batch, point, lane)"""

    def _seam_columns(self) -> Indices:
        """Return the columns at the least y, and their twins at the greatest."""
        y = self.nodal.positions[:, 1]
        return np.array([np.flatnonzero(np.abs(y - end) < 1e-9 * np.ptp(y)) for end in (y.min(), y.max())])

    def _sweep(self, centres: Floats) -> Indices:
        """The order of slices across the longest side, which keeps few nodes in work at a time."""
        if not len(centres):
            return np.arange(0)
        axes = np.argsort(np.ptp(centres, axis=0).round(9), kind="stable")
        slices = np.round((centres - centres.min(axis=0)) / self.nodal.mesh.cell_size * 1.001, 0)
        return np.lexsort([centres[:, axes[0]], *slices.T[axes[1:]]])

    def _shared_columns(self, on_the_rim: Indices) -> dict[int, Indices]:
        """Find the columns that this rank shares with each of the others."""
        rims = enumerate(WORLD.allgather(on_the_rim))
        common = {rank: np.intersect1d(on_the_rim, theirs) for rank, theirs in rims if rank != WORLD.rank}
        return {rank: columns for rank, columns in common.items() if len(columns)}

    def batched(self, values: np.ndarray, empty: float) -> np.ndarray:
        """Arrange (cell, …) as (batch, …, lane)."""
        padding = np.full((-len(values) % self._lanes, *values.shape[1:]), empty, dtype=values.dtype)
        return np.moveaxis(np.concatenate([values, padding]).reshape(-1, self._lanes, *values.shape[1:]), 1, -1)

    def nodes_of(self, columns: Indices) -> Indices:
        return self._node_of_sorted[np.searchsorted(self._sorted, columns)]

    @property
    def positions(self) -> Floats:
        return self.nodal.positions[self.columns]

    def _located(self, points: Floats) -> Located:
        found = self.nodal.locate(points)
        if len(lost := points[found.misses > _REACH]):
            raise UserError(f"{len(lost)} points lie off the structure, the first at {lost[0].tolist()}")
        return found

    def holds(self, points: Floats) -> Indices:
        """The points that lie in this rank's cells. Each goes to one rank."""
        return np.flatnonzero(np.isin(self._located(points).cells, self.cells))

    def interpolation(self, points: Floats) -> sparse.coo_array:
        """(point, node), for points that this rank holds or that lie on its nodes."""
        found = self._located(points)
        weights = products([lagrange(self.nodal.degree, places) for places in found.places.T])
        kept = np.abs(weights) > _NEGLIGIBLE
        nodes = self.nodes_of(self._twins[self.nodal.cells[found.cells][kept]])
        return sparse.coo_array((weights[kept], (np.nonzero(kept)[0], nodes)), shape=(len(points), len(self.columns)))

    def on_nodes(self, at_points: Floats) -> Floats:
        """Sum values (batch, point, lane) on their nodes."""
        count = len(self.columns)
        return np.bincount(self.cell_nodes.ravel(), at_points.ravel(), count + 1)[:count].astype(float)

    def at_points(self, on_nodes: Floats, empty: float = 1.0) -> Floats:
        return np.append(on_nodes, empty)[self.cell_nodes]

    def own_part(self, field: Floats) -> Floats:
        """Take this rank's (node, level, row) from a field (vertex, row) on the whole carrier.

        A node on a seam takes both sides' mean.
        """
        whole = field.reshape(self.size, -1, field.shape[1])
        part = whole[self.columns]
        on_seam = np.isin(self._seam[0], self.columns)
        part[self.nodes_of(self._seam[0, on_seam])] = whole[self._seam[:, on_seam]].mean(axis=0)
        return part

    def whole_field(self, part: Floats) -> Floats:
        """The transpose of `own_part`, summed over the ranks."""
        whole = self.summed(part)
        whole[self._seam] /= 2
        return whole.reshape(-1, part.shape[2])

    def summed(self, values: Floats) -> Floats:
        """Sum (node, …) over the ranks into (column, …). Both sides of a seam get its sum."""
        whole = np.zeros((self.size, *values.shape[1:]))
        whole[self.columns] = values
        WORLD.sum_in_place(whole)
        whole[self._seam[1]] = whole[self._seam[0]]
        return whole
