"""What a method and an operator must offer each other."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array

# A few arrays and numbers. "x" is the next point to evaluate and "n" its iteration.
State = dict[str, Any]


class Operator(Protocol):
    """F, with data in one or more parts (shots). Derivatives are plain vectors of partial derivatives."""

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """For each part, ‖F(x) − y‖ and the derivative of ½‖F(x) − y‖²."""

    def normal(self, x: Array, h: Array) -> Array:
        """The derivative of ½‖F′(x) h‖² with respect to h."""

    def cone_ratio(self, x: Array, other: Array) -> float:
        """‖F(x) − F(other) − F′(x)(x − other)‖ / ‖F(x) − F(other)‖"""


@dataclass(frozen=True)
class Evaluation:
    residuals: Array
    gradients: Array

    @property
    def residual(self) -> float:
        return float(np.linalg.norm(self.residuals))

    @property
    def gradient(self) -> Array:
        return self.gradients.sum(axis=0)


class Method(ABC):
    """A pure step from a state and the evaluation at its point to the next state.

    A step may add "note" (text for the history), "halt" (a reason to end) and "objective" (what the method
    minimises, on the residual's scale) to the state that it returns.
    """

    tries_points = False
    """Whether an iterate may be a trial that the method then rejects."""

    def start(self, problem: Problem) -> State:
        return {"x": problem.start}

    def needs_operator(self, state: State) -> bool:
        """Whether `prepare` has work to do before this state's evaluation."""
        return False

    def prepare(self, state: State, operator: Operator, problem: Problem) -> State:
        """The entries of the state that take further wave solves."""
        return {}

    @abstractmethod
    def step(self, state: State, evaluation: Evaluation, problem: Problem) -> State: ...

    def cone(self, state: State) -> float:
        """The cone constant that the discrepancy principle must allow for."""
        return 0.0
