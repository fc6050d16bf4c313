"""The simulator on Firedrake's forms. An interval of its propagator is one time step."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.estimates.sizing import tape_megabytes
from elastoscope.mechanics.firedrake_engine.assembled.acceleration import Differences
from elastoscope.mechanics.firedrake_engine.assembled.explicit import ExplicitStepper
from elastoscope.mechanics.firedrake_engine.assembled.observation import Observation
from elastoscope.mechanics.firedrake_engine.assembled.stepper import States, TimeStepper
from elastoscope.mechanics.firedrake_engine.assembled.theta import ThetaStepper
from elastoscope.mechanics.firedrake_engine.assembled.verification import verify_kernels
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.firedrake_engine.elements.sensors import NodeSensors
from elastoscope.mechanics.simulator import Traces
from elastoscope.mechanics.taping.sweeps import CheckpointedSweep, Sweep, TapedSweep
from elastoscope.storage.scratch import scratch_array

# The checkpoints' part of the tape's budget. The rest is for the traces and the taped step.
_CHECKPOINT_SHARE = 0.7


@dataclass
class _AssembledPropagator:
    stepper: TimeStepper
    observation: Observation
    shot: int
    intervals: int

    def rest(self) -> Floats:
        return np.zeros((2, *self.stepper.body.free.shape))

    def advance(self, interval: int, state: Floats, record: Traces | None) -> Floats:
        following = self.stepper.advance(self.shot, interval, state)
        if record is not None:
            record[interval + 1] = self.observation.sample(following)
        return following

    def remember(self, interval: int, state: Floats, record: Traces | None) -> tuple[Floats, States]:
        following = self.advance(interval, state, record)
        return following, (state, following)

    def tangent(
        self, interval: int, memory: States, state_change: Floats, change: Coefficients, record: Traces
    ) -> Floats:
        following = self.stepper.tangent(self.shot, interval, memory, state_change, change)
        record[interval + 1] = self.observation.sample(following)
        return following

    def adjoint(self, interval: int, memory: States, state_seed: Floats, seeds: Traces) -> tuple[Floats, Coefficients]:
        return self.stepper.adjoint(
            self.shot, interval, memory, state_seed + self.observation.transposed(seeds[interval + 1])
        )


class AssembledSimulator:
    def __init__(self, body: Body, points: Floats, integral: bool, scratch: Path) -> None:
        self.body, self.scratch = body, scratch
        self.physics = body.physics
        verify_kernels(body)
        self.stepper = ExplicitStepper(body) if body.physics.time.scheme == "explicit" else ThetaStepper(body)
        self._observation = Observation(body, points, integral)
        self.sensors = self._observation.sensors
        self._differences = Differences(body.physics.time) if body.physics.observe.quantity == "acceleration" else None

    def as_observed(self, traces: Traces) -> Traces:
        """Turn the states' samples into the observed quantity, in place."""
        if self._differences:
            self._differences.apply(traces)
        return traces

    def as_sampled(self, seeds: Traces) -> Traces:
        """The transpose of `as_observed`, which leaves the seeds as they are."""
        if not self._differences:
            return seeds
        copy = self.new_traces()
        for step in range(len(seeds)):
            copy[step] = seeds[step]
        self._differences.apply(copy, transposed=True)
        return copy

    def set_coefficients(self, coefficients: Coefficients) -> None:
        self.stepper.set_coefficients(coefficients)

    def propagator(self, shot: int) -> _AssembledPropagator:
        return _AssembledPropagator(self.stepper, self._observation, shot, self.body.physics.time.steps)

    def new_traces(self) -> Traces:
        physics = self.body.physics
        shape = (physics.time.steps + 1, *self.sensors.shape)
        return scratch_array(shape, self.scratch, physics.solver.tape_memory_mb / 4)

    def states(self, shot: int, traces: Traces | None = None) -> Iterator[Floats]:
        """The state at every step from 0, without a tape."""
        propagator = self.propagator(shot)
        state = propagator.rest()
        yield state
        for step in range(propagator.intervals):
            state = propagator.advance(step, state, traces)
            yield state

    def forward(self, shot: int) -> Traces:
        traces = self.new_traces()
        for _ in self.states(shot, traces):
            pass
        return self.as_observed(traces)

    def linearise(self, shot: int) -> "_AssembledLinearisation":
        return _AssembledLinearisation(self, shot)

    def frames(self, shot: int, steps: range) -> Iterator[Floats]:
        vertices = NodeSensors(self.body, self.body.domain.geometry.vertices)
        for step, (displacement, _) in enumerate(self.states(shot)):
            if step in steps:
                yield vertices.whole(displacement[vertices.nodes])


class _AssembledLinearisation:
    def __init__(self, simulator: AssembledSimulator, shot: int) -> None:
        self._simulator, self._shot = simulator, shot
        self.traces = simulator.new_traces()
        propagator = simulator.propagator(shot)
        solver = simulator.body.physics.solver
        unknowns = simulator.body.space.dim()
        self.megabytes = tape_megabytes(unknowns, propagator.intervals)
        self.sweep: Sweep
        if self.megabytes <= solver.tape_memory_mb:
            self.sweep = TapedSweep(propagator, self.traces)
        elif solver.checkpoints == "disk":
            self.sweep = CheckpointedSweep(propagator, self.traces, propagator.intervals, simulator.scratch)
        else:
            state_megabytes = 16e-6 * unknowns
            snapshots = int(_CHECKPOINT_SHARE * solver.tape_memory_mb / state_megabytes)
            self.sweep = CheckpointedSweep(propagator, self.traces, snapshots)
        simulator.as_observed(self.traces)

    def tangent(self, change: Coefficients) -> Traces:
        traces = self._simulator.new_traces()
        self.sweep.tangent(self._simulator.stepper.own_part(change, self._shot), traces)
        return self._simulator.as_observed(traces)

    def adjoint(self, seeds: Traces) -> Coefficients:
        return self._simulator.stepper.whole(self.sweep.adjoint(self._simulator.as_sampled(seeds)), self._shot)
