"""Named arrays in HDF5, MATLAB and NumPy files."""

import functools
import math
import shutil
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from elastoscope.errors import UserError
from elastoscope.storage import hdf5
from elastoscope.storage.lab import matlab
from elastoscope.storage.lab.recording import RawArray, StoredArray, spool

SUFFIXES = (".h5", ".hdf5", ".hdf", ".mat", ".npy", ".npz")


@dataclass(frozen=True)
class Entry:
    shape: tuple[int, ...]
    open: Callable[[], StoredArray]


def holds_arrays(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES or h5py.is_hdf5(path)


def list_arrays(path: Path, scratch: Path) -> dict[str, Entry]:
    """The arrays of real numbers. None is read yet."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        array = _guarded(path, lambda: _npy(path.open("rb")))
        return {path.stem: Entry(array.shape, lambda: array)}
    if suffix == ".npz":
        return dict(_guarded(path, lambda: _npz(path, scratch)))
    with path.open("rb") as file:
        head = file.read(10)
    if suffix == ".mat" and head != b"MATLAB 7.3" and not h5py.is_hdf5(path):
        return {
            name: Entry(
                shape, functools.partial(_guarded, path, functools.partial(matlab.read_variable, path, name, scratch))
            )
            for name, shape in _guarded(path, lambda: matlab.list_variables(path)).items()
        }
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and not name.startswith("#"):
            array = StoredArray(item, reversed_axes=suffix == ".mat")
            found[name] = Entry(array.shape, lambda: array)

    _guarded(path, lambda: hdf5.open_file(path).visititems(visit))
    return found


def _guarded(path: Path, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except (
        ValueError,
        EOFError,
        OSError,
        IndexError,
        KeyError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise UserError(f"{path}: it is truncated, damaged or not of the kind that its name says ({error})") from None


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    version = np.lib.format.read_magic(file)
    return (np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0)(file)


def _npy(file: IO[bytes]) -> StoredArray:
    shape, fortran, dtype = _npy_header(file)
    offset = file.tell()
    if dtype.kind not in "fiu":
        raise ValueError(f"it holds {dtype}, not real numbers")
    if file.seek(0, 2) < offset + dtype.itemsize * math.prod(shape):
        raise ValueError(f"it is too short for an array of the shape {shape}")
    return StoredArray(RawArray(file, dtype, shape[::-1] if fortran else shape, offset), fortran)


def _npz(path: Path, scratch: Path) -> dict[str, Entry]:
    archive = zipfile.ZipFile(path)

    def unpack(member: str) -> StoredArray:
        file = spool(scratch)
        shutil.copyfileobj(archive.open(member), file)
        file.seek(0)
        return _npy(file)

    headers = {member: _npy_header(archive.open(member)) for member in archive.namelist() if member.endswith(".npy")}
    return {
        member.removesuffix(".npy"): Entry(shape, functools.partial(_guarded, path, functools.partial(unpack, member)))
        for member, (shape, _, dtype) in headers.items()
        if dtype.kind in "fiu"
    }


def pick_array(path: Path, name: str | None, option: str, scratch: Path, least_axes: int = 0) -> StoredArray:
    """The named array, or else the only one that has so many axes longer than 1."""
    entries = list_arrays(path, scratch)
    if name is None:
        fitting = [key for key, entry in entries.items() if sum(size > 1 for size in entry.shape) >= least_axes]
    else:
        name = name.strip("/")
        fitting = [name] if name in entries else [key for key in entries if key.casefold() == name.casefold()]
    if len(fitting) != 1:
        listing = ", ".join(f"{key} {entry.shape}" for key, entry in entries.items()) or "no array of real numbers"
        cause = f"it has no array {name!r}" if name else f"name the array with the option {option}"
        raise UserError(f"{path}: {cause}; it holds {listing}")
    if not math.prod(entries[fitting[0]].shape):
        raise UserError(f"{path}: the array {fitting[0]!r} is empty")
    return entries[fitting[0]].open()
