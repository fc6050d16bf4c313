"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) for a fixed number of steps.

ρ = ⟨r, W⁻¹r⟩,    p ← W⁻¹r + (ρ/ρ_before) p,    t = ρ/⟨p, Ap⟩,    x ← x + t p,    r ← r − t Ap
"""

from collections.abc import Callable

import numpy as np

from elastoscope.inversion.space import Array


def conjugate_gradients(
    matrix: Callable[[Array], Array], right: Array, weights: Array, steps: int
) -> tuple[Array, float]:
    """Solve matrix(x) = right, with the weights as a preconditioner. Also returns the first step's length."""
    x = np.zeros_like(right)
    direction = np.zeros_like(right)
    residual = right
    previous = np.inf
    lengths = []
    for _ in range(steps):
        if not (size := float(residual @ (residual / weights))) > 0:
            break
        direction = residual / weights + size / previous * direction
        image = matrix(direction)
        lengths.append(size / float(direction @ image))
        x = x + lengths[-1] * direction
        residual = residual - lengths[-1] * image
        previous = size
    return x, lengths[0]
