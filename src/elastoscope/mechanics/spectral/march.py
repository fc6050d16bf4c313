"""One shot of the spectral engine: forwards, its tangent, and backwards.

Central differences read the same in both directions of time, so all three are the same substeps with other loads.
A state is the kernel's, in a scale that keeps it near 1 whatever the study's units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.mechanics.spectral.clock import Clock
from elastoscope.mechanics.spectral.kernel import Addresses, Kernel, Port, Reals, aligned, aligned_zeros
from elastoscope.mechanics.spectral.medium import Change, Medium


@dataclass(frozen=True)
class Tap:
    """A port with a table (clock's row, port's row), from which it takes loads or to which it adds samples."""

    port: Port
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
"""Gets the number of a snapshot within the leg, and the state."""


def _nothing(snapshot: int, state: Reals) -> None:
    pass


class _Step:
    """The loads of one step's substeps, and room for their samples."""

    def __init__(self, kernel: Kernel, taps: Taps, step: int, state: Reals) -> None:
        self._kernel = kernel
        self._u = state[0]
        self._q = state[1]
        self._drives = []
        self._listeners = []
        for tap in taps.drives:
            block = tap.clock.blocks[step]
            self._drives.append((tap.port, block.used, block.weights @ tap.table[block.rows]))
        for tap in taps.listeners:
            block = tap.clock.blocks[step]
            self._listeners.append((tap, block, np.zeros((len(block.used), tap.table.shape[1]), kernel.dtype)))

    def listen(self, substep: int, nodes: range | None = None) -> None:
        for tap, block, samples in self._listeners:
            if block.used[substep] and (part := _part(tap.port, nodes)):
                self._kernel.sample(part[1], self._u, samples[substep, part[0]])

    def drive(self, substep: int, nodes: range | None = None) -> None:
        for port, used, amplitudes in self._drives:
            if used[substep] and (part := _part(port, nodes)):
                self._kernel.inject(part[1], amplitudes[substep, part[0]], self._q)

    def record(self) -> None:
        for tap, block, samples in self._listeners:
            tap.table[block.rows] += block.weights.T @ samples


def _part(port: Port, nodes: range | None) -> tuple[slice, Port] | None:
    return (slice(None), port) if nodes is None else port.part(nodes)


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
        self._medium = medium
        self._kernel = kernel
        self._sources = sources
        self._snapshots = snapshots
        self._steps = steps
        self._leg_steps = leg_steps
        self._new_memory = new_memory
        self._field = (nodes + 1, kernel.stride)
        self.legs = -(-steps // leg_steps)

    def rest(self) -> Reals:
        return aligned_zeros((self._kernel.state_fields, *self._field), self._kernel.dtype)

    def _steps_of(self, leg: int) -> range:
        return range(leg * self._leg_steps, min((leg + 1) * self._leg_steps, self._steps))

    def _passes(self, hooked: bool) -> list[range]:
        """A step's substeps, in the groups that go through memory together. One with a snapshot goes alone."""
        substeps = self._medium.substeps
        wavefront = self._medium.wavefront
        if not wavefront or (hooked and self._snapshots.every == 1):
            return [range(index, index + 1) for index in range(substeps)]
        alone = [range(1)] if hooked else []
        rest = np.arange(len(alone), substeps)
        groups = np.array_split(rest, -(-len(rest) // wavefront.depth))
        return alone + [range(group[0], group[-1] + 1) for group in groups]

    def _run(
        self, leg: int, state: Reals, taps: Taps, before: _Hook = _nothing, after: _Hook = _nothing, back: bool = False
    ) -> Reals:
        """The hooks are called at each snapshot's substep: before its loads are added, and after it has moved."""
        kernel = self._kernel
        medium = self._medium
        steps = self._steps_of(leg)
        state = aligned(state, kernel.dtype)
        addresses = kernel.addresses(state)
        direction = -1 if back else 1
        passes = [substeps[::direction] for substeps in self._passes(hooked=before is not _nothing)[::direction]]
        for number in steps[::direction]:
            step = _Step(kernel, taps, number, state)
            for substeps in passes:
                if len(substeps) > 1:
                    self._in_one_pass(step, substeps, addresses)
                    continue
                snapshot, skipped = divmod(
                    (number - steps.start) * medium.substeps + substeps[0], self._snapshots.every
                )
                step.listen(substeps[0])
                if not skipped:
                    before(snapshot, state)
                step.drive(substeps[0])
                medium.advance(addresses, state[1])
                if not skipped:
                    after(snapshot, state)
            step.record()
        return state

    def _in_one_pass(self, step: _Step, substeps: range, state: Addresses) -> None:
        medium = self._medium
        assert medium.wavefront
        for index, strip in medium.wavefront.order(len(substeps)):
            step.listen(substeps[index], strip.nodes)
            step.drive(substeps[index], strip.nodes)
            self._kernel.advance(medium.model, strip.batches.start, strip.batches.stop, state)

    def _forward_taps(self, record: Taps | None) -> Taps:
        return Taps(self._sources, record.listeners if record else ())

    def advance(self, leg: int, state: Reals, record: Taps | None) -> Reals:
        return self._run(leg, state, self._forward_taps(record))

    def remember(self, leg: int, state: Reals, record: Taps | None) -> tuple[Reals, Reals]:
        """The memory is (snapshot, field, node, stride), with the displacement first and the net force last."""
        kept = self._snapshots
        count = len(self._steps_of(leg)) * self._medium.substeps // kept.every
        memory = self._new_memory((count, kept.fields, *self._field))

        def before(snapshot: int, state: Reals) -> None:
            if kept.displacement:
                memory[snapshot, 0] = self._kernel.strained(state)
            if kept.net_force:
                memory[snapshot, -1] = state[1]

        def after(snapshot: int, state: Reals) -> None:
            if kept.net_force:
                self._medium.to_net_force(memory[snapshot, -1], state[1])

        return self._run(leg, state, self._forward_taps(record), before, after), memory

    def tangent(self, leg: int, memory: Reals, state_change: Reals, change: Coefficients, record: Taps) -> Reals:
        """The change comes with the record, in the kernel's form."""

        def scatter(snapshot: int, state: Reals) -> None:
            if not record.change:
                return
            for model in record.change.stiffness:
                self._kernel.subtract_forces(model, memory[snapshot, 0], state[1])
            if record.change.inertia is not None:
                self._kernel.add_products(record.change.inertia, memory[snapshot, -1], state[1])

        return self._run(leg, state_change, record, scatter)

    def adjoint(self, leg: int, memory: Reals, state_seed: Reals, seeds: Taps) -> tuple[Reals, Coefficients]:
        """The state's seed is the backward wave's own state."""
        kernel = self._kernel
        kept = self._snapshots
        correlations = aligned_zeros(self._medium.sums_shape, kernel.dtype)
        work = aligned_zeros(self._field, kernel.dtype)

        def correlate(snapshot: int, state: Reals) -> None:
            if kept.displacement:
                kernel.correlate(self._medium.model, memory[snapshot, 0], state[0], correlations)
            if kept.net_force:
                kernel.add_products(memory[snapshot, -1], state[0], work)

        state = self._run(leg, state_seed, seeds, correlate, back=True)
        return state, self._medium.derivative(correlations, work, kept.sought)
