"""The simulator on the matrix-free kernel, to second order in the wave's amplitude."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.geometry.ring import build_ring, clear_of_forces
from elastoscope.mechanics.simulator import Linearisation
from elastoscope.mechanics.spectral.clock import Clock
from elastoscope.mechanics.spectral.harmonic_propagator import HarmonicPropagator, Passes, Samples, Sources, fields_kept
from elastoscope.mechanics.spectral.propagator import Snapshots
from elastoscope.mechanics.spectral.quadratic import QuadraticForces
from elastoscope.mechanics.spectral.simulator import (
    NO_SNAPSHOTS,
    Drive,
    FiniteElements,
    RingAperture,
    SpectralSimulator,
    states_at,
)
from elastoscope.mechanics.spectral.stepping import Acquisition, Channels
from elastoscope.mechanics.spectral.validity import StrainWatch
from elastoscope.study.physics import Physics


def spectral_simulator(
    physics: Physics, geometry: Mesh, points: Floats, scratch: Path, elements: FiniteElements | None
) -> SpectralSimulator:
    kind = SpectralSimulator if physics.solver.small_strain else HarmonicSimulator
    return kind(physics, geometry, points, scratch, elements)


@dataclass(frozen=True)
class _Scales:
    """The scales of a first-order wave and of a second-order one."""

    first: float
    second: float


class _Listeners:
    """For the orders that are observed. The sum of two opposite shots holds u₂ twice."""

    def __init__(self, simulator: SpectralSimulator, clock: Clock) -> None:
        self._simulator = simulator
        observe = simulator.physics.observe
        self.first = [] if observe.harmonic else [simulator.receiver(simulator.observed, clock)]
        self.second = [simulator.receiver(simulator.observed, clock)]

    def traces(self, scales: _Scales) -> Floats:
        simulator = self._simulator
        traces = simulator.traces(self.second[0], simulator.physics.observe.shots_summed * scales.second)
        for receiver in self.first:
            traces += simulator.traces(receiver, scales.first)
        return traces


class HarmonicSimulator(SpectralSimulator):
    """Where the harmonic alone is observed, the ring stands for the source's own harmonics, and drives u₂."""

    def __init__(
        self, physics: Physics, geometry: Mesh, points: Floats, scratch: Path, elements: FiniteElements | None
    ) -> None:
        super().__init__(physics, geometry, points, scratch, elements)
        assert self.kernel.form.cubic
        self.strain = self.kernel.form.cubic.strain
        presence = np.ones(self.medium.nodes)
        self._fundamental = None
        if (linear := physics.for_the_fundamental()) and (ring := build_ring(linear, geometry)):
            self._fundamental = RingAperture(ring, weakref.proxy(self))
            presence = clear_of_forces(ring, self.lattice.positions)
        self.quadratic = QuadraticForces(self.medium, self.lattice, self.kernel, presence)
        self._intact: dict[int, _HarmonicLinearisation] = {}

    def set_coefficients(self, coefficients: Coefficients) -> None:
        super().set_coefficients(coefficients)
        self.quadratic.set_coefficients(coefficients)

    def ring_drives_by_order(self, amplitudes: Floats | None, shot: int) -> tuple[list[Drive], list[Drive]]:
        drives = self.ring_drives(amplitudes, shot)
        return ([], drives) if self.physics.observe.harmonic else (drives, [])

    def propagator(
        self, shot: int, steps: int, interval_steps: int, snapshots: Snapshots
    ) -> tuple[HarmonicPropagator, _Scales]:
        on_first, on_second = self.ring_drives_by_order(self.coefficients.incoming, shot)
        if self._fundamental and self.coefficients.fundamental is not None:
            on_first.append(self._fundamental.drive(self.coefficients.fundamental, shot))
        first, first_scale = self.scaled(self.source_drives(shot) + on_first)
        quadratic = self.strain * first_scale**2
        second, second_scale = self.scaled(on_second, quadratic)
        sources = Sources(first, second, quadratic / second_scale)
        propagator = HarmonicPropagator(
            self.medium, self.quadratic, *self.stepping(steps, interval_steps, snapshots), sources
        )
        return propagator, _Scales(first_scale, second_scale)

    def strain_watch(self) -> StrainWatch | None:
        """There is no watch while the ring drives u₂, which then says nothing of the strain."""
        incoming = self.coefficients.incoming
        if self.physics.observe.harmonic and incoming is not None and incoming.any():
            return None
        return StrainWatch(self.medium, self.kernel, self.quadratic.presence == 1, self.physics.time.steps)

    def forward(self, shot: int) -> Floats:
        steps = self.clocks.plain_steps
        propagator, scales = self.propagator(shot, steps, steps, NO_SNAPSHOTS)
        recording = _Recording(self)
        propagator.advance(0, propagator.rest(), recording.samples)
        return recording.traces(scales)

    def linearise(self, shot: int) -> Linearisation:
        if not self._is_affine():
            self._intact.clear()
            return _HarmonicLinearisation(self, shot)
        now = self.coefficients
        intact = Coefficients(
            nonlinearity=None if now.nonlinearity is None else np.ones_like(now.nonlinearity),
            incoming=None if now.incoming is None else np.zeros_like(now.incoming),
            fundamental=now.fundamental,
        )
        if shot not in self._intact or not self._intact[shot].is_at(intact):
            self._intact.pop(shot, None)
            self.set_coefficients(intact)
            self._intact[shot] = _HarmonicLinearisation(self, shot)
            self.set_coefficients(now)
        departure = None if now.nonlinearity is None else now.nonlinearity - 1
        return _Shifted(self._intact[shot], Coefficients(nonlinearity=departure, incoming=now.incoming))

    def _is_affine(self) -> bool:
        """Whether u₁ is the same for all that is sought, and is worth keeping."""
        now = self.coefficients
        moves_first = now.changes_stresses or now.changes_masses
        moves_first |= now.incoming is not None and not self.physics.observe.harmonic
        megabytes = self.physics.shots * self.tape_size(1)[0]
        return not moves_first and self.clocks.snapshots_apart > 1 and megabytes <= self.physics.solver.tape_memory_mb

    def frames(self, shot: int, steps: range) -> Iterator[Floats]:
        """Of the harmonic alone, where that is what is observed."""
        propagator, scales = self.propagator(shot, self.clocks.plain_steps, 1, NO_SNAPSHOTS)
        for first, second in states_at(propagator, steps):
            harmonic = self.on_the_carrier(second[0], scales.second)
            yield harmonic if self.physics.observe.harmonic else harmonic + self.on_the_carrier(first[0], scales.first)


