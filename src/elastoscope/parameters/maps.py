"""The fields that are factors on the intact material: each energy's α, and the density's."""

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.damages import covers
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.parameters.field import Limits
from elastoscope.study.methods import MethodSettings
from elastoscope.study.physics import FieldKind

# The wave equation needs positive factors.
FLOOR = 0.01


def mask_of(method: MethodSettings, grid: Grid) -> np.ndarray:
    """Mark where the method lets α differ from 1."""
    everywhere = [np.ones(len(grid.points), dtype=bool)]
    return np.any([covers(shape, grid.points) for shape in method.mask] or everywhere, axis=0)


class Map:
    """Rows of α on the unknown's grid, one after the other."""

    intact = 1.0

    def __init__(self, kind: FieldKind, rows: int, grid: Grid) -> None:
        self._kind = kind
        self._rows = rows
        self._grid = grid
        self.name: str = kind
        self.size = rows * len(grid.points)

    def coefficients(self, values: Floats) -> Coefficients:
        return Coefficients(**{self._kind: self._grid.field(values.reshape(self._rows, -1))})

    def change(self, direction: Floats) -> Coefficients:
        return Coefficients(**{self._kind: self._grid.prolongation @ direction.reshape(self._rows, -1).T})

    def transposed(self, derivative: Coefficients) -> Floats:
        return np.asarray(self._grid.prolongation.T @ getattr(derivative, self._kind)).T.ravel()

    def limits(self, method: MethodSettings) -> Limits:
        lower, upper = method.bounds_of(self._kind)
        free = np.tile(mask_of(method, self._grid), self._rows)
        return Limits(lower or -np.inf, upper or np.inf, FLOOR, free, penalised=True)
