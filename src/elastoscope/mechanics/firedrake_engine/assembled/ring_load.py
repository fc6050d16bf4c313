"""The ring's forces on Firedrake's nodes."""

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.ring import Ring
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.firedrake_engine.elements.sampling import sampling_matrix

_ALONG_Z = np.array([0.0, 0.0, 1.0])


class RingLoad:
    """A rank's part of one shot's forces is an array (wave, position) of the positions that it holds."""

    def __init__(self, body: Body, ring: Ring) -> None:
        self._ring = ring
        self._comm = body.domain.comm
        self._positions = ring.positions.reshape(-1, 3)
        self._matrix, self._mine = sampling_matrix(body, self._positions)

    def own_part(self, amplitudes: Floats, shot: int) -> Floats:
        return self._ring.forces(amplitudes[shot])[:, self._mine]

    def whole(self, part: Floats, shot: int) -> Floats:
        """The transpose of `own_part`."""
        forces = np.empty((len(part), len(self._positions)))
        for mine, values in self._comm.allgather((self._mine, part)):
            forces[:, mine] = values
        return self._ring.transposed(forces, shot)

    def at(self, time: float, part: Floats) -> Floats:
        forces = part.T @ self._ring.waves(np.array([time]))
        return self._matrix.transposed_times(forces) * _ALONG_Z

    def transposed(self, time: float, multiplier: Floats) -> Floats:
        """The transpose of `at`."""
        return self._ring.waves(np.array([time])) @ (self._matrix @ multiplier[:, 2:]).T
