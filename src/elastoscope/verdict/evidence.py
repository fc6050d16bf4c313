"""All that a verdict rests on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.study.methods import Method
from elastoscope.verdict.probes import Probes

# From the median of the absolute deviations to the standard deviation of normal values.
MEDIAN_TO_DEVIATION = 1.4826
_FEWEST_POINTS_FOR_A_SCATTER = 50


@dataclass(frozen=True)
class Fit:
    """How a run ended."""

    stopped_by: str
    residual: float
    delta: float | None
    tau: float | None


@dataclass(frozen=True)
class Evidence:
    grid: Grid
    alpha: Floats
    method: Method
    fit: Fit
    probes: Probes
    judged: np.ndarray
    """For each of the grid's points, whether the verdict speaks for it."""
    sought: np.ndarray
    """For each point, whether the method was free to change α there."""
    doubts: list[str]
    """Reasons from outside the fit why the structure cannot be called sound."""
    calm: np.ndarray | bool = True
    """The points that the map's scatter is measured at. In a window, most others belong to its indication."""

    @cached_property
    def noise(self) -> float:
        """The residual's standard deviation along any one pattern that α can make. It includes the model's error."""
        return self.probes.noise_per_direction(self.fit.residual)

    @cached_property
    def scatter(self) -> Floats:
        """For each row, how far the map strays where nothing stands out. Smooth errors of the model show here."""
        values = self.alpha[:, self.judged & self.sought & self.calm]
        if values.shape[1] < _FEWEST_POINTS_FOR_A_SCATTER:
            return np.zeros(len(values))
        return np.asarray(MEDIAN_TO_DEVIATION * np.median(np.abs(values.T - np.median(values, axis=1)), axis=0))
