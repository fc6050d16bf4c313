"""Fit the incoming wave to the intact structure, and measure how the fields that are no maps weigh against α."""

from pathlib import Path

import numpy as np

from elastoscope.criteria.model import FORCES
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.parameters.incoming import IncomingWave
from elastoscope.parameters.vector import Parameters
from elastoscope.steps.forces import fit_forces
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.operators import operator_on, wave_operator
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.steps.walls import corroded_alpha
from elastoscope.storage import hdf5
from elastoscope.storage.data_file import DataFile
from elastoscope.wave_operator import WaveOperator

# The forces take over most of what a uniform change does, so the misfit bends this much less than it seems to.
_LEFT_BY_THE_FORCES = 0.1


def _curvature(operator: WaveOperator, x: Floats, direction: Floats) -> float:
    if not (curvature := operator.curvature(x, direction)) > 0:
        raise UserError("the data hold no wave in observe.band and observe.window, so nothing can be fitted to them")
    return curvature


@on_all_ranks
def prefit_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    if inputs.experiment.data and inputs.experiment.baseline:
        # The data are made from the baseline and the model's own intact wave, so that wave must come first.
        baseline = DataFile(inputs.stage("baseline.prepared.h5"), inputs.settings.units)
        operator = operator_on(inputs, inputs.staged_physics, baseline)
    else:
        operator = wave_operator(inputs)
    parameters = inputs.parameters
    start: dict[str, Floats] = {}
    weights: dict[str, Floats] = {}
    held = parameters.held
    if (alpha := corroded_alpha(inputs)) is not None:
        start["alpha"] = alpha
        held = parameters.coefficients(parameters.vector(start))
    sweeps = 2
    for field in parameters.others:
        if isinstance(field, IncomingWave) and inputs.plan.experiments[experiment].fits_fundamental:
            fitted = hdf5.load(inputs.stage("fundamental.h5"))
            start[field.name], weights[field.name] = fitted["incoming"], fitted["weights"]
            sweeps += 4 * FORCES.many_steps
        elif isinstance(field, IncomingWave):
            steps = FORCES.many_steps if inputs.physics.observe.harmonic else FORCES.few_steps
            alone = WaveOperator(Parameters([field], held), operator.simulator, operator.misfit)
            start[field.name], weights[field.name] = fit_forces(alone, field, steps)
            sweeps += 2 * steps + 5
    x = parameters.vector(start)
    for field in parameters.others:
        if field.name not in weights:
            direction = np.zeros_like(x)
            direction[parameters.places[field.name]] = 1
            curvature = _curvature(operator, x, direction) * (_LEFT_BY_THE_FORCES if start else 1)
            weights[field.name] = np.full(field.size, curvature / field.size)
            sweeps += 1
    grainy = np.zeros_like(x)
    grainy[parameters.alpha] = np.random.default_rng(0).standard_normal(parameters.alpha.stop)
    arrays = {
        "start": start,
        "weights": weights,
        "direction": grainy[parameters.alpha],
        "curvature": _curvature(operator, x, grainy),
        "solves": sweeps * inputs.physics.shots,
    }
    if LEADER:
        hdf5.save(inputs.stage("prefit.h5"), inputs.settings.stored, arrays)
