"""A time step, its derivative and the derivative's transpose. A state is an array (2, node, 3) of u and v."""

from abc import ABC, abstractmethod

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.ring import build_ring
from elastoscope.mechanics.firedrake_engine.assembled.ring_load import RingLoad
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.firedrake_engine.elements.loads import nodal_load

# These are the states before and after a step.
States = tuple[Floats, Floats]


class TimeStepper(ABC):
    """Changes and derivatives of the coefficients are this rank's parts of them, for one shot."""

    def __init__(self, body: Body) -> None:
        self.body = body
        self.coefficients = Coefficients()
        self._loads: dict[int, Floats] = {}
        self._ring_forces: dict[int, Floats] = {}
        if ring := build_ring(body.physics, body.domain.geometry):
            self._ring = RingLoad(body, ring)

    def set_coefficients(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self._ring_forces.clear()
        self.body.set_coefficients(coefficients)
        self._refresh()

    def own_part(self, whole: Coefficients, shot: int) -> Coefficients:
        return Coefficients(
            None if whole.stiffness is None else self.body.own_part(whole.stiffness),
            None if whole.density is None else self.body.own_part(whole.density),
            incoming=None if whole.incoming is None else self._ring.own_part(whole.incoming, shot),
        )

    def whole(self, part: Coefficients, shot: int) -> Coefficients:
        """The transpose of `own_part`."""
        return Coefficients(
            None if part.stiffness is None else self.body.whole_field(part.stiffness),
            None if part.density is None else self.body.whole_field(part.density),
            incoming=None if part.incoming is None else self._ring.whole(part.incoming, shot),
        )

    def load(self, shot: int, time: float) -> Floats:
        load = np.zeros(self.body.free.shape)
        if sources := self.body.physics.sources:
            if shot not in self._loads:
                self._loads[shot] = nodal_load(self.body, sources[shot])
            load += float(sources[shot].signal.at(np.array(time))) * self._loads[shot]
        if self.coefficients.incoming is not None:
            if shot not in self._ring_forces:
                self._ring_forces[shot] = self._ring.own_part(self.coefficients.incoming, shot)
            load += self._ring.at(time, self._ring_forces[shot])
        return load

    def _force_change(self, time: float, change: Coefficients) -> Floats:
        """What a change of the stiffness and of the ring does to the net force, at the body's linearisation."""
        force = np.zeros(self.body.free.shape)
        if change.stiffness is not None:
            force -= self.body.force_change(change.stiffness)
        if change.incoming is not None:
            force += self._ring.at(time, change.incoming)
        return force

    def _force_derivative(self, time: float, multiplier: Floats) -> Coefficients:
        """The transpose of `_force_change`."""
        sought = self.coefficients
        return Coefficients(
            stiffness=None if sought.stiffness is None else -self.body.sensitivity(multiplier),
            incoming=None if sought.incoming is None else self._ring.transposed(time, multiplier),
        )

    @abstractmethod
    def _refresh(self) -> None:
        """Follow the body's new coefficients."""

    @abstractmethod
    def advance(self, shot: int, n: int, state: Floats) -> Floats:
        """The state after step n, which starts at the time n · step."""

    @abstractmethod
    def tangent(self, shot: int, n: int, states: States, state_change: Floats, change: Coefficients) -> Floats:
        """The change of the state after the step, from those of the state before it and of the coefficients."""

    @abstractmethod
    def adjoint(self, shot: int, n: int, states: States, seed: Floats) -> tuple[Floats, Coefficients]:
        """The transpose of `tangent`."""
