"""A misfit of a flat array, as a pyadjoint.ReducedFunctional."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import numpy_adjoint
from pyadjoint import AdjFloat, Block, Control, ReducedFunctional, get_working_tape, no_annotations
from pyadjoint.overloaded_type import register_overloaded_type

from elastoscope.geometry.mesh import Floats

__all__ = ["no_annotations", "reduced_functional"]

ValueAndGradient = Callable[[Floats], tuple[float, Floats]]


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


class _MisfitBlock(Block):
    """One forward and one adjoint run give the value and the gradient, which are kept for that point."""

    def __init__(self, evaluate: ValueAndGradient) -> None:
        super().__init__()
        self._evaluate = no_annotations(evaluate)
        self._x: Floats | None = None

    def at(self, x: Floats) -> tuple[float, Floats]:
        if self._x is None or not np.array_equal(x, self._x):
            plain = np.array(x, dtype=float)
            self._found, self._x = self._evaluate(plain), plain
        return self._found

    def recompute_component(self, inputs: Any, block_variable: Any, idx: int, prepared: Any) -> AdjFloat:
        return AdjFloat(self.at(inputs[0])[0])

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Floats:
        return float(adj_inputs[0]) * self.at(inputs[0])[1]

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> float:
        return float(np.vdot(self.at(inputs[0])[1], tlm_inputs[0]))


class _OfPlainArrays(ReducedFunctional):
    def __call__(self, values: Any) -> AdjFloat:
        return super().__call__(Vector._ad_init_object(np.ravel(values).astype(float)))


def reduced_functional(evaluate: ValueAndGradient, start: Floats) -> ReducedFunctional:
    """On pyadjoint's working tape, so that further terms can be taped beside it."""
    control, block = Vector._ad_init_object(start), _MisfitBlock(evaluate)
    block.add_dependency(control)
    value = AdjFloat(block.at(start)[0])
    block.add_output(value.create_block_variable())
    get_working_tape().add_block(block)
    return _OfPlainArrays(value, Control(control))
