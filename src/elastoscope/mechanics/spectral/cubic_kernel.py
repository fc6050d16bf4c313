"""The functions of cubic.c on NumPy's arrays. Q(u) is the force of the cubic energy, and quadratic in u."""

import ctypes
from collections.abc import Sequence

import numpy as np

from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mechanics.spectral.kernel import Addresses, CStruct, Kernel, Reals, aligned


def _stress_constants(moduli: Floats) -> Floats:
    """(height, term, 2, 5): those of cubic.c's `stress`, for the geometric part and for the material one."""
    lam, mu, a, b, c = np.moveaxis(moduli / 4, 2, 0)
    zero = np.zeros_like(lam)
    return np.array([[3 * mu, lam / 2, mu, lam + mu, zero], [a, b, zero, zero, c]]).transpose(2, 3, 0, 1)


class CubicKernel:
    def __init__(self, kernel: Kernel) -> None:
        assert kernel.form.cubic
        self._cubic = kernel.form.cubic
        self._dtype = kernel.dtype
        self._library = library = kernel.library
        pointer = ctypes.c_void_p
        for name, arguments in {
            "advance_both": [pointer, pointer, ctypes.c_double, ctypes.c_long, ctypes.c_long] + [pointer] * 6,
            "subtract_quadratic": [pointer, ctypes.c_double] + [pointer] * 2,
            "subtract_bilinear": [pointer, ctypes.c_double] + [pointer] * 3,
            "correlate_quadratic": [pointer] * 4,
        }.items():
            getattr(library, name).argtypes, getattr(library, name).restype = arguments, None

    def model(self, nodes: Indices, factors: Floats, substep: float) -> CStruct:
        """`nodes` is (batch, point, lane), and `factors` is (batch, point, factor, lane)."""
        cubic = self._cubic
        return CStruct(
            len(nodes),
            np.ascontiguousarray(nodes, dtype=np.int32),
            aligned(factors, self._dtype),
            aligned(cubic.folded[cubic.folded != 0], self._dtype),
            aligned(substep**2 * _stress_constants(cubic.moduli), self._dtype),
        )

    def advance_both(
        self, linear: CStruct, model: CStruct, strength: float, batches: range, states: Sequence[Addresses]
    ) -> None:
        """A substep of two waves, where the second also feels the strength times the first one's Q."""
        first, second = states
        self._library.advance_both(
            linear.address, model.address, strength, batches.start, batches.stop, *first, *second
        )

    def subtract_quadratic(self, model: CStruct, strength: float, u: Reals, q: Reals) -> None:
        """q −= strength · Q(u)"""
        self._library.subtract_quadratic(model.address, strength, u.ctypes.data, q.ctypes.data)

    def subtract_bilinear(self, model: CStruct, strength: float, u: Reals, v: Reals, q: Reals) -> None:
        """q −= strength · Q′(u) v. As the Hessian of an energy, Q′(u) is its own transpose."""
        self._library.subtract_bilinear(model.address, strength, u.ctypes.data, v.ctypes.data, q.ctypes.data)

    def correlate(self, model: CStruct, u: Reals, v: Reals, sums: Reals) -> None:
        """Add the derivatives of vᵀQ(u) by the factors to `sums`, which is (batch, point, term, 2, lane)."""
        self._library.correlate_quadratic(model.address, u.ctypes.data, v.ctypes.data, sums.ctypes.data)
