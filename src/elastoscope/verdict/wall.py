"""The least wall that a patch leaves."""

import math

import numpy as np

from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.verdict.significance import Patch

# A steep rim is softer than the ramp that the grid makes of it, so the map has a groove along it, this many
# wavelengths wide. In a small pit, only this share of the way from its rim to its middle is taken for that.
_GROOVE, _MOST_OF_A_PIT = 0.6, 0.7
# As a share of the loss: what benchmarks/thickness.py finds on flat floors.
_ERROR_OF_THE_LOSS = 0.08


def least_wall(grid: Grid, shares: Floats, patch: Patch, wavelength: float) -> tuple[float, float]:
    """The share of the wall that is left, and its uncertainty. The groove counts only towards that."""
    points = patch.finding.points
    lowest = float(shares[points].min())
    # The pit is where half of the floor's loss is reached. The groove is too narrow to move this quantile far.
    floor = np.quantile(shares[points][shares[points] <= (1 + lowest) / 2], 0.25) if lowest < 1 else lowest
    inside = np.zeros(len(shares), dtype=bool)
    inside[points] = shares[points] <= (1 + floor) / 2
    least = lowest
    if inside.any() and not inside.all():
        from_the_rim = tree_of(grid.points[~inside]).query(grid.points[inside])[0]
        clear = from_the_rim >= min(_GROOVE * wavelength, _MOST_OF_A_PIT * from_the_rim.max())
        least = float(shares[inside][clear].min())
    own = abs(1 - least) * math.hypot(1 / patch.significance, _ERROR_OF_THE_LOSS)
    return least, math.hypot(own, (least - lowest) / 2)
