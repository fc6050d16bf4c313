"""What carries one shot's wave through time, an interval of steps at a time. Each engine has its own propagator."""

from typing import Any, Protocol

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats

# What an engine samples on the way, in the form that suits it.
Record = Any


class Propagator(Protocol):
    intervals: int

    def rest(self) -> Floats:
        """The state before the first interval, which is all zeros."""

    def advance(self, interval: int, state: Floats, record: Record | None) -> Floats:
        """The state after the interval. No method changes a state that it is given."""

    def remember(self, interval: int, state: Floats, record: Record | None) -> tuple[Floats, Any]:
        """Do as `advance` does, and also return the memory of the interval that its derivatives need."""

    def tangent(self, interval: int, memory: Any, state_change: Floats, change: Coefficients, record: Record) -> Floats:
        """The change of the state after the interval. That of the samples goes to `record`."""

    def adjoint(self, interval: int, memory: Any, state_seed: Floats, seeds: Record) -> tuple[Floats, Coefficients]:
        """The transpose of `tangent`: the seed of the state before the interval, and its part of the derivative."""
