"""The figures that show the structure: its set-up, the reconstructions and the sensitivity."""

import string

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle

from elastoscope.geometry.findings import find_damages
from elastoscope.geometry.mesh import Floats
from elastoscope.plots.maps import TopView, alpha_colours, mark_instruments
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.plots.style import literal, new_figure

_MOST_COLUMNS = 4


def setup_figure(study: StoredStudy, experiment: str) -> Figure:
    truth = study.truth(experiment)
    scale = study.to_length
    energies = [] if truth is None else study.row_names
    figure = new_figure(4.2 + 3.9 * len(energies), 4.3)
    plate, *maps = figure.subplots(1, 1 + len(energies), squeeze=False)[0]
    view = TopView(study, study.grid.points)
    view.draw(plate, view.image(np.zeros(len(study.grid.points)), 0), ScalarMappable(Normalize(-0.08, 1), "Greys"))
    mark_instruments(plate, study)
    damages = (
        []
        if truth is None
        else sorted(
            find_damages(study.grid, np.where(truth == 1, 1, 1 + np.sign(truth - 1)), 0),
            key=lambda item: tuple(item.position),
        )
    )
    for index, (letter, damage) in enumerate(zip(string.ascii_uppercase, damages, strict=False)):
        centre = damage.position[:2] * scale
        extent = damage.extent * scale
        plate.add_patch(
            Rectangle(
                tuple(centre - extent / 2), *extent, color="#d55e00", alpha=0.8, label=None if index else "damage"
            )
        )
        below = (centre[0], centre[1] - extent[1] / 2)
        plate.annotate(
            f"{letter} ({centre[0]:.3g}, {centre[1]:.3g})",
            below,
            (0, -3),
            textcoords="offset points",
            ha="center",
            va="top",
        )
    size = " × ".join(f"{value:.4g}" for value in np.ptp(study.mesh.vertices, axis=0) * scale)
    plate.set_title(f"{literal(experiment)}: {size} {study.length_name}")
    figure.legend(loc="outside lower left", ncols=3)
    if truth is not None:
        colours = alpha_colours(truth)
        for axes, name, values in zip(maps, energies, truth, strict=True):
            view.draw(axes, view.image(values, 1), colours)
            axes.set_title("exact α" + (f", {literal(name)}" if len(energies) > 1 else ""))
        figure.colorbar(colours, ax=maps, label="α", shrink=0.8)
    return figure


def _mark_findings(axes: Axes, study: StoredStudy, view: TopView, run: StoredRun) -> None:
    """Circle the listed damages, and outline the judged area."""
    for number, damage in enumerate(study.damages(run), 1):
        centre = damage.position[:2] * study.to_length
        extent = study.circled(damage)
        axes.add_patch(Ellipse(tuple(centre), *extent, fill=False, color="black", linewidth=0.7))
        axes.annotate(str(number), tuple(centre + 0.38 * extent), fontsize=8)
    if run.assessment and not run.assessment.judged.all():
        judged = view.image(run.assessment.judged.astype(float), 0).filled(0)
        axes.contour(
            judged, [0.5], colors="0.3", linestyles="dashed", linewidths=0.7, origin="lower", extent=view.extent
        )


def reconstruction_figure(study: StoredStudy, experiment: str) -> Figure:
    truth = study.truth(experiment)
    names = study.row_names
    runs = study.runs[experiment]
    panels: list[tuple[str, Floats, StoredRun | None]] = [] if truth is None else [("exact", truth, None)]
    for run in runs:
        error = "" if run.summary.error is None else f", error {run.summary.error:.2f}"
        panels.append((f"{literal(run.method)}{error}\n{run.ending}", run.result.alpha, run))
    columns = min(len(panels), _MOST_COLUMNS)
    rows = -(-len(panels) // columns) * len(names)
    if len(panels) == 1:
        # A single run's fields stand side by side, and larger.
        figure = new_figure(4.4 * rows + 1.1, 4.8)
        grid = figure.subplots(1, rows, squeeze=False).T
    else:
        figure = new_figure(3.3 * columns + 1.1, 3.5 * rows + 0.3)
        grid = figure.subplots(rows, columns, squeeze=False)
    view = TopView(study, study.grid.points)
    colours = alpha_colours(*(alpha for _, alpha, _ in panels))
    for axes in grid.flat:
        axes.set_visible(False)
    for index, (title, alpha, shown) in enumerate(panels):
        for row, (name, values) in enumerate(zip(names, alpha, strict=True)):
            axes = grid[index // columns * len(names) + row, index % columns]
            axes.set_visible(True)
            view.draw(axes, view.image(values, 1), colours)
            if shown:
                _mark_findings(axes, study, view, shown)
            axes.set_title(
                (f"{literal(name)}: " if len(names) > 1 or not study.physics.sought else "") + title, fontsize=9
            )
            span = f"α from {values.min():.2f} to {values.max():.2f}"
            axes.text(0.03, 0.97, span, transform=axes.transAxes, va="top", fontsize=8)
    figure.colorbar(colours, ax=grid, label="α (1 is intact)", shrink=0.8, aspect=20 * (rows if panels[1:] else 1))
    figure.suptitle(literal(experiment))
    return figure


def sensitivity_figure(study: StoredStudy, sensitivity: Floats) -> Figure:
    energies = study.row_names
    figure = new_figure(3.8 * len(energies) + 1.2, 3.9)
    panels = figure.subplots(1, len(energies), squeeze=False)[0]
    view = TopView(study, study.grid.points)
    colours = ScalarMappable(LogNorm(1e-3, 1), "viridis")
    for axes, name, values in zip(panels, energies, sensitivity / (sensitivity.max() or 1), strict=True):
        view.draw(axes, np.ma.maximum(view.image(values, 0), 1e-3), colours)
        mark_instruments(axes, study)
        axes.set_title(literal(name) if len(energies) > 1 else "")
    figure.colorbar(colours, ax=panels, label="sensitivity, relative to the largest", extend="min", shrink=0.85)
    return figure
