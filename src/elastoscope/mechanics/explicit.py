"""Central differences with a lumped mass, for small strains. On Gauss–Lobatto nodes these are spectral elements."""

import math
from collections.abc import Iterator

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.algebra import Matrix
from elastoscope.mechanics.backend import MPI
from elastoscope.mechanics.body import Body
from elastoscope.mechanics.stepper import Stepper


class ExplicitStepper(Stepper):
    """Each substep drifts u by half a step, kicks v with the force there, and drifts again."""

    def __init__(self, body: Body) -> None:
        super().__init__(body)
        ones = np.ones((len(body.free), 1))
        self._mass = body.mass @ ones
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

    def set_coefficients(self, field: Floats) -> None:
        self.body.set_coefficients(field)
        self._assembler.assemble(tensor=self._matrix)
        bound = self._intact_bound if field.max() <= 1.1 else max(self._intact_bound, self._eigenvalue_bound())
        step = self.body.physics.time.step
        self.substeps = math.ceil(step * math.sqrt(bound) / 2)
        self._length = step / self.substeps
        loss = self._friction * self._length / 2
        self._keep, self._gain = (1 - loss) / (1 + loss), self.body.free * self._length / self._mass / (1 + loss)

    def _substep(self, state: Floats, force: Floats) -> tuple[Floats, Floats]:
        """The next state, and the displacement at the kick."""
        middle = state[0] + self._length / 2 * state[1]
        velocity = self._keep * state[1] + self._gain * (force - self._stiffness @ middle)
        return np.stack([middle + self._length / 2 * velocity, velocity]), middle

    def _substeps(self, shot: int, n: int, state: Floats) -> Iterator[tuple[Floats, Floats]]:
        for index in range(self.substeps):
            state, middle = self._substep(state, self.load(shot, (n * self.substeps + index + 0.5) * self._length))
            yield state, middle

    def advance(self, shot: int, n: int, state: Floats) -> Floats:
        *_, (following, _) = self._substeps(shot, n, state)
        return following

    def tangent(self, shot: int, n: int, states: tuple[Floats, Floats], state_change: Floats, change: Floats) -> Floats:
        for _, middle in self._substeps(shot, n, states[0]):
            self.body.linearise(middle)
            state_change, _ = self._substep(state_change, -self.body.force_change(change))
        return state_change

    def adjoint(self, shot: int, n: int, states: tuple[Floats, Floats], seed: Floats) -> tuple[Floats, Floats]:
        u, v = seed
        parts = []
        for _, middle in reversed(list(self._substeps(shot, n, states[0]))):
            v = v + self._length / 2 * u
            multiplier = self._gain * v
            self.body.linearise(middle)
            parts.append(self.body.sensitivity(multiplier))
            u = u - self._stiffness @ multiplier
            v = self._keep * v + self._length / 2 * u
        return np.stack([u, v]), -np.sum(parts, axis=0)
