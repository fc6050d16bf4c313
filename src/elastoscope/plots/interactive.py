"""What report.js draws: maps to zoom and read, and the measured wave beside the fitted one."""

import base64
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from elastoscope.geometry.mesh import Floats
from elastoscope.plots.first_look import Looks
from elastoscope.plots.maps import TopView
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.scales import prefixed
from elastoscope.storage.comparison import Comparison

_PIXELS = 150
_LEVELS = 32767
_LEAST_REACH = 0.05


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
class Layer:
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
    layers: list[Layer]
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


def _listed(values: Floats) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def map_view(study: StoredStudy, run: StoredRun, looks: Looks) -> MapView:
    view = TopView(study, study.grid.points, _PIXELS)
    scale = study.to_length
    alpha = run.arrays["alpha"]
    x, y = (_listed(axis * scale) for axis in view.axes)

    def layer(label: str, values: Floats, neutral: float, reach: float | None = None) -> Layer:
        return Layer(label, x, y, Packed.of(view.image(values, neutral).filled(np.nan)), reach)

    reach = max(_LEAST_REACH, float(np.abs(alpha - 1).max()))
    rows = sorted(zip(study.map_names, alpha, strict=True), key=lambda row: -np.abs(row[1] - 1).max())
    layers = [layer(f"α, {name}", values, 1, reach) for name, values in rows]
    if study.seeks_thickness:
        layers.insert(
            0,
            layer(
                f"remaining wall ({study.length_name})",
                study.wall * alpha[study.physics.row_of("thickness")],
                study.wall,
            ),
        )
    outlines: list[list[list[float]]] = []
    if seen := run.assessment:
        smallest = np.where(seen.judged, np.minimum(100 * seen.smallest, 100), np.nan)
        layers.append(layer("least change that would be listed (%)", smallest, 0))
        judged = contour_generator(x, y, view.image(seen.judged.astype(float), 0).filled(0))
        outlines = [list(map(_listed, np.transpose(np.asarray(line)))) for line in judged.lines(0.5)]
    return MapView(study.length_name, layers + _layers(looks), _marks(study, run), outlines)


def screening_view(study: StoredStudy, run: StoredRun, looks: Looks) -> MapView:
    """Without a mesh. The first of the looks is the raw scan, so it opens with the second."""
    raw, *layers = _layers(looks)
    return MapView(study.length_name, [*layers, raw], _marks(study, run), [])


def _layers(looks: Looks) -> list[Layer]:
    return [Layer(label, _listed(own.x), _listed(own.y), Packed.of(own.values.T)) for label, own in looks.items()]


def _marks(study: StoredStudy, run: StoredRun) -> list[Mark]:
    return [Mark(*found.position[:2] * study.to_length, *study.circled(found)) for found in study.damages(run)]


def wave_view(study: StoredStudy, found: Comparison) -> WaveView:
    factor, time_unit = prefixed(found.times[-1] * study.physics.units.time, "s")
    known = np.abs(found.measured[np.isfinite(found.measured)])
    size = (float(np.quantile(known, 0.999)) if known.size else 0.0) or 1.0
    return WaveView(
        study.length_name,
        time_unit,
        _listed(found.times * study.physics.units.time * factor),
        _listed(found.x * study.to_length),
        _listed(found.y * study.to_length),
        bool(found.on_grid),
        Packed.of(found.measured / size),
        Packed.of(found.fitted / size),
    )
