"""Stopping rules. They read the history alone, so a changed rule applies to the iterates that are already there.

The discrepancy principle ends at ‖Rₙ‖ ≤ τδ, and RESESOP needs τ > (1 + c)/(1 − c): Klein, Schuster and Wald
(arXiv:1911.04855), Section 3. The rule for an unknown δ is that of Hanke and Raus (1996).
"""

import math
from dataclasses import dataclass
from typing import Literal

_TAU_MARGIN = 1.02


@dataclass(frozen=True, kw_only=True)
class HistoryRow:
    """One iteration in a run's history."""

    iteration: int
    residual: float
    objective: float
    """What the method minimises, on the residual's scale."""
    cone: float
    corrected: int
    """The unknowns that the floor holds up."""
    solves: int
    seconds: float
    """This and `solves` count from the run's start."""
    note: str
    halt: str
    """The method's own reason to end."""
    needs_operator: bool
    """Whether the next iteration takes further wave solves."""
    delta: float | None = None


@dataclass(frozen=True, kw_only=True)
class Stop:
    """End at the first of these rules that holds.

    The discrepancy principle is ‖Rₙ‖ ≤ τδ. `auto` is τ = 1.02 (1 + c)/(1 − c) with the method's cone constant,
    and None turns the principle off.
    `stagnation` is (window, tolerance): so many iterations have lowered the best residual by less than that fraction.
    `heuristic` is Hanke and Raus's rule: keep the n with the least √(n + 1) ‖Rₙ‖ once max(n, 10) more fail to beat it.
    """

    tau: float | Literal["auto"] | None = "auto"
    max_iterations: int = 100
    stagnation: tuple[int, float] | None = (20, 1e-4)
    heuristic: bool = False

    def tau_for(self, cone: float) -> float | None:
        return _TAU_MARGIN * (1 + cone) / (1 - cone) if self.tau == "auto" else self.tau


@dataclass(frozen=True)
class Termination:
    stopped_by: str
    last: int
    kept: int


class StoppingMonitor:
    """Applies a Stop to the rows of a history, one at a time and at a constant cost.

    With `trials`, the last row may be a point that a line search went on to reject, so the best one is kept.
    """

    def __init__(self, stop: Stop, delta: float | None, trials: bool = False) -> None:
        self._stop = stop
        self._delta = delta
        self._trials = trials
        self._least: list[float] = []
        self._best = self._best_weighted = (math.inf, 0)
        self.termination: Termination | None = None

    @property
    def favourites(self) -> set[int]:
        """The earlier iterates that a later verdict may keep."""
        return {self._best[1], self._best_weighted[1]}

    def threshold(self, row: HistoryRow) -> float | None:
        tau = self._stop.tau_for(row.cone)
        return None if tau is None or self._delta is None else tau * self._delta

    def see(self, row: HistoryRow) -> Termination | None:
        n = row.iteration
        stop = self._stop
        if math.isfinite(row.objective):
            self._best = min(self._best, (row.objective, n))
            self._best_weighted = min(self._best_weighted, (math.sqrt(n + 1) * row.residual, n))
        self._least.append(self._best[0])
        threshold = self.threshold(row)
        chosen = self._best_weighted[1]
        if threshold and row.residual <= threshold:
            self.termination = Termination("discrepancy", n, n)
        elif row.halt:
            self.termination = Termination(row.halt, n, self._best[1])
        elif stop.heuristic and n >= chosen + max(chosen, 10):
            self.termination = Termination("heuristic", n, chosen)
        elif self._stagnates(n):
            self.termination = Termination("stagnation", n, self._best[1])
        elif n >= stop.max_iterations:
            self.termination = Termination("max_iterations", n, self._best[1] if self._trials else n)
        return self.termination

    def _stagnates(self, n: int) -> bool:
        if not self._stop.stagnation:
            return False
        window, tolerance = self._stop.stagnation
        return n >= window and self._least[n] >= (1 - tolerance) * self._least[n - window]
