"""The wave at a result, for the report and for ParaView."""

from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.measurements.first_look import Image
from elastoscope.measurements.norm import DataNorm
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.simulator import make_simulator
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.storage import hdf5
from elastoscope.storage.comparison import Comparison, PlottedTraces

_FRAMES = 49
# What the report's comparison holds at most.
_LINES, _SCATTERED_POINTS, _TIMES = 70, 400, 150


def _compared_points(points: Floats) -> tuple[Indices, Floats, Floats, bool]:
    """Some points' indices, with −1 for a gap in a grid, and the x, y and `on_grid` of their `Comparison`."""
    top = np.flatnonzero(points[:, 2] >= points[:, 2].max() - 1e-6 * np.ptp(points))
    try:
        raster = Raster.of(points[top], "")
    except UserError:
        some = np.arange(0, len(points), -(-len(points) // _SCATTERED_POINTS))
        return some, points[some, 0], points[some, 1], False
    every = -(-max(raster.shape) // _LINES)
    image = Image.on(raster, points[top], raster.image(top, -1))
    return image.values[::every, ::every].T.ravel().astype(np.int64), image.x[::every], image.y[::every], True


@on_all_ranks
def replay_step(results: Path, run: str) -> None:
    """Frames of each shot's wave, and the first shot's traces beside the data."""
    inputs = Inputs.of(results, run)
    physics = inputs.calibrated_physics
    data = inputs.data
    parameters = inputs.parameters
    result = hdf5.load(inputs.layout.run(*inputs.settings.names) / "result.h5")

    power = np.zeros((len(data.points), len(data.directions)))
    for step in range(len(data.times)):
        power += np.nan_to_num(data.read(0, step)) ** 2
    component = int(power.sum(axis=0).argmax())
    ranked = np.argsort(-power[:, component], kind="stable")
    # A strong, a middling and a weak point.
    plotted = list(dict.fromkeys(ranked[[len(ranked) // 50, len(ranked) // 6, len(ranked) // 2]].tolist()))
    compared, x, y, on_grid = _compared_points(data.points)
    chosen = np.concatenate([plotted, np.maximum(compared, 0)])

    simulator = make_simulator(physics, inputs.discretisation.mesh, data.points[chosen], False, inputs.layout.jobs)
    simulator.set_coefficients(parameters.coefficients(parameters.vector(result)))
    simulated = np.array([simulator.sensors.whole(sample)[:, component] for sample in simulator.forward(0)])
    framed = range(0, len(data.times), -(-len(data.times) // _FRAMES))
    frames = {
        str(shot): {str(index): frame.astype(np.float32) for index, frame in enumerate(simulator.frames(shot, framed))}
        for shot in range(physics.shots)
    }
    if not LEADER:
        return
    raw = np.array([data.read(0, step)[chosen, component] for step in range(len(data.times))])
    norm = DataNorm(physics)
    carrier = inputs.carrier
    first = len(plotted)
    measured = norm.filtered(raw)
    fitted = norm.filtered(np.where(np.isnan(raw), np.nan, simulated))
    traces = PlottedTraces(
        data.points[plotted], data.times, data.directions[component], measured[:, :first], fitted[:, :first]
    )
    steps = np.flatnonzero(physics.observed_steps)
    steps = steps[:: -(-len(steps) // _TIMES)]
    gaps = np.where((compared < 0) | np.isnan(raw[:, first:]).all(axis=0), np.nan, 0)
    comparison = Comparison(
        data.times[steps], x, y, on_grid, measured[steps, first:] + gaps, fitted[steps, first:] + gaps
    )
    arrays = {"vertices": carrier.vertices, "cells": carrier.cells, "frame_times": data.times[list(framed)]}
    groups = {"frames": frames, "traces": vars(traces), "comparison": vars(comparison)}
    hdf5.save(inputs.stage("wave.h5"), inputs.settings.stored, arrays | groups)
