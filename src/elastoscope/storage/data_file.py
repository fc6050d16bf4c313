"""Wave data in our own form: data.h5, and what `data:` and `baseline:` read."""

import contextlib
import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.storage import hdf5
from elastoscope.study.calibrated import Calibration

# Each is a length over this power of time.
TIME_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
_VOLTAGE = "voltage"


@contextlib.contextmanager
def creating_data(
    path: Path, settings: hdf5.Settings, quantity: str, points: Floats, times: Floats, directions: Floats, sources: int
) -> Iterator[Any]:
    """Yield the dataset (source, time, point, component) to fill."""
    with hdf5.creating(path, settings) as file:
        hdf5.write_arrays(file, {"points": points, "times": times, "directions": directions})
        yield file.create_dataset(quantity, (sources, len(times), len(points), len(directions)), float)


def check_clock(times: Floats, where: object) -> None:
    if len(times) < 2 or not np.isfinite(times).all():
        raise UserError(f"{where}: the clock needs at least two times, all of them numbers")
    if len(back := np.flatnonzero(np.diff(times) <= 0)):
        n = back[0]
        hint = ". If its times are only rounded, give the option sample_rate" * bool(times[n + 1] == times[n])
        raise UserError(
            f"{where}: the clock runs backwards or stands still: sample {n + 2} is at {times[n + 1]:g}, after "
            f"{times[n]:g}{hint}"
        )


class DataFile:
    """A checked file. Everything comes out in the given units, with times counted from `start`."""

    def __init__(
        self, path: Path, units: Mapping[str, float], label: object = None, start: float = 0.0, images: bool = False
    ) -> None:
        """With `images`, it may hold complex fields at some frequencies in place of samples in time."""
        self.label = label or path
        self._file = file = hdf5.open_file(path, "points")
        is_image = "frequencies" in file and "times" not in file
        if is_image and not images:
            raise UserError(
                f"{path}: it holds steady-state images, which only a screening takes; use `elastoscope map`"
            )
        axis = "frequencies" if is_image else "times"
        if not isinstance(file.get(axis), h5py.Dataset):
            raise UserError(f"{path}: it has no dataset {axis!r}")
        if len(quantities := [name for name in (*TIME_DERIVATIVES, _VOLTAGE) if name in file]) != 1:
            raise UserError(
                f"{path}: it needs one dataset 'displacement', 'velocity', 'acceleration' or 'voltage'; "
                "`elastoscope import` converts other files"
            )
        self.quantity = quantities[0]
        self._values = file[self.quantity]
        for name in ("points", axis, self.quantity):
            kinds = "c" if is_image and name == self.quantity else "fiu"
            if getattr(file[name], "dtype", np.dtype(object)).kind not in kinds:
                raise UserError(f"{path}: {name!r} must be an array of {'complex' if kinds == 'c' else 'real'} numbers")
        stored_units = hdf5.stored_units(file, units)
        length = stored_units["length"] / units["length"]
        time = stored_units["time"] / units["time"]
        self._scale = 1.0 if self.quantity == _VOLTAGE else length / time ** TIME_DERIVATIVES[self.quantity]
        self.points: Floats = file["points"][()].astype(float) * length
        self.senders: Floats | None = file["senders"][()] * length if "senders" in file else None
        """In a network, the transducer that drives each shot."""
        along = file[axis][()].astype(float).ravel()
        self.times: Floats = np.empty(0) if is_image else along * time - start
        self.frequencies: Floats | None = along / time if is_image else None
        self.directions: Floats = file["directions"][()] if "directions" in file else np.eye(3)
        if (
            self.points.ndim != 2
            or self.points.shape[1] != 3
            or not self.points.size
            or not np.isfinite(self.points).all()
        ):
            raise UserError(f"{path}: 'points' must be finite and of the shape (P, 3), not {self.points.shape}")
        expected = (len(along), len(self.points), len(self.directions))
        if self._values.shape[1:] != expected:
            raise UserError(
                f"{path}: {self.quantity!r} has the shape {self._values.shape}, not (source, {str(expected)[1:]}"
            )
        if not is_image:
            check_clock(self.times, path)
        elif not (len(along) and np.isfinite(along).all() and along.min() > 0):
            raise UserError(f"{path}: 'frequencies' must be numbers above 0")
        self.sources: int = self._values.shape[0]
        self._pairing: tuple[float, float] | None = None
        self.attributes = dict(file.attrs)
        self.settings = hdf5.stored_settings(file)
        self.integral = self.attributes.get("norm") == "integral"
        self._norm_scale = self._scale * np.sqrt(time * length ** self.attributes.get("norm_dimension", 3))

    @property
    def calibration(self) -> Calibration:
        return Calibration.model_validate_json(self.attributes.get("calibration", "{}"))

    @property
    def deltas(self) -> Floats | None:
        """Return each source's noise level, if the file knows the total."""
        delta = float(self.attributes.get("delta", np.nan))
        deltas = np.asarray(self.attributes.get("deltas", []))
        if not (len(deltas) == self.sources and np.isclose(np.linalg.norm(deltas), delta, rtol=1e-9, atol=0)):
            deltas = np.full(self.sources, delta / np.sqrt(self.sources))
        return deltas * self._norm_scale if delta >= 0 else None

    @property
    def fundamental(self) -> Floats | None:
        """The ring's forces for the wave that drives a harmonic, in the file's own units."""
        return self._file["fundamental"][()] if "fundamental" in self._file else None

    def in_pairs(self, first: float, second: float) -> "DataFile":
        """Read each two shots as one, which is their sum with these weights."""
        paired = copy.copy(self)
        paired.sources = self.sources // 2
        paired._pairing = (first, second)
        return paired

    def read(self, source: int, times: int | slice = slice(None), points: slice = slice(None)) -> Floats:
        if not self._pairing:
            return self._read(source, times, points)
        first, second = (self._read(2 * source + index, times, points) for index in range(2))
        return self._pairing[0] * first + self._pairing[1] * second

    def _read(self, source: int, times: int | slice, points: slice) -> Floats:
        try:
            values = self._values[source, times, points].astype(
                float if self.frequencies is None else complex, copy=False
            )
        except OSError:
            raise UserError(f"{self.label}: the file is damaged: {self.quantity!r} cannot be read") from None
        return np.asarray(values * self._scale)

    def indices_of(self, points: Floats) -> np.ndarray:
        """The file's nearest point to each of these."""
        return np.asarray(tree_of(self.points).query(points)[1])


def describe_noise(values: Any, deltas: Floats | None, dimension: int) -> None:
    """Record δ, and the dimension of what the norm integrates over: 0 for a sum over points."""
    values.file.attrs.update(norm="integral" if dimension else "sum", norm_dimension=dimension)
    values.file.attrs["delta"] = np.nan if deltas is None else np.linalg.norm(deltas)
    if deltas is not None:
        values.file.attrs["deltas"] = deltas
