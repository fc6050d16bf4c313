"""Where and how the structure is excited."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, field_validator, model_validator

from elastoscope.study.fields import Direction, FilePath, Position, keys_of_kind
from elastoscope.study.units import (
    NOT_NEGATIVE,
    POSITIVE,
    AnyQuantity,
    Duration,
    Frequency,
    Instant,
    Length,
    Number,
    Rate,
    Section,
    TimeUnit,
    in_study_units,
)

_SIGNAL_KEYS = {
    "pulse": ("duration",),
    "tone_burst": ("frequency", "cycles"),
    "ricker": ("frequency",),
    "chirp": ("frequencies", "duration"),
    "table": ("file",),
    "samples": ("samples",),
}
_HAT_KEYS = ("half_width", "direction")
_SOURCE_KEYS = {"body": _HAT_KEYS, "surface": _HAT_KEYS, "collar": _HAT_KEYS, "piezo": ("radius",)}
_AMPLITUDES = {"body": "force per volume", "surface": "stress", "collar": "stress", "piezo": "force per length"}


class Signal(Section):
    shape: Literal["pulse", "tone_burst", "ricker", "chirp", "table", "samples"]
    duration: Duration | None = None
    frequency: Frequency | None = None
    cycles: Annotated[Number, POSITIVE] | None = None
    frequencies: tuple[Rate, Rate] | None = None
    """chirp: the first and the last frequency."""
    file: FilePath | None = None
    """table: a text file with a column of times and one of values."""
    time_unit: TimeUnit | None = None
    """table: the unit of the file's times; the study's by default."""
    samples: list[tuple[Instant, Number]] | None = None
    """samples: pairs of a time and a value, joined by straight lines."""
    delay: Annotated[Instant, NOT_NEGATIVE] = 0.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        keys_of_kind(self, self.shape, _SIGNAL_KEYS)
        if self.time_unit is not None and self.shape != "table":
            raise ValueError(f"{self.shape} takes no time_unit")
        if self.samples is not None:
            times = [time for time, _ in self.samples]
            if len(times) < 2 or np.any(np.diff(times) <= 0):
                raise ValueError("the samples need at least two times, in rising order")
        return self

    def at(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """The signal's values. A table must have been turned into samples."""
        t = times - self.delay
        if self.samples:
            knots, values = np.array(self.samples).T
            return np.asarray(np.interp(t, knots, values, left=0, right=0))
        if self.frequency and self.cycles:
            return _hann(t, self.cycles / self.frequency) * np.sin(2 * np.pi * self.frequency * t)
        if self.frequency:
            # A peak at 1.5 periods lets the wavelet start from 1e-8 of its height.
            square = (np.pi * (self.frequency * t - 1.5)) ** 2
            return (1 - 2 * square) * np.exp(-square)
        assert self.duration
        if self.frequencies:
            first, last = self.frequencies
            return _hann(t, self.duration) * np.sin(np.pi * t * (2 * first + (last - first) * t / self.duration))
        return _hann(t, self.duration)


def _hann(t: NDArray[np.float64], duration: float) -> NDArray[np.float64]:
    return np.where((t >= 0) & (t < duration), np.sin(np.pi * t / duration) ** 2, 0.0)


class Network(Section):
    """Bonded piezo discs. Each sends in turn, and all measure the strain under their disc."""

    positions: FilePath | Annotated[list[Position], Field(min_length=4)]
    """A table with the columns name, x and y, or a list. The shots are in its order."""
    radius: Length
    signal: Signal
    surface: str = "top"
    crosstalk: Annotated[Instant, NOT_NEGATIVE] = 0.0
    """How long after the end of the signal its crosstalk still rings in the records."""


class Source(Section):
    """One shot."""

    kind: Literal["body", "surface", "collar", "piezo"] = "body"
    position: Position
    half_width: Length | None = None
    direction: Direction | None = None
    radius: Length | None = None
    surface: str = "top"
    """The boundary that a surface force or a piezo patch sits on."""
    amplitude: AnyQuantity = 1.0
    """A force per volume (body), per area (surface, collar) or per length of the rim (piezo)."""
    signal: Signal

    @field_validator("amplitude", mode="before")
    @classmethod
    def _amplitude_of_kind(cls, value: Any, info: ValidationInfo) -> Any:
        return in_study_units(value, _AMPLITUDES[info.data.get("kind", "body")], info)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        keys_of_kind(self, self.kind, _SOURCE_KEYS)
        if self.amplitude == 0:
            raise ValueError("amplitude cannot be zero")
        return self
