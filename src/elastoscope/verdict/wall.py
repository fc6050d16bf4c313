"""The least wall that a patch leaves."""

import math

import numpy as np

from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.verdict.significance import Patch

# In wavelengths: the standard deviation of the mean that is taken. The waves tell nothing of finer detail, and the
# map has such detail along a steep rim.
_FOOTPRINT = 0.1
# As a share of the loss: the root mean square of what benchmarks/thickness.py finds.
_ERROR_OF_THE_LOSS = 0.12


def least_wall(grid: Grid, shares: Floats, patch: Patch, wavelength: float) -> tuple[float, float]:
    """The share of the wall that is left, and its uncertainty. Finer detail counts only towards that."""
    points = patch.finding.points
    width = _FOOTPRINT * wavelength
    near = tree_of(grid.points[points]).sparse_distance_matrix(tree_of(grid.points), 3 * width, output_type="ndarray")
    weights = np.exp(-((near["v"] / width) ** 2) / 2)
    means = np.bincount(near["i"], weights * shares[near["j"]]) / np.bincount(near["i"], weights)
    least = float(means.min())
    own = abs(1 - least) * math.hypot(1 / patch.significance, _ERROR_OF_THE_LOSS)
    return least, math.hypot(own, (least - shares[points].min()) / 2)
