"""What a misfit must offer, and what it needs to know of the sensors."""

from typing import Any, Protocol

from elastoscope.geometry.mesh import Floats, Indices

# An array (step, point, component) of this rank's points, in memory or on disk.
Traces = Any


class Points(Protocol):
    """This rank's share of the observed points."""

    mine: Indices

    @property
    def root_weights(self) -> Floats: ...

    def weigh(self, sample: Floats) -> Floats: ...


class Misfit(Protocol):
    """Each method overwrites the traces with an adjoint source. Squares are this rank's part."""

    def compare(self, shot: int, traces: Traces) -> float:
        """The squared distance from the data. The traces become half its derivative."""

    def measure(self, shot: int, traces: Traces) -> float:
        """The squared norm of a change of the traces. They become half its derivative."""

    def draw(self, shot: int, realisation: int, traces: Traces) -> None:
        """The source of seeded white noise, whose adjoint has the variance ‖F′ eₖ‖² for each unknown k."""

    def shuffle(self, shot: int, realisation: int, source: Traces) -> None:
        """Give each point's part of an adjoint source a seeded random sign, which turns a residual into its like."""
