"""One iteration in two halves: `solve_waves` solves waves, and `update` is pure and light."""

import time
from dataclasses import dataclass

import numpy as np

from elastoscope.inversion.method import Evaluation, Method, Operator, State
from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array
from elastoscope.inversion.stopping import HistoryRow


@dataclass(frozen=True)
class WaveSolves:
    """All that an iteration learns from the operator."""

    prepared: State
    residuals: Array
    gradients: Array
    solves: int
    seconds: float

    @staticmethod
    def joined(parts: "list[WaveSolves]") -> "WaveSolves":
        return WaveSolves(
            parts[0].prepared,
            np.concatenate([part.residuals for part in parts]),
            np.vstack([part.gradients for part in parts]),
            sum(part.solves for part in parts),
            sum(part.seconds for part in parts),
        )


@dataclass(frozen=True)
class Iterate:
    x: Array
    row: HistoryRow
    next_state: State


class _Metered:
    """The operator on a problem's deviations, counting each forward, tangent and adjoint sweep that is needed."""

    def __init__(self, operator: Operator, problem: Problem) -> None:
        self._operator, self._problem = operator, problem
        self._linearised: Array | None = None
        self.sweeps = 0

    def _at(self, x: Array, sweeps: int) -> Array:
        self.sweeps += sweeps + (self._linearised is None or not np.array_equal(x, self._linearised))
        self._linearised = x
        return self._problem.point(x)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        residuals, gradients = self._operator.evaluate(self._at(x, 1))
        return residuals, gradients[:, self._problem.free]

    def normal(self, x: Array, h: Array) -> Array:
        return self._operator.normal(self._at(x, 2), self._problem.direction(h))[self._problem.free]

    def cone_ratio(self, x: Array, other: Array) -> float:
        return self._operator.cone_ratio(self._at(x, 2), self._problem.point(other))


def first_state(method: Method, problem: Problem) -> State:
    return method.start(problem) | {"n": 0, "solves": 0, "seconds": 0.0}


def solve_waves(method: Method, problem: Problem, state: State, operator: Operator) -> WaveSolves:
    started = time.perf_counter()
    metered = _Metered(operator, problem)
    prepared = method.prepare(state, metered, problem) if method.needs_operator(state) else {}
    residuals, gradients = metered.evaluate((state | prepared)["x"])
    return WaveSolves(prepared, residuals, gradients, metered.sweeps * len(residuals), time.perf_counter() - started)


def update(method: Method, problem: Problem, state: State, found: WaveSolves) -> Iterate:
    started = time.perf_counter()
    state = state | found.prepared
    evaluation = Evaluation(found.residuals, found.gradients)
    if not (np.isfinite(evaluation.residual) and np.isfinite(found.gradients).all()):
        following = state | {"halt": "non_finite"}
    elif not evaluation.gradient.any():
        following = state | {"halt": "zero_gradient"}
    else:
        following = method.step(state, evaluation, problem)
        if not np.isfinite(following["x"]).all():
            following = state | {"halt": "non_finite"}
    objective = float(following.pop("objective", evaluation.residual))
    note = following.pop("note", "")
    halt = following.pop("halt", "")
    solves = int(state["solves"] + found.solves)
    seconds = float(state["seconds"] + found.seconds) + time.perf_counter() - started
    following |= {"n": int(state["n"]) + 1, "solves": solves, "seconds": seconds}
    row = HistoryRow(
        iteration=int(state["n"]),
        residual=evaluation.residual,
        objective=objective,
        cone=method.cone(state),
        corrected=problem.corrected(state["x"]),
        solves=solves,
        seconds=seconds,
        note=note,
        halt=halt,
        needs_operator=method.needs_operator(following),
    )
    return Iterate(problem.point(state["x"]), row, following)
