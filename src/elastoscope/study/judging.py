"""What a verdict speaks for."""

from typing import Annotated

from pydantic import Field

from elastoscope.study.structure import Box
from elastoscope.study.units import Length, Number, Section


class Judging(Section):
    """`sound` says that a defect of this size would have been seen in this area."""

    area: Box | None = None
    """By default, all that lies inside the absorbing layer and the ring."""
    defect_diameter: Length | None = None
    """Three quarters of a wavelength by default."""
    defect_contrast: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    """The defect's departure of α from 1."""
