"""Screen an area scan first, and invert only where something shows."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from elastoscope.study.structure import Box
from elastoscope.study.units import NOT_NEGATIVE, Section, Whole

Inverted = Literal["nothing", "windows", "whole"]


class Screen(Section):
    invert: Inverted = "windows"
    """What follows the screening: nothing, an inversion in each window, or one of the whole scan."""
    most_windows: Annotated[Whole, NOT_NEGATIVE] = 8
    """Indications beyond these are listed as the screening has them."""
    windows: list[Box] | None = None
    """The areas to invert; by default, one round each indication."""

    @model_validator(mode="after")
    def _apart(self) -> Self:
        for index, window in enumerate(self.windows or ()):
            if len(window.lower) != 2:
                raise ValueError(f"windows[{index}]: its corners are x and y")
            if any(window.overlaps(other) for other in (self.windows or ())[:index]):
                raise ValueError(f"windows[{index}] overlaps an earlier one; merge them")
        return self
