"""What all our HDF5 files have in common."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from elastoscope.encoding import Document
from elastoscope.errors import UserError
from elastoscope.storage.atomic import replacing
from elastoscope.version import __version__

FORMAT_VERSION = 3
Settings = Mapping[str, object]
Group = dict[str, Any]
"""A group's arrays and subgroups by their names, on their way between the file and a typed object."""


def stamp(file: h5py.File, settings: Settings) -> None:
    """`settings` holds the units, as the SI values of length, time and stress, beside all that made the file."""
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["elastoscope_version"] = __version__
    file.attrs["units"] = json.dumps(settings["units"])
    file.attrs["settings"] = json.dumps(settings)


@contextlib.contextmanager
def creating(path: Path, settings: Settings) -> Iterator[h5py.File]:
    with replacing(path) as partial, h5py.File(partial, "w", locking=False) as file:
        stamp(file, settings)
        yield file


def open_to_read(path: Path) -> h5py.File:
    """Without a lock, unless this process has the file open already: HDF5 then demands the same setting."""
    for locking in (False, "best-effort"):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "flag values don't match" not in str(error):
                raise
    return h5py.File(path, "r", locking=True)


def open_file(path: Path, *required: str, fingerprint: str | None = None) -> h5py.File:
    """With `fingerprint`, the file must have been made with the settings that it stands for."""
    if not path.is_file():
        raise UserError(f"{path}: there is no such file")
    try:
        file = open_to_read(path)
    except OSError as error:
        cause = "it is truncated" if "truncated" in str(error) else "it is damaged, unreadable or not an HDF5 file"
        raise UserError(f"{path}: {cause}") from None
    if (version := file.attrs.get("format_version", 1)) not in range(1, FORMAT_VERSION + 1):
        raise UserError(f"{path}: its format version is {version}; this elastoscope reads up to {FORMAT_VERSION}")
    if missing := [name for name in required if not isinstance(file.get(name), h5py.Dataset)]:
        raise UserError(f"{path}: it has no dataset {missing[0]!r}")
    if fingerprint and stored_settings(file).get("fingerprint") != fingerprint:
        raise UserError(f"{path}: it was made with other settings; the same command again brings it up to date")
    return file


def stored_settings(file: h5py.File) -> Document:
    return json.loads(file.attrs.get("settings", "{}"))


def stored_units(file: h5py.File, default: Mapping[str, float]) -> dict[str, float]:
    if "units" not in file.attrs:
        return dict(default)
    try:
        units = json.loads(file.attrs["units"])
        return {name: float(units[name]) for name in ("length", "time", "stress")}
    except (ValueError, TypeError, KeyError):
        raise UserError(
            f'{file.filename}: its attribute "units" must be JSON such as {{"length": 0.001, "time": 1, "stress": 1}}, '
            "in SI; without the attribute the study's units apply"
        ) from None


def write_arrays(group: h5py.Group, arrays: Mapping[str, object]) -> None:
    for name, values in arrays.items():
        if isinstance(values, Mapping):
            write_arrays(group.create_group(name), values)
        elif values is not None:
            group[name] = values


def read_arrays(group: h5py.Group) -> Group:
    return {name: read_arrays(item) if isinstance(item, h5py.Group) else item[()] for name, item in group.items()}


def save(path: Path, settings: Settings, arrays: Mapping[str, object]) -> None:
    with creating(path, settings) as file:
        write_arrays(file, arrays)


def load(path: Path, *required: str, fingerprint: str | None = None) -> Group:
    with open_file(path, *required, fingerprint=fingerprint) as file:
        return read_arrays(file)


def hold_the_same(first: Path, second: Path) -> bool:
    """Whether their arrays are equal to rounding. The large ones are compared a frame at a time."""

    def equal(one: h5py.Dataset, other: h5py.Dataset) -> bool:
        frames = np.ndindex(one.shape[:-2])
        return one.shape == other.shape and all(np.allclose(one[n], other[n], 1e-12, 0, equal_nan=True) for n in frames)

    with open_file(first) as one, open_file(second) as other:
        return set(one) == set(other) and all(equal(one[name], other[name]) for name in one)


def is_current(path: Path, fingerprint: str) -> bool:
    with (
        contextlib.suppress(UserError, OSError, RuntimeError, KeyError, ValueError),
        open_file(path, fingerprint=fingerprint),
    ):
        return True
    return False
