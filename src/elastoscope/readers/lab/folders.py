"""A folder with a table for each line of a scan, for each point, or for each instant."""

import re
from pathlib import Path
from typing import IO

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.channels import Wanted
from elastoscope.readers.lab.file_series import Series, file_series
from elastoscope.readers.lab.labels import plain
from elastoscope.readers.lab.recording import Dimension, Joined, Recording, StoredArray
from elastoscope.readers.lab.table import read_table
from elastoscope.readers.lab.text import TextFile
from elastoscope.readers.lab.traces import traces_of

_COMPARED_LINES = 5
# Neighbouring lines are mirrored if they correlate this well in opposite order, and twice as well as in their own.
_MIRRORED = 0.5


def _is_table(path: Path) -> bool:
    try:
        TextFile(path, ".")
    except UserError:
        return False
    return True


class _Files:
    """The traces of each, on one clock and in the first one's unit."""

    def __init__(self, files: list[Path], wanted: Wanted, axes: str, flat: IO[bytes]) -> None:
        self.files = files
        scan = wanted.scan.model_copy(update={"axes": axes, "array": None})
        self._recordings = list[Recording]()
        for file in files:
            self._recordings.append(traces_of(file, Wanted(scan, wanted.clock), flat)[0])
            self._check_like_the_first(file, self._recordings[-1])
        self.first = self._recordings[0]
        sizes = dict(zip(self.first.values.axes or "", self.first.values.shape, strict=True))
        if self.first.points is not None and "c" in sizes:
            raise UserError(f"{files[0]}: it gives its own positions, so it is no line of a grid; import it by itself")
        self.samples, self.traces = sizes["t"], sizes["p"]
        self.orders = [np.arange(self.traces)] * len(files)
        """Of each file's traces."""

    def _check_like_the_first(self, file: Path, other: Recording) -> None:
        first, name = self._recordings[0], self.files[0].name
        if (other.values.axes, other.values.shape) != (first.values.axes, first.values.shape):
            raise UserError(
                f"{file}: it has {other.values.shape} rows and columns, but {name} has {first.values.shape}; one is "
                "ragged or truncated"
            )
        kinds = {recording.values.unit and recording.values.unit.kind for recording in (other, first)}
        if len(kinds) > 1 or other.time_unit != first.time_unit or not _same_clock(other, first):
            raise UserError(f"{file}: its clock or its units differ from those of {name}")

    def values(self, index: int) -> Floats:
        """(time, trace)"""
        recording = self._recordings[index]
        unit, common = recording.values.unit, self.first.values.unit
        values = np.asarray(recording.values.stored[(slice(None),)])
        values = values if (recording.values.axes or "")[0] == "t" else values.T
        values = values.reshape(self.samples, self.traces) * (1.0 if recording.factors is None else recording.factors)
        return values[:, self.orders[index]] * (unit.factor / common.factor if unit and common else 1)

    def order_by_headings(self) -> bool:
        """A line that was scanned backwards has its headings so. Returns whether any was."""
        keys = [_keys(recording.names) for recording in self._recordings]
        for index, (file, file_keys) in enumerate(zip(self.files, keys, strict=True)):
            if file_keys and sorted(file_keys) == sorted(keys[0]) and len(set(file_keys)) == len(file_keys):
                self.orders[index] = np.array([file_keys.index(key) for key in keys[0]])
            elif _direction(file_keys) * _direction(keys[0]) < 0:
                warn(
                    f"{file}: the numbers in its headings run against those of {self.files[0].name}; its order is kept"
                )
        return any(np.any(np.diff(order) < 0) for order in self.orders)

    def look_mirrored(self) -> bool:
        middle = max(0, len(self.files) // 2 - _COMPARED_LINES // 2)
        lines = np.nan_to_num([self.values(n) for n in range(len(self.files))[middle : middle + _COMPARED_LINES]])
        lines -= lines.mean(axis=1, keepdims=True)
        lines /= np.maximum(np.linalg.norm(lines, axis=(1, 2), keepdims=True), 1e-300)
        straight, mirrored = (np.sum(lines[:-1] * lines[1:, :, ::way]) / max(1, len(lines) - 1) for way in (1, -1))
        return bool(mirrored > max(_MIRRORED, 2 * straight))


def _same_clock(recording: Recording, other: Recording) -> bool:
    if recording.times is None or other.times is None:
        return recording.times is other.times
    return bool(np.allclose(recording.times, other.times, rtol=0, atol=0.01 * np.ptp(other.times) / len(other.times)))


def _keys(names: list[str] | None) -> list[tuple[str, ...]]:
    """The headings without the words and numbers that all of them share, such as the line's own number."""
    parts = [re.split(r"(-?[0-9]+(?:\.[0-9]+)?)", name) for name in names or ()]
    if len(set(map(len, parts))) != 1:
        return [(name,) for name in names or ()]
    return list(zip(*(column for column in zip(*parts, strict=True) if len(set(column)) > 1), strict=True))


def _direction(keys: list[tuple[str, ...]]) -> int:
    """1 if they are rising numbers, -1 if falling ones, and else 0."""
    try:
        signs = set(np.sign(np.diff([float(number) for (number,) in keys])).tolist())
    except ValueError:
        return 0
    return int(signs.pop()) if len(signs) == 1 else 0


def _stated(series: Series, letters: str) -> dict[str, Dimension]:
    """The positions or times that the names give with a unit."""
    counters = zip(letters, series.counters, strict=True)
    return {
        letter: Dimension(letter, counter.levels, counter.unit)
        for letter, counter in counters
        if counter.unit and letter != "p"
    }


def _of_lines(folder: Path, series: Series, wanted: Wanted, flat: IO[bytes]) -> Recording:
    """An array (line, time, position)."""
    axes = wanted.scan.axes
    lines = _Files(series.files, wanted, "pt" if axes and axes[2] == "t" else "tp", flat)
    turned = lines.order_by_headings()
    if wanted.scan.lines == "to-and-fro" and not turned:
        lines.orders[1::2] = [order[::-1] for order in lines.orders[1::2]]
    elif not (wanted.scan.lines or turned) and lines.look_mirrored():
        warn(f"{folder}: every other line looks mirrored; if they were scanned so, give the option lines: to-and-fro")
    joined = Joined([lambda n=n: lines.values(n) for n in range(len(series.files))], (lines.samples, lines.traces))
    (counter,) = series.counters
    # Without a clock in the files, time may run either way.
    across = axes[0] if axes else None if lines.first.times is None else counter.letter
    if across and counter.letter not in (None, across):
        message = f"{folder}: the option axes has the files follow each other along {across}, not {counter.letter}"
        if counter.unit:
            raise UserError(f"{message}, which contradicts their names")
        warn(f"{message}, as their names suggest")
    own_axes = {"x": "xty", "y": "ytx"}.get(across or "")
    values = StoredArray(joined, unit=lines.first.values.unit, axes=own_axes)
    coordinates = _stated(series, across) if across else {}
    return Recording(values, lines.first.times, lines.first.time_unit, coordinates=coordinates)


def _of_points(folder: Path, series: Series, wanted: Wanted, flat: IO[bytes]) -> Recording:
    """Each file holds one trace. Its name gives its place on a grid, or its row among the positions."""
    points = _Files(series.files, wanted, "tp", flat)
    on_a_grid = len(series.counters) == 2
    if points.traces > 1:
        cause = "its files' names hold two numbers" if on_a_grid else "it is to be placed by a table"
        raise UserError(
            f"{folder}: {cause}, so each file is a point, but {series.files[0].name} has {points.traces} traces. "
            "Choose one with the option channels, or some files with a pattern as the option array"
        )
    letters = "".join(counter.letter or "?" for counter in series.counters) if on_a_grid else "p"
    if on_a_grid and sorted(letters) != ["x", "y"]:
        letters = (wanted.scan.axes or "").replace("t", "")
        if sorted(letters) != ["x", "y"]:
            raise UserError(
                f"{folder}: its files' names hold two numbers; give the option axes as xyt if the first counts along "
                "x, or else yxt"
            )
    each = len(series.files) // series.shape[0]
    shape = (*series.shape[1:], points.samples)
    order = np.arange(len(series.files)).reshape(-1, each)
    if wanted.scan.lines == "to-and-fro":
        order[1::2] = order[1::2, ::-1]
    joined = Joined([lambda indices=indices: np.array([points.values(n) for n in indices]) for indices in order], shape)
    values = StoredArray(joined, unit=points.first.values.unit, axes=f"{letters}t")
    recording = Recording(values, points.first.times, points.first.time_unit, coordinates=_stated(series, letters))
    stems = [plain(file.stem) for file in series.files]
    if not on_a_grid:
        numbers = [f"{value:g}" for value in series.counters[0].levels]
        recording.names = next((names for names in (stems, numbers) if wanted.placed.issuperset(names)), None)
    return recording


def _of_instants(series: Series, wanted: Wanted, flat: IO[bytes]) -> Recording:
    """Each file is a picture of the whole grid."""
    tables = [read_table(file, wanted.scan.decimal, [], flat) for file in series.files]
    for table in tables:
        if table.numbers.shape != tables[0].numbers.shape or any(channel.name for channel in table.headings.channels):
            raise UserError(
                f"{table.path}: with t first among the axes, each file must hold bare numbers of the same shape"
            )
    joined = Joined([lambda table=table: table.numbers[...] for table in tables], tables[0].numbers.shape)
    return Recording(StoredArray(joined, axes=wanted.scan.axes), coordinates=_stated(series, "t"))


def read_folder(folder: Path, wanted: Wanted, flat: IO[bytes]) -> Recording:
    """The first of the axes is that along which the files follow each other. The others run down and across each."""
    axes = wanted.scan.axes or ""
    if "c" in axes:
        raise UserError(f"{folder}: a folder holds one component, so its axes have no c")
    series = file_series(folder, wanted.scan.array, _is_table)
    if len(series.counters) == 2 or "p" in axes or (wanted.positions and not axes):
        return _of_points(folder, series, wanted, flat)
    return _of_instants(series, wanted, flat) if axes.startswith("t") else _of_lines(folder, series, wanted, flat)
