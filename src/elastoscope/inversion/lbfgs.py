"""SciPy's L-BFGS-B as a resumable step.

SciPy has no public way to save its optimiser. It is deterministic, though: run again on the stored values and
gradients, it asks for the same points, and then for the next one. Within one process it is kept waiting, so that it is
told only the newest.
"""

import contextlib
import threading
from dataclasses import dataclass

import numpy as np

from elastoscope.inversion.method import Evaluation, Method, State
from elastoscope.inversion.penalty import rounded_norm
from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array
from elastoscope.inversion.suspended import Ask, ExpiredError, Suspended

# Restarting after this many evaluations bounds the state's size and the replay's time.
_CYCLE = 150
# Total variation is rounded within this fraction of the first step.
_ROUNDING = 0.02


class _Variables:
    """Coordinates y in which the inner product is Euclidean, the L¹ norm linear and the first step of length 1."""

    def __init__(self, problem: Problem, origin: Array, length: float) -> None:
        self._problem = problem
        self._origin = origin
        self._length = length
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
        return np.tile(self._scale * self._problem.l1_weights, 2)[self._possible]


def _parts(positive: Array, negative: Array) -> Array:
    return np.maximum(np.concatenate([positive, -negative]), 0)


@dataclass(frozen=True, kw_only=True)
class LBFGS(Method):
    """Minimise ½‖F(x) − y‖² + penalties within the bounds. Each trial point of a line search is an iteration."""

    memory: int = 30
    tries_points = True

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
        total = value + state["penalty_scale"] * problem.sparsity * (problem.l1_weights @ np.abs(state["x"]))
        # Each row holds a value, the norm of its point and its gradient.
        row = np.concatenate([[value, np.linalg.norm(state["x"])], gradient])
        restart: State = {"origin": state["x"], "record": row[None]}
        known = 0 < len(state.get("record", ())) < _CYCLE
        state = state | {"record": np.vstack([state["record"], row])} if known else state | restart
        x = self._replay(state, problem)
        if x is None and known:
            state = state | restart | {"note": "restarted"}
            x = self._replay(state, problem)
        state["objective"] = float(np.sqrt(2 * total))
        return state | {"halt": "converged"} if x is None else state | {"x": x}

    def _replay(self, state: State, problem: Problem) -> Array | None:
        """The next point, or None if SciPy ends or (in another version) takes another path."""
        replay: _Replay | None = vars(_waiting).pop("replay", None)
        if replay and replay.leads_to(state, problem, self.memory):
            with contextlib.suppress(ExpiredError):
                return replay.catch_up(state["record"])
        if replay:
            replay.optimiser.release()
        return _Replay(state, problem, self.memory).catch_up(state["record"])


_waiting = threading.local()


@dataclass(frozen=True)
class _Settings:
    """The part of a state that SciPy's optimiser is started with."""

    origin: bytes
    """The start is held as bytes, so that two settings compare as a whole."""
    length: float
    height: float
    penalty_scale: float

    @classmethod
    def of(cls, state: State) -> "_Settings":
        return cls(state["origin"].tobytes(), state["length"], state["height"], state["penalty_scale"])


class _Replay:
    """SciPy's optimiser, and the rows that it has been told."""

    def __init__(self, state: State, problem: Problem, memory: int) -> None:
        self._problem, self._memory = problem, memory
        self._settings = _Settings.of(state)
        self._told: Array = state["record"][:0]
        self.optimiser = Suspended(self._minimise)

    def leads_to(self, state: State, problem: Problem, memory: int) -> bool:
        return (
            problem is self._problem
            and memory == self._memory
            and _Settings.of(state) == self._settings
            and np.array_equal(state["record"][: len(self._told)], self._told)
        )

    def catch_up(self, record: Array) -> Array | None:
        for row in record[len(self._told) :]:
            x = self.optimiser.question
            if x is None or not np.isclose(np.linalg.norm(x), row[1], rtol=1e-6, atol=0):
                self.optimiser.release()
                return None
            self.optimiser.tell(row)
        self._told, _waiting.replay = record, self
        return self.optimiser.question

    def _minimise(self, ask: Ask) -> None:
        from scipy import optimize

        problem = self._problem
        settings = self._settings
        variables = _Variables(problem, np.frombuffer(settings.origin), float(settings.length))

        def objective(y: Array) -> tuple[float, Array]:
            row = ask(np.clip(variables.point(y), problem.lower, problem.upper))
            value = row[0]
            gradient = variables.pull_back(row[2:])
            if problem.sparsity:
                slope = settings.penalty_scale * problem.sparsity * variables.l1_slope
                value = value + slope @ y
                gradient = gradient + slope
            return value / settings.height, gradient / settings.height

        optimize.minimize(
            objective,
            variables.start,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(*variables.bounds),
            options={"maxcor": self._memory, "ftol": 0, "gtol": 1e-10},
        )


def _scales(evaluation: Evaluation, problem: Problem) -> State:
    """Make the first step, in any units, half of the one that would remove the misfit above the noise."""
    steepest = problem.space.riesz(evaluation.gradient)
    slope = problem.space.norm(steepest)
    excess = max(evaluation.residual**2 - problem.delta**2, 1e-4 * evaluation.residual**2)
    largest = np.abs(problem.shares * steepest).max() / slope
    length = min(excess / slope, problem.room.min() / largest if largest else np.inf) / 2
    return {
        "length": length,
        "height": length * slope,
        "rounding": _ROUNDING * length * largest,
        "penalty_scale": problem.penalty_scale(evaluation.gradient),
    }


def _smooth_objective(state: State, evaluation: Evaluation, problem: Problem) -> tuple[float, Array]:
    value = evaluation.residual**2 / 2
    gradient = evaluation.gradient
    if problem.total_variation:
        space = problem.space
        heights = state["penalty_scale"] * problem.total_variation * space.variation
        variation, slopes = rounded_norm(space.differences @ state["x"], heights, state["rounding"])
        value = value + variation
        gradient = gradient + space.differences.T @ slopes
    if problem.rounded:
        penalty, slopes = problem.rounded(state["x"], problem.space)
        value = value + penalty
        gradient = gradient + slopes
    return value, gradient
