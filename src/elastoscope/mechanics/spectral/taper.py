"""A wall whose thickness varies, as the kernel's three factors.

Let τ be the share of the wall that is left under the top. The shapes are squeezed into it, so their own slopes grow by
1/τ, and the slopes of ln τ add the section's stretch to those in the plane. The volume shrinks by τ.

A wall that changes faster than the nodes resolve stands for a step. The corner of a step carries no stress, so it is
softer than the ramp that the nodes make of it. Left so, a fit would thin the whole pit to make up for that. The
stiffness is therefore divided by 1 + (s/s₀)⁴, where s is the change of ln τ from one node to the next. That spares a
smooth wall, and vanishes as the mesh is refined.
"""

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral.metric import Metric

# s₀. Where the nodes make a ramp of a step to half the wall, it about halves the stiffness, as that step needs.
_STEP = 0.37


class Taper:
    """Values at points are arrays (batch, point, lane), and factors are (batch, point, 3, lane)."""

    def __init__(self, metric: Metric, shares: Floats, degree: int) -> None:
        self._metric, self.shares = metric, shares
        self.factors = self._over_shares(metric.slopes(shares), np.ones_like(shares))
        # The slopes are for half a cell.
        scale = (2 / degree / _STEP) ** 2
        steepness = scale * np.sum(self.factors[:, :, :2] ** 2, axis=2)
        self._softening = 1 / (1 + steepness**2)
        self.stiff_shares: Floats = shares * self._softening
        """The factor on each point's stiffness."""
        self._by_slopes = self.factors * (-4 * scale * steepness * self._softening * self.stiff_shares)[:, :, None]
        self._by_slopes[:, :, 2] = 0

    def _over_shares(self, slopes: Floats, third: Floats) -> Floats:
        return np.concatenate([slopes, third[:, :, None]], axis=2) / self.shares[:, :, None]

    def change(self, change: Floats) -> Floats:
        """The derivative of the factors along a change of the shares."""
        direct = self._over_shares(self._metric.slopes(change), np.zeros_like(change))
        return np.asarray(direct - self.factors * (change / self.shares)[:, :, None])

    def stiff_change(self, change: Floats) -> Floats:
        """The derivative of `stiff_shares`."""
        return np.asarray(self._softening * change + np.sum(self._by_slopes * self.change(change), axis=2))

    def transposed(self, by_factors: Floats, by_stiff_shares: Floats) -> Floats:
        """The transposes of `change` and of `stiff_change`, added."""
        by_factors = by_factors + self._by_slopes * by_stiff_shares[:, :, None]
        direct = self._metric.transposed_slopes(by_factors[:, :, :2] / self.shares[:, :, None])
        return np.asarray(
            direct - (by_factors * self.factors).sum(axis=2) / self.shares + self._softening * by_stiff_shares
        )
