"""What wave.h5 holds: frames of each shot's wave, and the first shot's traces beside the data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.measurements.first_look import Image
from elastoscope.measurements.norm import DataNorm
from elastoscope.measurements.raster import Raster
from elastoscope.steps.inputs import Inputs
from elastoscope.storage import hdf5
from elastoscope.storage.comparison import PlottedTraces, WaveComparison
from elastoscope.storage.data_file import DataFile
from elastoscope.verdict.attempts import Attempt

_FRAMES = 49
# What the report's comparison holds at most.
_LINES, _IRREGULAR_POINTS, _TIMES = 70, 400, 150


def framed_steps(count: int) -> range:
    return range(0, count, -(-count // _FRAMES))


@dataclass(frozen=True)
class Sampling:
    """The strongest component at some of the data's points. x, y and `on_grid` are those of a `WaveComparison`."""

    component: int
    plotted: list[int]
    """A strong, a middling and a weak point."""
    compared: Indices
    """−1 marks a gap in a grid."""
    x: Floats
    y: Floats
    on_grid: bool

    @classmethod
    def of(cls, data: DataFile) -> "Sampling":
        power = np.zeros((len(data.points), len(data.directions)))
        for step in range(len(data.times)):
            power += np.nan_to_num(data.read(0, step)) ** 2
        component = int(power.sum(axis=0).argmax())
        ranked = np.argsort(-power[:, component], kind="stable")
        plotted = list(dict.fromkeys(ranked[[len(ranked) // 50, len(ranked) // 6, len(ranked) // 2]].tolist()))
        return cls(component, plotted, *_compared_points(data.points))

    @property
    def chosen(self) -> Indices:
        return np.concatenate([self.plotted, np.maximum(self.compared, 0)])


def _compared_points(points: Floats) -> tuple[Indices, Floats, Floats, bool]:
    top = np.flatnonzero(points[:, 2] >= points[:, 2].max() - 1e-6 * np.ptp(points))
    try:
        raster = Raster.of(points[top], "")
    except UserError:
        some = np.arange(0, len(points), -(-len(points) // _IRREGULAR_POINTS))
        return some, points[some, 0], points[some, 1], False
    every = -(-max(raster.shape) // _LINES)
    image = Image.on(raster, points[top], raster.image(top, -1))
    return image.values[::every, ::every].T.ravel().astype(np.int64), image.x[::every], image.y[::every], True


@dataclass(frozen=True)
class ReplayedWave:
    frame_times: Floats
    frames: Iterable[Iterable[np.ndarray]]
    """Each shot has a displacement (vertex, 3) at each of those times."""
    traces: PlottedTraces
    comparison: WaveComparison
    simulated: Floats | None = None
    """A window's first shot at all its points, as (step, point)."""
    attempt: Attempt | None = None
    """How a window's fit has done."""


def write_wave(inputs: Inputs, wave: ReplayedWave) -> None:
    frames = {str(shot): {str(n): frame for n, frame in enumerate(of_shot)} for shot, of_shot in enumerate(wave.frames)}
    arrays = {
        "vertices": inputs.carrier.vertices,
        "cells": inputs.carrier.cells,
        "frame_times": wave.frame_times,
        "frames": frames,
        "traces": vars(wave.traces),
        "comparison": vars(wave.comparison),
        "simulated": wave.simulated,
        "attempt": wave.attempt and vars(wave.attempt),
    }
    hdf5.save(inputs.stage("wave.h5"), inputs.settings.stored, arrays)


def replayed_wave(
    inputs: Inputs, sampling: Sampling, simulated: Floats, framed: range, frames: Iterable[Iterable[np.ndarray]]
) -> ReplayedWave:
    """`simulated` is (step, chosen point), and each shot has a frame (vertex, 3) for each of the `framed` steps."""
    data = inputs.data
    physics = inputs.physics
    chosen = sampling.chosen
    raw = np.array([data.read(0, step)[chosen, sampling.component] for step in range(len(data.times))])
    norm = DataNorm(physics)
    first = len(sampling.plotted)
    measured = norm.filtered(raw)
    fitted = norm.filtered(np.where(np.isnan(raw), np.nan, simulated))
    fitted[:, np.isnan(simulated).all(axis=0)] = np.nan
    direction = data.directions[sampling.component]
    traces = PlottedTraces(data.points[sampling.plotted], data.times, direction, measured[:, :first], fitted[:, :first])
    steps = np.flatnonzero(physics.observed_steps)
    steps = steps[:: -(-len(steps) // _TIMES)]
    gaps = np.where((sampling.compared < 0) | np.isnan(raw[:, first:]).all(axis=0), np.nan, 0)
    shown = (measured[steps, first:] + gaps, fitted[steps, first:] + gaps)
    comparison = WaveComparison(data.times[steps], sampling.x, sampling.y, sampling.on_grid, *shown)
    return ReplayedWave(data.times[list(framed)], frames, traces, comparison)
