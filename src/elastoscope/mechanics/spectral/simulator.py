"""The simulator on the matrix-free kernel, for small strains."""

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
from elastoscope.geometry.ring import Ring, build_ring
from elastoscope.mechanics.communicator import WORLD
from elastoscope.mechanics.sensors import Sensors
from elastoscope.mechanics.simulator import Linearisation
from elastoscope.mechanics.spectral.apertures import PointAperture, load_aperture
from elastoscope.mechanics.spectral.build import build_kernel
from elastoscope.mechanics.spectral.clock import Clock
from elastoscope.mechanics.spectral.clocks import Clocks
from elastoscope.mechanics.spectral.compiler import vector_bytes
from elastoscope.mechanics.spectral.kernel import Aperture, Reals, aligned_zeros
from elastoscope.mechanics.spectral.lattice import Lattice
from elastoscope.mechanics.spectral.medium import Medium
from elastoscope.mechanics.spectral.propagator import LinearWaves, Snapshots, SpectralPropagator
from elastoscope.mechanics.spectral.solid import SolidScheme
from elastoscope.mechanics.spectral.stepping import Acquisition, Channels, Stepper
from elastoscope.mechanics.spectral.waveguide import WaveguideScheme
from elastoscope.mechanics.taping.propagator import Propagator, Record
from elastoscope.mechanics.taping.sweeps import CheckpointedSweep, Sweep, TapedSweep
from elastoscope.study.physics import Physics
from elastoscope.study.sources import Source

_ALONG_Z = np.array([[0.0, 0.0, 1.0]])
NO_SNAPSHOTS = Snapshots(1, Coefficients())


class FiniteElements(Protocol):
    """What a study with sources takes from Firedrake. One that is driven by its ring alone needs none."""

    cell_centres: Floats
    """Only this rank's cells are listed."""
    node_sensors: Sensors | None
    """These are needed only where the data norm integrates over the nodes."""

    def load_of(self, source: Source) -> tuple[Floats, Floats]:
        """The forces on this rank's nodes, and those nodes' positions."""


@dataclass(frozen=True)
class Drive:
    """Loads in the study's units: a table (clock's row, aperture's row)."""

    aperture: Aperture
    clock: Clock
    table: Floats


class RingAperture:
    """The place where a ring's forces enter."""

    def __init__(self, ring: Ring, simulator: "SpectralSimulator") -> None:
        self._ring = ring
        self._simulator = simulator
        positions = ring.positions.reshape(-1, 3)
        self._points = Sensors(len(positions), simulator.lattice.holds(positions), 1)
        self._aperture = simulator.point_aperture(positions[self._points.mine], _ALONG_Z)

    def drive(self, amplitudes: Floats, shot: int) -> Drive:
        simulator = self._simulator
        forces = self._ring.forces(amplitudes[shot])[:, self._points.mine]
        table = simulator.medium.load_factor * self._aperture.on_rows(forces)
        return Drive(self._aperture.aperture, simulator.clocks.of_ring(self._ring), table)

    def receiver(self) -> Channels:
        return self._simulator.receiver(self._aperture, self._simulator.clocks.of_ring(self._ring))

    def transposed(self, receiver: Channels, scale: float, shot: int) -> Floats:
        """The transpose of `drive`, over all ranks."""
        forces = self._aperture.at_points(
            receiver.table, scale * self._simulator.medium.load_factor * receiver.clock.size
        )
        return self._ring.transposed(self._points.whole(forces.T).T, shot)


