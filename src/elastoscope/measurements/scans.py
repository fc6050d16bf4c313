"""Convert a lab's files to our own form, a block at a time."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, position_order
from elastoscope.storage.data_file import check_clock, creating_data
from elastoscope.storage.lab import arrays, text_tables, universal
from elastoscope.storage.lab.recording import Recording, StoredArray
from elastoscope.study.scan import DIMENSION_OF, Scan
from elastoscope.study.sources import Signal
from elastoscope.study.units import Units, to_si

_BLOCK_VALUES = 4_000_000
# Called with the file, an option that is needed and missing, and a stand-in that would do for a mere look at the file.
Missing = Callable[[Path, str, Any], Any]


def _refuse(path: Path, option: str, stand_in: Any) -> NoReturn:
    meaning = (Scan.model_fields[option].description or "").rstrip(".")
    raise UserError(
        f"{path}: the file does not say this, so give the option {option} (--{option.replace('_', '-')}). {meaning}."
    )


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


class Interpretation:
    """A recording and the options, joined and checked, in the given units."""

    def __init__(self, path: Path, scan: Scan, units: Units, scratch: Path, missing: Missing = _refuse) -> None:
        self._path, self._scan, self._units, self._missing = path, scan, units, missing
        self._recording = recording = read_recording(path, scan, scratch)
        self._axes = self._find_axes()
        self._sizes = dict(zip(self._axes, recording.values.shape, strict=True))
        self.quantity: str = self._agreed("quantity", recording.quantity, scan.quantity, "velocity")
        if self.quantity not in DIMENSION_OF:
            raise UserError(f"{path}: its values are labelled as {self.quantity}, not as displacement or velocity")
        dimension = DIMENSION_OF[self.quantity]
        try:
            given = to_si(scan.unit, dimension) if scan.unit else None
        except ValueError as error:
            raise UserError(f"{path}: unit: {error}") from None
        self._scale = self._agreed("unit", recording.unit, given, 1.0) / units.of(dimension)
        self.times, self.points, self.directions = self._times(), self._points(), self._directions()

    def _agreed(self, option: str, said: Any, given: Any, stand_in: Any) -> Any:
        if said is None and given is None:
            return self._missing(self._path, option, stand_in)
        if said and given and not (said == given if isinstance(said, str) else math.isclose(said, given, rel_tol=1e-6)):
            raise UserError(f"{self._path}: the option {option} ({given}) contradicts the file ({said})")
        return said or given

    def _find_axes(self) -> str:
        recording, path = self._recording, self._path
        shape = recording.values.shape
        axes = recording.axes or self._scan.axes
        timed = [recording.times is not None and size == len(recording.times) for size in shape]
        if not axes and len(shape) == 2 and sum(timed) == 1:
            axes = "tp" if timed[0] else "pt"
        if not axes:
            rank = [index for index, size in enumerate(shape) if size > 1]
            time = 1 if path.is_dir() else max(rank, key=lambda index: (timed[index], shape[index]))
            others = iter("p" if len(rank) < 3 else "yx" if path.is_dir() else "xyc")
            axes = self._missing(path, "axes", "".join("t" if index == time else next(others, "?") for index in rank))
        if path.is_dir() and axes not in ("xty", "ytx"):
            raise UserError(f"{path}: for scan lines, axes is ytx (each file runs along x) or xty (each runs along y)")
        if len(axes) == len(shape):
            return axes
        if len(axes) != sum(size > 1 for size in shape) or "?" in axes:
            raise UserError(f"{path}: the axes {axes!r} do not fit an array of the shape {shape}")
        letters = iter(axes)
        return "".join(next(letters) if size > 1 else "1" for size in shape)

    def _times(self) -> Floats:
        recording, scan, count = self._recording, self._scan, self._sizes["t"]
        if recording.times is None:
            times = np.arange(count) / (scan.sample_rate or self._missing(self._path, "sample_rate", 1.0))
        elif len(recording.times) != count:
            raise UserError(
                f"{self._path}: the clock has {len(recording.times)} samples and the data {count}; check axes, and "
                "that the file is whole"
            )
        else:
            check_clock(recording.times, self._path)
            times = (
                recording.times * self._agreed("time_unit", recording.time_unit, scan.time_unit, 1.0) / self._units.time
            )
        check_clock(times, self._path)
        return times - scan.trigger

    def _points(self) -> Floats:
        """In the order of the array's storage."""
        recording, scan, path = self._recording, self._scan, self._path
        grid = [axis for axis in self._stored_axes if axis in "xy"]
        if grid:
            if recording.points is not None:
                raise UserError(f"{path}: a grid takes spacing and origin, not points")
            spacing = scan.spacing or self._missing(path, "spacing", (1.0, 1.0))
            steps = dict(zip(grid, np.indices([self._sizes[axis] for axis in grid]).reshape(2, -1), strict=True))
            points = np.column_stack([steps["x"], steps["y"]]) * spacing + (
                scan.origin or self._missing(path, "origin", (0.0, 0.0))
            )
        elif recording.points is None:
            points = self._missing(
                path, "points", np.column_stack([np.arange(self._sizes["p"]), np.zeros(self._sizes["p"])])
            )
        else:
            if len(recording.points) != self._sizes["p"] or not np.isfinite(recording.points).all():
                raise UserError(
                    f"{path}: it has {self._sizes['p']} traces, but there are "
                    f"{np.isfinite(recording.points).all(axis=1).sum()} positions"
                )
            points = (
                recording.points
                * self._agreed("length_unit", recording.length_unit, scan.length_unit, 1.0)
                / self._units.length
            )
            points[:, :2] += scan.origin or 0.0
        if scan.z is None and points.shape[1] == 3:
            return np.asarray(points)
        return np.column_stack(
            [points[:, :2], np.full(len(points), self._missing(path, "z", 0.0) if scan.z is None else scan.z)]
        )

    def _directions(self) -> Floats:
        said, given, count = self._recording.directions, self._scan.direction, self._sizes.get("c", 1)
        if given and (count > 1 or (said is not None and not np.allclose(said, given))):
            raise UserError(f"{self._path}: the option direction contradicts the file, which has its own")
        if said is not None:
            return said
        if count not in (1, 3):
            raise UserError(f"{self._path}: the axis c must have three components, not {count}")
        return np.eye(3) if count == 3 else np.array([given or self._missing(self._path, "direction", (0.0, 0.0, 1.0))])

    @property
    def _stored_axes(self) -> str:
        return self._axes[::-1] if self._recording.values.reversed_axes else self._axes

    def blocks(self) -> Iterator[tuple[slice, slice, Floats]]:
        """Slices of the times and of the points, with their values as (time, point, component)."""
        stored, axes = self._recording.values.stored, self._stored_axes
        outer = next(index for index, axis in enumerate(axes) if axis not in "c1")
        length = stored.shape[outer]
        step = max(1, _BLOCK_VALUES * length // math.prod(stored.shape))
        order = sorted(range(len(axes)), key=lambda index: {"t": 0, "c": 2}.get(axes[index], 1))
        for start in range(0, length, step):
            span = slice(start, min(start + step, length))
            try:
                block = np.asarray(stored[(*[slice(None)] * outer, span)], dtype=float).transpose(order)
            except OSError:
                raise UserError(f"{self._path}: the file is damaged: its values cannot be read") from None
            block = block.reshape(len(block), -1, len(self.directions)) * self._scale
            block[~np.isfinite(block)] = np.nan
            each = len(self.points) // length
            yield (
                (span, slice(None), block)
                if axes[outer] == "t"
                else (slice(None), slice(span.start * each, span.stop * each), block)
            )


def import_scan(scan: Scan, units: Units, output: Path, missing: Missing = _refuse) -> int:
    """Returns the number of dropouts."""
    if output.resolve() in [file.resolve() for file in files_of(scan)]:
        raise UserError(f"{output}: that is one of the files to read")
    shots = (Interpretation(Path(file), scan, units, output.parent, missing) for file in scan.files)
    first, dropouts = next(shots), 0
    order = position_order(first.points)
    settings = {"units": units.model_dump(), "import": scan.model_dump(mode="json", exclude_defaults=True)}
    with creating_data(
        output, settings, first.quantity, first.points[order], first.times, first.directions, len(scan.files)
    ) as values:
        for index, file in enumerate(scan.files):
            shot = next(shots) if index else first
            for key in ("quantity", "times", "points", "directions"):
                if not np.array_equal(getattr(shot, key), getattr(first, key)):
                    raise UserError(f"{file}: its {key} differ from those of {scan.files[0]}")
            for times, points, block in shot.blocks():
                values[index, times, points] = block
                dropouts += int(np.isnan(block).sum())
            if np.any(np.diff(order) < 0):
                for step in range(len(first.times)):
                    values[index, step] = values[index, step][order]
        values.file.attrs["dropouts"] = dropouts
    return dropouts


def read_signal_table(signal: Signal, units: Units) -> Signal:
    """The table as samples, so that the settings hold the signal itself."""
    assert signal.file
    path = Path(signal.file)
    times, values, said = text_tables.read_signal(path)
    check_clock(times, path)
    if not np.isfinite(values).all():
        raise UserError(f"{path}: the signal has missing values")
    if said and signal.time_unit and not math.isclose(said, signal.time_unit, rel_tol=1e-6):
        raise UserError(f"{path}: the signal's time_unit contradicts the file's heading")
    times = times * (said or signal.time_unit or units.time) / units.time
    return Signal(shape="samples", samples=list(zip(times.tolist(), values.tolist(), strict=True)), delay=signal.delay)
