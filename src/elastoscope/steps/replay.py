"""The wave solves that the report needs: the wave at a result, and an experiment's sensitivity."""

from pathlib import Path

import numpy as np

from elastoscope.measurements.norm import DataNorm
from elastoscope.mechanics.body import Body
from elastoscope.mechanics.observation import Observation
from elastoscope.mechanics.operator import make_stepper
from elastoscope.mechanics.tape import Shot
from elastoscope.steps.gradient import wave_operator
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.storage import hdf5

_FRAMES = 49
_PROBES = 8


@on_all_ranks
def sensitivity_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    grid, physics = inputs.discretisation.grid, inputs.physics
    intact = np.ones((len(physics.sought), len(grid.points)))
    shots = len(physics.sources)
    probes = max(2, _PROBES // shots)
    densities = wave_operator(inputs).sensitivity(intact.ravel(), probes).reshape(intact.shape) / grid.volumes
    if LEADER:
        arrays = {
            "points": grid.points,
            "sensitivity": np.sqrt(grid.smoothed(densities**2)),
            "solves": shots * (1 + probes),
        }
        hdf5.save(inputs.stage("sensitivity.h5"), inputs.settings, arrays)


@on_all_ranks
def replay_step(results: Path, run: str) -> None:
    """Frames of each shot's wave, and the first shot's traces at a strong, a middling and a weak point."""
    inputs = Inputs.of(results, run)
    physics, mesh, data = inputs.calibrated_physics, inputs.discretisation.mesh, inputs.data
    alpha = hdf5.load(inputs.layout.run(*inputs.settings["names"]) / "result.h5")["alpha"]
    body = Body(physics, mesh)
    stepper = make_stepper(body)
    stepper.set_coefficients(inputs.discretisation.grid.field(alpha))

    power = sum(np.nan_to_num(data.read(0, step)) ** 2 for step in range(len(data.times)))
    component = int(np.sum(power, axis=0).argmax())
    ranked = np.argsort(-np.asarray(power)[:, component], kind="stable")
    chosen = list(dict.fromkeys(ranked[[len(ranked) // 50, len(ranked) // 6, len(ranked) // 2]].tolist()))
    sensors = Observation(body, data.points[chosen], integral=False)
    vertices = Observation(body, mesh.vertices, integral=True, field=True)
    framed = {step: frame for frame, step in enumerate(range(0, len(data.times), -(-len(data.times) // _FRAMES)))}
    frames: dict[str, dict[str, np.ndarray]] = {}
    simulated = []
    for shot in range(len(physics.sources)):
        for step, state in enumerate(Shot(stepper, sensors, shot).states()):
            if shot == 0:
                simulated.append(sensors.whole(sensors.sample(state))[:, component])
            if step in framed:
                frames.setdefault(str(shot), {})[str(framed[step])] = vertices.whole(vertices.sample(state)).astype(
                    np.float32
                )
    if LEADER:
        measured = np.array([data.read(0, step)[chosen, component] for step in range(len(data.times))])
        norm = DataNorm(physics)
        traces = {
            "points": data.points[chosen],
            "times": data.times,
            "direction": data.directions[component],
            "measured": norm.filtered(measured),
            "simulated": norm.filtered(np.where(np.isnan(measured), np.nan, simulated)),
        }
        arrays = {"vertices": mesh.vertices, "cells": mesh.cells, "frame_times": data.times[list(framed)]}
        hdf5.save(inputs.stage("wave.h5"), inputs.settings, arrays | {"frames": frames, "traces": traces})
