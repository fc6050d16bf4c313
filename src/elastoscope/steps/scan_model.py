"""The intact model at a scan's points. Traces are (shot, step, point, component), and whole on every rank."""

from functools import cached_property

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.ring import build_ring
from elastoscope.inversion.linear import conjugate_gradients
from elastoscope.measurements.aim import Local
from elastoscope.measurements.norm import DataNorm
from elastoscope.mechanics.engines import make_simulator
from elastoscope.mechanics.simulator import WaveSolver
from elastoscope.misfit.least_squares import LeastSquares
from elastoscope.parameters.incoming import IncomingWave
from elastoscope.parameters.vector import Parameters
from elastoscope.steps.inputs import Inputs
from elastoscope.study.physics import Physics
from elastoscope.wave_operator import WaveOperator

# In cells: the distance over which slopes are taken.
_NUDGE = 3e-3


def _traces(simulator: WaveSolver, coefficients: Coefficients) -> Floats:
    simulator.set_coefficients(coefficients)
    shots = map(simulator.forward, range(simulator.physics.shots))
    return np.array([[simulator.sensors.whole(sample) for sample in traces] for traces in shots])


class ScanModel:
    def __init__(self, inputs: Inputs, physics: Physics, points: Floats) -> None:
        self._mesh = inputs.discretisation.mesh
        self._scratch = inputs.layout.jobs
        self._physics = physics
        self.points = points
        self._simulator = self._simulator_at(points)
        self.norm = DataNorm(physics)

    def _simulator_at(self, points: Floats) -> WaveSolver:
        return make_simulator(self._physics, self._mesh, points, False, self._scratch)

    @cached_property
    def incoming(self) -> IncomingWave:
        ring = build_ring(self._physics, self._mesh)
        assert ring
        return IncomingWave(ring)

    def filtered(self, traces: Floats) -> Floats:
        return np.array(list(map(self.norm.filtered, traces)))

    def traces(self, coefficients: Coefficients) -> Floats:
        return _traces(self._simulator, coefficients)

    def local_waves(self, forces: Floats) -> list[Local]:
        """Return the ring's local waves for each shot."""
        nudge = _NUDGE * self._mesh.cell_size
        points = np.vstack([self.points + nudge * axis for axis in np.eye(4, 3, -1)[:3]])
        traces = _traces(self._simulator_at(points), self.incoming.coefficients(forces))
        values, *nudged = np.split(traces, 3, axis=2)
        return list(map(Local, values, np.stack([(moved - values) / nudge for moved in nudged], axis=-1)))

    def ring_operator(self, traces: Floats) -> WaveOperator:
        """Return the operator from the ring's forces alone to these data."""
        misfit = LeastSquares(self._physics, self._simulator.sensors, lambda shot, step: traces[shot, step])
        return WaveOperator(Parameters([self.incoming]), self._simulator, misfit)

    def fit_beside(self, measured: Floats, known: Floats, weights: Floats, steps: int) -> tuple[Floats, float]:
        """Least squares for the ring's forces and for a factor on the known traces, together."""
        operator = self.ring_operator(measured)
        rest = operator.parameters.intact
        # With B for the ring's wave, y for the data and T for the known traces: Bᵀy and BᵀT, and then Tᵀy and TᵀT.
        right, overlap = (-self.ring_operator(traces).evaluate(rest)[1].sum(axis=0) for traces in (measured, known))
        along, square = (
            self.norm.step * np.vdot(self.filtered(traces), self.filtered(known)) for traces in (measured, known)
        )

        def normal(h: Floats) -> Floats:
            return np.append(operator.normal(rest, h[:-1]) + h[-1] * overlap, overlap @ h[:-1] + square * h[-1])

        found = conjugate_gradients(normal, np.append(right, along), np.append(weights, square), steps)[0]
        return found[:-1], float(found[-1])
