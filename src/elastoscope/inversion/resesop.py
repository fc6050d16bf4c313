"""Regularising sequential subspace optimisation (RESESOP).

With the residual Rₙ = F(xₙ) − y^δ and the gradient uₙ = F′(xₙ)* Rₙ, the solution lies in the stripe

    |⟨uₙ, x⟩ − αₙ| ≤ ξₙ,    αₙ = ⟨uₙ, xₙ⟩ − ‖Rₙ‖²,    ξₙ = ‖Rₙ‖ (δ + c (‖Rₙ‖ + δ)),

where c is the constant of the tangential cone condition. The next iterate is the projection on the last few stripes.
In the code αₙ is a stripe's offset, and ξₙ its half-width.

Source: Klein, Schuster and Wald (arXiv:1911.04855), the algorithm in Section 3.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from elastoscope.inversion.bregman import primal, project_on_stripes, subgradient
from elastoscope.inversion.method import Evaluation, Method, Operator, State
from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array
from elastoscope.inversion.stripes import EmptyIntersectionError

# Nearly parallel stripes meet far away, where no cone condition holds. Such a step, measured against the distance to
# the farthest single stripe, is treated like an empty intersection.
_LONGEST_STEP = 50.0
_LARGEST_CONE = 0.8


@dataclass(frozen=True, kw_only=True)
class Resesop(Method):
    """xₙ₊₁ is the projection of xₙ on the intersection of the stripes of the last `directions` iterations.

    With δ = 0 this is SESOP. With `kaczmarz`, each part of the data has a stripe of its own in every iteration.
    `auto` takes for c the largest cone ratio between x₀ and x₁, x₂, x₄, x₈, …
    """

    directions: int = 1
    cone_constant: float | Literal["auto"] = "auto"
    kaczmarz: bool = False

    def __post_init__(self) -> None:
        if self.directions < 1:
            raise ValueError("directions must be at least 1")
        if self.cone_constant != "auto" and not 0 <= self.cone_constant < 1:
            raise ValueError("cone_constant must lie in [0, 1) or be 'auto'")

    def start(self, problem: Problem) -> State:
        return {
            "x": problem.start,
            "z": subgradient(problem.start, problem),
            "cone": 0.0 if self.cone_constant == "auto" else self.cone_constant,
            "rows": np.empty((0, len(problem.start))),
            # For each stripe: its offset, ‖R‖, δ and iteration.
            "stripes": np.empty((0, 4)),
        }

    def cone(self, state: State) -> float:
        return float(state["cone"])

    def needs_operator(self, state: State) -> bool:
        return self.cone_constant == "auto" and int(state["n"]).bit_count() == 1

    def prepare(self, state: State, operator: Operator, problem: Problem) -> State:
        ratio = operator.cone_ratio(state["x"], problem.start)
        return {"cone": min(float(np.fmax(state["cone"], ratio)), _LARGEST_CONE)}

    def step(self, state: State, evaluation: Evaluation, problem: Problem) -> State:
        rows, stripes = self._with_new_stripes(state, evaluation, problem)
        offsets, residuals, deltas, iterations = stripes.T
        cone = self.cone(state)
        if self.cone_constant == "auto":
            # Below the τδ that the estimate asks for, a narrower stripe lets the run go on to a τ that the user gave.
            margin = (evaluation.residual - problem.delta) / (evaluation.residual + problem.delta)
            cone = min(cone, max(0.0, 0.9 * margin))
        half_widths = residuals * (deltas + cone * (residuals + deltas))  # ξ
        lower, upper = offsets - half_widths, offsets + half_widths
        reached = rows @ state["x"]
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, problem.space.riesz(rows)))
        distances = np.abs(reached - np.clip(reached, lower, upper)) / lengths
        if not distances[iterations == state["n"]].any():
            return state | {"halt": "inside_stripe"}

        order = np.lexsort((distances, iterations))
        for dropped in range(len(rows)):
            kept = np.sort(order[dropped:])
            try:
                x, z = project_on_stripes(state["z"], rows[kept], lower[kept], upper[kept], problem)
            except EmptyIntersectionError:
                continue
            if len(kept) == 1 or problem.space.norm(x - state["x"]) <= _LONGEST_STEP * distances[kept].max():
                note = f"dropped {dropped} stripes that did not meet the others nearby" if dropped else ""
                return state | {"x": x, "z": z, "rows": rows[kept], "stripes": stripes[kept], "note": note}

        last = order[-1]
        z = state["z"] - distances[last] / lengths[last] * problem.space.riesz(rows[last])
        x = primal(z, problem)
        moved: State = {"x": x, "z": z if problem.penalised else x, "rows": rows[:0], "stripes": stripes[:0]}
        return state | moved | {"note": "the stripe misses the bounds; went as near as one step allows"}

    def _with_new_stripes(self, state: State, evaluation: Evaluation, problem: Problem) -> tuple[Array, Array]:
        if self.kaczmarz:
            rows = evaluation.gradients
            residuals = evaluation.residuals
            deltas = problem.deltas
        else:
            rows = evaluation.gradient[None]
            residuals = np.array([evaluation.residual])
            deltas = np.array([problem.delta])
        offsets = rows @ state["x"] - residuals**2  # α
        new = np.column_stack([offsets, residuals, deltas, np.full(len(rows), state["n"])])
        rows = np.vstack([state["rows"], rows])
        stripes = np.vstack([state["stripes"], new])
        kept = (stripes[:, 3] > state["n"] - self.directions) & rows.any(axis=1)
        return rows[kept], stripes[kept]
