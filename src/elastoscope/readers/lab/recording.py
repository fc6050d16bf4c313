"""What a reader finds in one source's file, and arrays that are read a block at a time."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.labels import Unit


class RawArray:
    """Numbers in a flat file. Each read maps the file anew, so what was read before does not stay in memory."""

    def __init__(self, file: Path | IO[bytes], dtype: Any, shape: tuple[int, ...], offset: int = 0) -> None:
        self._file = file
        self._offset = offset
        self.dtype = np.dtype(dtype)
        self.shape = shape

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(np.memmap(self._file, self.dtype, "r", self._offset, self.shape)[index])


class Taken:
    """Some entries along one axis of a stored array. It takes tuples of slices."""

    def __init__(self, stored: Any, axis: int, indices: Sequence[int]) -> None:
        self._stored = stored
        self._axis = axis
        self._indices = np.array(indices)
        self.shape = (*stored.shape[:axis], len(indices), *stored.shape[axis + 1 :])

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        slices = [*index, *[slice(None)] * (len(self.shape) - len(index))]
        wanted = self._indices[slices[self._axis]]
        slices[self._axis] = slice(wanted.min(), wanted.max() + 1)
        return np.take(self._stored[tuple(slices)], wanted - wanted.min(), axis=self._axis)


class Joined:
    """An array (part, …) whose parts are read one at a time."""

    def __init__(self, parts: Sequence[Callable[[], np.ndarray]], shape: tuple[int, ...]) -> None:
        self._parts = parts
        self.shape = (len(parts), *shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        chosen = self._parts if index is ... else self._parts[index[0]]
        values = np.array([np.reshape(read(), self.shape[1:]) for read in chosen], dtype=float)
        return values if index is ... else values[(slice(None), *index[1:])]


def spool(scratch: Path) -> IO[bytes]:
    scratch.mkdir(parents=True, exist_ok=True)
    return tempfile.TemporaryFile(dir=scratch)


@dataclass(frozen=True)
class Dimension:
    """What a file says of one axis of an array."""

    letter: str | None = None
    """The letter is one of the option axes, or f for a frequency."""
    values: Floats | None = None
    """The positions or the times along it."""
    unit: Unit | None = None


@dataclass(frozen=True)
class StoredArray:
    """`stored` is sliced like an array. With `reversed_axes`, users know its axes in the opposite order (MATLAB's)."""

    stored: Any
    reversed_axes: bool = False
    unit: Unit | None = None
    axes: str | None = None
    """Where the file's own form tells them."""
    dimensions: tuple[Dimension, ...] = ()
    """They stand in the order in which users know the axes."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.shape[::-1] if self.reversed_axes else self.stored.shape)

    def whole(self) -> Floats:
        values = np.asarray(self.stored[...], dtype=float)
        return values.T if self.reversed_axes else values


@dataclass
class Recording:
    """None stands for what the file does not say. Units are values in SI."""

    values: StoredArray
    times: Floats | None = None
    time_unit: float | None = None
    points: Floats | None = None
    length_unit: float | None = None
    names: list[str] | None = None
    quantity: str | None = None
    """Where it is known without a unit."""
    factors: Floats | None = None
    """For each point, what brings its values to the array's unit."""
    directions: Floats | None = None
    channels_chosen: bool = True
    """False for a plain array, whose channels are known only once its axes are."""
    coordinates: dict[str, Dimension] = field(default_factory=dict)
    """The key is the letter of the axis."""
    bare_rate: tuple[str, float] | None = None
    """The name and the value of a sample rate without a unit."""
    pairs: str | None = None
    """The name of an array that seems to hold each trace's sender and receiver."""
