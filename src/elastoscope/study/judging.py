"""What a verdict speaks for."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from elastoscope.study.structure import Box, outside_boxes
from elastoscope.study.units import Length, Number, Section


class Judging(Section):
    """`sound` says that a defect of this size would have been seen in this area."""

    area: Box | None = None
    """By default, it is all that lies inside the absorbing layer and the ring."""
    exclude: list[Box] = []
    """Areas that are not judged. Their points are left out of a screened scan."""
    defect_diameter: Length | None = None
    """Three quarters of a wavelength by default."""
    defect_contrast: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    """The defect's departure of α from 1."""

    def spares(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether each point lies outside all that is excluded."""
        return outside_boxes(self.exclude, points)
