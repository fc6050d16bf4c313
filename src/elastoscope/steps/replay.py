"""The wave at a result, for the report and for ParaView."""

from pathlib import Path

import numpy as np

from elastoscope.mechanics.simulator import make_simulator
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.steps.wave_file import Sampling, framed_steps, wave_arrays
from elastoscope.storage import hdf5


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
        arrays = wave_arrays(inputs, sampling, simulated[:, sampling.chosen] if window else simulated, framed, frames)
        hdf5.save(
            inputs.stage("wave.h5"), inputs.settings.stored, arrays | {"simulated": simulated if window else None}
        )
