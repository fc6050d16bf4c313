"""PETSc's matrices applied to plain arrays of the values that this rank owns."""

from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.communicator import total
from elastoscope.mechanics.firedrake_engine.backend import fd, get_assembler


def dot(a: Floats, b: Floats) -> float:
    return total(float(np.vdot(a, b)))


class Matrix:
    def __init__(self, handle: Any) -> None:
        self.handle = handle
        self._right, self._left = handle.createVecs()

    def __matmul__(self, values: Floats) -> Floats:
        return self._apply(self.handle.mult, self._right, self._left, values)

    def transposed_times(self, values: Floats) -> Floats:
        return self._apply(self.handle.multTranspose, self._left, self._right, values)

    def _apply(self, multiply: Any, source: Any, target: Any, values: Floats) -> Floats:
        """A scalar matrix acts on each column, and one with blocks on the whole field."""
        if self.handle.getBlockSize() > 1:
            source.array_w[:] = values.ravel()
            multiply(source, target)
            return np.array(target.array_r).reshape(values.shape)
        product = np.empty((target.getLocalSize(), values.shape[1]))
        for column in range(values.shape[1]):
            source.array_w[:] = values[:, column]
            multiply(source, target)
            product[:, column] = target.array_r
        return product


def assembled(form: Any, mat_type: str = "aij") -> Matrix:
    return Matrix(fd.assemble(form, mat_type=mat_type).petscmat)


class Assembler:
    """A linear form that is assembled many times, without Firedrake's set-up for each."""

    def __init__(self, form: Any) -> None:
        self._assembler = get_assembler(form)
        self._tensor = self._assembler.allocate()

    def __call__(self) -> Floats:
        values = self._assembler.assemble(tensor=self._tensor).dat.data_ro
        return np.array(values).reshape(len(values), self._tensor.dat.cdim)
