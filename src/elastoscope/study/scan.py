"""How to read a lab's file: the options of `elastoscope import`, and of `data:` in a study."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from elastoscope.study.fields import Direction, FilePath, at_most_one
from elastoscope.study.units import (
    NOT_NEGATIVE,
    Coordinate,
    Frequency,
    Instant,
    LengthUnit,
    Section,
    TimeUnit,
    Whole,
    to_si,
)

Quantity = Literal["displacement", "velocity", "acceleration", "voltage"]
DIMENSION_OF = {"displacement": "length", "velocity": "speed", "acceleration": "acceleration"}
SI_UNIT_OF = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s²", "voltage": "V"}
_VOLTS = {"V": 1.0, "mV": 1e-3}


def unit_in_si(text: str, quantity: str) -> tuple[float, float | None]:
    """The value of `2 mm/s` or `5 mm/s/V`, and the volts that it stands for if it says."""
    if quantity == "voltage":
        return to_si(text, "voltage"), None
    match = re.fullmatch(r"(.*?)\s*(?:/|\bper\b)\s*(m?V)\s*", text[:200])
    cleaned = (match[1] if match else text).replace("²", "^2")
    if quantity == "acceleration":
        cleaned = re.sub(r"(?<![^\W\d])g\s*$", "standard_gravity", cleaned)
    return to_si(cleaned, DIMENSION_OF[quantity]), _VOLTS[match[2]] if match else None


def _not_zero(value: float) -> float:
    if not value:
        raise ValueError("must not be 0")
    return value


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int) else value


_Step = Annotated[Coordinate, AfterValidator(_not_zero)]
_Word = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | int)]


class Scan(Section):
    files: Annotated[list[FilePath], Field(min_length=1)]
    """One file, or folder of scan lines, for each source."""
    array: _Word | None = None
    """The measured array, group, sheet or segment, where a file holds several; in a folder, a pattern of names."""
    channels: list[_Word] = []
    """The columns, variables or records that are sensors, by name, pattern or number."""
    skip: list[_Word] = []
    """Those to leave out."""
    dtype: str | None = None
    """Raw binary: the type of its numbers, such as int16be or float32."""
    shape: Annotated[list[Whole], Field(min_length=1, max_length=4)] | None = None
    """Raw binary: its lengths, with the last running fastest. One may be -1, for what the size gives."""
    offset: Annotated[Whole, NOT_NEGATIVE] = 0
    """Raw binary: the bytes before its numbers."""
    axes: str | None = None
    """The array's axes in order: t, then p (points) or x and y (a grid), and c for three components."""
    quantity: Quantity | None = None
    """What was measured."""
    unit: str | None = None
    """What a value of 1 stands for, such as mm/s or 2.5 nm; or what a volt does, such as 5 mm/s/V."""
    direction: Direction | None = None
    """The measured direction, such as 0 0 1."""
    time: _Word | None = None
    """The array of times, as NAME, FILE or FILE:NAME; in a table, the heading of their column."""
    time_unit: TimeUnit | None = None
    """The unit of the times."""
    sample_rate: Frequency | None = None
    """The rate of a file without times, or with rounded ones."""
    trigger: Instant = 0.0
    """The time on the file's clock that is t = 0 in the model."""
    points: str | None = None
    """The positions: an array as NAME, FILE or FILE:NAME, or a table."""
    pairs: str | None = None
    """A network in one file: each trace's sender and receiver, as NAME, FILE or FILE:NAME of an array, or a table."""
    length_unit: LengthUnit | None = None
    """The unit of the positions."""
    spacing: tuple[_Step, _Step] | None = None
    """The steps in x and y of a grid without positions."""
    lines: Literal["one-way", "to-and-fro"] | None = None
    """For a folder: whether every other line was scanned backwards."""
    origin: tuple[Coordinate, Coordinate] | None = None
    """A grid's first point, or the zero of the positions, lies here in the model."""
    z: Coordinate | None = None
    """The height of the measured surface, for points without one."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text file, where it is in doubt."""

    frequency: list[Frequency] = []
    """The file holds complex images at these frequencies, and no samples in time. Its axes have f in place of t."""
    phase: str | None = None
    """Images of magnitudes take their phases from NAME, FILE or FILE:NAME."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "time", "sample_rate")
        at_most_one(self, "points", "spacing")
        if self.pairs and (self.files[1:] or self.frequency or self.quantity not in (None, "voltage")):
            raise ValueError("pairs: they go with one file of a network's voltages")
        if bool(self.dtype) != bool(self.shape) or (self.offset and not self.dtype):
            raise ValueError("raw binary needs both dtype and shape, and nothing else takes them or an offset")
        if self.shape and (self.shape.count(-1) > 1 or any(length < 1 and length != -1 for length in self.shape)):
            raise ValueError("shape: expected lengths above 0, and -1 once at most")
        if self.frequency:
            self._check_images()
        elif self.phase:
            raise ValueError("phase: it goes with the option frequency")
        elif self.axes and sorted(self.axes.replace("c", "", 1)) not in (list("pt"), list("txy")):
            raise ValueError(
                "axes: expected t with p, or t with x and y, such as tp or xyt; c may be added. "
                "An image needs the option frequency"
            )
        if self.unit and self.quantity:
            try:
                unit_in_si(self.unit, self.quantity)
            except ValueError as error:
                raise ValueError(f"unit: {error}") from None
        return self

    def _check_images(self) -> None:
        if "t" in (self.axes or "") or self.time or self.sample_rate:
            raise ValueError(
                "frequency: an image has no axis t and no clock. For a record of a steady tone, leave frequency out"
            )
        if self.axes and sorted(self.axes.replace("c", "", 1).replace("f", "", 1)) not in (["p"], ["x", "y"]):
            raise ValueError("axes: for images, expected p, or x and y, such as yx; f and c may be added")
        if len(set(self.frequency)) < len(self.frequency):
            raise ValueError("frequency: one is given twice")
