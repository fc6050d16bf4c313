"""Sensors that measure the strain under a bonded disc, on either engine.

By Gauss's theorem, the mean of ε_xx + ε_yy under a disc is the outward motion along its rim, over its area. So a disc
senses with the very pattern that it pushes with, and the two directions of a path give the same record.
"""

from collections.abc import Callable, Iterator

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.firedrake_engine.elements.loads import disc_rim
from elastoscope.mechanics.sensors import Sensors
from elastoscope.mechanics.simulator import Linearisation, Traces, WaveSolver

_RIM_POINTS = 24


class DiscSimulator:
    """`body` observes all components of the displacement. The first rank holds all discs' traces, which are few."""

    def __init__(self, body: Body, centres: Floats, on_points: Callable[[Floats], WaveSolver]) -> None:
        network = body.physics.network
        assert network
        rims, outward = zip(
            *(disc_rim(body, network.surface, centre, network.radius, _RIM_POINTS) for centre in centres), strict=True
        )
        self.body = body
        self.physics = body.physics
        self._engine = on_points(np.vstack(rims))
        mine = self._engine.sensors.mine
        weights = np.eye(len(centres))[:, :, None, None] * np.array(outward) * 2 / (network.radius * _RIM_POINTS)
        self._weights = weights.reshape(len(centres), -1, 3)[:, mine]
        """(disc, this rank's rim point, component)"""
        self.sensors = Sensors(len(centres), np.arange(len(centres) if body.domain.comm.rank == 0 else 0), 1)

    def strains(self, on_rims: Traces) -> Floats:
        whole = self.body.domain.comm.allreduce(np.tensordot(on_rims[...], self._weights, ([1, 2], [1, 2])))
        return np.asarray(whole[:, self.sensors.mine, None])

    def on_rims(self, seeds: Floats) -> Floats:
        """The transpose of `strains`."""
        return np.tensordot(self.body.domain.comm.bcast(seeds)[..., 0], self._weights, 1)

    def set_coefficients(self, coefficients: Coefficients) -> None:
        self._engine.set_coefficients(coefficients)

    def forward(self, shot: int) -> Floats:
        return self.strains(self._engine.forward(shot))

    def linearise(self, shot: int) -> "_DiscLinearisation":
        return _DiscLinearisation(self, self._engine.linearise(shot))

    def frames(self, shot: int, steps: range) -> Iterator[Floats]:
        return self._engine.frames(shot, steps)


class _DiscLinearisation:
    def __init__(self, discs: DiscSimulator, run: Linearisation) -> None:
        self._discs, self._run = discs, run
        self.traces = discs.strains(run.traces)
        self.megabytes = run.megabytes

    def tangent(self, change: Coefficients) -> Floats:
        return self._discs.strains(self._run.tangent(change))

    def adjoint(self, seeds: Floats) -> Coefficients:
        return self._run.adjoint(self._discs.on_rims(seeds))
