"""Fit the incoming wave to the intact structure, and measure how the fields that are no maps weigh against α."""

from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.inversion.linear import conjugate_gradients
from elastoscope.parameters.field import Field
from elastoscope.parameters.incoming import IncomingWave
from elastoscope.parameters.vector import Parameters
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.operators import operator_on, wave_operator
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.steps.walls import corroded_alpha
from elastoscope.storage import hdf5
from elastoscope.storage.data_file import DataFile
from elastoscope.wave_operator import WaveOperator

# These explain all but a few per cent of what the forces can. The method does the rest together with α.
_CG_STEPS = 14
# The forces take over most of what a uniform change does, so the misfit bends this much less than it seems to.
_LEFT_BY_THE_FORCES = 0.1


def _curvature(operator: WaveOperator, x: Floats, direction: Floats) -> float:
    if not (curvature := operator.curvature(x, direction)) > 0:
        raise UserError("the data hold no wave in observe.band and observe.window, so nothing can be fitted to them")
    return curvature


class _OnAStructure(Parameters):
    """Some fields, in a structure whose other coefficients are held."""

    def __init__(self, fields: list[Field], held: Coefficients) -> None:
        super().__init__(fields)
        self._held = held

    def coefficients(self, x: Floats) -> Coefficients:
        return super().coefficients(x) + self._held


def _fit_forces(whole: WaveOperator, field: IncomingWave, held: Coefficients) -> tuple[Floats, Floats]:
    """The data are linear in the forces. Returns them, and weights with which a step of 1 is about right."""
    operator = WaveOperator(_OnAStructure([field], held), whole.simulator, whole.misfit)
    rest = operator.parameters.intact
    weights = field.balanced(operator.sensitivity(rest, 1) ** 2)
    right = -operator.evaluate(rest)[1].sum(axis=0)
    if not right.any():
        return rest, weights
    forces, first_length = conjugate_gradients(lambda h: operator.normal(rest, h), right, weights, _CG_STEPS)
    return forces, weights / first_length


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
    held = Coefficients()
    if (alpha := corroded_alpha(inputs)) is not None:
        start["alpha"] = alpha
        held = parameters.coefficients(parameters.vector(start))
    sweeps = 2
    for field in parameters.others:
        if isinstance(field, IncomingWave):
            start[field.name], weights[field.name] = _fit_forces(operator, field, held)
            sweeps += 2 * _CG_STEPS + 5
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
