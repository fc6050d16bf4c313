"""Named arrays in HDF5, MATLAB and NumPy files."""

import collections
import contextlib
import functools
import math
import shutil
import struct
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import h5py
import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab import limits, matlab
from elastoscope.readers.lab.catalogue import HINT_OF_COMPLEX, Catalogue, Entry
from elastoscope.readers.lab.channels import Channel, Wanted, recording_of, refuse_spectrum
from elastoscope.readers.lab.clocks import EvenClock
from elastoscope.readers.lab.companions import bare_rate, beside, is_coordinate, pairs_name, vectors_beside
from elastoscope.readers.lab.hdf5_arrays import list_hdf5
from elastoscope.readers.lab.labels import plain, stated_unit
from elastoscope.readers.lab.recording import Joined, RawArray, Recording, StoredArray, spool

SUFFIXES = (".h5", ".hdf5", ".hdf", ".nde", ".mat", ".npy", ".npz")
_FEWEST_SAMPLES = 16
_MOST_OPENED = 100
_DAMAGE = (ValueError, EOFError, OSError, LookupError, TypeError, RuntimeError, SyntaxError, OverflowError, TokenError)


def holds_arrays(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES or h5py.is_hdf5(path)


def guarded(path: Path, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error, struct.error) as error:
        raise UserError(f"{path}: it is truncated, damaged or not of the kind that its name says ({error})") from None


def list_arrays(path: Path, scratch: Path) -> Catalogue:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(10)
    if suffix == ".npy":
        array = guarded(path, lambda: _npy(path.open("rb")))
        return Catalogue({path.stem: Entry(array.shape, lambda: array)})
    if suffix == ".npz":
        found: Catalogue = guarded(path, lambda: _npz(path, scratch))
    elif suffix == ".mat" and head != b"MATLAB 7.3" and not h5py.is_hdf5(path):
        found = guarded(path, lambda: matlab.list_variables(path, scratch))
    else:
        found = guarded(path, lambda: list_hdf5(path))
    found.arrays = {name: replace(e, open=functools.partial(guarded, path, e.open)) for name, e in found.arrays.items()}
    return found


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    version = np.lib.format.read_magic(file)
    return (np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0)(file)


def _npy(file: IO[bytes]) -> StoredArray:
    shape, fortran, dtype = _npy_header(file)
    offset = file.tell()
    if dtype.kind not in "fiu":
        raise ValueError(f"it holds {dtype}, not real numbers{HINT_OF_COMPLEX * (dtype.kind == 'c')}")
    if file.seek(0, 2) < offset + dtype.itemsize * math.prod(shape):
        raise ValueError(f"it is too short for an array of the shape {shape}")
    return StoredArray(RawArray(file, dtype, shape[::-1] if fortran else shape, offset), fortran)


def _npz(path: Path, scratch: Path) -> Catalogue:
    archive = zipfile.ZipFile(path)
    found = Catalogue()

    def unpack(member: str) -> StoredArray:
        file = spool(scratch)
        shutil.copyfileobj(archive.open(member), file)
        file.seek(0)
        return _npy(file)

    for member in (member for member in archive.namelist() if member.endswith(".npy")):
        name = member.removesuffix(".npy")
        shape, _, dtype = _npy_header(archive.open(member))
        if dtype.kind in "fiu":
            found.arrays[name] = Entry(shape, functools.partial(unpack, member))
        elif dtype.kind == "U":
            found.texts[name] = np.ravel(np.lib.format.read_array(archive.open(member))).tolist()
        else:
            found.others[name] = "not an array of real numbers"
    return found


def key_of(name: str, known: Any) -> str | None:
    """MATLAB's users may write scan.v for scan/v, and in any letter case."""
    spellings = [name.strip("/"), name.strip("/").replace(".", "/")]
    exact = [key for key in spellings if key in known]
    loose = [key for key in known if key.casefold() in map(str.casefold, spellings)]
    return exact[0] if exact else loose[0] if len(loose) == 1 else None


def _picked(path: Path, found: Catalogue, name: str | None, option: str, least_axes: int) -> str:
    """The named array, or else the only one that has so many axes longer than 1."""
    if name is None:
        fitting = [key for key, entry in found.arrays.items() if entry.rank >= least_axes and not entry.alias]
        key = fitting[0] if len(fitting) == 1 else None
    elif not (key := key_of(name, found.arrays)) and (other := key_of(name, found.others | found.texts)):
        raise UserError(f"{path}: {other!r} is {found.others.get(other, 'text')}")
    if key is None:
        listing = ", ".join(f"{key} {entry.shape}" for key, entry in list(found.arrays.items())[:40])
        cause = f"it has no array {name!r}" if name else f"name the array with the option {option}"
        raise UserError(f"{path}: {cause}; it holds {listing or 'no array of real numbers'}")
    if not math.prod(found.arrays[key].shape):
        raise UserError(f"{path}: the array {key!r} is empty")
    limits.check_shape(path, found.arrays[key].shape)
    return key


def pick_array(path: Path, name: str | None, option: str, scratch: Path) -> StoredArray:
    found = list_arrays(path, scratch)
    return found.arrays[_picked(path, found, name, option, 0)].open()


def _own_clock(path: Path, array: StoredArray) -> EvenClock | None:
    """Of a single trace, if the file gives it even times with a unit."""
    if any(dimension.letter == "f" for dimension in array.dimensions):
        refuse_spectrum(path)
    described = next((dimension for dimension in array.dimensions if dimension.letter == "t"), None)
    if not (
        described
        and described.unit
        and described.unit.kind == "time"
        and described.values is not None
        and len(described.values) > 1
    ):
        return None
    times = described.values * described.unit.factor
    clock = EvenClock(times[0], (times[-1] - times[0]) / (len(times) - 1))
    return clock if clock.step > 0 and np.allclose(times, clock.times(len(times)), 0, 1e-3 * clock.step) else None


def _of_vectors(path: Path, found: Catalogue, wanted: Wanted) -> Recording | None:
    """One variable for each channel."""
    vectors = {key: entry for key, entry in found.arrays.items() if entry.rank == 1 and not entry.alias}
    if not vectors:
        return None
    unread = [name for name, what in found.others.items() if "real numbers" in what]
    if unread and not wanted.scan.channels and max(max(entry.shape) for entry in vectors.values()) < _FEWEST_SAMPLES:
        raise UserError(
            f"{path}: its vectors are too short for records, and {unread[0]!r} is {found.others[unread[0]]}. For a "
            "complex image, give `map` the option frequency"
        )
    lengths = {key: max(entry.shape) for key, entry in vectors.items()}
    if not wanted.scan.channels:
        usual = collections.Counter(lengths.values()).most_common(1)[0][0]
        others = {key_of(name, vectors) for name in (wanted.scan.points or "",)}
        vectors = {key: entry for key, entry in vectors.items() if lengths[key] == usual and key not in others}
    keys = list(vectors)
    limits.check_shape(path, (len(keys), max(lengths[key] for key in keys) if keys else 0))
    opened = [entry.open() for entry in vectors.values()]
    shared = len({key.rpartition("/")[0] for key in keys}) == 1
    names = [plain(key.rpartition("/")[2] if shared else key) for key in keys]
    channels = [
        Channel(n, name, array.unit, clock=_own_clock(path, array))
        for n, (name, array) in enumerate(zip(names, opened, strict=True), 1)
    ]
    if wanted.clock:
        key = key_of(wanted.clock, vectors)
        wanted = replace(wanted, clock=names[keys.index(key)] if key else None)

    def read(channel: Channel) -> Floats:
        return opened[channel.number - 1].whole().ravel()

    def joined(chosen: list[Channel]) -> tuple[Any, str]:
        if len(sizes := {lengths[keys[channel.number - 1]] for channel in chosen}) > 1:
            raise UserError(f"{path}: the chosen channels differ in length: {sorted(sizes)}")
        return Joined([functools.partial(read, channel) for channel in chosen], (sizes.pop(),)), "pt"

    recording = recording_of(path, channels, wanted, read, joined)
    # PicoScope's clock.
    start, step = (beside(found.arrays, keys[0], (name,)) for name in ("tstart", "tinterval"))
    if recording.times is None and step and not step.rank:
        first = start.open().whole().ravel()[0] if start and not start.rank else 0.0
        recording.times = first + step.open().whole().ravel()[0] * np.arange(recording.values.shape[1])
        recording.time_unit = 1.0
    recording.bare_rate = bare_rate(found)
    return recording


def _likeliest(found: Catalogue, matrices: list[str]) -> str | None:
    """Where there are several: the one with an axis of time, or the one that holds no coordinates."""
    timed = []
    for key in matrices[:_MOST_OPENED] if matrices[1:] and found.names_axes else ():
        with contextlib.suppress(UserError):
            timed += [key] * any(dimension.letter == "t" for dimension in found.arrays[key].open().dimensions)
    choices = (matrices, timed, [key for key in matrices if not is_coordinate(key)])
    return next((keys[0] for keys in choices if len(keys) == 1), None)


def read_arrays(path: Path, wanted: Wanted, scratch: Path) -> Recording:
    """One array of all traces, or else one variable for each."""
    found = list_arrays(path, scratch)
    scan = wanted.scan
    matrices = [
        key for key, entry in found.arrays.items() if entry.rank >= 2 and key != key_of(scan.points or "", found.arrays)
    ]
    names_vectors = any(plain(word) == plain(key.rpartition("/")[2]) for word in scan.channels for key in found.arrays)
    if not scan.array and (names_vectors or not matrices) and (recording := _of_vectors(path, found, wanted)):
        return recording
    key = _picked(path, found, scan.array or _likeliest(found, matrices), "array", 2)
    values = found.arrays[key].open()
    labels = beside(found.texts, key, ("unit", "units"))
    if not values.unit and labels and len(labels) == 1:
        values = replace(values, unit=stated_unit(labels[0], path))
    names = beside(found.texts, key, ("names", "channels", "sensors", "labels"))
    if any(dimension.letter == "f" for dimension in values.dimensions):
        refuse_spectrum(path)
    stated = {
        dimension.letter: dimension
        for dimension in values.dimensions
        if dimension.letter and dimension.values is not None
    }
    return Recording(
        values,
        names=names and list(map(plain, names)),
        channels_chosen=False,
        coordinates=vectors_beside(path, found, key) | stated,
        bare_rate=bare_rate(found),
        pairs=pairs_name(found, key),
    )
