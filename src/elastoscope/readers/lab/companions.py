"""What lies beside an array of traces in its file: its unit, its names, and vectors for its axes."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab.catalogue import Catalogue
from elastoscope.readers.lab.labels import axis_of, name_and_unit, plain
from elastoscope.readers.lab.recording import Dimension

_Value = TypeVar("_Value")
_RATES = ("fs", "sample_rate", "samplerate", "sampling_rate", "sampling_frequency", "samplingfrequency")
_PAIRS = ("channels", "pairs", "transducer_pairs", "paths")


def _leaf(key: str) -> str:
    return plain(key.rpartition("/")[2])


def _siblings(known: Mapping[str, _Value], key: str) -> dict[str, _Value]:
    """The entries of the same struct or group."""
    return {other: sibling for other, sibling in known.items() if other.rpartition("/")[0] == key.rpartition("/")[0]}


def beside(known: Mapping[str, _Value], key: str, names: tuple[str, ...]) -> _Value | None:
    return next((sibling for other, sibling in _siblings(known, key).items() if _leaf(other) in names), None)


def is_coordinate(key: str) -> bool:
    return _leaf(key) in ("x", "y", "z")


def _along_one_axis(grid: np.ndarray) -> np.ndarray | None:
    """The vector that meshgrid has repeated."""
    return next((lines[0] for lines in (grid, grid.T) if np.all(lines == lines[0]) and np.ptp(lines[0])), None)


def vectors_beside(path: Path, found: Catalogue, key: str) -> dict[str, Dimension]:
    """Those with names such as x, y_mm and time, if they are as long as one of the array's axes."""
    shape = found.arrays[key].shape
    vectors = {}
    for other, entry in _siblings(found.arrays, key).items():
        name, unit = name_and_unit(_leaf(other), path) if _leaf(other)[:1] in tuple("txyz") else ("", None)
        letter = axis_of(name) or name
        fits = 1 <= entry.rank <= 2 and all(size in (1, *shape) for size in entry.shape)
        may_be_grid = letter in ("x", "y") and found.arrays[key].rank > 2
        if letter not in tuple("txyz") or other == key or not fits or (entry.rank > 1 and not may_be_grid):
            continue
        # Such a vector may be anything, and must not stand in the way of the options.
        with contextlib.suppress(UserError):
            array = entry.open()
            values = array.whole().squeeze()
            unit = array.unit or unit
            vector = values if values.ndim == 1 else _along_one_axis(values)
            if vector is not None and (not unit or unit.kind == ("time" if letter == "t" else "displacement")):
                vectors[letter] = Dimension(letter, vector, unit)
    return vectors


def bare_rate(found: Catalogue) -> tuple[str, float] | None:
    """The name and the value of the file's one number that is called a sample rate."""
    keys = [key for key, entry in found.arrays.items() if _leaf(key) in _RATES and set(entry.shape) <= {1}]
    rate = float(found.arrays[keys[0]].open().whole().ravel()[0]) if len(keys) == 1 else 0.0
    return (keys[0], rate) if 0 < rate < np.inf else None


def pairs_name(found: Catalogue, key: str) -> str | None:
    """That of the file's one array that looks like a sender and a receiver for each trace."""
    shapes = [shape for size in found.arrays[key].shape for shape in ((size, 2), (2, size))]
    keys = [other for other, entry in found.arrays.items() if _leaf(other) in _PAIRS and entry.shape in shapes]
    return keys[0] if len(keys) == 1 and keys[0] != key else None
