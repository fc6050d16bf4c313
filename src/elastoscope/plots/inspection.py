"""The picture that `elastoscope inspect` draws."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image
from elastoscope.measurements.inspection import Inspection
from elastoscope.measurements.scan_images import LineSpectrum
from elastoscope.plots.first_look import draw_image
from elastoscope.plots.style import COLOURS, literal, new_figure
from elastoscope.scales import prefixed
from elastoscope.study.scan import SI_UNIT_OF

_DECIBELS = 50


def _scale(typical: float, unit: str, unknown: bool, instead: str = "as in the file") -> tuple[float, str]:
    return (1.0, instead) if unknown else prefixed(typical, unit)


def _map(axes: Axes, points: Floats, values: Floats, **colours: Any) -> Any:
    (x, column), (y, row) = (np.unique(points[:, axis], return_inverse=True) for axis in (0, 1))
    axes.set(facecolor="0.6", aspect="equal" if 20 * min(np.ptp(x), np.ptp(y)) > max(np.ptp(x), np.ptp(y)) else "auto")
    if min(len(x), len(y)) == 1 or len(x) * len(y) > len(points):
        return axes.scatter(
            points[:, 0], points[:, 1], c=values, s=min(80, 20_000 / len(points)), linewidths=0, **colours
        )
    image = np.full((len(y), len(x)), np.nan)
    image[row, column] = values
    return axes.pcolormesh(x, y, image, rasterized=True, **colours)


def _draw_line_spectrum(axes: Axes, line: LineSpectrum, to_frequency: float, to_wavenumber: float) -> None:
    levels = 10 * np.log10(np.maximum(line.power / (line.power.max() or 1), 1e-14))
    frequencies = line.frequencies * to_frequency
    wavenumbers = line.wavenumbers * to_wavenumber
    drawn = axes.pcolormesh(frequencies, wavenumbers, levels.T, vmin=-_DECIBELS, cmap="Greys", rasterized=True)
    axes.figure.colorbar(drawn, ax=axes, label="power (dB)")
    strong = np.argwhere(levels >= min(-_DECIBELS / 2, levels.max())).max(axis=0) + 2
    reach = np.minimum(3 * strong // 2, np.array(levels.shape) - 1)
    axes.set(title="spectrum along the line", xlim=(0, frequencies[reach[0]]), ylim=(0, wavenumbers[reach[1]]))


def inspection_figure(found: Inspection, name: str) -> Figure:
    unknown = set(found.unknown)
    by_index = bool(unknown & {"spacing", "points"})
    by_sample = "sample_rate" in unknown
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

    figure = new_figure(13, 7)
    rows = figure.add_gridspec(2, 1)
    has_more = found.images or found.line or found.change
    upper, lower = (figure.add_subfigure(rows[index]) for index in (0, 1))
    panels = upper.subplot_mosaic("abcd") | lower.subplot_mosaic("rms" if has_more else "rs")
    points = found.points * to_length
    for key, step, values in zip("abcd", found.snapshot_steps, found.snapshots, strict=True):
        drawn = _map(
            panels[key], points, values * to_value, cmap="PuOr_r", vmin=-reach * to_value, vmax=reach * to_value
        )
        panels[key].set_title(f"t = {found.times[step] * to_time:.4g} ({time})")
    upper.colorbar(drawn, ax=[panels[key] for key in "abcd"], label=label, shrink=0.8)
    lower.colorbar(
        _map(panels["r"], points, found.rms * to_value, cmap="viridis"), ax=panels["r"], label=f"RMS {label}"
    )
    panels["r"].set(title="RMS over time (grey: no data)", anchor="E")
    for key in "abcdr":
        panels[key].set(xlabel=f"x ({length})", ylabel=f"y ({length})")
    if image := found.change or (found.images and found.images.wavenumber):
        label, factor, title = "relative", 1.0, "delay-and-sum of the change"
        if found.images and not found.change:
            label = f"rad per {length}" if by_index else f"rad/{length}"
            factor = 1 / to_length
            title = f"local wavenumber at {found.images.frequency * to_frequency:.3g} ({frequency})"
        scaled = Image(image.x * to_length, image.y * to_length, image.values * factor)
        draw_image(panels["m"], scaled, label, length, points if found.change else None)
        panels["m"].set_title(title)
    elif found.line:
        _draw_line_spectrum(panels["m"], found.line, to_frequency, 1 / to_length)
        panels["m"].set(xlabel=f"frequency ({frequency})", ylabel=f"wavenumber (rad/{length})")
    decibels = 10 * np.log10(np.maximum(found.power / (found.power.max() or 1), 1e-14))
    panels["s"].plot(found.frequencies * to_frequency, decibels, color=COLOURS[0])
    panels["s"].set(title="spectrum, summed over the points", xlabel=f"frequency ({frequency})", ylabel="power (dB)")
    panels["s"].grid(color="0.92")
    figure.suptitle(literal(name))
    return figure
