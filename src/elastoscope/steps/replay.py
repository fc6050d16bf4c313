"""The wave at a result, for the report and for ParaView."""

from pathlib import Path

import numpy as np

from elastoscope.measurements.norm import DataNorm
from elastoscope.mechanics.simulator import make_simulator
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.storage import hdf5

_FRAMES = 49


@on_all_ranks
def replay_step(results: Path, run: str) -> None:
    """Frames of each shot's wave, and the first shot's traces at a strong, a middling and a weak point."""
    inputs = Inputs.of(results, run)
    physics, data, parameters = inputs.calibrated_physics, inputs.data, inputs.parameters
    result = hdf5.load(inputs.layout.run(*inputs.settings["names"]) / "result.h5")

    power = sum(np.nan_to_num(data.read(0, step)) ** 2 for step in range(len(data.times)))
    component = int(np.sum(power, axis=0).argmax())
    ranked = np.argsort(-np.asarray(power)[:, component], kind="stable")
    chosen = list(dict.fromkeys(ranked[[len(ranked) // 50, len(ranked) // 6, len(ranked) // 2]].tolist()))
    simulator = make_simulator(physics, inputs.discretisation.mesh, data.points[chosen], False, inputs.layout.jobs)
    simulator.set_coefficients(parameters.coefficients(parameters.vector(result)))
    simulated = [simulator.sensors.whole(sample)[:, component] for sample in simulator.forward(0)]
    framed = range(0, len(data.times), -(-len(data.times) // _FRAMES))
    frames = {
        str(shot): {str(index): frame.astype(np.float32) for index, frame in enumerate(simulator.frames(shot, framed))}
        for shot in range(physics.shots)
    }
    if LEADER:
        measured = np.array([data.read(0, step)[chosen, component] for step in range(len(data.times))])
        norm, carrier = DataNorm(physics), inputs.carrier
        traces = {
            "points": data.points[chosen],
            "times": data.times,
            "direction": data.directions[component],
            "measured": norm.filtered(measured),
            "simulated": norm.filtered(np.where(np.isnan(measured), np.nan, simulated)),
        }
        arrays = {"vertices": carrier.vertices, "cells": carrier.cells, "frame_times": data.times[list(framed)]}
        hdf5.save(inputs.stage("wave.h5"), inputs.settings, arrays | {"frames": frames, "traces": traces})
