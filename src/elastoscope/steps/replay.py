"""The wave at a result, for the report and for ParaView."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.norm import DataNorm
from elastoscope.mechanics.engines import make_simulator
from elastoscope.steps.attempts import coherence
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.steps.wave_file import Sampling, framed_steps, replayed_wave, write_wave
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import read_assessment
from elastoscope.storage.summary_file import Summary
from elastoscope.verdict.attempts import Attempt
from elastoscope.verdict.sensitivities import Sensitivities


@on_all_ranks
def replay_step(results: Path, run: str) -> None:
    inputs = Inputs.of(results, run)
    physics = inputs.calibrated_physics
    data = inputs.data
    parameters = inputs.parameters
    result = hdf5.load(inputs.layout.run(*inputs.settings.names) / "result.h5")
    sampling = Sampling.of(data)
    framed = framed_steps(len(data.times))
    chosen = sampling.chosen
    if window := inputs.settings.window:
        # The whole scan's wave is put together from these, at its own frames and points.
        every = framed_steps(window.whole_steps + 1).step
        framed = range(-window.delay % every, len(data.times), every)
        chosen = np.arange(len(data.points))

    simulator = make_simulator(physics, inputs.discretisation.mesh, data.points[chosen], False, inputs.layout.jobs)
    simulator.set_coefficients(parameters.coefficients(parameters.vector(result)))
    simulated = np.array([simulator.sensors.whole(sample)[:, sampling.component] for sample in simulator.forward(0)])
    frames = [[frame.astype(np.float32) for frame in simulator.frames(shot, framed)] for shot in range(physics.shots)]
    if LEADER:
        wave = replayed_wave(inputs, sampling, simulated[:, sampling.chosen] if window else simulated, framed, frames)
        if window:
            wave = replace(wave, simulated=simulated, attempt=_attempt(inputs, simulated, sampling.component))
        write_wave(inputs, wave)


def _attempt(inputs: Inputs, simulated: Floats, component: int) -> Attempt:
    """`simulated` has the first shot at all points."""
    data = inputs.data
    folder = inputs.layout.run(*inputs.settings.names)
    residuals = DataNorm(inputs.physics).filtered(data.read(0)[..., component] - simulated)
    assert inputs.screening
    x, y = inputs.screening.nearest(data.points)
    images = np.zeros((len(residuals), np.ptp(x) + 1, np.ptp(y) + 1))
    known = residuals.any(axis=0)
    images[:, x[known] - x.min(), y[known] - y.min()] = residuals[:, known]
    return Attempt(
        fields=len(inputs.physics.unknown.fields),
        lists_damage=bool(read_assessment(folder / "assessment.h5").damages),
        first_residual=Sensitivities.load(inputs.experiment_stage("probes.h5")).residual,
        residual=Summary.read(folder / "summary.json").residual or math.nan,
        coherence=coherence(images),
    )
