"""All that a verdict rests on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from elastoscope.criteria.verdict import LISTING
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.study.methods import MethodSettings
from elastoscope.verdict.sensitivities import Sensitivities

# From the median of the absolute deviations to the standard deviation of normal values.
_MEDIAN_TO_DEVIATION = 1.4826


def robust_deviation(values: Floats) -> float:
    """The standard deviation of those that do not stand out."""
    return _MEDIAN_TO_DEVIATION * float(np.median(np.abs(values - np.median(values))))


@dataclass(frozen=True)
class Fit:
    """How a run ended."""

    stopped_by: str
    residual: float
    delta: float | None
    tau: float | None
    explains_damage: bool = False
    """Whether it lists a damage whose wave it fits. A strong one leaves more than the noise all the same."""


@dataclass(frozen=True)
class Evidence:
    grid: Grid
    alpha: Floats
    method: MethodSettings
    fit: Fit
    sensitivities: Sensitivities
    judged: np.ndarray
    """The verdict speaks for these points of the grid."""
    sought: np.ndarray
    """For each point, whether the method was free to change α there."""
    threshold: float
    """The least departure of α that is listed."""
    undisturbed: np.ndarray | bool = True
    """The points that the map's spread is measured at. In a window, most others belong to its indication."""
    spans: Floats = field(default_factory=lambda: np.ones(1))
    """The threshold is multiplied by this, for each row or for all."""

    @cached_property
    def noise(self) -> float:
        """The residual's standard deviation along any one pattern that α can make. It includes the model's error."""
        return self.sensitivities.noise_per_direction(self.fit.residual)

    @cached_property
    def spread(self) -> Floats:
        """For each row, what smooth errors of the model do to the map. A rough damage must not be its own yardstick."""
        return np.minimum(self._deviation, LISTING.most_spread * self.threshold * self.spans)

    @property
    def unevenness(self) -> float:
        """Above 1, the map strays further than such errors would make it."""
        return float(np.max(self._deviation / self.spans) / (LISTING.most_spread * self.threshold))

    @cached_property
    def _deviation(self) -> Floats:
        values = self.alpha[:, self.judged & self.sought & self.undisturbed]
        if values.shape[1] < LISTING.fewest_points_for_a_spread:
            return np.zeros(len(values))
        return np.array([robust_deviation(row) for row in values])
