"""The steps that solve waves before the inversion: simulate and calibrate."""

import contextlib
from pathlib import Path

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.damages import true_alpha, true_field
from elastoscope.geometry.mesh import Mesh
from elastoscope.mechanics.calibration import calibrate
from elastoscope.mechanics.engines import make_simulator
from elastoscope.meshing import build_mesh, carrier_mesh
from elastoscope.parameters.vector import Parameters
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.storage.atomic import write_json
from elastoscope.storage.data_file import DataFile, creating_data
from elastoscope.study.calibrated import calibrated
from elastoscope.study.physics import Physics

_CALIBRATION_POINTS = 2000


def _model(inputs: Inputs, role: str) -> tuple[Physics, Mesh, Coefficients]:
    """The physics, mesh and coefficients of `damaged`, `baseline` or `reference` (the inversion's F(1))."""
    physics = inputs.physics
    experiment = inputs.experiment
    mesh = inputs.discretisation.mesh
    grid = inputs.discretisation.grid
    damages = experiment.damages if role == "damaged" else []
    if experiment.fields and damages:
        # A damage may lie in a field that only the study's other experiments seek.
        physics = physics.model_copy(update={"unknown": Inputs(inputs.layout, "mesh").physics.unknown})
    if experiment.synthetic and role != "reference":
        finer = experiment.synthetic.refined(physics)
        finer_mesh = build_mesh(finer)
        field = true_field(damages, physics, mesh, grid, carrier_mesh(finer, finer_mesh))
        parts = {kind: field[:, [row.field == kind for row in physics.rows]] for kind in physics.unknown.fields}
        return finer, finer_mesh, Coefficients(**parts)
    others = inputs.prefitted if experiment.data else {}
    parameters = Parameters.of(physics, mesh, grid)
    x = parameters.vector(others | {"alpha": true_alpha(damages, grid, physics.rows)})
    return calibrated(physics, inputs.staged_calibration), mesh, parameters.coefficients(x)


@on_all_ranks
def simulate_step(results: Path, experiment: str, role: str, shot: int) -> None:
    inputs = Inputs.of(results, experiment)
    physics, mesh, coefficients = _model(inputs, role)
    observed = inputs.discretisation.observed
    points = observed.points
    on_nodes = observed.gram is not None and mesh is inputs.discretisation.mesh
    if inputs.experiment.data:
        prepared = DataFile(inputs.stage("data.prepared.h5"), inputs.settings.units)
        points = prepared.points
        on_nodes = prepared.integral
    simulator = make_simulator(physics, mesh, points, on_nodes, inputs.layout.jobs)
    simulator.set_coefficients(coefficients)
    traces = simulator.forward(shot)
    times = inputs.physics.time.times
    observe = physics.observe
    every = physics.time.steps // inputs.physics.time.steps
    output = creating_data(
        inputs.stage(f"{role}.{shot}.h5"),
        inputs.settings.stored,
        observe.quantity,
        points,
        times,
        observe.directions,
        1,
    )
    with output if LEADER else contextlib.nullcontext() as values:
        for step in range(len(times)):
            sample = simulator.sensors.whole(traces[step * every])
            if values is not None:
                values[0, step] = sample


@on_all_ranks
def calibrate_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    assert inputs.experiment.calibrate
    baseline = DataFile(inputs.stage("baseline.prepared.h5"), inputs.settings.units)
    some = slice(None, None, -(-len(baseline.points) // _CALIBRATION_POINTS))
    traces = np.array([baseline.read(shot, points=some) for shot in range(baseline.sources)])
    mesh = inputs.discretisation.mesh
    wanted = inputs.experiment.calibrate
    found = calibrate(inputs.physics, mesh, wanted, baseline.points[some], traces, inputs.layout.jobs)
    if LEADER:
        write_json(inputs.stage("calibration.json"), found.stored)
