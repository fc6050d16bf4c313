"""The least-squares misfit of full-waveform inversion, in the data norm of `measurements/norm.py`.

    J = ½ ‖s − d‖²,    adjoint source = ∂J/∂s,

for the simulated traces s and the measured ones d. Source: Tarantola (1984).
"""

import math
from collections.abc import Callable

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.norm import DataNorm
from elastoscope.misfit.misfit import Points, Traces
from elastoscope.study.physics import Physics


class LeastSquares:
    """`data(shot, step)` has all points, with NaN where a sample is missing."""

    def __init__(
        self, physics: Physics, points: Points, data: Callable[[int, int], Floats], weight: float = 1.0
    ) -> None:
        self._points = points
        self._data = data
        self._step = physics.time.step
        self._weight = weight
        self._norm = DataNorm(physics, points.weigh if weight == 1 else lambda sample: weight * points.weigh(sample))

    def _measured(self, shot: int, step: int) -> Floats:
        return np.take(self._data(shot, step), self._points.mine, axis=0)

    def compare(self, shot: int, traces: Traces) -> float:
        for step in range(len(traces)):
            traces[step] -= self._measured(shot, step)
        return self._norm.square(traces, differentiate=True)

    def measure(self, shot: int, traces: Traces) -> float:
        for step in range(len(traces)):
            traces[step] = np.where(np.isnan(self._measured(shot, step)), np.nan, traces[step])
        return self._norm.square(traces, differentiate=True)

    def draw(self, shot: int, realisation: int, traces: Traces) -> None:
        random = np.random.default_rng([shot, realisation])
        for step in range(len(traces)):
            # Drawn for all points, so that it does not depend on the ranks.
            noise = random.standard_normal(self._data(shot, step).shape)[self._points.mine]
            traces[step] = noise / self._points.root_weights / math.sqrt(self._step)
        self.measure(shot, traces)

    def shuffle(self, shot: int, realisation: int, source: Traces) -> None:
        signs = np.random.default_rng([shot, realisation, 1]).choice([-1.0, 1.0], len(self._data(shot, 0)))
        for step in range(len(source)):
            source[step] *= signs[self._points.mine, None]
