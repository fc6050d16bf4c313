"""Conjugate gradients for a fixed number of steps."""

from collections.abc import Callable

import numpy as np

from elastoscope.inversion.space import Array


def conjugate_gradients(
    matrix: Callable[[Array], Array], right: Array, weights: Array, steps: int
) -> tuple[Array, float]:
    """Solve matrix(x) = right, with the weights as a preconditioner. Also returns the first step's length."""
    x, direction, residual = np.zeros_like(right), np.zeros_like(right), right
    previous, lengths = np.inf, []
    for _ in range(steps):
        if not (size := float(residual @ (residual / weights))) > 0:
            break
        direction = residual / weights + size / previous * direction
        image = matrix(direction)
        lengths.append(size / float(direction @ image))
        x, residual, previous = x + lengths[-1] * direction, residual - lengths[-1] * image, size
    return x, lengths[0]
