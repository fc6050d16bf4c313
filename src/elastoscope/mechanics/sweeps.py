"""A shot's forward run with its derivatives, on one tape or under a schedule of checkpoints."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from checkpoint_schedules import Copy, EndForward, EndReverse, Forward, Move, MultistageCheckpointSchedule, Reverse

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.tape import Segment, Shot, Traces
from elastoscope.storage.scratch import disk_array


class TapedSweep:
    def __init__(self, shot: Shot, traces: Traces) -> None:
        self._shot = shot
        self._segment = Segment(shot, 0, shot.steps, shot.rest(), traces)

    def tangent(self, change: Floats, traces: Traces) -> None:
        self._segment.tangent(change, self._shot.rest(), traces)

    def adjoint(self, seeds: Traces) -> Floats:
        return self._segment.adjoint(seeds, self._shot.rest())[1]


class CheckpointedSweep:
    """Keeps `snapshots` states, in memory or in a folder, and tapes one step at a time in binomial order."""

    def __init__(self, shot: Shot, traces: Traces, snapshots: int, folder: Path | None = None) -> None:
        self._shot, self._snapshots, self._folder = shot, max(1, min(snapshots, shot.steps - 1)), folder
        self._actions: Iterator[Any] | None = None
        self._forward(traces)

    def _forward(self, traces: Traces | None) -> None:
        counts = (0, self._snapshots) if self._folder else (self._snapshots, 0)
        self._actions = iter(MultistageCheckpointSchedule(self._shot.steps, *counts))
        self._state = self._shot.rest()
        shape = (self._snapshots, *self._state.shape)
        self._store = disk_array(shape, self._folder) if self._folder else np.empty(shape)
        # The schedule uses its snapshots as a stack.
        self._depth = 0
        for action in self._actions:
            if isinstance(action, EndForward):
                return
            self._advance(action, traces)

    def _advance(self, action: Forward, traces: Traces | None) -> None:
        shot = self._shot
        if action.write_ics:
            self._store[self._depth] = self._state
            self._depth += 1
        if action.write_adj_deps:
            self._segment = Segment(shot, action.n0, action.n1, self._state, traces)
            return
        for n in range(action.n0, action.n1):
            self._state = shot.stepper.advance(shot.number, n, self._state)
            if traces is not None:
                traces[n + 1] = shot.observation.sample(self._state)

    def tangent(self, change: Floats, traces: Traces) -> None:
        state, state_change = self._shot.rest(), self._shot.rest()
        for n in range(self._shot.steps):
            segment = Segment(self._shot, n, n + 1, state)
            state, state_change = segment.final_state, segment.tangent(change, state_change, traces)

    def adjoint(self, seeds: Traces) -> Floats:
        if self._actions is None:
            self._forward(None)
        actions, self._actions = self._actions, None
        seed, derivative = self._shot.rest(), np.zeros(1)
        for action in actions or ():
            if isinstance(action, Forward):
                self._advance(action, None)
            elif isinstance(action, Copy | Move):
                self._state = np.array(self._store[self._depth - 1])
                self._depth -= isinstance(action, Move)
            elif isinstance(action, Reverse):
                seed, part = self._segment.adjoint(seeds, seed)
                derivative = derivative + part
            elif isinstance(action, EndReverse):
                break
        del self._store
        return derivative
