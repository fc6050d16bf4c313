"""The highest eigenvalue of a structure whose cells differ, by Lanczos's method (1950).

    βₙ₊₁ vₙ₊₁ = A vₙ − αₙ vₙ − βₙ vₙ₋₁,    αₙ = ⟨vₙ, A vₙ⟩

The highest eigenvalue of the tridiagonal matrix of the αₙ and βₙ approaches that of A from below.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from elastoscope.mechanics.spectral.kernel import Reals

# A mode that stands out by the margin grows by e¹³ in so many steps, and outweighs a million others.
_STEPS, _MARGIN = 40, 1.03


def highest_eigenvalue(apply: Callable[[Reals], Reals], dot: Callable[[Reals, Reals], float], start: Reals) -> float:
    """With a margin for what the steps have not found. `apply` must be symmetric in `dot`."""
    vector = start / math.sqrt(dot(start, start))
    before = np.zeros_like(start)
    diagonal: list[float] = []
    beside = [0.0]
    for _ in range(_STEPS):
        image = apply(vector)
        diagonal.append(dot(vector, image))
        image -= diagonal[-1] * vector + beside[-1] * before
        beside.append(math.sqrt(dot(image, image)))
        if beside[-1] <= 1e-4 * max(diagonal):
            break
        before = vector
        vector = image / beside[-1]
    return _MARGIN * float(linalg.eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1])
