"""The intervals of a propagator on a pyadjoint tape, one Block each."""

from typing import Any

from pyadjoint import Block, OverloadedType, Tape, set_working_tape

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.taping.propagator import Propagator, Record


class _Link(OverloadedType):
    """Carries derivatives from one block to the next. The values themselves are in the blocks' memories."""

    def _ad_create_checkpoint(self) -> "_Link":
        return self

    def _ad_restore_at_checkpoint(self, checkpoint: "_Link") -> "_Link":
        return checkpoint


class _IntervalBlock(Block):
    """(coefficients, state) → next state. A state's derivative is dropped once it has been passed on."""

    def __init__(self, propagator: Propagator, interval: int, memory: Any) -> None:
        super().__init__()
        self._propagator = propagator
        self._interval = interval
        self._memory = memory
        self.record: Record = None

    def prepare_evaluate_adj(self, inputs: Any, adj_inputs: list[Floats], relevant_dependencies: Any) -> Any:
        self.get_outputs()[0].adj_value = None
        state, coefficients = self._propagator.adjoint(self._interval, self._memory, adj_inputs[0], self.record)
        return coefficients, state

    def evaluate_adj_component(self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any) -> Any:
        return prepared[idx]

    def evaluate_tlm_component(self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any) -> Any:
        change, state_change = tlm_inputs
        self.get_dependencies()[1].tlm_value = None
        return self._propagator.tangent(self._interval, self._memory, state_change, change, self.record)


class Segment:
    """The intervals from `first` to `last`, taped. The samples go to `record`."""

    def __init__(
        self, propagator: Propagator, first: int, last: int, state: Floats, record: Record | None = None
    ) -> None:
        self._tape = Tape()
        self._control = _Link().create_block_variable()
        self._start = _Link().create_block_variable()
        self._end = self._start
        with set_working_tape(self._tape):
            for interval in range(first, last):
                state, memory = propagator.remember(interval, state, record)
                block = _IntervalBlock(propagator, interval, memory)
                block.add_dependency(self._control.output)
                block.add_dependency(self._end.output)
                self._end = _Link().create_block_variable()
                block.add_output(self._end)
                self._tape.add_block(block)
        self.final_state = state

    def _hand_out(self, record: Record) -> None:
        for block in self._tape.get_blocks():
            block.record = record

    def tangent(self, change: Coefficients, state_change: Floats, record: Record) -> Floats:
        """Write the samples' derivatives to `record`, and return that of the final state."""
        self._hand_out(record)
        self._control.tlm_value, self._start.tlm_value = change, state_change
        self._tape.evaluate_tlm()
        final = self._end.tlm_value
        self._tape.reset_tlm_values()
        self._hand_out(None)
        return final

    def adjoint(self, seeds: Record, state_seed: Floats) -> tuple[Floats, Coefficients]:
        """The derivatives of Σ seed · sample + state_seed · final state, by the first state and by the coefficients."""
        self._hand_out(seeds)
        self._end.adj_value = state_seed
        self._tape.evaluate_adj()
        derivatives = self._start.adj_value, self._control.adj_value
        self._tape.reset_variables()
        self._hand_out(None)
        return derivatives

    def __del__(self) -> None:
        # A block and its outputs refer to each other, so the memories would wait for the cycle collector.
        for block in self._tape.get_blocks():
            block._memory = None
