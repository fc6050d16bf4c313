"""What an engine must offer: traces, their tangent and its transpose."""

from collections.abc import Iterator
from typing import Any, Protocol

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.sensors import Sensors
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


class WaveSolver(Protocol):
    """The structure, its sources and its sensors. Coefficients are whole on every rank."""

    physics: Physics
    sensors: Sensors

    def set_coefficients(self, coefficients: Coefficients) -> None:
        """Nothing of earlier coefficients affects later results."""

    def forward(self, shot: int) -> Traces:
        """The traces, with nothing kept for derivatives."""

    def linearise(self, shot: int) -> Linearisation: ...

    def frames(self, shot: int, steps: range) -> Iterator[Floats]:
        """The displacement at these steps as (vertex, 3), on the vertices that carry the coefficients."""
