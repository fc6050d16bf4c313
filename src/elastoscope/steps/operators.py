"""Join an experiment's parameters, simulator and misfit."""

from collections.abc import Callable

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.communicator import total
from elastoscope.mechanics.engines import make_simulator
from elastoscope.misfit.least_squares import LeastSquares
from elastoscope.misfit.misfit import Misfit
from elastoscope.misfit.robust import Envelope, GainFree, Huber
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.data_file import DataFile
from elastoscope.study.physics import Physics
from elastoscope.wave_operator import WaveOperator

_MISFITS: dict[str, type[LeastSquares]] = {
    "least_squares": LeastSquares,
    "envelope": Envelope,
    "gain_free": GainFree,
    "huber": Huber,
}


def _reader(data: DataFile, physics: Physics) -> Callable[[int, int], Floats]:
    """Data that are small beside the tape are read once."""
    megabytes = 8e-6 * data.sources * len(data.times) * len(data.points) * len(data.directions)
    if megabytes > physics.solver.tape_memory_mb / 4:
        return data.read
    shots = [data.read(shot) for shot in range(data.sources)]
    return lambda shot, step: shots[shot][step]


def operator_on(inputs: Inputs, physics: Physics, data: DataFile, shots: list[int] | None = None) -> WaveOperator:
    simulator = make_simulator(physics, inputs.discretisation.mesh, data.points, data.integral, inputs.layout.jobs)
    misfit = LeastSquares(physics, simulator.sensors, _reader(data, physics))
    return WaveOperator(inputs.parameters, simulator, misfit, shots)


def wave_operator(inputs: Inputs, shots: list[int] | None = None) -> WaveOperator:
    """Least squares on the experiment's data, in the study's band and window."""
    return operator_on(inputs, inputs.calibrated_physics, inputs.data, shots)


def run_operator(inputs: Inputs, shots: list[int] | None = None) -> WaveOperator:
    """Build the operator with the misfit, the band and the window of a run or of its stage."""
    operator = wave_operator(inputs, shots)
    stage = inputs.fit_stage
    name = (stage or inputs.method).misfit
    if not stage and name == "least_squares":
        return operator
    physics = inputs.calibrated_physics
    sensors = operator.simulator.sensors
    data = _reader(inputs.data, physics)
    weight = 1.0

    def data_square(misfit: Misfit) -> float:
        shape = (len(inputs.data.times), *sensors.shape)
        return total(sum(misfit.compare(shot, np.zeros(shape)) for shot in range(physics.shots)))

    if stage:
        physics = stage.applied_to(physics)
        if not (square := data_square(LeastSquares(physics, sensors, data))) > 0:
            raise UserError(f"methods.{inputs.settings.names[1]}.stages: the data hold nothing in a band or window")
        # The data weigh as much as in the final fit, so that the same penalties suit each stage.
        weight = data_square(operator.misfit) / square
    operator.misfit = _MISFITS[name](physics, sensors, data, weight)
    return operator
