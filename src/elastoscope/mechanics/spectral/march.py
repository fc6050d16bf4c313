"""One shot of the spectral engine: forwards, its tangent, and backwards.

Central differences read the same in both directions of time, so all three are the same substeps with other loads.
A state is the kernel's, in a scale that keeps it near 1 whatever the study's units.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.mechanics.spectral.clock import Clock
from elastoscope.mechanics.spectral.kernel import Kernel, Reals, Structure, aligned, aligned_zeros
from elastoscope.mechanics.spectral.medium import Change, Medium


@dataclass(frozen=True)
class Tap:
    """A port with a table (clock's row, port's row), from which it takes loads or to which it adds samples."""

    port: Structure
    clock: Clock
    table: Reals


@dataclass(frozen=True)
class Taps:
    """What one pass through time feeds in and takes out. A tangent also gets the change of the medium."""

    drives: Sequence[Tap] = ()
    listeners: Sequence[Tap] = ()
    change: Change | None = None


@dataclass(frozen=True)
class Snapshots:
    """What the derivatives need of the forward wave."""

    every: int
    """In substeps."""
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


_Hook = Callable[[int, Reals], None]


def _nothing(substep: int, state: Reals) -> None:
    pass


class SpectralMarch:
    """A leg is `leg_steps` steps. A record is a `Taps`, and derivatives are the medium's parts."""

    def __init__(
        self,
        medium: Medium,
        kernel: Kernel,
        nodes: int,
        sources: Sequence[Tap],
        steps: int,
        leg_steps: int,
        snapshots: Snapshots,
        new_memory: Callable[[tuple[int, ...]], Reals],
    ) -> None:
        self._medium, self._kernel, self._sources, self._snapshots = medium, kernel, sources, snapshots
        self._steps, self._leg_steps, self._new_memory = steps, leg_steps, new_memory
        self._field = (nodes + 1, kernel.stride)
        self.legs = -(-steps // leg_steps)

    def rest(self) -> Reals:
        return aligned_zeros((self._kernel.state_fields, *self._field), self._kernel.dtype)

    def _steps_of(self, leg: int) -> range:
        return range(leg * self._leg_steps, min((leg + 1) * self._leg_steps, self._steps))

    def _run(
        self, leg: int, state: Reals, taps: Taps, before: _Hook = _nothing, after: _Hook = _nothing, back: bool = False
    ) -> Reals:
        """The hooks get the substep's number within the leg, before its loads are added and after it has moved."""
        kernel, substeps, steps = self._kernel, self._medium.substeps, self._steps_of(leg)
        state = aligned(state, kernel.dtype)
        u, q, addresses = state[0], state[1], kernel.addresses(state)
        order: Callable[[range], Iterable[int]] = reversed if back else iter
        heard = [np.zeros((substeps, tap.table.shape[1]), kernel.dtype) for tap in taps.listeners]
        for step in order(steps):
            driving = [(tap, tap.clock.blocks[step]) for tap in taps.drives]
            loads = [block.weights @ tap.table[block.rows] for tap, block in driving]
            listening = [(tap, tap.clock.blocks[step]) for tap in taps.listeners]
            for index in order(range(substeps)):
                for (tap, block), samples in zip(listening, heard, strict=True):
                    if block.used[index]:
                        kernel.sample(tap.port, u, samples[index])
                substep = (step - steps.start) * substeps + index
                before(substep, state)
                for (tap, block), amplitudes in zip(driving, loads, strict=True):
                    if block.used[index]:
                        kernel.inject(tap.port, amplitudes[index], q)
                self._medium.advance(addresses, q)
                after(substep, state)
            for (tap, block), samples in zip(listening, heard, strict=True):
                tap.table[block.rows] += block.weights.T @ samples
        return state

    def _forward_taps(self, record: Taps | None) -> Taps:
        return Taps(self._sources, record.listeners if record else ())

    def advance(self, leg: int, state: Reals, record: Taps | None) -> Reals:
        return self._run(leg, state, self._forward_taps(record))

    def remember(self, leg: int, state: Reals, record: Taps | None) -> tuple[Reals, Reals]:
        """The memory is (snapshot, field, node, stride), with the displacement first and the net force last."""
        kept = self._snapshots
        count = len(self._steps_of(leg)) * self._medium.substeps // kept.every
        memory = self._new_memory((count, kept.fields, *self._field))

        def before(substep: int, state: Reals) -> None:
            snapshot, skipped = divmod(substep, kept.every)
            if kept.displacement and not skipped:
                memory[snapshot, 0] = self._kernel.strained(state)
            if kept.net_force and not skipped:
                memory[snapshot, -1] = state[1]

        def after(substep: int, state: Reals) -> None:
            snapshot, skipped = divmod(substep, kept.every)
            if kept.net_force and not skipped:
                self._medium.to_net_force(memory[snapshot, -1], state[1])

        return self._run(leg, state, self._forward_taps(record), before, after), memory

    def tangent(self, leg: int, memory: Reals, state_change: Reals, change: Coefficients, record: Taps) -> Reals:
        """The change comes with the record, in the kernel's form."""

        def scatter(substep: int, state: Reals) -> None:
            snapshot, skipped = divmod(substep, self._snapshots.every)
            if skipped or not record.change:
                return
            for model in record.change.stiffness:
                self._kernel.subtract_forces(model, memory[snapshot, 0], state[1])
            if record.change.inertia is not None:
                self._kernel.add_products(record.change.inertia, memory[snapshot, -1], state[1])

        return self._run(leg, state_change, record, scatter)

    def adjoint(self, leg: int, memory: Reals, state_seed: Reals, seeds: Taps) -> tuple[Reals, Coefficients]:
        """The state's seed is the backward wave's own state."""
        kernel, kept = self._kernel, self._snapshots
        correlations = aligned_zeros(self._medium.sums_shape, kernel.dtype)
        work = aligned_zeros(self._field, kernel.dtype)

        def correlate(substep: int, state: Reals) -> None:
            snapshot, skipped = divmod(substep, kept.every)
            if kept.displacement and not skipped:
                kernel.correlate(self._medium.model, memory[snapshot, 0], state[0], correlations)
            if kept.net_force and not skipped:
                kernel.add_products(memory[snapshot, -1], state[0], work)

        state = self._run(leg, state_seed, seeds, correlate, back=True)
        return state, self._medium.derivative(correlations, work, kept.sought)