class SpectralSimulator:
    def __init__(
        self, physics: Physics, geometry: Mesh, points: Floats, scratch: Path, elements: FiniteElements | None
    ) -> None:
        self.physics, self.scratch = physics, scratch
        self.elements = elements
        self._scheme = WaveguideScheme(physics) if physics.structure.waveguide else SolidScheme(physics, geometry)
        # The ranks exchange rows of one width, so nodes with unlike processors all take the narrowest vectors.
        narrowest = min(WORLD.allgather(vector_bytes()))
        self.kernel = build_kernel(self._scheme.form, physics.solver.precision, narrowest)
        owned = elements.cell_centres if elements else None
        structure = physics.structure
        lattice = Lattice(geometry, structure.degree.plane, owned, self.kernel.lanes, closed=bool(structure.period))
        self.lattice = lattice
        self.medium = Medium(self._scheme, lattice, self.kernel)
        on_nodes = elements.node_sensors if elements else None
        self.sensors = on_nodes or Sensors(len(points), lattice.holds(points), len(physics.observe.directions))
        self.observed = self.point_aperture(points[self.sensors.mine], physics.observe.directions)
        ring = build_ring(physics, geometry)
        self.ring = RingAperture(ring, weakref.proxy(self)) if ring else None
        self._loads: dict[int, tuple[Aperture, Floats]] = {}
        self._clocks: Clocks | None = None
        self._spare_memory: Reals | None = None
        self.coefficients = Coefficients()

    def point_aperture(self, points: Floats, directions: Floats) -> PointAperture:
        return PointAperture(points, directions, self._scheme, self.lattice, self.kernel)

    def set_coefficients(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self.medium.set_coefficients(coefficients)

    @property
    def clocks(self) -> Clocks:
        if not self._clocks or self._clocks.substeps != self.medium.substeps:
            self._clocks = Clocks(self.physics, self.medium.substeps, self.kernel.dtype)
        return self._clocks

    def largest(self, *sizes: float) -> float:
        """Return the largest over all ranks, and 1 in place of 0."""
        return float(max(WORLD.allgather(max(sizes, default=0.0)))) or 1.0

    def ring_drives(self, amplitudes: Floats | None, shot: int) -> list[Drive]:
        return [self.ring.drive(amplitudes, shot)] if self.ring and amplitudes is not None else []

    def source_drives(self, shot: int) -> list[Drive]:
        if not (sources := self.physics.sources):
            return []
        if shot not in self._loads:
            assert self.elements
            load, nodes = self.elements.load_of(sources[shot])
            self._loads[shot] = load_aperture(load, nodes, self._scheme, self.lattice, self.kernel)
        aperture, table = self._loads[shot]
        clock = self.clocks.of(sources[shot].signal.at(self.clocks.times)[None])
        return [Drive(aperture, clock, self.medium.load_factor * table)]

    def seed_drive(self, seeds: Floats) -> Drive:
        """The transpose of sampling a tangent."""
        table = self.observed.on_rows(np.reshape(seeds, (len(seeds), -1)))
        return Drive(self.observed.aperture, self.clocks.derivatives, table)

    def scaled(self, drives: Sequence[Drive], least: float = 0.0) -> tuple[list[Channels], float]:
        """An acquisition whose loads are near 1, and the scale of the wave that they drive."""
        scale = self.largest(least, *(drive.clock.size * np.abs(drive.table).max(initial=0) for drive in drives))
        tables = [(drive.table * (drive.clock.size / scale)).astype(self.kernel.dtype) for drive in drives]
        return [
            Channels(drive.aperture, drive.clock, table) for drive, table in zip(drives, tables, strict=True)
        ], scale

    def receiver(self, aperture: PointAperture, clock: Clock) -> Channels:
        return Channels(aperture.aperture, clock, np.zeros((clock.length, aperture.rows), self.kernel.dtype))

    def traces(self, receiver: Channels, scale: float) -> Floats:
        if not all(WORLD.allgather(np.isfinite(receiver.table).all())):
            raise SolverError("the spectral steps diverged. Raise time.substeps, or check the coefficients.")
        values = self.observed.at_points(receiver.table, scale * receiver.clock.size)
        return values.reshape(len(values), *self.sensors.shape)

    @cached_property
    def field_megabytes(self) -> float:
        """Return the size of one field, summed over the ranks as if each had the largest part.

        The same on every rank.
        """
        local_megabytes = 1e-6 * len(self.lattice.columns) * self.kernel.stride * self.kernel.dtype.itemsize
        return WORLD.size * self.largest(local_megabytes)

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

    def stepping(self, steps: int, interval_steps: int, snapshots: Snapshots) -> tuple[LinearWaves, Stepper]:
        waves = LinearWaves(self.medium, self.kernel, snapshots, self._new_memory)
        return waves, Stepper(self.medium, self.kernel, steps, interval_steps, snapshots.every)

    def linear_propagator(
        self, shot: int, steps: int, interval_steps: int, snapshots: Snapshots
    ) -> tuple[SpectralPropagator, float]:
        """The propagator, and the scale of its wave."""
        sources, scale = self.scaled(self.source_drives(shot) + self.ring_drives(self.coefficients.incoming, shot))
        return SpectralPropagator(self.medium, *self.stepping(steps, interval_steps, snapshots), sources), scale

    def forward(self, shot: int) -> Floats:
        steps = self.clocks.plain_steps
        propagator, scale = self.linear_propagator(shot, steps, steps, NO_SNAPSHOTS)
        receiver = self.receiver(self.observed, self.clocks.samples)
        propagator.advance(0, propagator.rest(), Acquisition(receivers=[receiver]))
        return self.traces(receiver, scale)

    def linearise(self, shot: int) -> Linearisation:
        return _Linearisation(self, shot)

    def on_the_carrier(self, u: Reals, scale: float) -> Floats:
        """(vertex, 3)"""
        shapes = self.kernel.shapes
        profiles = scale * self._scheme.profiles(self._scheme.carrier_heights, np.eye(3))
        amplitudes = u[:-1, :shapes] * self.lattice.owned[:, None]
        return self.lattice.summed(amplitudes @ profiles.reshape(-1, shapes).T).reshape(-1, 3)

    def frames(self, shot: int, steps: range) -> Iterator[Floats]:
        propagator, scale = self.linear_propagator(shot, self.clocks.plain_steps, 1, NO_SNAPSHOTS)
        return (self.on_the_carrier(state[0], scale) for state in states_at(propagator, steps))

    def tape_size(self, fields: int) -> tuple[float, int]:
        """Return the whole wave's megabytes and an interval's steps, if a snapshot holds so many fields."""
        clocks = self.clocks
        budget = self.physics.solver.tape_memory_mb
        step_megabytes = self.field_megabytes * fields * clocks.substeps / clocks.snapshots_apart
        if (megabytes := clocks.taped_steps * step_megabytes) <= budget:
            return megabytes, clocks.taped_steps
        # Half of the budget is for the taped interval, and half for the checkpoints.
        return megabytes, max(1, math.floor(budget / 2 / step_megabytes))

    def sweep(self, propagator: Propagator, record: Record, waves: int) -> Sweep:
        solver = self.physics.solver
        if propagator.intervals == 1:
            return TapedSweep(propagator, record)
        if solver.checkpoints == "disk":
            return CheckpointedSweep(propagator, record, propagator.intervals, self.scratch)
        state_megabytes = waves * self.kernel.state_fields * self.field_megabytes
        return CheckpointedSweep(propagator, record, int(solver.tape_memory_mb / 2 / state_megabytes))


def states_at(propagator: Propagator, steps: range) -> Iterator[Reals]:
    """For a propagator whose intervals are single steps."""
    state = propagator.rest()
    for step in range(steps[-1] + 1):
        if step in steps:
            yield state
        state = propagator.advance(step, state, None)


class _Linearisation:
    def __init__(self, simulator: SpectralSimulator, shot: int) -> None:
        self._simulator = simulator
        self._shot = shot
        clocks = simulator.clocks
        self._snapshots = Snapshots(clocks.snapshots_apart, simulator.coefficients)
        self.megabytes, interval_steps = simulator.tape_size(self._snapshots.fields)
        propagator, self._scale = simulator.linear_propagator(shot, clocks.taped_steps, interval_steps, self._snapshots)
        receiver = simulator.receiver(simulator.observed, clocks.samples)
        self.sweep = simulator.sweep(propagator, Acquisition(receivers=[receiver]), waves=1)
        self.traces = simulator.traces(receiver, self._scale)

    def tangent(self, change: Coefficients) -> Floats:
        simulator = self._simulator
        # Each snapshot stands for all the substeps up to the next.
        strength = self._scale * self._snapshots.every
        drives, scale = simulator.scaled(simulator.ring_drives(change.incoming, self._shot), strength * change.size)
        receiver = simulator.receiver(simulator.observed, simulator.clocks.derivatives)
        self.sweep.tangent(change, Acquisition(drives, [receiver], simulator.medium.change(change, strength / scale)))
        return simulator.traces(receiver, scale)

    def adjoint(self, seeds: Floats) -> Coefficients:
        simulator = self._simulator
        ring = None if self._snapshots.sought.incoming is None else simulator.ring
        drives, scale = simulator.scaled([simulator.seed_drive(seeds)])
        receivers = [ring.receiver()] if ring else []
        part = self.sweep.adjoint(Acquisition(drives, receivers))
        derivative = simulator.medium.whole(part, scale * self._scale * self._snapshots.every)
        return replace(derivative, incoming=ring.transposed(receivers[0], scale, self._shot) if ring else None)
