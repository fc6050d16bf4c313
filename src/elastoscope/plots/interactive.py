"""What report.js draws: maps to zoom and read, and the measured wave beside the fitted one."""

import base64
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.scales import prefixed
from elastoscope.storage.comparison import WaveComparison

_LEVELS = 32767

Looks = dict[str, Image]
"""By their labels, in the figures' unit of length."""


@dataclass(frozen=True)
class Packed:
    """An array as 16-bit steps from `offset`. The lowest step marks a gap."""

    offset: float
    step: float
    text: str

    @classmethod
    def of(cls, values: Floats) -> "Packed":
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        offset = (low + high) / 2
        step = (high - low) / (2 * _LEVELS) or 1.0
        steps = np.where(np.isfinite(values), np.round((values - offset) / step), -_LEVELS - 1)
        return cls(offset, step, base64.b64encode(steps.astype("<i2").tobytes()).decode())


@dataclass(frozen=True)
class MapLayer:
    label: str
    x: list[float]
    y: list[float]
    values: Packed
    """(y, x)"""
    reach: float | None = None
    """For a field of α: the departure from 1 that has the strongest colour."""


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class MapView:
    unit: str
    layers: list[MapLayer]
    damages: list[Mark]
    judged: list[list[list[float]]]
    """The outlines of the judged area, each as its x and its y."""


@dataclass(frozen=True)
class WaveView:
    """`measured` and `fitted` are (time, point), as shares of the strong values' size."""

    unit: str
    time_unit: str
    times: list[float]
    x: list[float]
    y: list[float]
    on_grid: bool
    """If so, x and y are the grid's lines, and the points run along x first."""
    measured: Packed
    fitted: Packed


def listed(values: Floats) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def screening_view(study: StoredStudy, run: StoredRun, looks: Looks) -> MapView:
    """This view needs no mesh. The first of the looks is the raw scan, so it opens with the second. A wide damage
    shows best by its wavenumber, which is the fourth."""
    raw, *layers = layers_of(looks)
    if study.screening and any(indication.is_wide for indication in study.screening.indications):
        layers.insert(0, layers.pop(2))
    return MapView(study.length_name, [*layers, raw], marks_of(study, run), [])


def layers_of(looks: Looks) -> list[MapLayer]:
    return [
        MapLayer(label, listed(image.x), listed(image.y), Packed.of(image.values.T)) for label, image in looks.items()
    ]


def marks_of(study: StoredStudy, run: StoredRun) -> list[Mark]:
    return [Mark(*found.position[:2] * study.to_length, *study.circled(found)) for found in study.damages(run)]


def wave_view(study: StoredStudy, found: WaveComparison) -> WaveView:
    factor, time_unit = prefixed(found.times[-1] * study.physics.units.time, "s")
    known = np.abs(found.measured[np.isfinite(found.measured)])
    size = (float(np.quantile(known, 0.999)) if known.size else 0.0) or 1.0
    return WaveView(
        study.length_name,
        time_unit,
        listed(found.times * study.physics.units.time * factor),
        listed(found.x * study.to_length),
        listed(found.y * study.to_length),
        bool(found.on_grid),
        Packed.of(found.measured / size),
        Packed.of(found.fitted / size),
    )