class _Recording:
    """What a forward run has recorded."""

    def __init__(self, simulator: HarmonicSimulator) -> None:
        self._receivers = _Listeners(simulator, simulator.clocks.samples)
        self._watch = simulator.strain_watch()
        self.samples = Samples(self._receivers.first, self._receivers.second, self._watch)

    def traces(self, scales: _Scales) -> Floats:
        traces = self._receivers.traces(scales)
        if self._watch:
            self._watch.check(scales.second / scales.first)
        return traces


class _Shifted:
    """u₂ is affine in the nonlinearity and in its own forces. So one linear run gives it from the intact one."""

    megabytes = 0.0

    def __init__(self, intact: "_HarmonicLinearisation", departure: Coefficients) -> None:
        self._intact = intact
        self.traces = intact.traces + intact.tangent(departure)

    def tangent(self, change: Coefficients) -> Floats:
        return self._intact.tangent(change)

    def adjoint(self, seeds: Floats) -> Coefficients:
        return self._intact.adjoint(seeds)


class _HarmonicLinearisation:
    def __init__(self, simulator: HarmonicSimulator, shot: int) -> None:
        self._simulator = simulator
        self._shot = shot
        clocks = simulator.clocks
        self._sought = sought = simulator.coefficients
        snapshots = Snapshots(clocks.snapshots_apart, sought)
        self.megabytes, interval_steps = simulator.tape_size(fields_kept(snapshots))
        propagator, scales = simulator.propagator(shot, clocks.taped_steps, interval_steps, snapshots)
        recording = _Recording(simulator)
        self.sweep = simulator.sweep(propagator, recording.samples, waves=2)
        self.traces = recording.traces(scales)

        # The scales of the loads δL u₁, δL u₂, δQ(u₁) and Q′(u₁). A snapshot stands for all substeps up to the next.
        self._linear = _Scales(snapshots.every * scales.first, snapshots.every * scales.second)
        self._bilinear = snapshots.every * simulator.strain * scales.first
        self._quadratic = self._bilinear * scales.first
        self._changes_speeds = bool(snapshots.fields)
        self._ring_is_first = sought.incoming is not None and not simulator.physics.observe.harmonic

    def is_at(self, coefficients: Coefficients) -> bool:
        return all(np.array_equal(part, getattr(coefficients, name)) for name, part in vars(self._sought).items())

    def tangent(self, change: Coefficients) -> Floats:
        simulator = self._simulator
        medium = simulator.medium
        on_first, on_second = simulator.ring_drives_by_order(change.incoming, self._shot)
        linear_size = replace(change, nonlinearity=None).size
        moves_first = bool(linear_size) or (self._ring_is_first and bool(np.any(change.incoming)))
        first_drives, first_scale = simulator.scaled(on_first, self._linear.first * linear_size)
        bilinear = self._bilinear * first_scale * moves_first
        least = max(self._linear.second * linear_size, self._quadratic * change.size, bilinear)
        second_drives, second_scale = simulator.scaled(on_second, least)
        receivers = _Listeners(simulator, simulator.clocks.derivatives)

        def acquisition(drives: list[Channels], direct: list[Channels], strength: float) -> Acquisition:
            return Acquisition(drives, direct, medium.change(change, strength) if linear_size else None)

        passes = Passes(
            first=acquisition(first_drives, receivers.first, self._linear.first / first_scale) if moves_first else None,
            second=acquisition(second_drives, receivers.second, self._linear.second / second_scale),
            coupling=bilinear / second_scale,
            change=simulator.quadratic.change(change, self._quadratic / second_scale),
        )
        self.sweep.tangent(change, passes)
        return receivers.traces(_Scales(first_scale, second_scale))

    def adjoint(self, seeds: Floats) -> Coefficients:
        simulator = self._simulator
        observe = simulator.physics.observe
        drive = simulator.seed_drive(observe.shots_summed * np.asarray(seeds))
        second_drives, second_scale = simulator.scaled([drive])
        bilinear = self._bilinear * second_scale
        first_drives, first_scale = simulator.scaled([] if observe.harmonic else [drive], bilinear)
        ring = None if self._sought.incoming is None else simulator.ring
        receivers = [ring.receiver()] if ring else []
        on_first, on_second = (receivers, []) if self._ring_is_first else ([], receivers)
        passes = Passes(
            first=Acquisition(first_drives, on_first) if self._changes_speeds or self._ring_is_first else None,
            second=Acquisition(second_drives, on_second),
            coupling=bilinear / first_scale,
            weights=(
                first_scale * self._linear.first,
                second_scale * self._linear.second,
                second_scale * self._quadratic,
            ),
        )
        derivative = simulator.medium.whole(self.sweep.adjoint(passes), 1.0)
        scale = first_scale if self._ring_is_first else second_scale
        return replace(derivative, incoming=ring.transposed(receivers[0], scale, self._shot) if ring else None)
