"""This rank's cells and nodes in the plane, as Firedrake has shared them out, in the order that the kernel likes."""

import numpy as np
from scipy import sparse

from elastoscope.geometry.lobatto import lagrange, locate, node_line
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mechanics.elements.body import Body
from elastoscope.mechanics.spectral.scheme import Scheme

# A point on a node has weights of this size, by rounding, on that node's neighbours.
_NEGLIGIBLE = 1e-9


def _nearest(line: Floats, places: Floats) -> Indices:
    return np.searchsorted((line[1:] + line[:-1]) / 2, places)


class Lattice:
    """A column is a node in the plane, numbered by x and then y over the whole plate. `node` numbers this rank's.

    Nodes are sorted by the last batch of cells that touches them, and those that other ranks share come last.
    One more node takes what the empty lanes of the last batch scatter.
    """

    def __init__(self, body: Body, scheme: Scheme, lanes: int) -> None:
        self._scheme, self.comm = scheme, body.domain.comm
        plate, degree = scheme.plate, scheme.degree
        self.lines = [plate.centre[axis] + node_line(plate.size[axis], plate.cells[axis], degree) for axis in (0, 1)]
        self.size = len(self.lines[0]) * len(self.lines[1])
        self.cells = np.sort(self._cells_of(body.domain.owned_cell_centres()))
        touched = self._columns_in(self.cells)

        nodes = body.nodes
        self._column_of_unknown = _nearest(self.lines[0], nodes[:, 0]) * len(self.lines[1])
        self._column_of_unknown += _nearest(self.lines[1], nodes[:, 1])
        self._level_of_unknown = _nearest(plate.centre[2] + scheme.section.levels, nodes[:, 2])
        owned = np.unique(self._column_of_unknown)
        local = np.union1d(touched, owned)
        self.shared = self._shared_columns(local, owned)

        batches = -(-len(self.cells) // lanes)
        last_batch = np.zeros(len(local), dtype=int)
        np.maximum.at(last_batch, np.searchsorted(local, touched), np.arange(len(touched))[:, None] // lanes)
        for columns in self.shared.values():
            last_batch[np.searchsorted(local, columns)] = batches
        self._sorted, order = local, np.argsort(last_batch, kind="stable")
        self._node_of_sorted = np.argsort(order)
        self.columns = local[order]
        self.owned = np.isin(self.columns, owned)
        self.finished = np.searchsorted(last_batch[order], np.arange(batches + 1))

        padded = np.full((batches * lanes, touched.shape[1]), len(local))
        padded[: len(touched)] = self.nodes_of(touched)
        self.cell_nodes = padded.reshape(batches, lanes, -1).transpose(0, 2, 1)
        """(batch, point, lane)"""

    def _located(self, points: Floats, axis: int) -> tuple[Indices, Floats]:
        plate = self._scheme.plate
        return locate(plate.size[axis], plate.cells[axis], points[:, axis] - plate.centre[axis])

    def _cells_of(self, points: Floats) -> Indices:
        return self._located(points, 0)[0] * self._scheme.plate.cells[1] + self._located(points, 1)[0]

    def _columns_in(self, cells: Indices) -> Indices:
        """(cell, point)"""
        degree = self._scheme.degree
        x, y = (
            first[:, None] * degree + np.arange(degree + 1) for first in np.divmod(cells, self._scheme.plate.cells[1])
        )
        return (x[:, :, None] * len(self.lines[1]) + y[:, None, :]).reshape(len(cells), (degree + 1) ** 2)

    def _shared_columns(self, local: Indices, owned: Indices) -> dict[int, Indices]:
        """For each other rank, the columns that both hold. A shared column is a ghost on one rank at least."""
        ghosts = np.concatenate(self.comm.allgather(np.setdiff1d(local, owned)))
        mine = np.intersect1d(local, ghosts)
        common = {rank: np.intersect1d(mine, theirs) for rank, theirs in enumerate(self.comm.allgather(mine))}
        return {rank: columns for rank, columns in common.items() if rank != self.comm.rank and len(columns)}

    def nodes_of(self, columns: Indices) -> Indices:
        return self._node_of_sorted[np.searchsorted(self._sorted, columns)]

    @property
    def positions(self) -> Floats:
        """(node, 2)"""
        x, y = np.divmod(self.columns, len(self.lines[1]))
        return np.column_stack([self.lines[0][x], self.lines[1][y]])

    def holds(self, points: Floats) -> Indices:
        """The points that lie in this rank's cells. Each goes to one rank."""
        return np.flatnonzero(np.isin(self._cells_of(points), self.cells))

    def interpolation(self, points: Floats) -> sparse.coo_array:
        """(point, node), for points that this rank holds or whose nodes it owns."""
        x, y = (lagrange(self._scheme.degree, self._located(points, axis)[1]) for axis in (0, 1))
        columns = self._columns_in(self._cells_of(points))
        weights = (x[:, :, None] * y[:, None, :]).reshape(columns.shape)
        kept = np.abs(weights) > _NEGLIGIBLE
        entries = (weights[kept], (np.nonzero(kept)[0], self.nodes_of(columns[kept])))
        return sparse.coo_array(entries, shape=(len(points), len(self.columns)))

    def by_level(self, field: Floats) -> Floats:
        """From Firedrake's (unknown, 3) to (node, level, 3), with zeros on the nodes of other ranks."""
        values = np.zeros((len(self.columns), len(self._scheme.section.levels), 3))
        values[self.nodes_of(self._column_of_unknown), self._level_of_unknown] = field
        return values

    def summed(self, values: Floats) -> Floats:
        """From (node, …) to (column, …), summed over the ranks in the same order on each."""
        whole = np.zeros((self.size, *values.shape[1:]))
        for columns, part in self.comm.allgather((self.columns, values)):
            whole[columns] += part
        return whole
