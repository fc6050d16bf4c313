"""The one-leg θ-method.

With a = 1/(θk), the stage w = θuⁿ⁺¹ + (1 − θ)uⁿ solves (a²M + aC) w + force(w) = load + M(a²u + av) + aCu. One
factorisation of the matrix at rest corrects the defect of every step, forward, tangent and adjoint. Where the strain
is too large for that to converge quickly, the step takes the true tangent.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from elastoscope.errors import SolverError
from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.estimates.resolution import wave_speeds
from elastoscope.mechanics.estimates.sizing import solver_kind
from elastoscope.mechanics.firedrake_engine.assembled.linear_solver import LinearSolver
from elastoscope.mechanics.firedrake_engine.assembled.stepper import States, TimeStepper
from elastoscope.mechanics.firedrake_engine.elements.algebra import dot
from elastoscope.mechanics.firedrake_engine.elements.body import Body

_SLOW = 0.5
# The next correction shrinks less than the last, since they gather where the strain is largest.
_CAUTION = 4
_CORRECTIONS = 40
_NEWTON_STEPS = 40
# Corrections this small are rounding errors once they stop shrinking.
_ROUNDING = 1e-10
# No cell is near inversion while the first correction stays below this.
_NEARLY_LINEAR = 0.02


class ThetaStepper(TimeStepper):
    def __init__(self, body: Body) -> None:
        super().__init__(body)
        physics = body.physics
        geometry = body.domain.geometry
        self._theta = physics.time.theta
        self._step = physics.time.step
        self._rate = 1 / (self._theta * self._step)
        self._tolerance = physics.solver.tolerance
        self._kind = solver_kind(physics, geometry)
        self.solver = LinearSolver(body, self._kind, self._rate**2, self._rate)
        self.newton_steps = 0
        # A user's energy is written in F = I + ∇u, which leaves its stress a noise of 1e-16 times the modulus.
        self._noise = 0.0
        if any(energy.model == "custom" for energy in physics.material.dictionary().values()):
            modulus = physics.material.density * wave_speeds(physics, geometry)[0] ** 2
            self._noise = 2e-15 * math.sqrt(modulus * geometry.volumes.sum())

    @cached_property
    def _strained_solver(self) -> LinearSolver:
        return LinearSolver(self.body, self._kind, self._rate**2, self._rate, at_rest=False)

    def _refresh(self) -> None:
        self.solver.refresh()

    def _drag(self, field: Floats) -> Floats | float:
        return sum((self._rate * (matrix @ field) for matrix in self.body.damping), start=0.0)

    def _inertia_and_drag(self, field: Floats) -> Floats:
        return self._rate**2 * (self.body.mass @ field) + self._drag(field)

    def _history(self, state: Floats) -> Floats:
        u, v = state
        return self.body.mass @ (self._rate**2 * u + self._rate * v) + self._drag(u)

    def _finish(self, state: Floats, stage: Floats) -> Floats:
        u, v = state
        return np.stack([u + (stage - u) / self._theta, v + (self._rate * (stage - u) - v) / self._theta])

    def _stage_time(self, n: int) -> float:
        return (n + self._theta) * self._step

    def _motion(self, states: States) -> tuple[Floats, Floats]:
        """The acceleration and the velocity at the stage."""
        change = (states[1] - states[0]) / self._step
        return change[1], change[0]

    def _linearise(self, states: States) -> None:
        self.body.linearise(self._theta * states[1][0] + (1 - self._theta) * states[0][0])

    def advance(self, shot: int, n: int, state: Floats) -> Floats:
        body = self.body
        right = body.free * (self.load(shot, self._stage_time(n)) + self._history(state))

        def defect(stage: Floats) -> Floats:
            body.linearise(stage)
            return body.free * (right - self._inertia_and_drag(stage) - body.force())

        guess = state[0] + state[1] / self._rate
        stage, nonlinearity = self._corrected(right, defect, self._tolerance, self._noise, guess)
        if stage is None and not body.linear:
            stage = self._newton(right, defect, state[0])
        if stage is None:
            raise self._failure(shot, n, "diverged")
        following = self._finish(state, stage)
        if not nonlinearity < _NEARLY_LINEAR:
            body.linearise(stage)
            if body.inverted():
                raise self._failure(shot, n, "inverted a cell")
        return following

    def tangent(self, shot: int, n: int, states: States, state_change: Floats, change: Coefficients) -> Floats:
        self._linearise(states)
        right = self._history(state_change) + self._force_change(self._stage_time(n), change)
        if change.density is not None:
            right -= self.body.inertia_change(change.density, *self._motion(states))
        return self._finish(state_change, self._solve_tangent(shot, n, right))

    def adjoint(self, shot: int, n: int, states: States, seed: Floats) -> tuple[Floats, Coefficients]:
        self._linearise(states)
        theta = self._theta
        rate = self._rate
        multiplier = self._solve_tangent(shot, n, (seed[0] + rate * seed[1]) / theta)
        momentum = self.body.mass @ multiplier
        earlier = (1 - 1 / theta) * seed
        earlier[0] += rate**2 * momentum + self._drag(multiplier) - rate / theta * seed[1]
        earlier[1] += rate * momentum
        derivative = self._force_derivative(self._stage_time(n), multiplier)
        if self.coefficients.density is not None:
            derivative += Coefficients(density=-self.body.inertia_sensitivity(multiplier, *self._motion(states)))
        return earlier, derivative

    def _solve_tangent(self, shot: int, n: int, right: Floats) -> Floats:
        body = self.body
        right = body.free * right

        def defect(field: Floats) -> Floats:
            return body.free * (right - self._inertia_and_drag(field) - body.tangent_times(field))

        # Unlike the field, a derivative is not subtracted from data that nearly equal it, so it can spare a digit.
        solution, _ = self._corrected(right, defect, 10 * self._tolerance)
        if solution is None:
            self._strained_solver.refresh()
            solution = self._strained_solver.solve(right, self._tolerance)
        if not math.isfinite(dot(solution, solution)):
            raise self._failure(shot, n, "has no finite derivative")
        return solution

    def _corrected(
        self,
        right: Floats,
        defect: Callable[[Floats], Floats],
        tolerance: float,
        noise: float = 0.0,
        guess: Floats | None = None,
    ) -> tuple[Floats | None, float]:
        """The solution, or None if it comes too slowly, and the first correction's relative size in the energy norm."""
        # An iterative solve need not be better than the next correction.
        inner = tolerance if self.body.linear else max(tolerance, tolerance ** (1 / 3) / 3)
        solution = self.solver.solve(right, inner, guess)
        scale = previous = math.sqrt(abs(dot(solution, right)))
        if not math.isfinite(scale):
            return None, math.inf
        if self.body.linear or scale == 0:
            return solution, 0.0
        first = None
        for _ in range(_CORRECTIONS):
            residual = defect(solution)
            if not math.isfinite(dot(residual, residual)):
                break
            correction = self.solver.solve(residual, inner)
            size = math.sqrt(abs(dot(correction, residual)))
            first = size / scale if first is None else first
            ratio = max(size / previous, 0 if self.solver.exact else inner)
            if size <= noise or (ratio > _SLOW and size < _ROUNDING * scale):
                return solution, first
            if not ratio <= _SLOW:
                break
            solution = solution + correction
            if _CAUTION * size * ratio / (1 - ratio) <= tolerance * scale:
                return solution, first
            previous = size
        return None, math.inf

    def _newton(self, right: Floats, defect: Callable[[Floats], Floats], stage: Floats) -> Floats | None:
        residual = defect(stage)
        for _ in range(_NEWTON_STEPS):
            size = dot(residual, residual)
            if not math.isfinite(size):
                return None
            self.newton_steps += 1
            self._strained_solver.refresh()
            correction = self._strained_solver.solve(residual, 1e-6)
            if abs(dot(correction, residual)) <= max(self._tolerance, _ROUNDING) ** 2 * abs(dot(stage, right)):
                return stage + correction
            # A thin body's residual may rise on the way to the solution, so only a step that goes far wrong is cut.
            for length in 0.5 ** np.arange(12):
                residual = defect(stage + length * correction)
                if dot(residual, residual) < 100 * max(size, dot(right, right)):
                    break
            stage = stage + length * correction
        return None

    def _failure(self, shot: int, n: int, what: str) -> SolverError:
        remedy = "Lower the source's amplitude or shorten time.step"
        if self._theta < 0.5:
            remedy = "Raise time.theta to 0.5 or more; below that, only very short steps are stable"
        return SolverError(f"time step {n + 1} (t = {(n + 1) * self._step:g}) of source {shot} {what}. {remedy}.")
