"""What the flat vector needs to know of one of its parts."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.study.methods import MethodSettings


@dataclass(frozen=True)
class Limits:
    """One value for the whole field, or one for each of its unknowns."""

    lower: float = -np.inf
    upper: float = np.inf
    floor: float = -np.inf
    """The least value that the wave equation allows, where the user gives no lower bound."""
    mask: np.ndarray | bool = True
    penalised: bool = False
    """Whether the method's sparsity acts on it."""


class Field(Protocol):
    """The coefficients are affine in a field's values, which are flat."""

    name: str
    size: int
    intact: float

    def coefficients(self, values: Floats) -> Coefficients: ...

    def change(self, direction: Floats) -> Coefficients:
        """The derivative of `coefficients`."""

    def transposed(self, derivative: Coefficients) -> Floats:
        """The transpose of `change`."""

    def limits(self, method: MethodSettings) -> Limits: ...
