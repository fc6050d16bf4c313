"""The least wall that a patch leaves."""

import math

import numpy as np

from elastoscope.criteria.verdict import SIZING
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.verdict.significance import Patch


def least_wall(grid: Grid, shares: Floats, patch: Patch, wavelength: float) -> tuple[float, float]:
    """The share of the wall that is left, and its uncertainty. Finer detail counts only towards that."""
    points = patch.finding.points
    width = SIZING.pit_footprint * wavelength
    near = tree_of(grid.points[points]).sparse_distance_matrix(tree_of(grid.points), 3 * width, output_type="ndarray")
    weights = np.exp(-((near["v"] / width) ** 2) / 2)
    means = np.bincount(near["i"], weights * shares[near["j"]]) / np.bincount(near["i"], weights)
    least = float(means.min())
    of_the_loss = abs(1 - least) * math.hypot(1 / patch.significance, SIZING.error_of_the_loss)
    return least, math.hypot(of_the_loss, (least - shares[points].min()) / 2)
