"""Central differences with a lumped mass and an assembled stiffness, for small strains.

With the substep k, the mass M, the damping rate γ and the stiffness K, Störmer and Verlet's scheme is

    u½ = u + (k/2) v,    (1 + γk/2) v⁺ = (1 − γk/2) v + k M⁻¹ (f − K u½),    u⁺ = u½ + (k/2) v⁺.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.firedrake_engine.assembled.stepper import States, TimeStepper
from elastoscope.mechanics.firedrake_engine.backend import MPI
from elastoscope.mechanics.firedrake_engine.elements.algebra import Matrix
from elastoscope.mechanics.firedrake_engine.elements.body import Body


class _Substep(NamedTuple):
    time: float
    middle: Floats
    """The displacement at the kick."""
    inertia: Floats
    """The net force of the kick over the mass, which is the acceleration and the damping together."""
    following: Floats


class ExplicitStepper(TimeStepper):
    """Each substep drifts u by half a step, kicks v with the force there, and drifts again.

    The lumped mass takes the density's factor at its own node, which keeps it positive at any degree.
    """

    def __init__(self, body: Body) -> None:
        super().__init__(body)
        ones = np.ones((len(body.free), 1))
        self._intact_mass = self._mass = body.mass @ ones
        self._friction = sum(matrix @ ones for matrix in body.damping) / self._mass
        self._assembler = body.system(0.0, 0.0, "baij")
        self._matrix = self._assembler.assemble()
        self._stiffness = Matrix(self._matrix.petscmat)
        # With this margin a reconstruction that stays near α = 1 keeps one substep, and so a smooth misfit.
        self._intact_bound = 1.2 * self._eigenvalue_bound()
        self.substeps = 0

    def _eigenvalue_bound(self) -> float:
        """Gershgorin's, for the stiffness over the mass."""
        pointers, _, values = self._matrix.petscmat.getValuesCSR()
        sums = np.add.reduceat(np.abs(values), pointers[:-1]).reshape(-1, 3)
        return float(self.body.domain.comm.allreduce((self.body.free * sums / self._mass).max(initial=0), op=MPI.MAX))

    def _refresh(self) -> None:
        stiffness = self.coefficients.stiffness
        density = self.coefficients.density
        self._assembler.assemble(tensor=self._matrix)
        self._mass = self._intact_mass if density is None else self._mass_of(self.body.own_part(density))
        stiffest = 1.0 if stiffness is None else stiffness.max()
        lightest = 1.0 if density is None else density.min()
        bound = self._intact_bound
        if stiffest > 1.1 * lightest:
            bound = max(bound, self._eigenvalue_bound())
        step = self.body.physics.time.step
        self.substeps = math.ceil(step * math.sqrt(bound) / 2)
        self._length = step / self.substeps
        loss = self._friction * self._length / 2
        self._keep = (1 - loss) / (1 + loss)
        self._gain = self.body.free * self._length / self._mass / (1 + loss)

    def _mass_of(self, factors: Floats) -> Floats:
        return self._intact_mass * (self.body.vertices_to_nodes @ factors)

    def _substep(self, state: Floats, time: float, load: Floats) -> _Substep:
        middle = state[0] + self._length / 2 * state[1]
        force = load - self._stiffness @ middle
        velocity = self._keep * state[1] + self._gain * force
        return _Substep(time, middle, force / self._mass, np.stack([middle + self._length / 2 * velocity, velocity]))

    def _substeps(self, shot: int, n: int, state: Floats) -> Iterator[_Substep]:
        for index in range(self.substeps):
            time = (n * self.substeps + index + 0.5) * self._length
            substep = self._substep(state, time, self.load(shot, time))
            state = substep.following
            yield substep

    def advance(self, shot: int, n: int, state: Floats) -> Floats:
        for substep in self._substeps(shot, n, state):
            state = substep.following
        return state

    def tangent(self, shot: int, n: int, states: States, state_change: Floats, change: Coefficients) -> Floats:
        mass_change = 0.0 if change.density is None else self._mass_of(change.density)
        for substep in self._substeps(shot, n, states[0]):
            self.body.linearise(substep.middle)
            load = self._force_change(substep.time, change) - mass_change * substep.inertia
            state_change = self._substep(state_change, substep.time, load).following
        return state_change

    def adjoint(self, shot: int, n: int, states: States, seed: Floats) -> tuple[Floats, Coefficients]:
        u, v = seed
        derivative = Coefficients()
        by_mass = np.zeros_like(self._mass)
        for substep in reversed(list(self._substeps(shot, n, states[0]))):
            v = v + self._length / 2 * u
            multiplier = self._gain * v
            self.body.linearise(substep.middle)
            derivative += self._force_derivative(substep.time, multiplier)
            by_mass -= (multiplier * substep.inertia).sum(axis=1, keepdims=True)
            u = u - self._stiffness @ multiplier
            v = self._keep * v + self._length / 2 * u
        if self.coefficients.density is not None:
            derivative += Coefficients(
                density=self.body.vertices_to_nodes.transposed_times(self._intact_mass * by_mass)
            )
        return np.stack([u, v]), derivative
