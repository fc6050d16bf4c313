"""A wall whose thickness varies, as the kernel's three factors.

Let τ be the share of the wall that is left under the top. The shapes are squeezed into it, so their own slopes grow by
1/τ, and the slopes of ln τ add the section's stretch to those in the plane. The volume shrinks by τ.
"""

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral.metric import Metric


class Taper:
    """Values at points are arrays (batch, point, lane), and factors are (batch, point, 3, lane)."""

    def __init__(self, metric: Metric, shares: Floats) -> None:
        self._metric, self.shares = metric, shares
        self.factors = self._over_shares(metric.slopes(shares), np.ones_like(shares))

    def _over_shares(self, slopes: Floats, third: Floats) -> Floats:
        return np.concatenate([slopes, third[:, :, None]], axis=2) / self.shares[:, :, None]

    def change(self, change: Floats) -> Floats:
        """The derivative of the factors along a change of the shares."""
        direct = self._over_shares(self._metric.slopes(change), np.zeros_like(change))
        return np.asarray(direct - self.factors * (change / self.shares)[:, :, None])

    def transposed(self, by_factors: Floats) -> Floats:
        """The transpose of `change`."""
        direct = self._metric.transposed_slopes(by_factors[:, :, :2] / self.shares[:, :, None])
        return np.asarray(direct - (by_factors * self.factors).sum(axis=2) / self.shares)
