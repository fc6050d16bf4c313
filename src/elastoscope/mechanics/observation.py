"""What the instruments see of a state."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from elastoscope.geometry.mesh import Floats, position_order
from elastoscope.mechanics.body import Body
from elastoscope.mechanics.sampling import sampling_matrix


class Observation:
    """Samples are arrays (point, component) of the points in `mine`.

    With `integral` the points are the nodes of the body or of the observed surface, and the norm integrates over it.
    Otherwise they may lie anywhere, and the norm is a plain sum. `field` asks for the whole displacement,
    whatever the study observes.
    """

    def __init__(self, body: Body, points: Floats, integral: bool, field: bool = False) -> None:
        self._body, self._integral = body, integral
        self._directions = np.eye(3) if field else body.physics.observe.directions
        self._row = int(body.physics.observe.quantity == "velocity" and not field)
        if integral:
            reach = 1e-6 * float(np.ptp(points, axis=0).max())
            distance, nearest = KDTree(points).query(body.nodes, distance_upper_bound=reach)
            self._nodes = np.flatnonzero(np.isfinite(distance))
            self.mine = nearest[self._nodes]
        else:
            self._matrix, self.mine = sampling_matrix(body, points)
        self._count = len(points)
        self.shape = (len(self.mine), len(self._directions))

    def _spread(self, values: Floats) -> Floats:
        field = np.zeros((len(self._body.free), values.shape[1]))
        field[self._nodes] = values
        return field

    def sample(self, state: Floats) -> Floats:
        field = state[self._row] @ self._directions.T
        return field[self._nodes] if self._integral else self._matrix @ field

    def whole(self, sample: Floats) -> Floats:
        """All ranks' samples, in the order of the points."""
        values = np.empty((self._count, self.shape[1]))
        for mine, part in self._body.domain.comm.allgather((self.mine, sample)):
            values[mine] = part
        return values

    def transposed(self, sample: Floats) -> Floats:
        state = np.zeros((2, *self._body.free.shape))
        state[self._row] = (
            self._spread(sample) if self._integral else self._matrix.transposed_times(sample)
        ) @ self._directions
        return state

    def weigh(self, sample: Floats) -> Floats:
        return (self._body.gram @ self._spread(sample))[self._nodes] if self._integral else sample

    @cached_property
    def root_weights(self) -> Floats:
        """The square root of the volume or area that each point stands for."""
        if not self._integral:
            return np.ones(self.shape)
        return np.sqrt(self._body.gram.handle.getDiagonal().array_r[self._nodes, None])


def observed_nodes(body: Body) -> tuple[Floats, Any, np.ndarray]:
    """On one rank: the observed nodes by position, their Gram matrix, and which of their components can move."""
    pointers, columns, values = body.gram.handle.getValuesCSR()
    gram = sparse.csr_array((values, columns, pointers))
    chosen = np.flatnonzero(gram.diagonal() > 1e-12 * gram.diagonal().max())
    chosen = chosen[position_order(body.nodes[chosen])]
    return body.nodes[chosen], gram[chosen][:, chosen], body.free[chosen] > 0
