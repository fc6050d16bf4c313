"""The figures that show histories and traces."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.plots.style import COLOURS, literal, new_figure
from elastoscope.scales import prefixed
from elastoscope.storage.comparison import PlottedTraces
from elastoscope.study.scan import DIMENSION_OF, SI_UNIT_OF


def _curves(axes: Axes, runs: list[StoredRun], across: str, up: str) -> None:
    for index, run in enumerate(runs):
        style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linewidth": 1.2, "markersize": 2.5}
        axes.plot(
            run.history[across],
            run.history[up],
            "o-" if len(run.history[up]) < 120 else "-",
            label=literal(run.method),
            **style,
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="0.92", which="both")


def _thresholds(axes: Axes, runs: list[StoredRun]) -> None:
    levels = {
        run.summary.tau: run.summary.tau * run.summary.delta for run in runs if run.summary.delta and run.summary.tau
    }
    for (tau, level), dashes in zip(
        sorted(levels.items(), reverse=True), ["--", ":", "-."] * len(levels), strict=False
    ):
        axes.axhline(level, color="0.25", linestyle=dashes, linewidth=1, label=f"τδ, τ = {tau:.4g}")


def _logarithmic(axes: Axes, runs: list[StoredRun], column: str) -> None:
    if any((run.history[column] > 0).any() for run in runs):
        axes.set_yscale("log")


def residuals_figure(study: StoredStudy, experiment: str) -> Figure:
    runs = study.runs[experiment]
    figure = new_figure(9, 3.7)
    whole, zoom = figure.subplots(1, 2)
    for axes in (whole, zoom):
        _curves(axes, runs, "iteration", "residual")
        _thresholds(axes, runs)
        axes.set(xlabel="iteration n", ylabel="residual ‖Rₙ‖ (study's units)")
    _logarithmic(whole, runs, "residual")
    whole.set_title(f"{literal(experiment)}: all iterations")
    whole.legend()
    last = max(1, min(run.summary.iterations for run in runs))
    shown = np.concatenate([run.history["residual"][min(3, last // 4) : last + 3] for run in runs])
    low, high = np.nanmin(shown, initial=np.inf), np.nanmax(shown, initial=0)
    if high > low:
        zoom.set(xlim=(-0.3, last + 2.3), ylim=(low - 0.15 * (high - low), high + 0.08 * (high - low)))
    zoom.set_title("zoom: until the first method stops")
    zoom.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True, useOffset=False)
    return figure


def cost_figure(study: StoredStudy, experiment: str) -> Figure:
    runs = study.runs[experiment]
    columns = ["residual"] if runs[0].summary.error is None else ["residual", "error"]
    figure = new_figure(4 * len(columns) + 2, 3.9)
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        _curves(axes, runs, "solves", column)
        _logarithmic(axes, runs, column)
        axes.set(
            xlabel="wave solves",
            ylabel={"residual": "residual ‖Rₙ‖ (study's units)", "error": "error ‖αₙ − α†‖ / ‖α₀ − α†‖"}[column],
        )
    if delta := runs[0].summary.delta:
        panels[0].axhline(delta, color="0.25", linestyle="--", linewidth=1, label="noise level δ")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(literal(experiment))
    return figure


def traces_figure(study: StoredStudy, traces: PlottedTraces) -> Figure:
    units = study.physics.units
    quantity = study.physics.observe.quantity
    largest = float(np.abs(traces.measured).max()) or 1.0
    if quantity == "voltage":
        scale = 1 / largest
        label = "strain under the disc, relative"
    else:
        si = units.of(DIMENSION_OF[quantity])
        factor, unit = prefixed(largest * si, SI_UNIT_OF[quantity])
        direction = ", ".join(f"{value:.2g}" for value in traces.direction)
        scale = si * factor
        label = f"{quantity} along ({direction}) in {unit}"
    to_time, time_name = prefixed(traces.times[-1] * units.time, "s")
    times = traces.times * units.time * to_time
    figure = new_figure(10, 3)
    for index, axes in enumerate(figure.subplots(1, len(traces.points), squeeze=False)[0]):
        measured = traces.measured[:, index] * scale
        simulated = traces.simulated[:, index] * scale
        axes.plot(times, measured, "o", color="black", markersize=2.5, label="data")
        axes.plot(times, simulated, color=COLOURS[0], linewidth=1.2, label="simulated with the result")
        axes.plot(times, measured - simulated, color=COLOURS[1], linewidth=0.9, label="difference")
        place = ", ".join(f"{value + 0:.3g}" for value in (traces.points[index] * study.to_length).round(9))
        axes.set(title=f"at ({place}) {study.length_name}", xlabel=f"time ({time_name})")
    figure.axes[0].set_ylabel(label)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
