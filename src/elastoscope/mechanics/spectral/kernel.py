"""kernel.c, written out for one discrete model, and its functions on NumPy's arrays. Needs no Firedrake."""

import ctypes
import itertools
import math
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral import compiler

Reals = NDArray[Any]
"""In the kernel's precision."""

_ALIGNMENT = 64
# Entries of the stiffness that are zero by symmetry come out as rounding errors below this share of the largest.
_ROUNDING = 1e-13


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Reals:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, dtype=np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: Any, dtype: Any) -> Reals:
    copy = aligned_zeros(np.shape(values), dtype)
    copy[...] = values
    return copy


class Structure:
    """A C structure of a count and pointers, which keeps its arrays alive."""

    def __init__(self, count: int, *arrays: Reals) -> None:
        self._arrays = arrays
        self._fields = np.array([count, *(array.ctypes.data for array in arrays)], dtype=np.int64)
        self.address = self._fields.ctypes.data


@dataclass(frozen=True)
class NodeUpdate:
    """u += gain · q and q *= keep, for the shapes that may move."""

    gain: Floats
    keep: Floats
    support: np.ndarray
    moving: Floats
    """(support, shape)"""


class Kernel:
    """`slopes` differentiates along a line of nodes, and `matrices` are the terms' as (term, 3, shape, 3, shape)."""

    def __init__(self, slopes: Floats, matrices: Floats, precision: str) -> None:
        self.slopes = slopes
        self.dtype: np.dtype[Any] = np.dtype(np.float32 if precision == "single" else np.float64)
        self._pattern = np.abs(matrices) > _ROUNDING * np.abs(matrices).max()
        self.matrices = matrices * self._pattern
        count, group = connected_components(self._pattern.any(axis=(0, 1, 3)))
        self._groups = [np.flatnonzero(group == index) for index in range(count)]
        self.lanes = compiler.vector_bytes() // self.dtype.itemsize
        self.shapes = matrices.shape[2]
        self.stride = self.lanes * math.ceil(self.shapes / self.lanes)
        self._bind(compiler.load(self._source(), self._is_right))

    def _is_right(self, library: ctypes.CDLL) -> bool:
        from elastoscope.mechanics.spectral.proof import agrees_with_numpy

        self._bind(library)
        return agrees_with_numpy(self)

    def _bind(self, library: ctypes.CDLL) -> None:
        pointer, count = ctypes.c_void_p, ctypes.c_long
        for name, arguments in {
            "substep": [pointer] * 3,
            "move_nodes": [pointer, count, count, pointer, pointer],
            "subtract_forces": [pointer] * 3,
            "correlate": [pointer] * 4,
            "add_products": [count] + [pointer] * 3,
            "blend": [count, ctypes.c_double] + [pointer] * 3,
            "inject": [pointer] * 3,
            "sample": [pointer] * 3,
        }.items():
            getattr(library, name).argtypes, getattr(library, name).restype = arguments, None
        self._library = library

    def _source(self) -> str:
        single = self.dtype == np.float32
        slopes = ", ".join(f"{{{', '.join(f'{value:.15e}' for value in row.round(14))}}}" for row in self.slopes)
        sizes = {
            "N": len(self.slopes),
            "SHAPES": self.shapes,
            "STRIDE": self.stride,
            "LANES": self.lanes,
            "TERMS": len(self.matrices),
            "LARGEST": max(map(len, self._groups)),
        }
        firsts = np.cumsum([0, *map(len, self._groups)])
        lines = [
            f"typedef {'float' if single else 'double'} real;",
            f"typedef {'int' if single else 'long long'} whole;",
            *(f"#define {name} {size}" for name, size in sizes.items()),
            f"static const real SLOPES[N][N] = {{{slopes}}};",
            f"static const int FIRST[] = {{{', '.join(map(str, firsts))}}};",
            f"static const int MEMBER[] = {{{', '.join(map(str, np.concatenate(self._groups)))}}};",
            f"#define EACH_GROUP(work) {' '.join(f'work({group})' for group in range(len(self._groups)))}",
            *self._transpose_macros(),
            f"#define FLUX {self._flux()}",
            resources.files(__package__).joinpath("kernel.c").read_text(encoding="utf-8"),
        ]
        return "\n".join(lines)

    def _transpose_macros(self) -> list[str]:
        """A square is transposed by swapping its off-diagonal blocks, at every size of block."""
        lanes, lines, stages = self.lanes, [], []
        for size in 2 ** np.arange(lanes.bit_length() - 1):
            low = [lanes + lane - size if lane & size else lane for lane in range(lanes)]
            lines.append(f"#define LOW_{size} {', '.join(map(str, low))}")
            lines.append(f"#define HIGH_{size} {', '.join(str(index + size) for index in low)}")
            stages.append(f"SWAP_BLOCKS({size}, LOW_{size}, HIGH_{size})")
        return [*lines, f"#define TRANSPOSE {' '.join(stages)}"]

    def _flux(self) -> str:
        """Only the entries that are not zero. Their values come at run time, so one kernel serves all metals."""
        places = np.cumsum(self._pattern).reshape(self._pattern.shape) - 1
        branches = []
        for (group, members), term in itertools.product(enumerate(self._groups), range(len(self.matrices))):
            own = np.ix_(np.arange(3), members, np.arange(3), members)
            statements = [
                f"s[{d}][{m}] += C[{places[term][own][d, m, e, n]}] * g[{e}][{n}];"
                for d, m, e, n in np.argwhere(self._pattern[term][own])
            ]
            branches.append(f"if (group == {group} && term == {term}) {{ {' '.join(statements)} }}")
        return " ".join(branches)

    def padded(self, values: Floats) -> Reals:
        """From (…, shape) to (…, stride)."""
        field = aligned_zeros((*values.shape[:-1], self.stride), self.dtype)
        field[..., : self.shapes] = values
        return field

    def model(
        self, nodes: np.ndarray, finished: np.ndarray, factors: Floats, substep: float, update: NodeUpdate
    ) -> Structure:
        """`nodes` is (batch, point, lane), and `factors` is (batch, point, term, lane)."""
        return Structure(
            len(nodes),
            np.ascontiguousarray(nodes, dtype=np.int32),
            finished.astype(np.int32),
            aligned(factors, self.dtype),
            (substep**2 * self.matrices[self._pattern]).astype(self.dtype),
            update.gain.astype(self.dtype),
            update.keep.astype(self.dtype),
            update.support.astype(np.int32),
            self.padded(update.moving),
        )

    def port(self, nodes: np.ndarray, kinds: np.ndarray, profiles: Floats) -> Structure:
        """Row r pushes or reads the node `nodes[r]` with the profile `profiles[kinds[r]]`."""
        return Structure(len(nodes), nodes.astype(np.int32), kinds.astype(np.int32), self.padded(profiles))

    def substep(self, model: Structure, u: Reals, q: Reals) -> None:
        self._library.substep(model.address, u.ctypes.data, q.ctypes.data)

    def move_nodes(self, model: Structure, first: int, last: int, u: Reals, q: Reals) -> None:
        self._library.move_nodes(model.address, first, last, u.ctypes.data, q.ctypes.data)

    def subtract_forces(self, model: Structure, u: Reals, q: Reals) -> None:
        self._library.subtract_forces(model.address, u.ctypes.data, q.ctypes.data)

    def correlate(self, model: Structure, u: Reals, v: Reals, sums: Reals) -> None:
        self._library.correlate(model.address, u.ctypes.data, v.ctypes.data, sums.ctypes.data)

    def add_products(self, a: Reals, b: Reals, sums: Reals) -> None:
        self._library.add_products(len(a), a.ctypes.data, b.ctypes.data, sums.ctypes.data)

    def blend(self, own: float, target: Reals, other: Reals, source: Reals) -> None:
        """target = own · target + other[node] · source"""
        self._library.blend(len(target), own, target.ctypes.data, other.ctypes.data, source.ctypes.data)

    def inject(self, port: Structure, amplitudes: Reals, q: Reals) -> None:
        self._library.inject(port.address, amplitudes.ctypes.data, q.ctypes.data)

    def sample(self, port: Structure, u: Reals, values: Reals) -> None:
        self._library.sample(port.address, u.ctypes.data, values.ctypes.data)
