"""The field that stands for a wave from outside: the amplitudes of the ring's forces."""

import math

import numpy as np

from elastoscope.criteria.model import FORCES
from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.ring import Ring
from elastoscope.parameters.field import Limits
from elastoscope.study.methods import MethodSettings


class IncomingWave:
    name, intact = "incoming", 0.0

    def __init__(self, ring: Ring) -> None:
        self.shape = ring.shape
        self.size = math.prod(ring.shape)

    def coefficients(self, values: Floats) -> Coefficients:
        return Coefficients(incoming=values.reshape(self.shape))

    def change(self, direction: Floats) -> Coefficients:
        return self.coefficients(direction)

    def transposed(self, derivative: Coefficients) -> Floats:
        assert derivative.incoming is not None
        return derivative.incoming.ravel()

    def balanced(self, squares: Floats) -> Floats:
        """Weights that even out frequencies and parities, from a grainy estimate of ‖F′ eₖ‖²."""
        shots, _, points, parities = self.shape
        mean = squares.reshape(shots, 2, -1, points, parities).mean(axis=(1, 3), keepdims=True)
        peaks = mean.max(axis=2, keepdims=True)
        peaks = np.maximum(peaks, FORCES.least_among_parities * peaks.max())
        relative = np.maximum(
            mean / np.maximum(mean.max(axis=2, keepdims=True), 1e-300), FORCES.least_among_frequencies
        )
        return np.broadcast_to(relative * peaks, (shots, 2, mean.shape[2], points, parities)).ravel()

    def limits(self, method: MethodSettings) -> Limits:
        return Limits()
