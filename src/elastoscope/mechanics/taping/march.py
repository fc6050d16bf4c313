"""One shot's way through time, cut into legs. Each engine has its own kind."""

from typing import Any, Protocol

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats

# What an engine samples on the way, in the form that suits it.
Record = Any


class March(Protocol):
    legs: int

    def rest(self) -> Floats:
        """The state before the first leg, which is all zeros."""

    def advance(self, leg: int, state: Floats, record: Record | None) -> Floats:
        """The state after the leg. No method changes a state that it is given."""

    def remember(self, leg: int, state: Floats, record: Record | None) -> tuple[Floats, Any]:
        """As `advance`, and also the memory of the leg that its derivatives need."""

    def tangent(self, leg: int, memory: Any, state_change: Floats, change: Coefficients, record: Record) -> Floats:
        """The change of the state after the leg. That of the samples goes to `record`."""

    def adjoint(self, leg: int, memory: Any, state_seed: Floats, seeds: Record) -> tuple[Floats, Coefficients]:
        """The transpose of `tangent`: the seed of the state before the leg, and the leg's part of the derivative."""
