"""Sensors on the nodes of the finite elements."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from elastoscope.geometry.mesh import Floats, position_order
from elastoscope.geometry.nearest import tree_of
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.sensors import Sensors

# Of the largest: what rounding leaves on a node off the observed surface.
_NEGLIGIBLE_WEIGHT = 1e-12


class NodeSensors(Sensors):
    """Nodes of the body or of the observed surface, over which the norm integrates."""

    def __init__(self, body: Body, points: Floats) -> None:
        reach = 1e-6 * float(np.ptp(points, axis=0).max())
        distance, nearest = tree_of(points).query(body.nodes, distance_upper_bound=reach)
        self.nodes = np.flatnonzero(np.isfinite(distance))
        self._body = body
        super().__init__(len(points), nearest[self.nodes], len(body.physics.observe.directions))

    def spread(self, sample: Floats) -> Floats:
        """Return the sample as a field on all of this rank's nodes."""
        field = np.zeros((len(self._body.free), sample.shape[1]))
        field[self.nodes] = sample
        return field

    def weigh(self, sample: Floats) -> Floats:
        return (self._body.gram @ self.spread(sample))[self.nodes]

    @cached_property
    def root_weights(self) -> Floats:
        return np.sqrt(self._body.gram.handle.getDiagonal().array_r[self.nodes, None])


def observed_positions(body: Body) -> Floats:
    """Return the observed nodes by position, on any number of ranks."""
    comm = body.domain.comm
    weights = np.array(body.gram.handle.getDiagonal().array_r)
    largest = max(comm.allgather(weights.max(initial=0)))
    positions = np.vstack(comm.allgather(body.nodes[weights > _NEGLIGIBLE_WEIGHT * largest]))
    return np.asarray(positions[position_order(positions)])


def observed_nodes(body: Body) -> tuple[Floats, Any, np.ndarray]:
    """On one rank: the observed nodes by position, their Gram matrix, and which of their components can move."""
    pointers, columns, values = body.gram.handle.getValuesCSR()
    gram = sparse.csr_array((values, columns, pointers))
    chosen = np.flatnonzero(gram.diagonal() > _NEGLIGIBLE_WEIGHT * gram.diagonal().max())
    chosen = chosen[position_order(body.nodes[chosen])]
    return body.nodes[chosen], gram[chosen][:, chosen], body.free[chosen] > 0
