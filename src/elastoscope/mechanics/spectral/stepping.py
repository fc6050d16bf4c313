"""Take waves through the substeps of an interval, side by side, with their loads and their samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.mechanics.spectral.clock import Clock
from elastoscope.mechanics.spectral.kernel import Addresses, Aperture, Kernel, Reals
from elastoscope.mechanics.spectral.medium import BatchWork, Change, Medium


@dataclass(frozen=True)
class Channels:
    """An aperture with a table (clock's row, aperture's row), from which it takes loads or to which it adds samples."""

    aperture: Aperture
    clock: Clock
    table: Reals


@dataclass(frozen=True)
class Acquisition:
    """What one pass through time feeds in and takes out. A tangent also gets the change of the medium."""

    drives: Sequence[Channels] = ()
    receivers: Sequence[Channels] = ()
    change: Change | None = None


Hook = Callable[[int], None]
"""Gets the number of a snapshot within the interval."""


@dataclass(frozen=True)
class Wave:
    """The hooks are called at each snapshot's substep: before its loads are added, and after it has moved."""

    state: Reals
    """The kernel's, which is changed in place."""
    acquisition: Acquisition
    before: Sequence[Hook] = ()
    after: Sequence[Hook] = ()


class _Step:
    """A wave's loads in one step's substeps, and room for their samples."""

    def __init__(self, kernel: Kernel, wave: Wave, step: int) -> None:
        acquisition = wave.acquisition
        state = wave.state
        self._kernel = kernel
        self._u = state[0]
        self._q = state[1]
        self._drives = []
        self._receivers = []
        for channels in acquisition.drives:
            block = channels.clock.blocks[step]
            self._drives.append((channels.aperture, block.used, block.weights @ channels.table[block.rows]))
        for channels in acquisition.receivers:
            block = channels.clock.blocks[step]
            self._receivers.append(
                (channels, block, np.zeros((len(block.used), channels.table.shape[1]), kernel.dtype))
            )

    def receive(self, substep: int, nodes: range | None = None) -> None:
        for channels, block, samples in self._receivers:
            if block.used[substep] and (part := _part(channels.aperture, nodes)):
                self._kernel.sample(part[1], self._u, samples[substep, part[0]])

    def drive(self, substep: int, nodes: range | None = None) -> None:
        for aperture, used, amplitudes in self._drives:
            if used[substep] and (part := _part(aperture, nodes)):
                self._kernel.inject(part[1], amplitudes[substep, part[0]], self._q)

    def record(self) -> None:
        for channels, block, samples in self._receivers:
            channels.table[block.rows] += block.weights.T @ samples


def _part(aperture: Aperture, nodes: range | None) -> tuple[slice, Aperture] | None:
    return (slice(None), aperture) if nodes is None else aperture.part(nodes)


class Stepper:
    """An interval is `interval_steps` steps, and a snapshot is taken at `every` substep."""

    def __init__(self, medium: Medium, kernel: Kernel, steps: int, interval_steps: int, every: int) -> None:
        self._medium = medium
        self._kernel = kernel
        self._steps = steps
        self._interval_steps = interval_steps
        self._every = every
        self.intervals = -(-steps // interval_steps)

    def steps_of(self, interval: int) -> range:
        return range(interval * self._interval_steps, min((interval + 1) * self._interval_steps, self._steps))

    def snapshots_in(self, interval: int) -> int:
        return len(self.steps_of(interval)) * self._medium.substeps // self._every

    def _passes(self, hooked: bool) -> list[range]:
        """A step's substeps, in the groups that go through memory together. One with a snapshot goes alone."""
        substeps = self._medium.substeps
        tiling = self._medium.tiling
        if not tiling or (hooked and self._every == 1):
            return [range(index, index + 1) for index in range(substeps)]
        alone = [range(1)] if hooked else []
        rest = np.arange(len(alone), substeps)
        groups = np.array_split(rest, -(-len(rest) // tiling.depth))
        return alone + [range(group[0], group[-1] + 1) for group in groups]

    def run(
        self,
        interval: int,
        waves: Sequence[Wave],
        work: BatchWork | None = None,
        watch: Callable[[int], None] | None = None,
        back: bool = False,
    ) -> None:
        """`work` is for waves that act on each other, and `watch` gets the number of each step that is done."""
        work = work or self._medium.work
        numbers = self.steps_of(interval)
        direction = -1 if back else 1
        before = [hook for wave in waves for hook in wave.before]
        after = [hook for wave in waves for hook in wave.after]
        passes = [substeps[::direction] for substeps in self._passes(hooked=bool(before))[::direction]]
        states = [self._kernel.addresses(wave.state) for wave in waves]
        loads = [wave.state[1] for wave in waves]
        for number in numbers[::direction]:
            steps = [_Step(self._kernel, wave, number) for wave in waves]
            for substeps in passes:
                if len(substeps) > 1:
                    self._in_one_pass(steps, substeps, work, states)
                    continue
                snapshot, skipped = divmod((number - numbers.start) * self._medium.substeps + substeps[0], self._every)
                for hook in () if skipped else before:
                    hook(snapshot)
                for step in steps:
                    step.receive(substeps[0])
                    step.drive(substeps[0])
                self._medium.advance(work, states, loads)
                for hook in () if skipped else after:
                    hook(snapshot)
            for step in steps:
                step.record()
            if watch:
                watch(number)

    def _in_one_pass(self, steps: list[_Step], substeps: range, work: BatchWork, states: list[Addresses]) -> None:
        assert self._medium.tiling
        for index, strip in self._medium.tiling.order(len(substeps)):
            for step in steps:
                step.receive(substeps[index], strip.nodes)
                step.drive(substeps[index], strip.nodes)
            work(strip.batches, states)
