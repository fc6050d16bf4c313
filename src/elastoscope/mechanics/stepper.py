"""A time step, its derivative and the derivative's transpose. A state is an array (2, node, 3) of u and v."""

from abc import ABC, abstractmethod

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.body import Body
from elastoscope.mechanics.loads import nodal_load


class Stepper(ABC):
    def __init__(self, body: Body) -> None:
        self.body = body
        self._loads: dict[int, Floats] = {}

    def load(self, shot: int, time: float) -> Floats:
        source = self.body.physics.sources[shot]
        if shot not in self._loads:
            self._loads[shot] = nodal_load(self.body, source)
        return float(source.signal.at(np.array(time))) * self._loads[shot]

    @abstractmethod
    def set_coefficients(self, field: Floats) -> None:
        """Take the field (vertex, energy) on the whole geometry. Nothing of an earlier field affects later results."""

    @abstractmethod
    def advance(self, shot: int, n: int, state: Floats) -> Floats:
        """The state after step n, which starts at the time n · step."""

    @abstractmethod
    def tangent(self, shot: int, n: int, states: tuple[Floats, Floats], state_change: Floats, change: Floats) -> Floats:
        """The change of the state after the step, from those of the state before it and of this rank's coefficients."""

    @abstractmethod
    def adjoint(self, shot: int, n: int, states: tuple[Floats, Floats], seed: Floats) -> tuple[Floats, Floats]:
        """The transpose of `tangent`. `states` are those before and after the step."""
