"""Landweber's method, plain and with Nesterov's momentum.

    xₙ₊₁ = xₙ − ω F′(xₙ)* Rₙ,    Rₙ = F(xₙ) − y^δ

Source: Klein, Schuster and Wald (arXiv:1911.04855), Section 3. The momentum follows Neubauer (2017).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from elastoscope.inversion.bregman import primal, subgradient
from elastoscope.inversion.method import Evaluation, Method, Operator, State
from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array, Space


def derivative_norm_squared(operator: Operator, x: Array, space: Space, tolerance: float = 1e-3) -> float:
    """‖F′(x)‖², by the power iteration on F′*F′ with Lanczos's use of all its vectors."""
    # A start that is neither symmetric nor of mean zero misses no leading eigenvector.
    vector = np.random.default_rng(0).uniform(size=len(x)) - 0.25
    basis: list[Array] = []
    images: list[Array] = []
    estimate = 0.0
    for _ in range(min(len(x), 40)):
        basis.append(vector / space.norm(vector))
        images.append(operator.normal(x, basis[-1]))
        values, vectors = np.linalg.eigh(np.array(basis) @ np.array(images).T)
        estimate = float(values[-1])
        vector = space.riesz(images[-1])
        for known in basis * 2:
            vector = vector - space.inner(vector, known) * known
        # The estimate's error is about the square of this relative residual.
        if not space.norm(vector) * abs(vectors[-1, -1]) > np.sqrt(tolerance) / 3 * estimate:
            break
    return estimate


@dataclass(frozen=True, kw_only=True)
class Landweber(Method):
    """xₙ₊₁ = xₙ − ω F′(xₙ)* Rₙ, projected on the bounds. `auto` is ω = 0.99/‖F′(x₀)‖².

    With a penalty the step moves the subgradient, which is the linearised Bregman iteration.
    """

    relaxation: float | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        if self.relaxation != "auto" and not self.relaxation > 0:
            raise ValueError("relaxation must be positive or 'auto'")

    def start(self, problem: Problem) -> State:
        state: State = {"x": problem.start, "z": subgradient(problem.start, problem)}
        return state if self.relaxation == "auto" else state | {"relaxation": self.relaxation}

    def needs_operator(self, state: State) -> bool:
        return "relaxation" not in state

    def prepare(self, state: State, operator: Operator, problem: Problem) -> State:
        square = derivative_norm_squared(operator, state["x"], problem.space)
        return {"relaxation": 0.99 / square if square > 0 else 0.0}

    def step(self, state: State, evaluation: Evaluation, problem: Problem) -> State:
        z = state["z"] - state["relaxation"] * problem.space.riesz(evaluation.gradient)
        return state | self._settled(z, problem)

    @staticmethod
    def _settled(z: Array, problem: Problem) -> State:
        x = primal(z, problem)
        return {"x": x, "z": z if problem.penalised else x}


@dataclass(frozen=True, kw_only=True)
class Nesterov(Landweber):
    """yₙ₊₁ = xₙ − ω F′(xₙ)* Rₙ and xₙ₊₁ = yₙ₊₁ + n/(n + 3) (yₙ₊₁ − yₙ), each projected on the bounds."""

    def step(self, state: State, evaluation: Evaluation, problem: Problem) -> State:
        y = super().step(state, evaluation, problem)["z"]
        momentum = state["n"] / (state["n"] + 3) * (y - state.get("y", y))
        return state | {"y": y} | self._settled(y + momentum, problem)
