"""Join what a file says with what the options say."""

import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.readers.importing.axes import find_axes
from elastoscope.readers.importing.pairs import read_pairs
from elastoscope.readers.importing.recordings import read_recording
from elastoscope.readers.importing.stated_positions import check_order, check_spacing, stated_vectors
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.channels import Channel, chosen_by_options
from elastoscope.readers.lab.labels import factor_of
from elastoscope.readers.lab.positions import Positions
from elastoscope.readers.lab.recording import Recording, Taken
from elastoscope.scales import quantity_text
from elastoscope.storage.data_file import check_clock
from elastoscope.study.scan import DIMENSION_OF, SI_UNIT_OF, Scan, unit_in_si
from elastoscope.study.units import Units

_BLOCK_VALUES = 3_000_000
# Instruments mark an overload with 9.9e37, and netCDF a missing value with 9.97e36.
_OVERLOAD = 9e36
_FLAT = 0.01
# Called with the file, an option that is needed and missing, and a stand-in that would do for a mere look at the file.
Missing = Callable[[Path, str, Any], Any]


def refuse(path: Path, option: str, stand_in: Any) -> NoReturn:
    meaning = (Scan.model_fields[option].description or "").rstrip(".")
    raise UserError(
        f"{path}: the file does not say this, so give the option {option} (--{option.replace('_', '-')}). {meaning}."
    )


def _contradiction(file: Path | str, option: str, given: str, said: str) -> UserError:
    return UserError(
        f"{file}: the option {option} ({given}) contradicts the file ({said}); leave it out, or mend the file's label"
    )


