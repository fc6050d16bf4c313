"""The public simulator: a study's waves as a function of one flat array."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elastoscope.errors import UserError
from elastoscope.geometry.grid import build_grid
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.mechanics.communicator import WORLD
from elastoscope.mechanics.engines import make_simulator, observed_positions
from elastoscope.mechanics.simulator import Traces
from elastoscope.mechanics.taping.functional import no_annotations, reduced_functional
from elastoscope.meshing import build_mesh, carrier_mesh
from elastoscope.misfit.least_squares import LeastSquares
from elastoscope.parameters.vector import Parameters
from elastoscope.study.physics import Physics
from elastoscope.wave_operator import ShotMisfit, WaveOperator
from elastoscope.workflow.overview import checked_study


def _observed_points(physics: Physics, mesh: Mesh) -> Floats:
    if physics.observe.points:
        return np.array(physics.observe.points, dtype=float)
    return observed_positions(physics, mesh)


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...], gaps: bool = False) -> Floats:
    array = np.array(values, dtype=float)
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
    if not (np.isfinite(array) | (gaps & np.isnan(array))).all():
        raise ValueError(f"{name} must be finite")
    return array


def _valid(x: ArrayLike, parameters: Parameters) -> Floats:
    array = _checked("x", x, parameters.intact.shape)
    if array[parameters.alpha].min() <= 0:
        raise ValueError("x: every α must be positive")
    return array


class _CheckedMisfit(ShotMisfit):
    def value(self, x: Floats) -> float:
        return super().value(_valid(x, self._operator.parameters))


class Simulator:
    """Traces are arrays (source, time, point, component) in the study's units. Under MPI, each rank has them whole."""

    @no_annotations
    def __init__(self, physics: Physics) -> None:
        """Internal; use `from_study`."""
        if physics.for_the_fundamental():
            raise UserError("unknown.incoming.fundamental: that wave is fitted to a scan; a Simulator needs sources")
        mesh = build_mesh(physics)
        grid = build_grid(carrier_mesh(physics, mesh), physics.unknown)
        self.points = _observed_points(physics, mesh)
        self.times = physics.time.times
        self.grid = grid.points
        self._parameters = Parameters.of(physics, mesh, grid)
        self._scratch = tempfile.TemporaryDirectory(prefix="elastoscope-")
        self._engine = make_simulator(physics, mesh, self.points, not physics.observe.points, Path(self._scratch.name))
        self._shape = (physics.shots, len(self.times), len(self.points), len(physics.observe.directions))
        self._physics = physics
        self._operator = WaveOperator(self._parameters, self._engine, self._misfit(np.broadcast_to(0.0, self._shape)))

    @classmethod
    def from_study(cls, path: str | os.PathLike[str]) -> "Simulator":
        """The study's structure, sources, sensors and unknowns. Raises ValueError if it cannot be run."""
        try:
            return cls(checked_study(Path(path), on_cluster=WORLD.size > 1)[0].physics)
        except UserError as error:
            raise ValueError(str(error)) from None

    @property
    def intact(self) -> Floats:
        """A new array of all unknowns for the intact structure: α row after row, and then the other fields."""
        return self._parameters.intact.copy()

    @no_annotations
    def forward(self, x: ArrayLike) -> Floats:
        """The traces, without the study's window and band."""
        self._move_to(x)
        return np.array([self._whole(self._engine.forward(shot)) for shot in self._operator.shots])

    @no_annotations
    def tangent(self, x: ArrayLike, h: ArrayLike) -> Floats:
        """The derivative of `forward` at x, along h."""
        change = self._parameters.change(_checked("h", h, self._parameters.intact.shape))
        self._move_to(x)
        runs = map(self._operator.linearisation, self._operator.shots)
        return np.array([self._whole(run.tangent(change)) for run in runs])

    @no_annotations
    def adjoint(self, x: ArrayLike, r: ArrayLike) -> Floats:
        """The plain transpose of `tangent` at x, applied to the traces r."""
        seeds = _checked("r", r, self._shape)[:, :, self._engine.sensors.mine]
        self._move_to(x)
        parts = (self._operator.linearisation(shot).adjoint(seeds[shot]) for shot in self._operator.shots)
        return np.sum([self._parameters.transposed(part) for part in parts], axis=0)

    def reduced_functional(self, data: ArrayLike) -> Any:
        """½‖forward(x) − data‖² in the study's data norm, as a pyadjoint.ReducedFunctional of x. NaN marks a gap."""
        misfit = self._misfit(_checked("data", data, self._shape, gaps=True))
        terms = [_CheckedMisfit(self._operator, misfit, shot) for shot in self._operator.shots]
        return reduced_functional(terms, self.intact)

    def _misfit(self, data: Floats) -> LeastSquares:
        return LeastSquares(self._physics, self._engine.sensors, lambda shot, step: data[shot, step])

    def _move_to(self, x: ArrayLike) -> None:
        self._operator.move_to(_valid(x, self._parameters))

    def _whole(self, traces: Traces) -> Floats:
        return np.array([self._engine.sensors.whole(traces[step]) for step in range(len(self.times))])
