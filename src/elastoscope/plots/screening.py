"""The screening's maps, beside the scan's own RMS."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Rectangle
from matplotlib.ticker import MaxNLocator

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.plots.style import COLOURS, new_figure
from elastoscope.storage.screening_file import Screening
from elastoscope.verdict.screening import smallest_screened

# A map with more lines than this is shown in blocks, each with its most telling value.
_MOST_LINES = 260
_COLUMNS = 3
# In inches: a map's width, and the room round it for its axes, its title and its colour bar.
_WIDTH, _LEFT, _RIGHT, _BELOW, _ABOVE = 2.7, 0.6, 0.65, 0.5, 0.35


@dataclass(frozen=True)
class Panel:
    label: str
    image: Image
    """In the figures' unit of length."""
    colours: str
    limits: tuple[float, float]


def screening_panels(study: StoredStudy, screening: Screening, run: StoredRun) -> list[Panel]:
    maps = screening.maps
    seen = run.assessment
    assert seen
    field = study.physics.rows[0].field
    smallest = 100 * np.minimum(smallest_screened(screening, field, seen.defect_diameter), 1) + 0 * maps.wall
    wall = study.wall * maps.wall

    def panel(label: str, values: Floats, colours: str, limits: tuple[float, float], pick: np.ufunc = np.fmax) -> Panel:
        starts = [np.arange(0, count, math.ceil(count / _MOST_LINES)) for count in values.shape]
        x, y = (
            np.add.reduceat(axis, own) / np.diff(own, append=len(axis))
            for axis, own in zip((screening.x, screening.y), starts, strict=True)
        )
        blocks = pick.reduceat(pick.reduceat(values, starts[0]), starts[1], axis=1)
        return Panel(label, Image(x * study.to_length, y * study.to_length, blocks), colours, limits)

    low, high = np.nanquantile(maps.rms, [0.001, 0.995])
    return [
        panel("RMS over its median", maps.rms, "viridis", (low, high)),
        panel(
            "unexplained power over the usual", maps.unexplained, "magma", (0, np.nanmax(maps.unexplained, initial=5))
        ),
        panel(
            "significance of a point scatterer", maps.scatterers, "magma", (0, np.nanmax(maps.scatterers, initial=10))
        ),
        panel(
            f"wall by the wavenumber ({study.length_name})",
            wall,
            "magma_r",
            (np.nanmin(wall, initial=0.8 * study.wall), 1.05 * study.wall),
            np.fmin,
        ),
        panel(f"least change of {field} seen (%)", smallest, "viridis_r", (0, 100 * seen.defect_contrast)),
    ]


def screening_figure(study: StoredStudy, screening: Screening, run: StoredRun, panels: list[Panel]) -> Figure:
    """Laid out by hand, since Matplotlib's own layout would take longer than the screening's fits."""
    lower, upper = (screening.area.corners + np.outer([-0.5, 0.5], screening.pitch)) * study.to_length
    size = upper - lower
    width, height = _WIDTH * size / max(size[0], size[1] / 1.3)
    cell = np.array([_LEFT + _WIDTH + _RIGHT, _BELOW + max(height, 1.2) + _ABOVE])
    whole = cell * [_COLUMNS, 2]
    figure = new_figure(*whole)
    figure.set_layout_engine("none")

    def placed(index: int, left: float, wide: float) -> Axes:
        x, y = (cell * [index % _COLUMNS, 1 - index // _COLUMNS] + [left, _BELOW]) / whole
        return figure.add_axes((x, y, wide / whole[0], height / whole[1]))

    for index, panel in enumerate(panels):
        axes = placed(index, _LEFT, width)
        extent = (lower[0], upper[0], lower[1], upper[1])
        drawn = axes.imshow(panel.image.values.T, panel.colours, origin="lower", extent=extent, clim=panel.limits)
        blind = index == len(panels) - 1
        if blind:
            drawn.set_cmap(drawn.get_cmap().with_extremes(over=COLOURS[1]))
        bar = placed(index, _LEFT + width + 0.08, 0.11)
        figure.colorbar(drawn, bar, ticks=MaxNLocator(4), extend="max" if blind else "neither")
        axes.set(xlabel=f"x ({study.length_name})", facecolor="0.75")
        axes.set_ylabel("" if index % _COLUMNS else f"y ({study.length_name})")
        axes.set_title(panel.label, y=1, loc="left")
        axes.locator_params(nbins=5)
        _mark(axes, study, screening, run, numbered=not index)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="center", bbox_to_anchor=(1 - 0.5 / _COLUMNS, 0.27))
    return figure


def _mark(axes: Axes, study: StoredStudy, screening: Screening, run: StoredRun, numbered: bool) -> None:
    scale = study.to_length

    def label(text: str, index: int) -> str | None:
        return None if index else text

    for index, box in enumerate(study.window_boxes):
        lower, upper = box.corners * scale
        axes.add_artist(
            Rectangle(tuple(lower), *upper - lower, fill=False, color=COLOURS[5], label=label("window", index))
        )
    for index, (x, y, radius) in enumerate(screening.sources * scale):
        axes.add_artist(Circle((x, y), radius, fill=False, color=COLOURS[4], label=label("source, not judged", index)))
    for index, damage in enumerate(study.damages(run)):
        centre, size = damage.position[:2] * scale, study.circled(damage)
        axes.add_artist(
            Ellipse(tuple(centre), *size, fill=False, color=COLOURS[2], label=label("listed damage", index))
        )
        if numbered:
            axes.annotate(str(index + 1), tuple(centre + 0.4 * size), color="white", weight="bold")
    axes.add_artist(Rectangle((0, 0), 0, 0, color="0.75", linewidth=0, label="no value"))
    axes.add_artist(Rectangle((0, 0), 0, 0, color=COLOURS[1], linewidth=0, label="blind to the stated defect"))
