"""The simulator on the matrix-free kernel."""

import math
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from elastoscope.errors import SolverError
from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.geometry.ring import build_ring
from elastoscope.mechanics.communicator import WORLD
from elastoscope.mechanics.sensors import Sensors
from elastoscope.mechanics.spectral.build import build_kernel
from elastoscope.mechanics.spectral.clock import REACH, Clock, low_pass, sampling
from elastoscope.mechanics.spectral.compiler import vector_bytes
from elastoscope.mechanics.spectral.kernel import Port, Reals, aligned_zeros
from elastoscope.mechanics.spectral.lattice import Lattice
from elastoscope.mechanics.spectral.march import Snapshots, SpectralMarch, Tap, Taps
from elastoscope.mechanics.spectral.medium import Medium
from elastoscope.mechanics.spectral.ports import PointPort, load_port
from elastoscope.mechanics.spectral.scheme import steps_resolve_the_wave
from elastoscope.mechanics.spectral.sheet import SheetScheme
from elastoscope.mechanics.spectral.solid import SolidScheme
from elastoscope.mechanics.taping.sweeps import CheckpointedSweep, Sweep, TapedSweep
from elastoscope.study.physics import Physics
from elastoscope.study.sources import Source

_ALONG_Z = np.array([[0.0, 0.0, 1.0]])
_NO_SNAPSHOTS = Snapshots(1, Coefficients())


class FiniteElements(Protocol):
    """What a study with sources takes from Firedrake. One that is driven by its ring alone needs none."""

    cell_centres: Floats
    """Of this rank's cells."""
    node_sensors: Sensors | None
    """Where the data norm integrates over the nodes."""

    def load_of(self, source: Source) -> tuple[Floats, Floats]:
        """The forces on this rank's nodes, and those nodes' positions."""


@dataclass(frozen=True)
class _Drive:
    """Loads in the study's units: a table (clock's row, port's row)."""

    port: Port
    clock: Clock
    table: Floats


def _stencil(quantity: str, substep: float) -> Floats:
    """From the displacements at the substeps."""
    if quantity == "acceleration":
        return np.array([1, -2, 1]) / substep**2
    return np.array([-0.5, 0, 0.5]) / substep if quantity == "velocity" else np.ones(1)


class _Clocks:
    """The clocks for one number of substeps."""

    def __init__(self, simulator: "SpectralSimulator", substeps: int) -> None:
        physics = simulator.physics
        self.substeps = substeps
        self._dtype = simulator.kernel.dtype
        self.sparse_snapshots = substeps > 1 and steps_resolve_the_wave(physics)
        self.plain_steps = physics.time.steps + 1
        # The low-pass of the last sample reaches beyond it.
        self.taped_steps = self.plain_steps + REACH * self.sparse_snapshots
        substep = physics.time.step / substeps
        self.times = substep * np.arange(self.taped_steps * substeps, dtype=float)
        stencil = _stencil(physics.observe.quantity, substep)
        self.samples = self.derivatives = self.of(sampling(physics.time.steps, substeps, len(self.times), stencil))
        if self.sparse_snapshots:
            # Snapshots at the steps alone scatter in pulses, whose overtones the low-pass keeps out of the samples.
            smooth = np.convolve(stencil, low_pass(substeps))
            self.derivatives = self.of(sampling(physics.time.steps, substeps, len(self.times), smooth))
        if simulator.ring:
            self.waves = self.of(simulator.ring.waves(self.times))

    def of(self, matrix: Floats) -> Clock:
        return Clock(matrix, self.substeps, self._dtype)


