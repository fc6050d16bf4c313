"""Hyperplanes, half-spaces and stripes, and the metric projection on their intersection.

    P(x) = x − Σ tᵢ uᵢ,    and for one stripe that x lies above,    t = (⟨u, x⟩ − α − ξ)/‖u‖².

Source: Klein, Schuster and Wald (arXiv:1911.04855), Section 3. For several sets, the tᵢ come from the least-distance
programming of Lawson and Hanson, Solving Least Squares Problems (1974).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.inversion.space import Array, Space


class EmptyIntersectionError(ValueError):
    """The sets have no common point, or none that rounding errors let us find."""


@dataclass(frozen=True)
class Hyperplane:
    """{x : ⟨normal, x⟩ = offset}"""

    normal: Array
    offset: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.offset, self.offset


@dataclass(frozen=True)
class HalfSpace:
    """{x : ⟨normal, x⟩ ≤ offset}"""

    normal: Array
    offset: float

    @property
    def interval(self) -> tuple[float, float]:
        return -np.inf, self.offset


@dataclass(frozen=True)
class Stripe:
    """{x : |⟨normal, x⟩ − offset| ≤ half_width}"""

    normal: Array
    offset: float
    half_width: float

    def __post_init__(self) -> None:
        if self.half_width < 0:
            raise ValueError("half_width must not be negative")

    @property
    def interval(self) -> tuple[float, float]:
        return self.offset - self.half_width, self.offset + self.half_width


def project(x: Array, sets: Sequence[Hyperplane | HalfSpace | Stripe], space: Space | None = None) -> Array:
    """The point of the sets' intersection that is nearest to x."""
    x = np.array(x, dtype=float)
    if not sets:
        return x
    normals = np.array([item.normal for item in sets], dtype=float)
    rows = np.array([space.gram(normal) for normal in normals]) if space else normals
    lower, upper = np.array([item.interval for item in sets], dtype=float).T
    return x - step_lengths(rows @ normals.T, lower - rows @ x, upper - rows @ x) @ normals


def step_lengths(gram: Array, lower: Array, upper: Array) -> Array:
    """The t for which s = −Σ tᵢ uᵢ is the shortest step with lower ≤ ⟨uᵢ, s⟩ ≤ upper, given the uᵢ's Gram matrix."""
    lengths = np.sqrt(np.diag(gram))
    if not np.all(lengths > 0):
        raise ValueError("a normal is zero")
    lower, upper = lower / lengths, upper / lengths
    excess = np.clip(0, lower, upper)
    if len(gram) == 1 or not excess.any():
        return -excess / lengths
    scale = np.abs(excess).max()
    return scale * _least_distance(gram / np.outer(lengths, lengths), lower / scale, upper / scale) / lengths


def _least_distance(cosines: Array, lower: Array, upper: Array) -> Array:
    """Lawson and Hanson's reduction to non-negative least squares, which is exact and takes dependent normals."""
    from scipy.optimize import nnls

    count = len(cosines)
    values, vectors = np.linalg.eigh(cosines)
    kept = values > 1e-14 * values.max()
    normals = (vectors[:, kept] * np.sqrt(values[kept])).T
    limits = np.concatenate([lower, -upper])
    finite = np.isfinite(limits)
    system = np.vstack([np.hstack([normals, -normals]), limits])[:, finite]
    weights = np.zeros(2 * count)
    weights[finite], distance = nnls(system, np.eye(len(system))[-1], maxiter=100 * count)
    # distance² = 1/(1 + |step|²): zero for an empty intersection.
    if distance < 1e-6:
        raise EmptyIntersectionError("the sets have no point in common")
    t = (weights[count:] - weights[:count]) / distance**2
    reached = -cosines @ t
    if np.abs(reached - np.clip(reached, lower, upper)).max() > 1e-5:
        raise EmptyIntersectionError("the sets have no point in common")
    return t
