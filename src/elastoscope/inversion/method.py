"""What a method and an operator must offer each other."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, TypedDict

import numpy as np

from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array


class State(TypedDict, total=False):
    """What a method carries from one iteration to the next. It is stored with each iterate under these names."""

    x: Array
    """The next point to evaluate."""
    n: int
    """This is the iteration's number."""
    solves: int
    seconds: float

    # A step may add these, which go into the history.
    note: str
    halt: str
    """A reason to end."""
    objective: float
    """What the method minimises, on the residual's scale."""

    # These belong to Landweber, Nesterov and RESESOP.
    z: Array
    """The subgradient of the prior at x."""
    y: Array
    relaxation: float
    cone: float
    rows: Array
    stripes: Array

    # These belong to Gauss–Newton and L-BFGS.
    penalty_scale: float
    gradient: Array
    weight: float
    origin: Array
    record: Array
    length: float
    height: float
    rounding: float


class Operator(Protocol):
    """F, with data in one or more parts (shots). Derivatives are plain vectors of partial derivatives."""

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return ‖F(x) − y‖ and the derivative of ½‖F(x) − y‖² for each part."""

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
    """A pure step from a state and the evaluation at its point to the next state."""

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
