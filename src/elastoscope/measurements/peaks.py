"""Where a sampled curve peaks between its samples."""

import numpy as np

from elastoscope.geometry.mesh import Floats


def vertex_offset(before: Floats, at: Floats, after: Floats) -> Floats:
    """Return the top of the parabola through three samples, counted from the middle one. For a minimum, negate them.

    It is (y₊ − y₋)/(2 (2y₀ − y₊ − y₋)). Where they do not bend downwards, it is the higher neighbour.
    """
    return np.asarray(np.clip((after - before) / np.maximum(2 * (2 * at - after - before), 1e-30), -1, 1))
