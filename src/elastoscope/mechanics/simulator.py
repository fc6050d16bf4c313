"""What an engine must offer: traces, their tangent and its transpose."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.mechanics.discs import DiscSimulator
from elastoscope.mechanics.elements.body import Body
from elastoscope.mechanics.elements.sensors import Sensors
from elastoscope.study.physics import Physics

# An array (step, point, component) of this rank's points, in memory or on disk.
Traces = Any


class Linearisation(Protocol):
    """One shot's forward run, kept for its derivatives. It holds until the simulator is given other coefficients."""

    traces: Traces
    megabytes: float
    """What it keeps of the wave's history."""

    def tangent(self, change: Coefficients) -> Traces:
        """The traces' derivative along a change of the coefficients."""

    def adjoint(self, seeds: Traces) -> Coefficients:
        """The plain transpose of `tangent`, summed over the ranks."""


class Simulator(Protocol):
    """The structure, its sources and its sensors. Coefficients are whole on every rank."""

    body: Body
    sensors: Sensors

    def set_coefficients(self, coefficients: Coefficients) -> None:
        """Nothing of earlier coefficients affects later results."""

    def forward(self, shot: int) -> Traces:
        """The traces, with nothing kept for derivatives."""

    def linearise(self, shot: int) -> Linearisation: ...

    def frames(self, shot: int, steps: range) -> Iterator[Floats]:
        """The displacement at these steps as (vertex, 3), on the vertices that carry the coefficients."""


def make_simulator(physics: Physics, mesh: Mesh, points: Floats, integral: bool, scratch: Path) -> Simulator:
    """The engine that the study names. With `integral`, the points are nodes and the data norm integrates over them."""
    if physics.observe.quantity != "voltage":
        return _engine(Body(physics, mesh), points, integral, scratch)
    in_motion = physics.observe.model_copy(update={"quantity": "displacement", "direction": None})
    body = Body(physics.model_copy(update={"observe": in_motion}), mesh)
    return DiscSimulator(body, points, lambda rims: _engine(body, rims, False, scratch))


def _engine(body: Body, points: Floats, integral: bool, scratch: Path) -> Simulator:
    if body.physics.time.scheme == "spectral":
        from elastoscope.mechanics.spectral.simulator import SpectralSimulator

        return SpectralSimulator(body, points, integral, scratch)
    from elastoscope.mechanics.assembled.simulator import AssembledSimulator

    return AssembledSimulator(body, points, integral, scratch)
