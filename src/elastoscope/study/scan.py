"""How to read a lab's file: the options of `elastoscope import`, and of `data:` in a study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from elastoscope.study.fields import Direction, FilePath, at_most_one
from elastoscope.study.units import Coordinate, Frequency, Instant, Length, LengthUnit, Section, TimeUnit, to_si

DIMENSION_OF = {"displacement": "length", "velocity": "speed"}


class Scan(Section):
    files: Annotated[list[FilePath], Field(min_length=1)]
    """One file, or folder of scan lines, for each source."""
    array: str | None = None
    """The name of the measured array, where a file holds several."""
    axes: str | None = None
    """The array's axes in order: t, then p (points) or x and y (a grid), and c for three components."""
    quantity: Literal["displacement", "velocity"] | None = None
    """What was measured."""
    unit: str | None = None
    """What a value of 1 stands for, such as mm/s or 2.5 nm."""
    direction: Direction | None = None
    """The measured direction, such as 0 0 1."""
    time: str | None = None
    """The array of times, as NAME, FILE or FILE:NAME; in a table, the heading of their column."""
    time_unit: TimeUnit | None = None
    """The unit of the times."""
    sample_rate: Frequency | None = None
    """The rate of a file without times."""
    trigger: Instant = 0.0
    """The time on the file's clock that is t = 0 in the model."""
    points: str | None = None
    """The positions: an array as NAME, FILE or FILE:NAME, or a table."""
    length_unit: LengthUnit | None = None
    """The unit of the positions."""
    spacing: tuple[Length, Length] | None = None
    """The steps in x and y of a grid without positions."""
    origin: tuple[Coordinate, Coordinate] | None = None
    """Where a grid's first point, or the zero of the positions, lies in the model."""
    z: Coordinate | None = None
    """The height of the measured surface, for points without one."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text file, where it is in doubt."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "time", "sample_rate")
        at_most_one(self, "points", "spacing")
        if self.axes and sorted(self.axes.replace("c", "", 1)) not in (list("pt"), list("txy")):
            raise ValueError("axes: expected t with p, or t with x and y, such as tp or xyt; c may be added")
        if self.unit and self.quantity:
            try:
                to_si(self.unit, DIMENSION_OF[self.quantity])
            except ValueError as error:
                raise ValueError(f"unit: {error}") from None
        return self
