"""The map from α to the data, with its derivatives, as the methods need it."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.norm import DataNorm
from elastoscope.mechanics.algebra import total
from elastoscope.mechanics.body import Body
from elastoscope.mechanics.explicit import ExplicitStepper
from elastoscope.mechanics.observation import Observation
from elastoscope.mechanics.sizing import tape_megabytes
from elastoscope.mechanics.stepper import Stepper
from elastoscope.mechanics.sweeps import CheckpointedSweep, TapedSweep
from elastoscope.mechanics.tape import Shot, Traces
from elastoscope.mechanics.theta import ThetaStepper
from elastoscope.storage.scratch import scratch_array

Sweep = TapedSweep | CheckpointedSweep


def make_stepper(body: Body) -> Stepper:
    return ExplicitStepper(body) if body.physics.time.scheme == "explicit" else ThetaStepper(body)


class WaveOperator:
    """α is flat here, energy after energy, and whole on every rank. `data(shot, step)` has all points."""

    def __init__(
        self,
        body: Body,
        grid: Grid,
        observation: Observation,
        data: Callable[[int, int], Floats],
        scratch: Path,
        shots: Sequence[int] | None = None,
    ) -> None:
        physics = body.physics
        self._body, self._grid, self._observation, self._data, self._scratch = body, grid, observation, data, scratch
        self.stepper = make_stepper(body)
        self._shots = [Shot(self.stepper, observation, shot) for shot in shots or range(len(physics.sources))]
        self._norm = DataNorm(physics, observation.weigh)
        self._budget = physics.solver.tape_memory_mb
        self._tape_size = tape_megabytes(body.space.dim(), physics.time.steps)
        self._alpha: Floats | None = None
        self._sweeps: dict[int, Sweep] = {}

    def _move_to(self, alpha: Floats) -> None:
        if self._alpha is None or not np.array_equal(alpha, self._alpha):
            self._sweeps.clear()
            self.stepper.set_coefficients(self._grid.field(alpha.reshape(-1, len(self._grid.points))))
            self._alpha = alpha.copy()

    def _traces(self) -> Traces:
        shape = (self._body.physics.time.steps + 1, *self._observation.shape)
        return scratch_array(shape, self._scratch, self._budget / 4)

    def _sweep(self, shot: Shot, traces: Traces) -> Sweep:
        if self._tape_size <= self._budget:
            return TapedSweep(shot, traces)
        if self._body.physics.solver.checkpoints == "disk":
            return CheckpointedSweep(shot, traces, shot.steps, self._scratch)
        return CheckpointedSweep(shot, traces, int(0.7 * self._budget / (16e-6 * self._body.space.dim())))

    def _kept_sweep(self, shot: Shot) -> Sweep:
        """Repeated derivatives at one α share its forward runs, as far as the budget allows."""
        if shot.number not in self._sweeps:
            if (len(self._sweeps) + 1) * self._tape_size > self._budget and self._sweeps:
                self._sweeps.popitem()
            self._sweeps[shot.number] = self._sweep(shot, self._traces())
        return self._sweeps[shot.number]

    def _measured(self, shot: Shot, step: int) -> Floats:
        return self._data(shot.number, step)[self._observation.mine]

    def _seeded(self, shot: Shot, traces: Traces, subtract_data: bool = False) -> float:
        """The squared data norm of the traces. They become half its derivative."""
        for step in range(shot.steps + 1):
            measured = self._measured(shot, step)
            traces[step] = np.where(
                np.isnan(measured), np.nan, traces[step] - measured if subtract_data else traces[step]
            )
        return total(self._norm.square(traces, differentiate=True))

    def _to_coefficients(self, h: Floats) -> Floats:
        return self._body.own_part(self._grid.prolongation @ h.reshape(-1, len(self._grid.points)).T)

    def _to_alpha(self, derivative: Floats) -> Floats:
        return np.asarray(self._grid.prolongation.T @ self._body.whole_field(derivative)).T.ravel()

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        self._move_to(x)
        self._sweeps.clear()
        residuals, gradients = zip(*map(self._evaluate_shot, self._shots), strict=True)
        return np.array(residuals), np.array(gradients)

    def _evaluate_shot(self, shot: Shot) -> tuple[float, Floats]:
        traces = self._traces()
        sweep = self._sweep(shot, traces)
        residual = math.sqrt(self._seeded(shot, traces, subtract_data=True))
        return residual, self._to_alpha(sweep.adjoint(traces))

    def normal(self, x: Floats, h: Floats) -> Floats:
        self._move_to(x)
        product = np.zeros_like(h)
        for shot in self._shots:
            sweep, traces = self._kept_sweep(shot), self._traces()
            sweep.tangent(self._to_coefficients(h), traces)
            self._seeded(shot, traces)
            product += self._to_alpha(sweep.adjoint(traces))
        return product

    def cone_ratio(self, x: Floats, other: Floats) -> float:
        self._sweeps.clear()
        squares = np.zeros(2)
        for shot in self._shots:
            change, here, linear = self._traces(), self._traces(), self._traces()
            self._move_to(other)
            for step, state in enumerate(shot.states()):
                change[step] = self._observation.sample(state)
            self._move_to(x)
            self._sweep(shot, here).tangent(self._to_coefficients(x - other), linear)
            for step in range(shot.steps + 1):
                change[step] = here[step] - change[step]
                linear[step] = change[step] - linear[step]
            squares += [self._seeded(shot, linear), self._seeded(shot, change)]
        return math.sqrt(squares[0] / squares[1]) if squares[1] else 0.0

    def sensitivity(self, x: Floats, probes: int) -> Floats:
        """An estimate of ‖F′(x) eₖ‖ for each coefficient k, from the adjoint of seeded random data."""
        self._move_to(x)
        squares = np.zeros_like(x)
        for shot in self._shots:
            sweep = self._sweep(shot, self._traces())
            for probe in range(probes):
                random, traces = np.random.default_rng([shot.number, probe]), self._traces()
                for step in range(shot.steps + 1):
                    measured = self._data(shot.number, step)
                    noise = np.where(np.isnan(measured), np.nan, random.standard_normal(measured.shape))
                    traces[step] = noise[self._observation.mine] / self._observation.root_weights
                self._norm.square(traces, differentiate=True)
                squares += self._to_alpha(sweep.adjoint(traces)) ** 2
        return np.sqrt(squares / (probes * self._body.physics.time.step))
