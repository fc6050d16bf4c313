"""The remaining wall in units of length, with sections through its thinnest point."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from elastoscope.geometry.mesh import Floats
from elastoscope.plots.maps import TopView
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.plots.style import COLOURS, new_figure
from elastoscope.scales import BOUND_WORDS


def wall_figure(study: StoredStudy, run: StoredRun, left: Floats) -> Figure:
    nominal = study.given_wall
    unit = study.length_name
    view = TopView(study, study.grid.points)
    image = view.image(left, nominal)
    thinnest = study.grid.points[np.nanargmin(left), :2] * study.to_length
    lowest = np.nanmin(left)
    measured = [damage for damage in study.damages(run) if np.isfinite(damage.remaining)]
    least = min(measured, key=lambda damage: damage.remaining, default=None)
    listed = f"{BOUND_WORDS[least.at_bound]}{least.remaining * study.wall:.3g}" if least else f"{lowest:.3g}"
    figure = new_figure(10.4, 4.6)
    panels = figure.subplot_mosaic("mx;my")
    colours = ScalarMappable(Normalize(min(lowest, 0.9 * nominal), nominal), "inferno")
    view.draw(panels["m"], image, colours)
    figure.colorbar(colours, ax=panels["m"], label=f"remaining wall ({unit})")
    panels["m"].set_title(f"least wall {listed} {unit} of {nominal:.3g} {unit} (lowest point of the map {lowest:.3g})")
    panels["m"].axhline(thinnest[1], color=COLOURS[0], linewidth=0.6)
    panels["m"].axvline(thinnest[0], color=COLOURS[0], linewidth=0.6)

    x, y = (np.linspace(view.extent[2 * axis], view.extent[2 * axis + 1], image.shape[1 - axis]) for axis in (0, 1))
    sections = {
        "x": (x, image[np.abs(y - thinnest[1]).argmin()], f"y = {thinnest[1]:.1f} {unit}"),
        "y": (y, image[:, np.abs(x - thinnest[0]).argmin()], f"x = {thinnest[0]:.1f} {unit}"),
    }
    for axis, (places, walls, where) in sections.items():
        panels[axis].fill_between(places, 0, walls, color="0.75", edgecolor="0.2", linewidth=0.8)
        panels[axis].axhline(nominal, color="black", linestyle="dashed", linewidth=0.7)
        panels[axis].set(xlim=places[[0, -1]], ylim=(1.15 * nominal, 0), title=f"section at {where} (dashed: as built)")
        panels[axis].set(xlabel=f"{axis} ({unit})", ylabel=f"below the top ({unit})")
    return figure
