"""A misfit of a flat array, as a pyadjoint.ReducedFunctional."""

from collections.abc import Sequence
from typing import Any, Protocol, cast

import numpy as np
import numpy_adjoint
from pyadjoint import (
    AdjFloat,
    Block,
    Control,
    ReducedFunctional,
    Tape,
    get_working_tape,
    no_annotations,
    set_working_tape,
)
from pyadjoint.optimization import optimization
from pyadjoint.overloaded_type import register_overloaded_type

from elastoscope.geometry.mesh import Floats

__all__ = ["no_annotations", "reduced_functional", "value_and_gradient"]


class MisfitTerm(Protocol):
    """A misfit whose value needs only a forward run."""

    def value(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...


class Vector(numpy_adjoint.ndarray):
    """pyadjoint's array, with the algebra that its Taylor test and its optimisers need."""

    @classmethod
    def _ad_init_object(cls, values: Any) -> "Vector":
        return cast(Vector, np.array(values).view(cls))

    def _ad_init_zero(self, dual: bool = False) -> "Vector":
        return self._ad_init_object(np.zeros(self.shape))

    def _ad_copy(self) -> "Vector":
        return self._ad_init_object(self)

    def _ad_add(self, other: Floats) -> "Vector":
        return self._ad_init_object(np.add(self, other))

    def _ad_mul(self, factor: float) -> "Vector":
        return self._ad_init_object(np.multiply(self, float(factor)))

    def _ad_dot(self, other: Floats, options: Any = None) -> float:
        return float(np.vdot(self, other))

    def _ad_dim(self) -> int:
        return int(self.size)

    def _ad_convert_riesz(self, value: Floats, riesz_map: Any = None) -> "Vector":
        return self._ad_init_object(value)

    @staticmethod
    def _ad_to_list(values: Floats) -> list[float]:
        return np.ravel(values).tolist()

    @staticmethod
    def _ad_assign_numpy(target: "Vector", source: Floats, offset: int) -> tuple["Vector", int]:
        end = offset + target.size
        return Vector._ad_init_object(source[offset:end]), end


register_overloaded_type(Vector, np.ndarray)
# pyadjoint has no tape until someone gives it one, as importing firedrake.adjoint does.
if get_working_tape() is None:
    set_working_tape(Tape())

_serialise_bounds = optimization.serialise_bounds


def _serialise_array_bounds(functional: Any, bounds: Any) -> Any:
    """pyadjoint's optimisers take a pair of arrays for the bounds of many controls. For one of ours, they are its."""
    control, *others = (control.control for control in functional.controls)
    if others or not isinstance(control, Vector) or len(bounds) != 2:
        return _serialise_bounds(functional, bounds)
    limits = np.empty((control.size, 2))
    for side, (bound, unbounded) in enumerate(zip(bounds, (-np.inf, np.inf), strict=True)):
        values = np.ravel(np.array(bound, dtype=float))
        if values.size not in (1, control.size):
            raise ValueError(f"a bound must be a number or have {control.size} entries, not {values.size}")
        limits[:, side] = np.where(np.isnan(values), unbounded, values)
    return limits


optimization.serialise_bounds = _serialise_array_bounds


class _MisfitBlock(Block):
    def __init__(self, term: MisfitTerm) -> None:
        super().__init__()
        self._term = term

    @no_annotations
    def value(self, x: Floats) -> float:
        return self._term.value(np.array(x, dtype=float))

    @no_annotations
    def gradient(self, x: Floats) -> Floats:
        return self._term.gradient(np.array(x, dtype=float))

    def recompute_component(self, inputs: Any, block_variable: Any, idx: int, prepared: Any) -> AdjFloat:
        return AdjFloat(self.value(inputs[0]))

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Floats:
        return float(adj_inputs[0]) * self.gradient(inputs[0])

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> float:
        return float(np.vdot(self.gradient(inputs[0]), tlm_inputs[0]))


class _OfPlainArrays(ReducedFunctional):
    def __call__(self, values: Any) -> AdjFloat:
        return super().__call__(Vector._ad_init_object(np.ravel(values).astype(float)))


class _SumBlock(Block):
    """pyadjoint's own sum is taped only while the user has annotation switched on."""

    def recompute_component(self, inputs: Any, block_variable: Any, idx: int, prepared: Any) -> AdjFloat:
        return AdjFloat(sum(map(float, inputs)))

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        return adj_inputs[0]

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> float:
        return sum(float(change) for change in tlm_inputs if change is not None)


def _taped(block: Block, dependencies: Sequence[Any], value: float) -> AdjFloat:
    for dependency in dependencies:
        block.add_dependency(dependency)
    output = AdjFloat(value)
    block.add_output(output.create_block_variable())
    get_working_tape().add_block(block)
    return output


def reduced_functional(terms: Sequence[MisfitTerm], start: Floats) -> ReducedFunctional:
    """The terms' sum, on pyadjoint's working tape, so that further terms can be taped beside it."""
    control = Vector._ad_init_object(start)
    values = [_taped(block, [control], block.value(start)) for block in map(_MisfitBlock, terms)]
    return _OfPlainArrays(_taped(_SumBlock(), values, sum(map(float, values))), Control(control))


def value_and_gradient(term: MisfitTerm, x: Floats) -> tuple[float, Floats]:
    """Through a functional on a tape of its own, which leaves the user's tape alone."""
    with set_working_tape(Tape()):
        functional = reduced_functional([term], x)
        return float(functional.functional), np.array(functional.derivative())
