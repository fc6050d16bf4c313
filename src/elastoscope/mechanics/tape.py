"""Time steps on a pyadjoint tape, one Block each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyadjoint import Block, OverloadedType, Tape, set_working_tape

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.observation import Observation
from elastoscope.mechanics.stepper import Stepper

# An array (step, point, component) in memory or on disk.
Traces = Any


@dataclass(frozen=True)
class Shot:
    stepper: Stepper
    observation: Observation
    number: int

    @property
    def steps(self) -> int:
        return self.stepper.body.physics.time.steps

    def rest(self) -> Floats:
        return np.zeros((2, *self.stepper.body.free.shape))

    def states(self) -> Iterator[Floats]:
        """The state at every step from 0, without a tape."""
        state = self.rest()
        yield state
        for n in range(self.steps):
            state = self.stepper.advance(self.number, n, state)
            yield state


class _Value(OverloadedType):
    """An array that is never changed, so it is its own checkpoint."""

    def __init__(self, array: Floats | None = None) -> None:
        super().__init__()
        self.array = array

    def _ad_create_checkpoint(self) -> "_Value":
        return self

    def _ad_restore_at_checkpoint(self, checkpoint: "_Value") -> "_Value":
        return checkpoint


class _StepBlock(Block):
    """(coefficients, state) → (next state, its sample). A state's derivative is dropped once it has been passed on."""

    def __init__(self, shot: Shot, n: int) -> None:
        super().__init__()
        self._shot, self._n = shot, n

    def _arguments(self, inputs: Any) -> tuple[int, int, tuple[Floats, Floats]]:
        return self._shot.number, self._n, (inputs[1].array, self.get_outputs()[0].saved_output.array)

    def prepare_evaluate_adj(self, inputs: list[_Value], adj_inputs: list[Floats], relevant_dependencies: Any) -> Any:
        seed = adj_inputs[0] + self._shot.observation.transposed(adj_inputs[1])
        for output in self.get_outputs():
            output.adj_value = None
        state, coefficients = self._shot.stepper.adjoint(*self._arguments(inputs), seed)
        return coefficients, state

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any
    ) -> Floats:
        return prepared[idx]

    def prepare_evaluate_tlm(self, inputs: list[_Value], tlm_inputs: list[Floats], relevant_outputs: Any) -> Any:
        self.get_dependencies()[1].tlm_value = None
        state = self._shot.stepper.tangent(*self._arguments(inputs), tlm_inputs[1], tlm_inputs[0])
        return state, self._shot.observation.sample(state)

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any
    ) -> Floats:
        return prepared[idx]


class Segment:
    """The steps from `first` to `last`, taped. The samples go to `traces`."""

    def __init__(self, shot: Shot, first: int, last: int, state: Floats, traces: Traces | None = None) -> None:
        self._tape = Tape()
        self._samples = {}
        self._control, self._start = _Value().create_block_variable(), _Value(state).create_block_variable()
        self._end = self._start
        with set_working_tape(self._tape):
            for n in range(first, last):
                block = _StepBlock(shot, n)
                block.add_dependency(self._control.output)
                block.add_dependency(self._end.output)
                state = shot.stepper.advance(shot.number, n, state)
                if traces is not None:
                    traces[n + 1] = shot.observation.sample(state)
                self._end, self._samples[n + 1] = (
                    _Value(state).create_block_variable(),
                    _Value().create_block_variable(),
                )
                block.add_output(self._end)
                block.add_output(self._samples[n + 1])
                self._tape.add_block(block)
        self.final_state = state

    def tangent(self, change: Floats, state_change: Floats, traces: Traces) -> Floats:
        """Write the samples' derivatives to `traces`, and return that of the final state."""
        self._control.tlm_value, self._start.tlm_value = change, state_change
        self._tape.evaluate_tlm()
        for n, sample in self._samples.items():
            traces[n] = sample.tlm_value
        final = self._end.tlm_value
        self._tape.reset_tlm_values()
        return final

    def adjoint(self, seeds: Traces, state_seed: Floats) -> tuple[Floats, Floats]:
        """The derivatives of Σ seed · sample + state_seed · final state, by the first state and by the coefficients."""
        self._end.adj_value = state_seed
        for n, sample in self._samples.items():
            sample.adj_value = seeds[n]
        self._tape.evaluate_adj()
        derivatives = self._start.adj_value, self._control.adj_value
        self._tape.reset_variables()
        return derivatives
