"""Choose the reader for a lab's file, and add the times and positions that lie in other files."""

import math
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab import arrays, labview, tdms, universal
from elastoscope.readers.lab.binary import read_binary
from elastoscope.readers.lab.channels import Wanted
from elastoscope.readers.lab.folders import read_folder
from elastoscope.readers.lab.labels import factor_of
from elastoscope.readers.lab.positions import Positions, read_positions
from elastoscope.readers.lab.recording import Recording, StoredArray, spool
from elastoscope.readers.lab.spreadsheets import is_workbook
from elastoscope.readers.lab.traces import read_traces
from elastoscope.study.scan import Scan

# Raise it when a file that was read before is now read differently. `map` then imports its scans again.
READER_VERSION = 2


def reference_of(text: str, beside: Path) -> tuple[Path, str | None]:
    """FILE, FILE:NAME or NAME, where a FILE may also lie beside the data."""
    for file, name in ((text, None), text.rpartition(":")[::2]):
        for path in (Path(file), beside.parent / file):
            if file and path.is_file():
                return path, name
    suffixes = (*arrays.SUFFIXES, *universal.SUFFIXES, ".csv", ".txt", ".tsv", ".xlsx")
    if Path(text.rpartition(":")[0] or text).suffix.lower() in suffixes:
        raise UserError(f"{text}: there is no such file")
    return beside, text


def files_of(scan: Scan) -> list[Path]:
    files = [Path(file) for file in scan.files]
    return files + [
        reference_of(text, file)[0]
        for text in (scan.time, scan.points, scan.phase, scan.pairs)
        if text
        for file in files
    ]


def _is_universal(path: Path) -> bool:
    return path.suffix.lower() in universal.SUFFIXES


def positions_of(path: Path, scan: Scan, scratch: Path) -> Positions | None:
    """Read the positions in a table or an array. A Universal File's are left to its reader."""
    if not scan.points or (_is_universal((reference := reference_of(scan.points, path))[0]) and reference[1] is None):
        return None
    file, name = reference
    if file.is_file() and arrays.holds_arrays(file):
        return _as_rows(file, arrays.pick_array(file, name, "points", scratch))
    if name is not None and not is_workbook(file):
        raise UserError(f"{scan.points}: there is no such file")
    return read_positions(file, scan.decimal, has_height=scan.z is not None, sheet=name)


def _read(path: Path, wanted: Wanted, has_positions: bool, scratch: Path) -> Recording:
    scan = wanted.scan
    if scan.dtype:
        return Recording(read_binary(path, scan), channels_chosen=False)
    if path.is_file() and path.suffix.lower() == ".tdms":
        return tdms.read_tdms(path, wanted)
    if path.is_file() and arrays.holds_arrays(path):
        return arrays.read_arrays(path, wanted, scratch)
    second = reference_of(scan.points, path)[0] if scan.points and not has_positions else None
    if second and not _is_universal(path):
        raise UserError(f"{second}: a Universal File's nodes go with the records of another; give a table of positions")
    if path.is_file() and not _is_universal(path) and labview.is_lvm(path):
        return labview.read_lvm(path, wanted, scratch)
    if _is_universal(path):
        if scan.array:
            raise UserError(f"{path}: it has no named arrays; choose its records with the option channels")
        geometry = universal.read_geometry(second, scratch) if second else None
        return universal.read_universal(path, wanted, scratch, geometry)
    return (read_folder if path.is_dir() else read_traces)(path, wanted, spool(scratch))


def read_recording(path: Path, scan: Scan, scratch: Path) -> tuple[Recording, Positions | None]:
    """What the file says, with the times and the positions that the options point to."""
    if not path.exists():
        raise UserError(f"{path}: there is no such file")
    if scan.lines and not path.is_dir():
        raise UserError(f"{path}: the option lines goes with a folder")
    clock, name = reference_of(scan.time, path) if scan.time else (path, None)
    wanted = Wanted(scan, name if clock == path else None)
    if positions := positions_of(path, scan, scratch):
        wanted = Wanted(scan, wanted.clock, frozenset().union(*positions.labels), len(positions.points))
    recording = _read(path, wanted, positions is not None, scratch)
    if scan.time and (recording.times is None or clock != path):
        if not (clock.is_file() and arrays.holds_arrays(clock)):
            raise UserError(
                f"{clock}: the option time must name a column that is filled, or an array in an HDF5, MATLAB or NumPy "
                "file; or give sample_rate"
            )
        times = arrays.pick_array(clock, name, "time", scratch)
        if max(times.shape, default=1) != math.prod(times.shape):
            raise UserError(f"{clock}: the times must be a vector, not of the shape {times.shape}")
        recording.times = times.whole().ravel()
        recording.time_unit = _factor(clock, times, "time")
    _use_stated_clock(path, recording, scan)
    return recording, positions


def _use_stated_clock(path: Path, recording: Recording, scan: Scan) -> None:
    """The times along the array's axis, or in a vector beside it. Without a unit, they yield to sample_rate."""
    stated = recording.coordinates.pop("t", None)
    if not stated or stated.values is None:
        return
    unit = _factor(path, StoredArray(stated.values, unit=stated.unit), "time")
    if recording.times is None and (unit or scan.time_unit or not scan.sample_rate):
        recording.times, recording.time_unit = stated.values, unit
    elif recording.times is not None and unit and any(stated is dimension for dimension in recording.values.dimensions):
        given = recording.times * (recording.time_unit or scan.time_unit or unit)
        tolerance = 0.01 * unit * np.ptp(stated.values) / len(stated.values)
        if len(given) != len(stated.values) or not np.allclose(given, unit * stated.values, rtol=0, atol=tolerance):
            raise UserError(
                f"{path}: the option time contradicts the times that the file gives its array; leave it out"
            )
        recording.time_unit = recording.time_unit or scan.time_unit or unit


def _factor(path: Path, array: StoredArray, kind: str) -> float | None:
    if array.unit and array.unit.kind != kind:
        raise UserError(f"{path}: the array of the times or the positions is labelled as a {array.unit.kind}")
    return factor_of(array.unit)


def _as_rows(path: Path, array: StoredArray) -> Positions:
    short = [size in (2, 3) for size in array.shape]
    if len(short) != 2 or not any(short):
        raise UserError(f"{path}: positions must have the shape (N, 2), (N, 3), (2, N) or (3, N), not {array.shape}")
    if all(short):
        raise UserError(
            f"{path}: in the shape {array.shape} either axis could be the points; give them as a table with headings"
        )
    return Positions(path, array.whole() if short[1] else array.whole().T, _factor(path, array, "displacement"))
