"""Screen an area scan first, and invert only where something shows."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from elastoscope.study.fields import FilePath
from elastoscope.study.material import Layer
from elastoscope.study.physics import FieldKind
from elastoscope.study.structure import Box, Disc
from elastoscope.study.units import NOT_NEGATIVE, POSITIVE, Length, Number, Section, Whole

Inverted = Literal["nothing", "windows", "whole"]


class Turn(Section):
    """While one field is sought alone, these replace unknown.spacing and the method's keys of the same names."""

    spacing: Length | None = None
    start: FilePath | None = None
    sparsity: Annotated[Number, NOT_NEGATIVE] | None = None
    total_variation: Annotated[Number, NOT_NEGATIVE] | None = None
    gentle_step: Annotated[Number, POSITIVE] | None = None


class Screen(Section):
    invert: Inverted = "windows"
    """What follows the screening: nothing, an inversion in each window, or one of the whole scan."""
    thickness: Length | None = None
    """The wall as it was built, if the structure has the thinner one that the scan implies."""
    holes: list[Disc] = []
    """Those that belong there. Their waves are modelled, and they are not listed."""
    stand_in: bool = False
    """Whether `material` and the structure's thickness only stand in for a plate that is learned from the scan."""
    stack: list[Layer] = []
    """With that, the layers that the learned plate is compared with."""
    in_turn: dict[FieldKind, Turn] = {}
    """With it, a window seeks one of these fields after another until one explains its data, and not all at once."""
    most_windows: Annotated[Whole, NOT_NEGATIVE] = 8
    """Indications beyond these are listed as the screening has them."""
    windows: list[Box] | None = None
    """The areas to invert; by default, one round each indication."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(len(hole.centre) != 2 for hole in self.holes):
            raise ValueError("holes: a centre has two coordinates")
        if self.stand_in and self.invert != "nothing":
            raise ValueError("invert: a plate that only stands in cannot be inverted, so it must be `nothing`")
        if self.stack and not (self.stand_in and self.thickness):
            raise ValueError("stack: it needs `stand_in: true` and the thickness")
        for index, window in enumerate(self.windows or ()):
            if len(window.lower) != 2:
                raise ValueError(f"windows[{index}]: its corners are x and y")
            if any(window.overlaps(other) for other in (self.windows or ())[:index]):
                raise ValueError(f"windows[{index}] overlaps an earlier one; merge them")
        return self
