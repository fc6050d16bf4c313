"""Join what a file says with what the options say."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.recordings import read_recording
from elastoscope.storage.data_file import check_clock
from elastoscope.study.scan import DIMENSION_OF, Scan
from elastoscope.study.units import Units, to_si

_BLOCK_VALUES = 4_000_000
# Called with the file, an option that is needed and missing, and a stand-in that would do for a mere look at the file.
Missing = Callable[[Path, str, Any], Any]


def refuse(path: Path, option: str, stand_in: Any) -> NoReturn:
    meaning = (Scan.model_fields[option].description or "").rstrip(".")
    raise UserError(
        f"{path}: the file does not say this, so give the option {option} (--{option.replace('_', '-')}). {meaning}."
    )


class Interpretation:
    """A recording and the options, joined and checked, in the given units."""

    def __init__(self, path: Path, scan: Scan, units: Units, scratch: Path, missing: Missing) -> None:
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
