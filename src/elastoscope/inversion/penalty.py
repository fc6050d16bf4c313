"""Sparsity and total variation with their corners rounded, at a weight of its own for each unknown."""

from dataclasses import dataclass, replace

import numpy as np

from elastoscope.inversion.space import Array, Space


@dataclass(frozen=True)
class RoundedPenalty:
    """sparsity · Σ wᵢ H(lᵢ) + total_variation · Σ w̄ H(lᵢ − lⱼ), with H(a) = √(a² + rounding²) − rounding.

    Small values are damped as by Tikhonov's penalty, so that they still show the noise, and large ones are spared.
    l = ln(1 + x), since x is a factor's departure from 1: otherwise a hole would cost less than three times the mass,
    and be preferred to it.
    """

    weights: Array
    sparsity: float
    total_variation: float
    rounding: float
    gentle_step: float | None = None
    """The total variation takes this in place of `rounding`."""
    spans: Array | float = 0.0
    """An unknown with a span s has l = x/s, and s times its weight. The data are linear in it, and a logarithm would
    prefer a spike to a patch."""

    def restricted(self, chosen: np.ndarray) -> "RoundedPenalty":
        spans = np.broadcast_to(self.spans, self.weights.shape)
        return replace(self, weights=self.weights[chosen], spans=spans[chosen])

    def __call__(self, x: Array, space: Space) -> tuple[float, Array]:
        """The value and the gradient."""
        is_linear = np.greater(self.spans, 0)
        factors = np.where(is_linear, self.spans, np.where(self.weights > 0, 1 + x, 1))  # dx/dl
        logarithms = np.where(is_linear, x / factors, np.log(factors))
        weights = np.where(is_linear, self.spans, 1) * self.weights
        value, gradient = rounded_norm(logarithms, self.sparsity * weights, self.rounding)
        ends = abs(space.differences)
        heights = self.total_variation * (ends @ weights) / ends.sum(axis=1)
        variation, slopes = rounded_norm(space.differences @ logarithms, heights, self.gentle_step or self.rounding)
        return value + variation, (gradient + space.differences.T @ slopes) / factors


def rounded_norm(values: Array, weights: Array, rounding: float) -> tuple[float, Array]:
    """Σ w H(value), and its gradient."""
    sizes = np.hypot(values, rounding)
    return float(weights @ (sizes - rounding)), weights * values / sizes
