"""Complex images in NumPy, MATLAB and HDF5 files: as complex numbers, as two parts, or as magnitude and phase."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab.arrays import guarded, key_of
from elastoscope.readers.lab.catalogue import MOST_DEPTH
from elastoscope.readers.lab.hdf5_dimensions import unit_label
from elastoscope.readers.lab.labels import DECIBELS, Unit, angle_or_level, plain
from elastoscope.readers.lab.matlab import plain_variables
from elastoscope.storage import hdf5

_MAGNITUDES = ("magnitude", "mag", "amplitude", "amp", "abs")
_PHASES = ("phase", "angle", "phi", "arg")
_REAL, _IMAGINARY = ("real", "re"), ("imag", "imaginary", "im")
# Wrapped phases in degrees span at least this.
_MOST_OF_A_TURN = 300


@dataclass(frozen=True)
class Numbers:
    """An array that has not been read yet."""

    size: int
    is_complex: bool
    read: Callable[[], np.ndarray]
    unit: Unit | None = None

    @classmethod
    def of(cls, values: np.ndarray, unit: Unit | None = None) -> "Numbers":
        return cls(values.size, values.dtype.kind == "c", lambda: values, unit)


def list_numbers(path: Path) -> dict[str, Numbers]:
    found: dict[str, Numbers] = guarded(path, lambda: dict(_listed(path)))
    return {name: replace(entry, read=functools.partial(guarded, path, entry.read)) for name, entry in found.items()}


def _listed(path: Path) -> Iterator[tuple[str, Numbers]]:
    suffix = path.suffix.lower()
    if h5py.is_hdf5(path) or suffix not in (".npy", ".npz", ".mat"):
        file, names = hdf5.open_file(path), list[str]()
        file.visit(names.append)
        datasets = ((name, file[name]) for name in names if not name.startswith("#"))
        yield from ((name, numbers) for name, item in datasets if (numbers := _of_dataset(item, suffix == ".mat")))
    elif suffix == ".npy":
        yield from _flattened(path.stem, np.load(path, mmap_mode="r"))
    elif suffix == ".npz":
        with np.load(path) as archive:
            for name in archive.files:
                yield from _flattened(name, archive[name])
    else:
        for name, value in plain_variables(path).items():
            yield from _flattened(name, value)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Numbers]]:
    if isinstance(value, dict) and name.count("/") < MOST_DEPTH:
        for key, member in value.items():
            yield from _flattened(f"{name}/{key}", member)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiuc":
        yield name, Numbers.of(value, _unit_in(name))


def _of_dataset(item: Any, is_matlab: bool) -> Numbers | None:
    """MATLAB stores a complex number as a pair of fields, and its axes in the opposite order."""
    if not isinstance(item, h5py.Dataset) or not item.shape:
        return None
    parts = list(item.dtype.names or ())
    is_pair = len(parts) == 2 and parts[0].lower() in (*_REAL, "r")
    if not (is_pair or item.dtype.kind in "fiuc"):
        return None

    def read() -> np.ndarray:
        values = item[()]
        values = values[parts[0]] + 1j * values[parts[1]] if is_pair else values
        return np.asarray(values.T if is_matlab else values)

    return Numbers(
        item.size, is_pair or item.dtype.kind == "c", read, angle_or_level(unit_label(item)) or _unit_in(item.name)
    )


def _unit_in(name: str) -> Unit | None:
    return angle_or_level(name.rpartition("/")[2])


def named(path: Path, found: dict[str, Numbers], name: str | None, option: str) -> str:
    """Return the array of that name, or else the only one."""
    key = key_of(name, found) if name else next(iter(found)) if len(found) == 1 else None
    if key is None:
        cause = f"it has no array {name!r}" if name else f"name the array with the option {option}"
        raise UserError(f"{path}: {cause}; it holds {', '.join(list(found)[:40]) or 'no array of numbers'}")
    return key


def complex_image(path: Path, found: dict[str, Numbers], name: str | None, phases: Numbers | None) -> np.ndarray:
    """`name` is that of the complex values or of the magnitudes, and `phases` those that an option has pointed to."""

    def called(words: tuple[str, ...]) -> list[str]:
        stems = {key: plain(key.rpartition("/")[2]).replace("_", " ").partition(" ")[0] for key in found}
        return [key for key, stem in stems.items() if stem in words]

    def part(words: tuple[str, ...]) -> Numbers | None:
        keys = called(words)
        return found[keys[0]] if len(keys) == 1 else None

    complexes = [key for key, entry in found.items() if entry.is_complex and entry.size > 1]
    likely = next((keys for keys in (complexes, called(_MAGNITUDES), called(_REAL)) if keys), [])
    key = named(path, found, name or (likely[0] if len(likely) == 1 else None), "array")
    values = np.asarray(found[key].read())
    if found[key].is_complex and phases is None:
        return values
    is_real_part = key in called(_REAL) and phases is None
    other = part(_IMAGINARY if is_real_part else _PHASES) if phases is None else phases
    if other is None or found[key].is_complex or other.is_complex:
        raise UserError(
            f"{path}: an image needs complex values, or real magnitudes with their phases as the option phase; "
            f"{key!r} is {'complex' if found[key].is_complex else 'real'}"
        )
    others = np.asarray(other.read(), dtype=float)
    if others.shape != values.shape:
        raise UserError(f"{path}: {key!r} has the shape {values.shape}, and its other part {others.shape}")
    if is_real_part:
        return np.asarray(values + 1j * others)
    if found[key].unit == DECIBELS:
        values = 10 ** (values / 20)
    if (values < 0).any():
        raise UserError(f"{path}: {key!r} has magnitudes below 0; if they are in dB, say so in its name or its unit")
    return np.asarray(values * np.exp(1j * _radians(others, other.unit)))


def _radians(phases: np.ndarray, unit: Unit | None) -> np.ndarray:
    """Without a unit, they are in degrees if they span about 360, or neighbours differ by more than radians could."""
    if unit and unit.kind == "angle":
        return phases * unit.factor
    known = phases[np.isfinite(phases)]
    if len(known) < 2 or np.ptp(known) <= 2.01 * math.pi:
        return phases
    in_degrees = _MOST_OF_A_TURN <= np.ptp(known) <= 360.5 or np.median(np.abs(np.diff(known))) > math.pi
    return np.radians(phases) if in_degrees else phases
