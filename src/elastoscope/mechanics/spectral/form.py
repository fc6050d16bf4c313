"""The discrete energy that a kernel is written for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elastoscope.geometry.mesh import Floats

# Entries that are zero by symmetry come out as rounding errors below this share of the largest.
_ROUNDING = 1e-12


def cleaned(values: Floats) -> Floats:
    return np.where(np.abs(values) > _ROUNDING * np.abs(values).max(), values, 0.0)


@dataclass(frozen=True)
class Cubic:
    """A wall's energy of third order in H = ∇u, summed over Gauss points through it. With ε = sym H, it is

    (λ tr ε I/2 + μ ε) : HᵀH  +  A tr ε³/3 + B tr ε tr ε² + C (tr ε)³/3.

    Each term has one factor for the first, geometric part, and one for the second, material part.
    """

    gradients: Floats
    """(height, component, axis, 3, shape): H from g, in units of `strain`."""
    moduli: Floats
    """(height, term, 5): λ, μ, A, B and C, times the height's weight and the square of `strain`."""
    strain: float

    @cached_property
    def folded(self) -> Floats:
        """The even parts of `gradients` at the lower heights, and their odd parts at the mirrored ones."""
        heights = np.arange(len(self.gradients))
        signs = np.where(heights <= heights[::-1], 1, -1).reshape(-1, 1, 1, 1, 1)
        return cleaned((self.gradients[::-1] + signs * self.gradients) / 2)


@dataclass(frozen=True)
class Form:
    """At each node of a cell the energy is ½ Σ factor · gᵀCg over the terms, with g as (3, shape).

    In a wall, g holds the amplitudes' slopes along x and y and the amplitudes. In a solid it holds three slopes.
    """

    dimension: int
    slopes: Floats
    """Differentiates along a line of nodes."""
    matrices: Floats
    """C, as (kind of cell, term, 3, shape, 3, shape)."""
    mapped: bool
    """Whether each node has an inverse Jacobian of its own."""
    viscous: bool
    taper: Floats | None = None
    """A wall whose thickness varies stretches and turns the section. The array is (2, shape, shape)."""
    cubic: Cubic | None = None

    @property
    def shapes(self) -> int:
        return self.matrices.shape[3]

    @property
    def terms(self) -> int:
        return self.matrices.shape[1]

    @property
    def points(self) -> int:
        return len(self.slopes) ** self.dimension

    @property
    def variable_factors(self) -> int:
        """A node's factors are the terms', the taper's three, and last the inverse Jacobian, which never changes."""
        return self.terms + 3 * (self.taper is not None)

    @property
    def factors(self) -> int:
        return self.variable_factors + self.dimension**2 * self.mapped

    @property
    def pattern(self) -> np.ndarray:
        """The entries of C that are not zero in some kind of cell."""
        return np.asarray(self.matrices.any(axis=0))

    def gradients(self) -> Floats:
        """(3, point, node): from a cell's values to its slopes along its own axes and, in a wall, to themselves."""
        identity = np.eye(len(self.slopes))
        if self.dimension == 2:
            return np.array([np.kron(self.slopes, identity), np.kron(identity, self.slopes), np.eye(self.points)])
        orders = [np.roll([self.slopes, identity, identity], axis, axis=0) for axis in range(3)]
        return np.array([np.kron(np.kron(first, second), third) for first, second, third in orders])
