"""SciPy's L-BFGS-B as a resumable step.

SciPy has no public way to save its optimiser. It is deterministic, though: run again on the stored values and
gradients, it asks for the same points, and then for the next one.
"""

from dataclasses import dataclass

import numpy as np

from elastoscope.inversion.method import Evaluation, Method, State
from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array

# Restarting after this many evaluations bounds the state's size and the replay's time.
_CYCLE = 150
# Total variation is rounded within this fraction of the first step.
_ROUNDING = 0.02


class _NextPoint(Exception):  # noqa: N818
    """Carries the first point that has no stored evaluation out of SciPy."""


class _Variables:
    """Coordinates y in which the inner product is Euclidean, the L¹ norm linear and the first step of length 1."""

    def __init__(self, problem: Problem, origin: Array, length: float) -> None:
        self._problem, self._origin, self._length = problem, origin, length
        space = problem.space
        self._scale = length / np.sqrt(space.weights)
        if not space.diagonal:
            self.start = np.zeros(space.root.shape[0])
            self.bounds = (self.start - np.inf, self.start + np.inf)
            return
        self.start, *bounds = (item / self._scale for item in (origin, problem.lower, problem.upper))
        self.bounds = (bounds[0], bounds[1])
        if problem.sparsity:
            # x is split into its positive and its negative part. One that cannot occur would spoil the Hessian.
            self._possible = _parts(*bounds[::-1]) > 0
            self.start = _parts(self.start, self.start)[self._possible]
            self.bounds = (_parts(*bounds)[self._possible], _parts(*bounds[::-1])[self._possible])

    def point(self, y: Array) -> Array:
        space = self._problem.space
        if not space.diagonal:
            return self._origin + self._length * space.riesz(space.root.T @ y)
        if not self._problem.sparsity:
            return self._scale * y
        parts = np.zeros(len(self._possible))
        parts[self._possible] = y
        return self._scale * np.subtract(*np.split(parts, 2))

    def pull_back(self, gradient: Array) -> Array:
        space = self._problem.space
        if not space.diagonal:
            return self._length * (space.root @ space.riesz(gradient))
        scaled = self._scale * gradient
        return np.concatenate([scaled, -scaled])[self._possible] if self._problem.sparsity else scaled

    @property
    def l1_slope(self) -> Array:
        return np.tile(self._scale * self._problem.space.weights, 2)[self._possible]


def _parts(positive: Array, negative: Array) -> Array:
    return np.maximum(np.concatenate([positive, -negative]), 0)


@dataclass(frozen=True, kw_only=True)
class LBFGS(Method):
    """Minimise ½‖F(x) − y‖² + penalties within the bounds. Each trial point of a line search is an iteration."""

    memory: int = 30

    def __post_init__(self) -> None:
        if self.memory < 1:
            raise ValueError("memory must be at least 1")

    def start(self, problem: Problem) -> State:
        if not problem.space.diagonal and (problem.bounded or problem.sparsity):
            raise ValueError("L-BFGS takes bounds and sparsity in a diagonal inner product only (euclidean or l2)")
        return {"x": problem.start}

    def step(self, state: State, evaluation: Evaluation, problem: Problem) -> State:
        if "length" not in state:
            state = state | _scales(evaluation, problem)
        value, gradient = _smooth_objective(state, evaluation, problem)
        total = value + state["penalty_scale"] * problem.sparsity * (problem.space.weights @ np.abs(state["x"]))
        # Each row holds a value, the norm of its point and its gradient.
        row = np.concatenate([[value, np.linalg.norm(state["x"])], gradient])
        restart = {"origin": state["x"], "record": row[None]}
        known = 0 < len(state.get("record", ())) < _CYCLE
        state = state | ({"record": np.vstack([state["record"], row])} if known else restart)
        x = self._replay(state, problem)
        if x is None and known:
            state = state | restart | {"note": "restarted"}
            x = self._replay(state, problem)
        state["objective"] = np.sqrt(2 * total)
        return state | ({"halt": "converged"} if x is None else {"x": x})

    def _replay(self, state: State, problem: Problem) -> Array | None:
        """The next point, or None if SciPy ends or (in another version) takes another path."""
        from scipy import optimize

        variables = _Variables(problem, state["origin"], float(state["length"]))
        rows = iter(state["record"])

        def objective(y: Array) -> tuple[float, Array]:
            x = np.clip(variables.point(y), problem.lower, problem.upper)
            if (row := next(rows, None)) is None:
                raise _NextPoint(x)
            if not np.isclose(np.linalg.norm(x), row[1], rtol=1e-6, atol=0):
                raise _NextPoint(None)
            value, gradient = row[0], variables.pull_back(row[2:])
            if problem.sparsity:
                slope = state["penalty_scale"] * problem.sparsity * variables.l1_slope
                value, gradient = value + slope @ y, gradient + slope
            return value / state["height"], gradient / state["height"]

        try:
            optimize.minimize(
                objective,
                variables.start,
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(*variables.bounds),
                options={"maxcor": self.memory, "ftol": 0, "gtol": 1e-10},
            )
        except _NextPoint as request:
            return request.args[0]
        return None


def _scales(evaluation: Evaluation, problem: Problem) -> State:
    """Make the first step, in any units, half of the one that would remove the misfit above the noise."""
    steepest = problem.space.riesz(evaluation.gradient)
    slope = problem.space.norm(steepest)
    excess = max(evaluation.residual**2 - problem.delta**2, 1e-4 * evaluation.residual**2)
    largest = np.abs(steepest).max() / slope
    length = min(excess / slope, problem.room / largest) / 2
    return {
        "length": length,
        "height": length * slope,
        "rounding": _ROUNDING * length * largest,
        "penalty_scale": problem.penalty_scale(evaluation.gradient),
    }


def _smooth_objective(state: State, evaluation: Evaluation, problem: Problem) -> tuple[float, Array]:
    value, gradient = evaluation.residual**2 / 2, evaluation.gradient
    if problem.total_variation:
        space = problem.space
        heights = state["penalty_scale"] * problem.total_variation * space.variation
        jumps = space.differences @ state["x"]
        sizes = np.hypot(jumps, state["rounding"])
        value += heights @ (sizes - state["rounding"])
        gradient = gradient + space.differences.T @ (heights * jumps / sizes)
    return value, gradient
