"""Join an experiment's parameters, simulator and misfit."""

from collections.abc import Callable

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.simulator import make_simulator
from elastoscope.misfit.least_squares import LeastSquares
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.data_file import DataFile
from elastoscope.study.physics import Physics
from elastoscope.wave_operator import WaveOperator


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
    """The operator that the experiment's runs invert."""
    return operator_on(inputs, inputs.calibrated_physics, inputs.data, shots)
