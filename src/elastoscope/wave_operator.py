"""The map from the unknowns to the data, as the methods need it: parameters, simulator and misfit, joined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.communicator import total
from elastoscope.mechanics.simulator import Linearisation, WaveSolver
from elastoscope.mechanics.taping.functional import value_and_gradient
from elastoscope.misfit.misfit import Misfit
from elastoscope.parameters.vector import Parameters


@dataclass(frozen=True)
class RandomGradients:
    """Gradients as (realisation, unknown), scaled so that their squares add up to their variance."""

    white: Floats
    """These are the gradients of white noise."""
    shuffled: Floats
    """These are the gradients of the residual, with a random sign for each point."""
    residual: float
    data_norm: float


class WaveOperator:
    """Vectors are whole on every rank."""

    def __init__(
        self, parameters: Parameters, simulator: WaveSolver, misfit: Misfit, shots: Sequence[int] | None = None
    ) -> None:
        self.parameters = parameters
        self.simulator = simulator
        self.misfit = misfit
        self.shots = shots or range(simulator.physics.shots)
        self._x: Floats | None = None
        self._kept: dict[int, Linearisation] = {}

    def move_to(self, x: Floats) -> None:
        if self._x is None or not np.array_equal(x, self._x):
            self._kept.clear()
            self.simulator.set_coefficients(self.parameters.coefficients(x))
            self._x = x.copy()

    def linearisation(self, shot: int) -> Linearisation:
        """Repeated derivatives at one point share its forward runs, as far as the tape's budget allows."""
        if shot not in self._kept:
            budget = self.simulator.physics.solver.tape_memory_mb
            if (len(self._kept) + 1) * max((kept.megabytes for kept in self._kept.values()), default=0) > budget:
                self._kept.popitem()
            self._kept[shot] = self.simulator.linearise(shot)
        return self._kept[shot]

    def fresh_linearisation(self, shot: int) -> Linearisation:
        """One whose traces have not been overwritten."""
        self._kept.pop(shot, None)
        return self.linearisation(shot)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        residuals = []
        gradients = []
        self._kept.clear()
        for shot in self.shots:
            value, gradient = value_and_gradient(ShotMisfit(self, self.misfit, shot), x)
            self._kept.clear()
            residuals.append(math.sqrt(2 * value))
            gradients.append(gradient)
        return np.array(residuals), np.array(gradients)

    def normal(self, x: Floats, h: Floats) -> Floats:
        self.move_to(x)
        return np.sum([self._normal_shot(shot, h) for shot in self.shots], axis=0)

    def _normal_shot(self, shot: int, h: Floats) -> Floats:
        run = self.linearisation(shot)
        traces = run.tangent(self.parameters.change(h))
        self.misfit.measure(shot, traces)
        return self.parameters.transposed(run.adjoint(traces))

    def curvature(self, x: Floats, h: Floats) -> float:
        """‖F′(x) h‖²"""
        self.move_to(x)
        change = self.parameters.change(h)
        return sum(total(self.misfit.measure(shot, self.linearisation(shot).tangent(change))) for shot in self.shots)

    def cone_ratio(self, x: Floats, other: Floats) -> float:
        self._kept.clear()
        squares = np.zeros(2)
        for shot in self.shots:
            self.move_to(other)
            change = self.simulator.forward(shot)
            self.move_to(x)
            run = self.simulator.linearise(shot)
            linear = run.tangent(self.parameters.change(x - other))
            for step in range(len(change)):
                change[step] = run.traces[step] - change[step]
                linear[step] = change[step] - linear[step]
            del run
            squares += [total(self.misfit.measure(shot, traces)) for traces in (linear, change)]
        return math.sqrt(squares[0] / squares[1]) if squares[1] else 0.0

    def random_gradients(self, x: Floats, whites: int, shuffles: int) -> RandomGradients:
        """The adjoints of so many seeded random data for each shot."""
        self.move_to(x)
        self._kept.clear()
        white = []
        shuffled = []
        squares = np.zeros(2)
        for shot in self.shots:
            run = self.simulator.linearise(shot)
            source = run.traces
            squares[0] += total(self.misfit.compare(shot, source))
            for realisation in range(shuffles):
                self.misfit.shuffle(shot, realisation, source)
                shuffled.append(self.parameters.transposed(run.adjoint(source)) / math.sqrt(shuffles))
            for realisation in range(whites):
                self.misfit.draw(shot, realisation, source)
                white.append(self.parameters.transposed(run.adjoint(source)) / math.sqrt(whites))
            source[...] = 0
            squares[1] += total(self.misfit.compare(shot, source))
            del run
        return RandomGradients(np.array(white), np.array(shuffled), *np.sqrt(squares))

    def out_of_phase(self, x: Floats) -> Floats:
        """The gradient for a residual that is a quarter of a period late at every frequency."""
        self.move_to(x)
        self._kept.clear()
        gradient = np.zeros_like(x)
        for shot in self.shots:
            run = self.simulator.linearise(shot)
            self.misfit.compare(shot, run.traces)
            count = len(run.traces)
            late = np.fft.irfft(-1j * np.fft.rfft(run.traces, 2 * count, axis=0), axis=0)[:count]
            gradient += self.parameters.transposed(run.adjoint(late))
        return gradient

    def sensitivity(self, x: Floats, realisations: int) -> Floats:
        """An estimate of ‖F′(x) eₖ‖ for each unknown k."""
        return np.asarray(np.linalg.norm(self.random_gradients(x, realisations, 0).white, axis=0))


class ShotMisfit:
    """Half of one shot's squared misfit, as a term of a pyadjoint functional. Each point is simulated once."""

    def __init__(self, operator: WaveOperator, misfit: Misfit, shot: int) -> None:
        self._operator = operator
        self._misfit = misfit
        self._shot = shot
        self._x: Floats | None = None

    def value(self, x: Floats) -> float:
        if self._x is None or not np.array_equal(x, self._x):
            self._x = None
            self._operator.move_to(x)
            self._source = self._operator.fresh_linearisation(self._shot).traces
            self._value = total(self._misfit.compare(self._shot, self._source)) / 2
            self._x = x
        return self._value

    def gradient(self, x: Floats) -> Floats:
        self.value(x)
        if self._source is not None:
            self._operator.move_to(x)
            derivative = self._operator.linearisation(self._shot).adjoint(self._source)
            self._gradient = self._operator.parameters.transposed(derivative)
            self._source = None
        return self._gradient
