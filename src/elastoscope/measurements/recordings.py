"""Choose the reader for a lab's file, and add the times and positions that lie in other files."""

import math
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.storage.lab import arrays, text_tables, universal
from elastoscope.storage.lab.recording import Recording, StoredArray
from elastoscope.study.scan import Scan


def _reference(text: str, beside: Path) -> tuple[Path, str | None]:
    """FILE, FILE:NAME or NAME, where a FILE may also lie beside the data."""
    for file, name in ((text, None), text.rpartition(":")[::2]):
        for path in (Path(file), beside.parent / file):
            if file and path.is_file():
                return path, name
    if Path(text.rpartition(":")[0] or text).suffix.lower() in (*arrays.SUFFIXES, ".csv", ".txt", ".tsv"):
        raise UserError(f"{text}: there is no such file")
    return beside, text


def files_of(scan: Scan) -> list[Path]:
    files = [Path(file) for file in scan.files]
    return files + [_reference(text, file)[0] for text in (scan.time, scan.points) if text for file in files]


def read_recording(path: Path, scan: Scan, scratch: Path) -> Recording:
    """What the file says, with the times and positions that the options point to."""
    if not path.exists():
        raise UserError(f"{path}: there is no such file")
    clock, name = _reference(scan.time, path) if scan.time else (path, None)
    if path.is_dir():
        recording = text_tables.read_scan_lines(path, scan.decimal, scratch)
    elif path.suffix.lower() in universal.SUFFIXES:
        recording = universal.read_universal(path, scratch)
    elif arrays.holds_arrays(path):
        recording = Recording(arrays.pick_array(path, scan.array, "array", scratch, least_axes=2))
    else:
        recording = text_tables.read_traces(path, name, clock == path and not scan.sample_rate, scan.decimal, scratch)
    if scan.time and recording.times is None:
        if not (clock.is_file() and arrays.holds_arrays(clock)):
            raise UserError(
                f"{clock}: the option time must name an array in an HDF5, MATLAB or NumPy file; or give sample_rate"
            )
        times = arrays.pick_array(clock, name, "time", scratch)
        if max(times.shape, default=1) != math.prod(times.shape):
            raise UserError(f"{clock}: the times must be a vector, not of the shape {times.shape}")
        recording.times = times.whole().ravel()
    if scan.points:
        file, name = _reference(scan.points, path)
        if file.is_file() and arrays.holds_arrays(file):
            recording.points = _as_rows(file, arrays.pick_array(file, name, "points", scratch))
        elif name is None:
            recording.points, recording.length_unit = text_tables.read_positions(file, recording.names, scan.decimal)
        else:
            raise UserError(f"{scan.points}: there is no such file")
    return recording


def _as_rows(path: Path, array: StoredArray) -> Floats:
    short = [size in (2, 3) for size in array.shape]
    if len(short) != 2 or not any(short):
        raise UserError(f"{path}: positions must have the shape (N, 2), (N, 3), (2, N) or (3, N), not {array.shape}")
    if all(short):
        raise UserError(
            f"{path}: in the shape {array.shape} either axis could be the points; give them as a table with headings"
        )
    return array.whole() if short[1] else array.whole().T