class Interpretation:
    """A recording and the options, joined and checked, in the given units."""

    def __init__(
        self,
        path: Path,
        scan: Scan,
        units: Units,
        scratch: Path,
        missing: Missing,
        read: tuple[Recording, Positions | None] | None = None,
    ) -> None:
        """`read` spares reading the file."""
        self._path = path
        self._scan = scan
        self._units = units
        self._missing = missing
        self._recording, positions = read or read_recording(path, scan, scratch)
        recording = self._recording
        self._axes = find_axes(path, recording, scan.axes, lambda likely: missing(path, "axes", likely))
        self._sizes = dict(zip(self._axes, recording.values.shape, strict=True))
        self._refuse_oversized(scratch)
        self.pairs = self._pairs(positions, scratch)
        """Of a network in one file: each trace's sender and receiver, as rows of `transducers`."""
        self._place_by_vectors()
        if not recording.channels_chosen:
            self._choose_channels()
        if positions:
            self._place_by(positions)
        label = recording.values.unit
        said = label.kind if label and label.kind != "voltage" else recording.quantity
        if said and said not in DIMENSION_OF:
            raise UserError(
                f"{path}: its values are labelled as a {said}, not as displacement, velocity or acceleration"
            )
        self.quantity = self._agreed_quantity(said)
        is_network = self.quantity == "voltage"
        self._scale = self._volts() if is_network else self._unit() / units.of(DIMENSION_OF[self.quantity])
        self.times, self.points = self._times(), self._points()
        self.directions = np.array([[0.0, 0.0, 1.0]]) if is_network else self._directions()
        self.transducers = self._placed(positions.points) if is_network and positions else None
        """All of a network's, in the order of their table. A shot may lack some."""
        if is_network and (not positions or "c" in self._axes):
            raise UserError(
                f"{path}: voltages need one trace for each transducer, and their table as the option points"
            )

    def _refuse_oversized(self, scratch: Path) -> None:
        sizes = self._sizes
        limits.check_shape(self._path, (sizes["t"], math.prod(sizes.get(axis, 1) for axis in "pxy"), sizes.get("c", 1)))
        needed = 8 * math.prod(sizes.values())
        free = shutil.disk_usage(
            next(folder for folder in (scratch, *scratch.absolute().parents) if folder.exists())
        ).free
        if needed > free:
            raise UserError(
                f"{self._path}: its import takes {needed / 1e9:.3g} GB, and {scratch} has {free / 1e9:.3g} free"
            )

    def _pairs(self, positions: Positions | None, scratch: Path) -> Indices | None:
        scan = self._scan
        implied = self._recording.pairs if scan.quantity == "voltage" and not scan.files[1:] else None
        if not (where := scan.pairs or implied):
            return None
        if not positions or "p" not in self._axes:
            raise UserError(f"{self._path}: pairs need an axis p, and the transducers' table as the option points")
        if not scan.pairs:
            warn(f"{self._path}: its array {implied} is taken for each trace's sender and receiver")
        pairs = read_pairs(self._path, where, positions, scratch)
        if len(pairs) != self._sizes["p"]:
            raise UserError(f"{self._path}: it has {self._sizes['p']} traces, but there are {len(pairs)} pairs")
        return pairs

    def _place_by_vectors(self) -> None:
        """Vectors x, y and perhaps z with an entry for each point."""
        recording = self._recording
        if "p" in self._axes and recording.points is None:
            vectors, unit = stated_vectors(self._path, recording, dict.fromkeys("xyz", self._sizes["p"]))
            if {"x", "y"} <= set(vectors):
                recording.points = np.column_stack([vectors[axis] for axis in "xyz" if axis in vectors])
                recording.length_unit = unit

    def _place_by(self, positions: Positions) -> None:
        recording = self._recording
        points = positions.of(recording.names) if self.pairs is None else positions.points[self.pairs[:, 1]]
        if recording.points is not None:
            check_order(self._path, recording.points, points, positions.path)
        recording.points = points
        recording.length_unit = positions.unit

    def _volts(self) -> float:
        """Gains are fitted, so numbers without a unit may pass for volts."""
        label = self._recording.values.unit
        text = self._scan.unit
        try:
            given = unit_in_si(text, "voltage")[0] if text else None
        except ValueError as error:
            raise UserError(f"{self._path}: unit: {error}") from None
        return self._agreed_unit("unit", factor_of(label), given, "V") if label or given else 1.0

    def _unit(self) -> float:
        """What a value of 1 stands for, in SI."""
        label = self._recording.values.unit
        text = self._scan.unit
        try:
            given, volts = unit_in_si(text, self.quantity) if text else (None, None)
        except ValueError as error:
            raise UserError(f"{self._path}: unit: {error}") from None
        si_unit = SI_UNIT_OF[self.quantity]
        if label and label.kind != "voltage":
            return self._agreed_unit("unit", label.factor, given, si_unit)
        if label and given and label.factor != 1 and not volts:
            warn(
                f"{self._path}: its values are in {label.factor:g} V, "
                "so the option unit stands for that much; for a volt, end it with /V"
            )
        return self._agreed_unit("unit", None, given, si_unit) * (label.factor / volts if label and volts else 1)

    def _choose_channels(self) -> None:
        """Choose the channels of a plain array, along its axis of points."""
        recording = self._recording
        scan = self._scan
        count = self._sizes.get("p", 0)
        if recording.names and len(recording.names) != count:
            recording.names = None
        if not (scan.channels or scan.skip):
            return
        if not count:
            raise UserError(f"{self._path}: a grid has no channels to choose; crop it in the study")
        channels = [Channel(n + 1, recording.names[n] if recording.names else None) for n in range(count)]
        chosen = [channel.number - 1 for channel in chosen_by_options(self._path, channels, channels, scan)]
        stored = Taken(recording.values.stored, self._stored_axes.index("p"), chosen)
        recording.values = replace(recording.values, stored=stored)
        recording.names = recording.names and [recording.names[index] for index in chosen]
        recording.points = None if recording.points is None else recording.points[chosen]
        self.pairs = None if self.pairs is None else self.pairs[chosen]
        self._sizes["p"] = len(chosen)

    def _agreed_quantity(self, said: str | None) -> str:
        given = "voltage" if self._scan.pairs else self._scan.quantity
        if said and given and said != given:
            raise _contradiction(self._path, "quantity", given, said)
        return said or given or str(self._missing(self._path, "quantity", "velocity"))

    def _agreed_unit(self, option: str, said: float | None, given: float | None, si_unit: str) -> float:
        """The file's unit or the option's, in SI."""
        if said and given and not math.isclose(said, given, rel_tol=1e-6):
            file = self._scan.points if option == "length_unit" and self._scan.points else self._path
            raise _contradiction(file, option, quantity_text(given, si_unit), quantity_text(said, si_unit))
        return float(said or given or self._missing(self._path, option, 1.0))

    def _in_model_time(self, stated: Floats) -> Floats:
        seconds = self._agreed_unit("time_unit", self._recording.time_unit, self._scan.time_unit, "s")
        return stated * seconds / self._units.time

    def _sample_rate(self) -> float:
        """The option's. A bare number in the file may be in Hz, kHz or MHz."""
        given = self._scan.sample_rate
        if not (bare := self._recording.bare_rate):
            return float(given or self._missing(self._path, "sample_rate", 1.0))
        said = f"{self._path}: its {bare[0]} is {bare[1]:g}"
        if given and abs(math.remainder(math.log(given / self._units.time / bare[1], 1000), 1)) > 1e-3:
            warn(f"{said}, which is not the option sample_rate in any unit")
        try:
            return float(given or self._missing(self._path, "sample_rate", 1.0))
        except UserError:
            raise UserError(
                f"{said}, without a unit; give it with one as the option sample_rate (--sample-rate)"
            ) from None

    def _times(self) -> Floats:
        recording = self._recording
        scan = self._scan
        count = self._sizes["t"]
        if recording.times is None:
            times = np.arange(count) / self._sample_rate()
        elif len(recording.times) != count:
            raise UserError(
                f"{self._path}: the clock has {len(recording.times)} samples and the data {count}; check axes, and "
                "that the file is whole"
            )
        elif scan.sample_rate:
            times = self._at_the_given_rate(recording.times, scan.sample_rate)
        else:
            check_clock(recording.times, self._path)
            times = self._in_model_time(recording.times)
        check_clock(times, self._path)
        return times - scan.trigger

    def _at_the_given_rate(self, stated: Floats, rate: float) -> Floats:
        """An even clock from the file's first time. The file's own may be rounded, but must not contradict it."""
        recording = self._recording
        scan = self._scan
        check_clock(np.unique(stated) if np.ptp(stated) else np.arange(len(stated), dtype=float), self._path)
        if not (recording.time_unit or scan.time_unit or stated[0]):
            return np.arange(len(stated)) / rate
        times = self._in_model_time(stated)
        steps = np.diff(times)
        even = np.arange(len(times)) / rate
        # An uneven clock shows its rounding in the least difference between its steps.
        rounding = np.diff(np.unique((steps * rate).round(3))).min(initial=np.inf) / rate
        allowed = (rounding if np.isfinite(rounding) else 0) + 2e-3 / rate + 1e-5 * even[-1]
        if len(lost := np.flatnonzero(steps * rate > 1.75)) and 0.75 < steps.min() * rate < 1.25:
            raise UserError(
                f"{self._path}: its clock has a gap after sample {lost[0] + 1}, so sample_rate does not apply"
            )
        if np.ptp(times) and np.ptp(times - even) > allowed:
            stated_rate = (len(times) - 1) / np.ptp(times)
            raise UserError(
                f"{self._path}: the option sample_rate ({rate:g}) contradicts the file's clock ({stated_rate:g})"
            )
        return np.asarray(times[0] + even)

    def _points(self) -> Floats:
        """The points come in the order of the array's storage."""
        recording = self._recording
        scan = self._scan
        path = self._path
        grid = [axis for axis in self._stored_axes if axis in "xy"]
        if grid:
            if recording.points is not None:
                raise UserError(f"{path}: a grid takes spacing and origin, not points")
            steps = dict(zip(grid, np.indices([self._sizes[axis] for axis in grid]).reshape(2, -1), strict=True))
            vectors, recording.length_unit = stated_vectors(path, recording, {axis: self._sizes[axis] for axis in grid})
            if len(vectors) == 2 and not scan.spacing:
                return self._placed(np.column_stack([vectors[axis][steps[axis]] for axis in "xy"]))
            spacing = scan.spacing or self._missing(path, "spacing", (1.0, 1.0))
            if scan.spacing:
                in_si = {axis: step * self._units.length for axis, step in zip("xy", spacing, strict=True)}
                check_spacing(path, vectors, recording.length_unit or scan.length_unit, in_si)
            points = np.column_stack([steps["x"], steps["y"]]) * spacing + (
                scan.origin or self._missing(path, "origin", (0.0, 0.0))
            )
        elif recording.points is None:
            points = self._missing(
                path, "points", np.column_stack([np.arange(self._sizes["p"]), np.zeros(self._sizes["p"])])
            )
        else:
            if scan.spacing:
                warn(f"{path}: it gives its own positions, so the option spacing is not used")
            if len(recording.points) != self._sizes["p"]:
                raise UserError(
                    f"{path}: it has {self._sizes['p']} traces, but there are {len(recording.points)} positions; the "
                    "option skip leaves channels out"
                )
            if len(gaps := np.flatnonzero(~np.isfinite(recording.points).all(axis=1))):
                raise UserError(f"{scan.points or path}: position number {gaps[0] + 1} is missing")
            return self._placed(recording.points)
        return self._at_height(points)

    def _placed(self, positions: Floats) -> Floats:
        """Move a file's own positions into the model's coordinates."""
        unit = self._agreed_unit("length_unit", self._recording.length_unit, self._scan.length_unit, "m")
        points = positions * unit / self._units.length
        points[:, :2] += self._scan.origin or 0.0
        return self._at_height(points)

    def _at_height(self, points: Floats) -> Floats:
        scan = self._scan
        path = self._path
        if scan.z is None and points.shape[1] == 3:
            return np.asarray(points)
        if points.shape[1] == 3 and np.ptp(points[:, 2]) > _FLAT * np.ptp(points[:, :2]):
            warn(f"{path}: the heights of its points differ, and the option z puts them all at one")
        return np.column_stack(
            [points[:, :2], np.full(len(points), self._missing(path, "z", 0.0) if scan.z is None else scan.z)]
        )

    def _directions(self) -> Floats:
        said = self._recording.directions
        given = self._scan.direction
        count = self._sizes.get("c", 1)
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
        stored = self._recording.values.stored
        axes = self._stored_axes
        outer = next(index for index, axis in enumerate(axes) if axis not in "c1")
        length = stored.shape[outer]
        step = max(1, _BLOCK_VALUES * length // math.prod(stored.shape))
        order = sorted(range(len(axes)), key=lambda index: {"t": 0, "c": 2}.get(axes[index], 1))
        for start in range(0, length, step):
            span = slice(start, min(start + step, length))
            try:
                block = np.array(np.transpose(stored[(*[slice(None)] * outer, span)], order), dtype=float, order="C")
            except OSError:
                raise UserError(f"{self._path}: the file is damaged: its values cannot be read") from None
            block = block.reshape(len(block), -1, len(self.directions))
            if not (block.min() > -_OVERLOAD and block.max() < _OVERLOAD):
                block[~(np.abs(block) < _OVERLOAD)] = np.nan
            block *= self._scale
            each = len(self.points) // length
            by_time = axes[outer] == "t"
            points = slice(None) if by_time else slice(span.start * each, span.stop * each)
            if self._recording.factors is not None:
                block *= self._recording.factors[points, None]
            yield span if by_time else slice(None), points, block
