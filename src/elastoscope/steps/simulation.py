"""The steps that solve waves before the inversion: mesh, simulate and calibrate."""

import contextlib
from pathlib import Path

import numpy as np

from elastoscope.geometry.build import build_mesh
from elastoscope.geometry.damages import true_alpha, true_field
from elastoscope.geometry.grid import build_grid
from elastoscope.geometry.mesh import Floats, Mesh, position_order
from elastoscope.mechanics.body import Body
from elastoscope.mechanics.calibration import calibrate
from elastoscope.mechanics.observation import Observation, observed_nodes
from elastoscope.mechanics.operator import make_stepper
from elastoscope.mechanics.tape import Shot
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.storage.atomic import read_json, write_json
from elastoscope.storage.data_file import DataFile, creating_data
from elastoscope.storage.mesh_file import Discretisation, Observed, write_discretisation
from elastoscope.study.calibrated import calibrated
from elastoscope.study.physics import Physics

_CALIBRATION_POINTS = 2000


def mesh_step(results: Path) -> None:
    inputs = Inputs.of(results, "mesh")
    physics = inputs.physics
    mesh = build_mesh(physics)
    if physics.observe.points:
        sensors = np.array(physics.observe.points)
        observed = Observed(sensors[position_order(sensors)], None, np.ones(sensors.shape, dtype=bool))
    else:
        observed = Observed(*observed_nodes(Body(physics, mesh)))
    write_discretisation(
        inputs.layout.mesh, inputs.settings, Discretisation(mesh, build_grid(mesh, physics.unknown), observed)
    )


def _model(inputs: Inputs, role: str) -> tuple[Physics, Mesh, Floats]:
    """The physics, mesh and coefficient field of `damaged`, `baseline` or `reference` (the inversion's F(1))."""
    physics, experiment = inputs.physics, inputs.experiment
    mesh, grid = inputs.discretisation.mesh, inputs.discretisation.grid
    damages = experiment.damages if role == "damaged" else []
    if experiment.synthetic and role != "reference":
        finer = experiment.synthetic.refined(physics)
        finer_mesh = build_mesh(finer)
        return finer, finer_mesh, true_field(damages, physics, mesh, grid, finer_mesh)
    if experiment.calibrate:
        physics = calibrated(physics, read_json(inputs.stage("calibration.json")))
    return physics, mesh, grid.field(true_alpha(damages, grid, physics.sought))


@on_all_ranks
def simulate_step(results: Path, experiment: str, role: str, shot: int) -> None:
    inputs = Inputs.of(results, experiment)
    physics, mesh, field = _model(inputs, role)
    observed = inputs.discretisation.observed
    points, on_nodes = observed.points, observed.gram is not None and mesh is inputs.discretisation.mesh
    if inputs.experiment.data:
        prepared = DataFile(inputs.stage("data.prepared.h5"), inputs.settings["units"])
        points, on_nodes = prepared.points, prepared.integral
    body = Body(physics, mesh)
    stepper, observation = make_stepper(body), Observation(body, points, on_nodes)
    stepper.set_coefficients(field)
    times, observe = inputs.physics.time.times, physics.observe
    every = physics.time.steps // inputs.physics.time.steps
    output = creating_data(
        inputs.stage(f"{role}.{shot}.h5"), inputs.settings, observe.quantity, points, times, observe.directions, 1
    )
    with output if LEADER else contextlib.nullcontext() as values:
        for step, state in enumerate(Shot(stepper, observation, shot).states()):
            if step % every == 0:
                sample = observation.whole(observation.sample(state))
                if values is not None:
                    values[0, step // every] = sample


@on_all_ranks
def calibrate_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    assert inputs.experiment.calibrate
    baseline = DataFile(inputs.stage("baseline.prepared.h5"), inputs.settings["units"])
    some = slice(None, None, -(-len(baseline.points) // _CALIBRATION_POINTS))
    traces = np.array([baseline.read(shot, points=some) for shot in range(baseline.sources)])
    found = calibrate(
        inputs.physics, inputs.discretisation.mesh, inputs.experiment.calibrate, baseline.points[some], traces
    )
    if LEADER:
        write_json(inputs.stage("calibration.json"), found)
