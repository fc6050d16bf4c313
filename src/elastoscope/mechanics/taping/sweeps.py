"""A propagator with its derivatives, on one tape or under a schedule of checkpoints.

The schedule is binomial, as in Griewank and Walther (2000): s snapshots and r repeats reverse
(s + r)!/(s! r!) intervals.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from checkpoint_schedules import Copy, EndForward, EndReverse, Forward, Move, MultistageCheckpointSchedule, Reverse

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.mechanics.taping.propagator import Propagator, Record
from elastoscope.mechanics.taping.tape import Segment
from elastoscope.storage.scratch import disk_array


class TapedSweep:
    def __init__(self, propagator: Propagator, record: Record) -> None:
        self._propagator = propagator
        self._segment = Segment(propagator, 0, propagator.intervals, propagator.rest(), record)

    def tangent(self, change: Coefficients, record: Record) -> None:
        self._segment.tangent(change, self._propagator.rest(), record)

    def adjoint(self, seeds: Record) -> Coefficients:
        return self._segment.adjoint(seeds, self._propagator.rest())[1]


class CheckpointedSweep:
    """Keeps `snapshots` states, in memory or in a folder, and tapes one interval at a time in binomial order."""

    def __init__(self, propagator: Propagator, record: Record, snapshots: int, folder: Path | None = None) -> None:
        self._propagator = propagator
        self._snapshots = max(1, min(snapshots, propagator.intervals - 1))
        self._folder = folder
        self._actions: Iterator[Any] | None = None
        self._forward(record)

    def _forward(self, record: Record | None) -> None:
        counts = (0, self._snapshots) if self._folder else (self._snapshots, 0)
        self._actions = iter(MultistageCheckpointSchedule(self._propagator.intervals, *counts))
        self._state = self._propagator.rest()
        shape = (self._snapshots, *self._state.shape)
        self._store = disk_array(shape, self._folder) if self._folder else np.empty(shape, self._state.dtype)
        # The schedule uses its snapshots as a stack.
        self._depth = 0
        for action in self._actions:
            if isinstance(action, EndForward):
                return
            self._advance(action, record)

    def _advance(self, action: Forward, record: Record | None) -> None:
        if action.write_ics:
            self._store[self._depth] = self._state
            self._depth += 1
        if action.write_adj_deps:
            self._segment = Segment(self._propagator, action.n0, action.n1, self._state, record)
            return
        for interval in range(action.n0, action.n1):
            self._state = self._propagator.advance(interval, self._state, record)

    def tangent(self, change: Coefficients, record: Record) -> None:
        state = self._propagator.rest()
        state_change = self._propagator.rest()
        for interval in range(self._propagator.intervals):
            segment = Segment(self._propagator, interval, interval + 1, state)
            state = segment.final_state
            state_change = segment.tangent(change, state_change, record)
            del segment

    def adjoint(self, seeds: Record) -> Coefficients:
        if self._actions is None:
            self._forward(None)
        actions = self._actions
        self._actions = None
        seed = self._propagator.rest()
        derivative = Coefficients()
        for action in actions or ():
            if isinstance(action, Forward):
                self._advance(action, None)
            elif isinstance(action, Copy | Move):
                self._state = np.array(self._store[self._depth - 1], dtype=seed.dtype)
                self._depth -= isinstance(action, Move)
            elif isinstance(action, Reverse):
                seed, part = self._segment.adjoint(seeds, seed)
                derivative = derivative + part
                del self._segment
            elif isinstance(action, EndReverse):
                break
        del self._store
        return derivative


Sweep = TapedSweep | CheckpointedSweep
