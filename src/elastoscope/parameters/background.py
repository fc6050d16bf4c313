"""The field that is one number: how far the whole structure differs from the material that the study gives.

A damage biases any calibration a little. Without this field that error would spread over the map.
"""

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.parameters.field import Limits
from elastoscope.study.methods import MethodSettings
from elastoscope.study.physics import Physics


class Background:
    """It is added to every sought energy's α or, if none is sought, to the density's."""

    name, size, intact = "background", 1, 0.0

    def __init__(self, physics: Physics, vertices: int) -> None:
        self._kind = physics.rows[0].field
        self._shape = (vertices, max(1, len(physics.sought)))
        self._reach = physics.unknown.background

    def coefficients(self, values: Floats) -> Coefficients:
        return Coefficients(**{self._kind: np.full(self._shape, values[0])})

    def change(self, direction: Floats) -> Coefficients:
        return self.coefficients(direction)

    def transposed(self, derivative: Coefficients) -> Floats:
        return np.array([getattr(derivative, self._kind).sum()])

    def limits(self, method: MethodSettings) -> Limits:
        return Limits(-self._reach, self._reach)
