"""What a reader finds in one source's file."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from elastoscope.geometry.mesh import Floats

_PREFIXES = {"": 1.0, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
# Letter case carries no meaning here, since nobody measures waves in megametres.
_UNITS = {
    prefix + base: (kind, factor)
    for base, kind in (("s", "time"), ("sec", "time"), ("m", "displacement"), ("m/s", "velocity"))
    for prefix, factor in _PREFIXES.items()
}


def known_unit(text: str) -> tuple[str, float] | None:
    """What a label such as `[mm/s]` measures, and its value in SI."""
    return _UNITS.get(text.strip(" []()").replace(" ", "").casefold())


class RawArray:
    """Numbers in a flat file. Each read maps the file anew, so what was read before does not stay in memory."""

    def __init__(self, file: Path | IO[bytes], dtype: Any, shape: tuple[int, ...], offset: int = 0) -> None:
        self._file, self._offset, self.dtype, self.shape = file, offset, np.dtype(dtype), shape

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(np.memmap(self._file, self.dtype, "r", self._offset, self.shape)[index])


def spool(scratch: Path) -> IO[bytes]:
    scratch.mkdir(parents=True, exist_ok=True)
    return tempfile.TemporaryFile(dir=scratch)


@dataclass(frozen=True)
class StoredArray:
    """`stored` is sliced like an array. With `reversed_axes`, users know its axes in the opposite order (MATLAB's)."""

    stored: Any
    reversed_axes: bool = False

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
    axes: str | None = None
    times: Floats | None = None
    time_unit: float | None = None
    points: Floats | None = None
    length_unit: float | None = None
    names: list[str] | None = None
    quantity: str | None = None
    unit: float | None = None
    directions: Floats | None = None
