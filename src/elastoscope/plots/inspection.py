"""The picture that `elastoscope inspect` draws."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.inspection import Inspection
from elastoscope.plots.style import COLOURS, literal, new_figure
from elastoscope.scales import prefixed
from elastoscope.study.scan import SI_UNIT_OF


def _scale(typical: float, unit: str, unknown: bool, instead: str = "as in the file") -> tuple[float, str]:
    return (1.0, instead) if unknown else prefixed(typical, unit)


def _map(axes: Axes, points: Floats, values: Floats, **colours: Any) -> Any:
    (x, column), (y, row) = (np.unique(points[:, axis], return_inverse=True) for axis in (0, 1))
    axes.set(facecolor="0.6", aspect="equal" if min(len(x), len(y)) > 1 else "auto")
    if min(len(x), len(y)) == 1 or len(x) * len(y) > len(points):
        return axes.scatter(
            points[:, 0], points[:, 1], c=values, s=min(80, 20_000 / len(points)), linewidths=0, **colours
        )
    image = np.full((len(y), len(x)), np.nan)
    image[row, column] = values
    return axes.pcolormesh(x, y, image, rasterized=True, **colours)


def inspection_figure(found: Inspection, name: str) -> Figure:
    unknown = set(found.unknown)
    by_index, by_sample = bool(unknown & {"spacing", "points"}), "sample_rate" in unknown
    to_length, length = _scale(
        float(np.ptp(found.points, axis=0).max()),
        "m",
        by_index or "length_unit" in unknown,
        "index" if by_index else "as in the file",
    )
    no_time = by_sample or "time_unit" in unknown
    to_time, time = _scale(float(np.abs(found.times).max()), "s", no_time, "samples" if by_sample else "as in the file")
    to_frequency, frequency = _scale(
        found.frequencies[-1] / 2, "Hz", no_time, "per sample" if by_sample else "per unit of time"
    )
    reach = float(np.quantile(np.abs(np.nan_to_num(found.snapshots)), 0.995)) or 1.0
    to_value, unit = _scale(reach, SI_UNIT_OF[found.quantity], "unit" in unknown)
    label = f"{'value' if 'quantity' in unknown else found.quantity} ({unit})"

    figure = new_figure(12, 6.6)
    panels = figure.subplot_mosaic("abcd;rrss")
    points = found.points * to_length
    for key, step, values in zip("abcd", found.snapshot_steps, found.snapshots, strict=True):
        drawn = _map(
            panels[key], points, values * to_value, cmap="PuOr_r", vmin=-reach * to_value, vmax=reach * to_value
        )
        panels[key].set_title(f"t = {found.times[step] * to_time:.4g} ({time})")
    figure.colorbar(drawn, ax=[panels[key] for key in "abcd"], label=label, shrink=0.8)
    figure.colorbar(
        _map(panels["r"], points, found.rms * to_value, cmap="viridis"), ax=panels["r"], label=f"RMS {label}"
    )
    panels["r"].set(title="RMS over time (grey: no data)", anchor="E")
    for key in "abcdr":
        panels[key].set(xlabel=f"x ({length})", ylabel=f"y ({length})")
    decibels = 10 * np.log10(np.maximum(found.power / (found.power.max() or 1), 1e-14))
    panels["s"].plot(found.frequencies * to_frequency, decibels, color=COLOURS[0])
    panels["s"].set(title="spectrum, summed over the points", xlabel=f"frequency ({frequency})", ylabel="power (dB)")
    panels["s"].grid(color="0.92")
    figure.suptitle(literal(name))
    return figure
