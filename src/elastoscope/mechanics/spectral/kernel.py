"""The compiled kernel of one form, and its functions on NumPy's arrays."""

import ctypes
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mechanics.spectral.form import Form
from elastoscope.mechanics.spectral.source import RowLayout

Reals = NDArray[Any]
"""In the kernel's precision."""

Addresses = tuple[int, int, int]
"""Of a state's u, q and w. Looking them up at each substep would show in its time."""

_ALIGNMENT = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Reals:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, dtype=np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: Any, dtype: Any) -> Reals:
    copy = aligned_zeros(np.shape(values), dtype)
    copy[...] = values
    return copy


class CStruct:
    """A C structure of a count and pointers, which keeps its arrays alive."""

    def __init__(self, count: int, *arrays: Reals) -> None:
        self._arrays = arrays
        self._fields = np.array([count, *(array.ctypes.data for array in arrays)], dtype=np.int64)
        self.address = self._fields.ctypes.data


class Aperture(CStruct):
    """Row r pushes or reads the node `nodes[r]` with the profile `profiles[kinds[r]]`. The nodes rise."""

    def __init__(self, nodes: np.ndarray, kinds: np.ndarray, profiles: Reals) -> None:
        super().__init__(len(nodes), nodes, kinds, profiles)
        self._parts: dict[range, tuple[slice, Aperture] | None] = {}

    def part(self, span: range) -> "tuple[slice, Aperture] | None":
        """The rows on these nodes, and their own aperture. None if there are none."""
        if span not in self._parts:
            nodes, kinds, profiles = self._arrays
            rows = slice(*np.searchsorted(nodes, [span.start, span.stop]).tolist())
            self._parts[span] = (rows, Aperture(nodes[rows], kinds[rows], profiles)) if rows.stop > rows.start else None
        return self._parts[span]


@dataclass(frozen=True)
class Batches:
    """Cells, with one in each lane."""

    nodes: Indices
    """(batch, point, lane)"""
    finished: Indices
    """Batch b is the last to touch the nodes from finished[b] to finished[b + 1]."""
    kinds: Indices
    """(batch, lane): which of the form's matrices each cell has."""


@dataclass(frozen=True)
class NodeUpdate:
    """u += gain · q and q *= keep, for the shapes that may move."""

    gain: Floats
    """(node, 1) or, with a taper, (node, shape)."""
    keep: Floats
    support: Indices
    moving: Floats
    """(support, shape)"""
    lead: float
    """The viscosity's time, in substeps."""


class Kernel:
    """A state is an array (field, node, stride) of u, q and, in a viscous body, w. steps.c says what they are."""

    def __init__(self, form: Form, layout: RowLayout, library: ctypes.CDLL) -> None:
        """`library` is compiled from this form and layout, as `build_kernel` does."""
        self.form = form
        self.shapes = form.shapes
        self.state_fields = 2 + form.viscous
        self.dtype = layout.dtype
        self.lanes = layout.lanes
        self.stride = layout.stride
        self._bind(library)

    def _bind(self, library: ctypes.CDLL) -> None:
        pointer = ctypes.c_void_p
        count = ctypes.c_long
        for name, arguments in {
            "advance": [pointer, count, count] + [pointer] * 3,
            "move_nodes": [pointer, count, count] + [pointer] * 3,
            "subtract_forces": [pointer] * 3,
            "correlate": [pointer] * 4,
            "add_products": [count] + [pointer] * 3,
            "subtract_from": [count] + [pointer] * 3,
            "inject": [pointer] * 3,
            "sample": [pointer] * 3,
        }.items():
            getattr(library, name).argtypes, getattr(library, name).restype = arguments, None
        self.library = library

    def padded(self, values: Floats) -> Reals:
        """Pad the last axis from the shapes to the stride."""
        field = aligned_zeros((*values.shape[:-1], self.stride), self.dtype)
        field[..., : self.shapes] = values
        return field

    def _moduli(self, kinds: Indices, substep: float) -> Floats:
        form = self.form
        moduli = substep**2 * form.matrices[:, form.pattern]
        if form.dimension == 3:
            return np.asarray(moduli[kinds].swapaxes(1, 2))
        return moduli[0] if form.taper is None else np.append(moduli, form.taper[form.taper != 0])

    def model(self, batches: Batches, factors: Floats, substep: float, update: NodeUpdate) -> CStruct:
        """`factors` is (batch, point, factor, lane)."""
        return CStruct(
            len(batches.nodes),
            np.ascontiguousarray(batches.nodes, dtype=np.int32),
            batches.finished.astype(np.int32),
            aligned(factors, self.dtype),
            aligned(self._moduli(batches.kinds, substep), self.dtype),
            aligned(update.gain, self.dtype) if self.form.taper is None else self.padded(update.gain),
            update.keep.astype(self.dtype),
            update.support.astype(np.int32),
            self.padded(update.moving),
            np.array([update.lead], self.dtype),
        )

    def aperture(self, nodes: np.ndarray, kinds: np.ndarray, profiles: Floats) -> Aperture:
        return Aperture(nodes.astype(np.int32), kinds.astype(np.int32), self.padded(profiles))

    def strained(self, state: Reals) -> Reals:
        """The field that the stresses come from."""
        return state[2 * self.form.viscous]

    def addresses(self, state: Reals) -> Addresses:
        first = state.ctypes.data
        apart = state.strides[0]
        return first, first + apart, first + 2 * self.form.viscous * apart

    def advance(self, model: CStruct, first_batch: int, last_batch: int, state: Addresses) -> None:
        self.library.advance(model.address, first_batch, last_batch, *state)

    def move_nodes(self, model: CStruct, first: int, last: int, state: Addresses) -> None:
        self.library.move_nodes(model.address, first, last, *state)

    def subtract_forces(self, model: CStruct, u: Reals, q: Reals) -> None:
        self.library.subtract_forces(model.address, u.ctypes.data, q.ctypes.data)

    def correlate(self, model: CStruct, u: Reals, v: Reals, sums: Reals) -> None:
        self.library.correlate(model.address, u.ctypes.data, v.ctypes.data, sums.ctypes.data)

    def add_products(self, a: Reals, b: Reals, sums: Reals) -> None:
        self.library.add_products(len(a), a.ctypes.data, b.ctypes.data, sums.ctypes.data)

    def subtract_from(self, target: Reals, factors: Reals, source: Reals) -> None:
        """target = factors[node] · source − target"""
        self.library.subtract_from(len(target), target.ctypes.data, factors.ctypes.data, source.ctypes.data)

    def inject(self, aperture: Aperture, amplitudes: Reals, q: Reals) -> None:
        self.library.inject(aperture.address, amplitudes.ctypes.data, q.ctypes.data)

    def sample(self, aperture: Aperture, u: Reals, values: Reals) -> None:
        self.library.sample(aperture.address, u.ctypes.data, values.ctypes.data)