class SpectralSimulator:
    def __init__(
        self, physics: Physics, geometry: Mesh, points: Floats, scratch: Path, elements: FiniteElements | None
    ) -> None:
        self.physics, self.scratch = physics, scratch
        self.elements = elements
        self._scheme = SheetScheme(physics) if physics.structure.sheet else SolidScheme(physics, geometry)
        # The ranks exchange rows of one width, so nodes with unlike processors all take the narrowest vectors.
        narrowest = min(WORLD.allgather(vector_bytes()))
        self.kernel = build_kernel(self._scheme.form, physics.solver.precision, narrowest)
        owned = elements.cell_centres if elements else None
        structure = physics.structure
        lattice = Lattice(geometry, structure.degree.plane, owned, self.kernel.lanes, closed=bool(structure.period))
        self._lattice = lattice
        self.medium = Medium(self._scheme, lattice, self.kernel)
        on_nodes = elements.node_sensors if elements else None
        self.sensors = on_nodes or Sensors(len(points), lattice.holds(points), len(physics.observe.directions))
        self.observed = self._point_port(points[self.sensors.mine], physics.observe.directions)
        self.ring = build_ring(physics, geometry)
        if self.ring:
            positions = self.ring.positions.reshape(-1, 3)
            self._ring_points = Sensors(len(positions), lattice.holds(positions), 1)
            self.ring_port = self._point_port(positions[self._ring_points.mine], _ALONG_Z)
        self._loads: dict[int, tuple[Port, Floats]] = {}
        self._clocks: _Clocks | None = None
        self._spare_memory: Reals | None = None
        self.coefficients = Coefficients()

    def _point_port(self, points: Floats, directions: Floats) -> PointPort:
        return PointPort(points, directions, self._scheme, self._lattice, self.kernel)

    def set_coefficients(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self.medium.set_coefficients(coefficients)

    @property
    def clocks(self) -> _Clocks:
        if not self._clocks or self._clocks.substeps != self.medium.substeps:
            self._clocks = _Clocks(self, self.medium.substeps)
        return self._clocks

    def largest(self, *sizes: float) -> float:
        """Over all ranks, and 1 in place of 0."""
        return float(max(WORLD.allgather(max(sizes, default=0.0)))) or 1.0

    def ring_drive(self, amplitudes: Floats, shot: int) -> _Drive:
        assert self.ring
        forces = self.ring.forces(amplitudes[shot])[:, self._ring_points.mine]
        return _Drive(self.ring_port.port, self.clocks.waves, self.medium.load_factor * self.ring_port.on_rows(forces))

    def by_ring(self, table: Reals, scale: float, shot: int) -> Floats:
        """The transpose of `ring_drive`, over all ranks."""
        assert self.ring
        forces = self.ring_port.at_points(table, scale * self.medium.load_factor * self.clocks.waves.size)
        return self.ring.transposed(self._ring_points.whole(forces.T).T, shot)

    def _drives(self, shot: int) -> list[_Drive]:
        drives = []
        if sources := self.physics.sources:
            if shot not in self._loads:
                assert self.elements
                load, nodes = self.elements.load_of(sources[shot])
                self._loads[shot] = load_port(load, nodes, self._scheme, self._lattice, self.kernel)
            port, table = self._loads[shot]
            clock = self.clocks.of(sources[shot].signal.at(self.clocks.times)[None])
            drives.append(_Drive(port, clock, self.medium.load_factor * table))
        if self.coefficients.incoming is not None:
            drives.append(self.ring_drive(self.coefficients.incoming, shot))
        return drives

    def scaled(self, drives: Sequence[_Drive], least: float = 0.0) -> tuple[list[Tap], float]:
        """Taps whose loads are near 1, and the scale of the wave that they drive."""
        scale = self.largest(least, *(drive.clock.size * np.abs(drive.table).max(initial=0) for drive in drives))
        tables = [(drive.table * (drive.clock.size / scale)).astype(self.kernel.dtype) for drive in drives]
        return [Tap(drive.port, drive.clock, table) for drive, table in zip(drives, tables, strict=True)], scale

    def listener(self, port: PointPort, clock: Clock) -> Tap:
        return Tap(port.port, clock, np.zeros((clock.length, port.rows), self.kernel.dtype))

    def traces(self, listener: Tap, scale: float) -> Floats:
        if not all(WORLD.allgather(np.isfinite(listener.table).all())):
            raise SolverError("the spectral steps diverged. Raise time.substeps, or check the coefficients.")
        values = self.observed.at_points(listener.table, scale * listener.clock.size)
        return values.reshape(len(values), *self.sensors.shape)

    @cached_property
    def field_megabytes(self) -> float:
        """Of one field, summed over the ranks as if each had the largest part. The same on every rank."""
        own = 1e-6 * len(self._lattice.columns) * self.kernel.stride * self.kernel.dtype.itemsize
        return WORLD.size * self.largest(own)

    def _new_memory(self, shape: tuple[int, ...]) -> Reals:
        """The last memory that was let go serves again, since fresh pages cost a tenth of a gradient."""
        spare = self._spare_memory
        self._spare_memory = None
        if spare is None or spare.shape != shape:
            del spare
            spare = aligned_zeros(shape, self.kernel.dtype)
        lent = spare.view()
        weakref.finalize(lent, setattr, self, "_spare_memory", spare).atexit = False
        return lent

    def march(self, shot: int, steps: int, leg_steps: int, snapshots: Snapshots) -> tuple[SpectralMarch, float]:
        """The march, and the scale of its wave."""
        sources, scale = self.scaled(self._drives(shot))
        nodes = len(self._lattice.columns)
        march = SpectralMarch(self.medium, self.kernel, nodes, sources, steps, leg_steps, snapshots, self._new_memory)
        return march, scale

    def forward(self, shot: int) -> Floats:
        steps = self.clocks.plain_steps
        march, scale = self.march(shot, steps, steps, _NO_SNAPSHOTS)
        listener = self.listener(self.observed, self.clocks.samples)
        march.advance(0, march.rest(), Taps(listeners=[listener]))
        return self.traces(listener, scale)

    def linearise(self, shot: int) -> "_Linearisation":
        return _Linearisation(self, shot)

    def frames(self, shot: int, steps: range) -> Iterator[Floats]:
        march, scale = self.march(shot, self.clocks.plain_steps, 1, _NO_SNAPSHOTS)
        profiles = scale * self._scheme.profiles(self._scheme.carrier_heights, np.eye(3))
        state = march.rest()
        for step in range(steps[-1] + 1):
            if step in steps:
                amplitudes = state[0, :-1, : self.kernel.shapes] * self._lattice.owned[:, None]
                yield self._lattice.summed(amplitudes @ profiles.reshape(-1, self.kernel.shapes).T).reshape(-1, 3)
            state = march.advance(step, state, None)


class _Linearisation:
    def __init__(self, simulator: SpectralSimulator, shot: int) -> None:
        self._simulator = simulator
        self._shot = shot
        self._sought = simulator.coefficients
        clocks = simulator.clocks
        solver = simulator.physics.solver
        every = clocks.substeps if clocks.sparse_snapshots else 1
        self._snapshots = Snapshots(every, self._sought)
        step_megabytes = simulator.field_megabytes * self._snapshots.fields * clocks.substeps / every
        steps = leg_steps = clocks.taped_steps
        self.megabytes = steps * step_megabytes
        if self.megabytes > solver.tape_memory_mb:
            # Half of the budget is for the taped leg, and half for the checkpoints.
            leg_steps = max(1, math.floor(solver.tape_memory_mb / 2 / step_megabytes))
        march, self._scale = simulator.march(shot, steps, leg_steps, self._snapshots)
        listener = simulator.listener(simulator.observed, clocks.samples)
        record = Taps(listeners=[listener])
        self.sweep: Sweep
        if march.legs == 1:
            self.sweep = TapedSweep(march, record)
        elif solver.checkpoints == "disk":
            self.sweep = CheckpointedSweep(march, record, march.legs, simulator.scratch)
        else:
            state_megabytes = simulator.kernel.state_fields * simulator.field_megabytes
            self.sweep = CheckpointedSweep(march, record, int(solver.tape_memory_mb / 2 / state_megabytes))
        self.traces = simulator.traces(listener, self._scale)

    def tangent(self, change: Coefficients) -> Floats:
        simulator = self._simulator
        # Each snapshot stands for all the substeps up to the next.
        strength = self._scale * self._snapshots.every
        sizes = [np.abs(part).max() for part in change.maps]
        ring = [] if change.incoming is None else [simulator.ring_drive(change.incoming, self._shot)]
        drives, scale = simulator.scaled(ring, strength * max(sizes, default=0))
        listener = simulator.listener(simulator.observed, simulator.clocks.derivatives)
        self.sweep.tangent(change, Taps(drives, [listener], simulator.medium.change(change, strength / scale)))
        return simulator.traces(listener, scale)

    def adjoint(self, seeds: Floats) -> Coefficients:
        simulator = self._simulator
        sought = self._sought
        clocks = self._simulator.clocks
        table = simulator.observed.on_rows(np.reshape(seeds, (len(seeds), -1)))
        drives, scale = simulator.scaled([_Drive(simulator.observed.port, clocks.derivatives, table)])
        ring = [] if sought.incoming is None else [simulator.listener(simulator.ring_port, clocks.waves)]
        part = self.sweep.adjoint(Taps(drives, ring))
        derivative = simulator.medium.whole(part, scale * self._scale * self._snapshots.every)
        return replace(derivative, incoming=simulator.by_ring(ring[0].table, scale, self._shot) if ring else None)
