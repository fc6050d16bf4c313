"""Run a method, in memory, on an operator that is given as callables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from elastoscope.inversion.iteration import first_state, solve_waves, update
from elastoscope.inversion.method import Method
from elastoscope.inversion.problem import Prior, Problem
from elastoscope.inversion.resesop import Resesop
from elastoscope.inversion.space import Array, Space
from elastoscope.inversion.stopping import Stop, StoppingMonitor

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Linearisation = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Result:
    x: Array
    """The iterate that the stopping rule kept."""
    stopped_by: str
    iterations: int
    residuals: Array
    """‖F(xₙ) − y‖ for n = 0 … iterations."""
    solves: int
    """The applications of F, F′ and F′* that the method needed."""


class _CallableOperator:
    def __init__(
        self,
        forward: Callable[[Array], Array],
        adjoint: Linearisation,
        derivative: Linearisation | None,
        data: Array,
        parts: int,
    ) -> None:
        self._forward = forward
        self._adjoint = adjoint
        self._derivative = derivative
        self._data, self._parts = data, parts

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        image = np.asarray(self._forward(x))
        if image.shape != self._data.shape:
            raise ValueError(f"forward returned the shape {image.shape}, but the data have {self._data.shape}")
        residual = image - self._data
        pieces = [residual]
        if self._parts > 1:
            pieces = [np.zeros_like(residual) for _ in range(self._parts)]
            for index, piece in enumerate(pieces):
                piece[index] = residual[index]
        gradients = np.array([np.real(self._adjoint(x, piece)) for piece in pieces], dtype=float)
        if gradients.shape[1:] != x.shape:
            raise ValueError(f"adjoint returned the shape {gradients.shape[1:]}, but x has {x.shape}")
        return np.array([np.linalg.norm(piece) for piece in pieces]), gradients

    def _tangent(self, x: Array, h: Array) -> Array:
        if self._derivative:
            return self._derivative(x, h)
        step = 1e-5 * (np.abs(x).max() or 1.0) / (np.abs(h).max() or 1.0)
        return (self._forward(x + step * h) - self._forward(x - step * h)) / (2 * step)

    def normal(self, x: Array, h: Array) -> Array:
        return np.real(self._adjoint(x, self._tangent(x, h)))

    def cone_ratio(self, x: Array, other: Array) -> float:
        change = self._forward(x) - self._forward(other)
        size = np.linalg.norm(change)
        return float(np.linalg.norm(change - self._tangent(x, x - other)) / size) if size else 0.0


def solve(
    forward: Callable[[Array], Array],
    adjoint: Linearisation,
    data: ArrayLike,
    start: ArrayLike,
    *,
    delta: float | Sequence[float] | None = None,
    derivative: Linearisation | None = None,
    method: Method | None = None,
    stop: Stop | None = None,
    prior: Prior | None = None,
    space: Space | None = None,
    callback: Callable[[int, Array, float], object] | None = None,
) -> Result:
    """Solve forward(x) = data, where the data's noise has the Euclidean norm `delta`.

    `adjoint(x, r)` is the transposed Jacobian at x times r, whatever the `space`. `derivative(x, h)` is the Jacobian
    times h; central differences stand in for it. With one delta for each entry along the data's first axis, those
    entries are the parts for `Resesop(kaczmarz=True)`. `callback(n, x, residual)` sees each iterate.
    """
    method = method or Resesop()
    stop = stop or Stop()
    x, y = np.array(start, dtype=float), np.asarray(data)
    deltas = np.atleast_1d(np.asarray(0.0 if delta is None else delta, dtype=float))
    if x.ndim != 1:
        raise ValueError("start must be a vector")
    if not np.all(deltas >= 0) or len(deltas) not in (1, *y.shape[:1]):
        raise ValueError("delta must not be negative, and be one number or one for each entry of the data's first axis")
    problem = Problem(x, deltas, space or Space(np.ones(len(x))), prior or Prior())
    operator = _CallableOperator(forward, adjoint, derivative, y, len(deltas))
    state = first_state(method, problem)
    cone = method.cone(state)
    if isinstance(method, Resesop) and (stop.tau_for(cone) or np.inf) <= (1 + cone) / (1 - cone):
        raise ValueError(f"tau must exceed (1 + cone_constant)/(1 − cone_constant) = {(1 + cone) / (1 - cone):.4g}")

    monitor = StoppingMonitor(stop, None if delta is None else problem.delta, method.tries_points)
    residuals = []
    candidates = {}
    while True:
        iterate = update(method, problem, state, solve_waves(method, problem, state, operator))
        state = iterate.next_state
        row = iterate.row
        residuals.append(row.residual)
        candidates[row.iteration] = iterate.x
        if callback:
            callback(row.iteration, iterate.x, row.residual)
        if termination := monitor.see(row):
            return Result(
                candidates[termination.kept], termination.stopped_by, termination.last, np.array(residuals), row.solves
            )
        candidates = {n: point for n, point in candidates.items() if n in monitor.favourites}
