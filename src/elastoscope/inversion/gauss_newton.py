"""The iteratively regularised Gauss–Newton method of Bakushinskii (1992). The class gives its step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from elastoscope.inversion.method import Evaluation, Method, Operator, State
from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array


@dataclass(frozen=True, kw_only=True)
class GaussNewton(Method):
    """xₙ₊₁ = xₙ + h, where h minimises ½‖F′(xₙ) h + Rₙ‖² + ½ γₙ ‖xₙ + h − x₀‖² + penalties, by conjugate gradients.

    γₙ = γ₀ · decayⁿ, and γ₀ is `regularisation` times the curvature along the first gradient.
    """

    regularisation: float = 0.1
    decay: float = 0.3
    cg_steps: int = 10

    def __post_init__(self) -> None:
        if not (self.regularisation > 0 and 0 < self.decay <= 1 and self.cg_steps >= 1):
            raise ValueError("expected regularisation > 0, decay in (0, 1] and cg_steps ≥ 1")

    def needs_operator(self, state: State) -> bool:
        return "gradient" in state

    def step(self, state: State, evaluation: Evaluation, problem: Problem) -> State:
        """Keep the gradient. The linear solve needs the operator, so `prepare` moves the point."""
        scale = state.get("penalty_scale", problem.penalty_scale(evaluation.gradient))
        return state | {"gradient": evaluation.gradient, "penalty_scale": scale}

    def prepare(self, state: State, operator: Operator, problem: Problem) -> State:
        x = state["x"]
        space = problem.space
        if "weight" in state:
            weight = state["weight"] * self.decay
        else:
            steepest = space.riesz(state["gradient"])
            weight = float(
                self.regularisation * (steepest @ operator.normal(x, steepest)) / (steepest @ state["gradient"])
            )
        penalty, diagonal = _reweighted_penalty(state, weight, problem)
        slope = state["gradient"] + weight * space.gram(x - problem.start) + penalty(x)
        h = _bounded_conjugate_gradients(
            lambda h: operator.normal(x, h) + weight * space.gram(h) + penalty(h),
            lambda r: space.riesz(r / np.sqrt(1 + diagonal / weight)) / np.sqrt(1 + diagonal / weight),
            slope,
            (problem.lower - x, problem.upper - x),
            self.cg_steps,
        )
        return {"x": np.clip(x + h, problem.lower, problem.upper), "weight": weight}


def _reweighted_penalty(state: State, weight: float, problem: Problem) -> tuple[Callable[[Array], Array], Array]:
    """The Hessian of a quadratic that touches the penalties from above at x, and its sparsity part per weight."""
    x = state["x"]
    space = problem.space
    scale = state["penalty_scale"]
    if not problem.penalised:
        return np.zeros_like, np.zeros_like(x)
    # The corner of |·| is rounded at first, or no unknown could leave zero.
    rounding = (np.abs(problem.shares * x).max() or scale / weight) * max(0.5 ** state["n"], 1e-3)
    diagonal = scale * problem.sparsity * problem.shares / np.hypot(x, rounding)
    jumps = scale * problem.total_variation * space.variation / np.hypot(space.differences @ x, rounding)
    return lambda h: diagonal * space.weights * h + space.differences.T @ (jumps * (space.differences @ h)), diagonal


def _bounded_conjugate_gradients(
    hessian: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    slope: Array,
    bounds: tuple[Array, Array],
    steps: int,
) -> Array:
    """Minimise slope·h + ½ h·Hh in a box that holds 0. A step that leaves the box is projected, and CG restarts."""
    h = np.zeros_like(slope)
    direction = np.zeros_like(slope)
    first = None
    previous = np.inf
    products = 0
    free = np.ones(len(h), dtype=bool)
    while products < steps:
        if previous == np.inf:
            free = ~(((h <= bounds[0]) & (slope > 0)) | ((h >= bounds[1]) & (slope < 0)))
        descent = -precondition(slope * free) * free
        size = -float(slope @ descent)
        first = first or size
        if not size > 1e-4 * first:
            break
        direction = descent + size / previous * direction
        image = hessian(direction)
        products += 1
        length = size / float(direction @ image)
        previous = size
        inside = np.clip(h + length * direction, *bounds)
        if not np.array_equal(inside, h + length * direction):
            direction = inside - h
            if not slope @ direction < 0:
                break
            image = hessian(direction)
            products += 1
            length = min(1.0, -float(slope @ direction / (direction @ image)))
            previous = np.inf
        h = inside if previous == np.inf and length == 1 else h + length * direction
        slope = slope + length * image
    return h
