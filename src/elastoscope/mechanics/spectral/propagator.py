"""One shot of the spectral engine: the forward wave, its Born wave (the tangent), and the adjoint wave.

With L = M ∂ₜ² + K, the source f and the adjoint source s, the adjoint-state method (Tarantola, 1984) solves

    L u = f,    L δu = −δL u,    Lᵀ v = s,    and the misfit changes by    δJ = −∫ v · δL u dt.

Central differences read the same in both directions of time, so all three are the same substeps with other loads.
A state is the kernel's, in a scale that keeps it near 1 whatever the study's units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.mechanics.spectral.kernel import Kernel, Reals, aligned, aligned_zeros
from elastoscope.mechanics.spectral.medium import Medium
from elastoscope.mechanics.spectral.stepping import Acquisition, Channels, Stepper, Wave


@dataclass(frozen=True)
class Snapshots:
    """What the derivatives need of the forward wave."""

    every: int
    """The interval is counted in substeps."""
    sought: Coefficients
    """Its parts that are not None get a derivative."""

    @property
    def displacement(self) -> bool:
        return self.sought.changes_stresses

    @property
    def net_force(self) -> bool:
        return self.sought.changes_masses

    @property
    def fields(self) -> int:
        return self.displacement + self.net_force


@dataclass(frozen=True)
class Sums:
    """What a backward wave gathers for `Medium.derivative`."""

    correlations: Reals
    work: Reals


class LinearWaves:
    """Each kind of pass, as a wave that starts from a copy of a state.

    A memory is (snapshot, field, node, stride), with the displacement first and the net force last.
    """

    def __init__(
        self, medium: Medium, kernel: Kernel, kept: Snapshots, new_memory: Callable[[tuple[int, ...]], Reals]
    ) -> None:
        self._medium = medium
        self._kernel = kernel
        self.kept = kept
        self._new_memory = new_memory
        self._field = (medium.nodes + 1, kernel.stride)

    def rest(self) -> Reals:
        return aligned_zeros((self._kernel.state_fields, *self._field), self._kernel.dtype)

    def memory(self, snapshots: int, fields: int) -> Reals:
        return self._new_memory((snapshots, fields, *self._field))

    def plain(self, start: Reals, acquisition: Acquisition) -> Wave:
        return Wave(aligned(start, self._kernel.dtype), acquisition)

    def remembered(self, start: Reals, acquisition: Acquisition, memory: Reals) -> Wave:
        state = aligned(start, self._kernel.dtype)

        def before(snapshot: int) -> None:
            if self.kept.displacement:
                memory[snapshot, 0] = self._kernel.strained(state)
            if self.kept.net_force:
                memory[snapshot, -1] = state[1]

        def after(snapshot: int) -> None:
            if self.kept.net_force:
                self._medium.to_net_force(memory[snapshot, -1], state[1])

        return Wave(state, acquisition, [before], [after])

    def scattered(self, start: Reals, acquisition: Acquisition, memory: Reals) -> Wave:
        state = aligned(start, self._kernel.dtype)

        def scatter(snapshot: int) -> None:
            if not acquisition.change:
                return
            for model in acquisition.change.stiffness:
                self._kernel.subtract_forces(model, memory[snapshot, 0], state[1])
            if acquisition.change.inertia is not None:
                self._kernel.add_products(acquisition.change.inertia, memory[snapshot, -1], state[1])

        return Wave(state, acquisition, [scatter])

    def backward(self, start: Reals, acquisition: Acquisition, memory: Reals) -> tuple[Wave, Sums]:
        kernel = self._kernel
        state = aligned(start, kernel.dtype)
        sums = Sums(aligned_zeros(self._medium.sums_shape, kernel.dtype), aligned_zeros(self._field, kernel.dtype))

        def correlate(snapshot: int) -> None:
            if self.kept.displacement:
                kernel.correlate(self._medium.model, memory[snapshot, 0], state[0], sums.correlations)
            if self.kept.net_force:
                kernel.add_products(memory[snapshot, -1], state[0], sums.work)

        return Wave(state, acquisition, [correlate]), sums


class SpectralPropagator:
    """A record is an `Acquisition`, and derivatives are the medium's parts."""

    def __init__(self, medium: Medium, waves: LinearWaves, stepper: Stepper, sources: Sequence[Channels]) -> None:
        self._medium = medium
        self._waves = waves
        self._stepper = stepper
        self._sources = sources
        self.intervals = stepper.intervals

    def rest(self) -> Reals:
        return self._waves.rest()

    def _run(self, interval: int, wave: Wave, back: bool = False) -> Reals:
        self._stepper.run(interval, [wave], back=back)
        return wave.state

    def _forward_acquisition(self, record: Acquisition | None) -> Acquisition:
        return Acquisition(self._sources, record.receivers if record else ())

    def advance(self, interval: int, state: Reals, record: Acquisition | None) -> Reals:
        return self._run(interval, self._waves.plain(state, self._forward_acquisition(record)))

    def remember(self, interval: int, state: Reals, record: Acquisition | None) -> tuple[Reals, Reals]:
        memory = self._waves.memory(self._stepper.snapshots_in(interval), self._waves.kept.fields)
        return self._run(interval, self._waves.remembered(state, self._forward_acquisition(record), memory)), memory

    def tangent(
        self, interval: int, memory: Reals, state_change: Reals, change: Coefficients, record: Acquisition
    ) -> Reals:
        """The change comes with the record, in the kernel's form."""
        return self._run(interval, self._waves.scattered(state_change, record, memory))

    def adjoint(
        self, interval: int, memory: Reals, state_seed: Reals, seeds: Acquisition
    ) -> tuple[Reals, Coefficients]:
        """The state's seed is the backward wave's own state."""
        wave, sums = self._waves.backward(state_seed, seeds, memory)
        state = self._run(interval, wave, back=True)
        return state, self._medium.derivative(sums.correlations, sums.work, self._waves.kept.sought)
