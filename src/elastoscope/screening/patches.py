"""Fit sound waves to small overlapping patches of a field.

In a sound patch, whatever the sources and echoes, the field u of one frequency is a sum of plane waves E a. The fit
minimises ‖u − E a‖² + ε‖a‖² over the patch's valid points. With all points valid its result is B Bᴴ u, where
B = E V (Λ + ε)^−½ comes from Eᴴ E = V Λ Vᴴ. With the rows A of B missing, it is B (I − Aᴴ A)⁻¹ Bᴴ u.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.screening import PATCH
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.tapers import tukey_image
from elastoscope.mechanics.plate.modes import Waves

_DIAGONALS = (math.pi / 4, 3 * math.pi / 4)


def plane_waves(waves: Waves, size: tuple[int, int], pitch: Floats) -> np.ndarray:
    """B, as (point of the patch, pattern)."""
    exponents = np.concatenate([sign * (waves.decays + 1j * waves.wavenumbers) for sign in (1, -1)])
    directions = np.tile(waves.directions, 2)
    x, y = (
        np.exp(np.outer(step * (np.arange(count) - (count - 1) / 2), exponents * part(directions)))
        for count, step, part in zip(size, pitch, (np.cos, np.sin), strict=True)
    )
    x = x * np.sqrt(np.tile(waves.visibilities, 2))
    squares, vectors = np.linalg.eigh((x.conj().T @ x) * (y.conj().T @ y))
    ridge = PATCH.ridge * squares[-1]
    kept = squares > ridge / 30
    columns = (x[:, None] * y).reshape(-1, len(exponents))
    return np.asarray(columns @ (vectors[:, kept] / np.sqrt(squares[kept] + ridge)), dtype=np.complex64)


def patch_size(middle: Waves, highest: Waves, raster: Raster, fill: float = 1.0) -> tuple[int, int]:
    """Return the size in points, for the waves in the band's middle and at its top.

    Several modes, a coarse pitch or a low share `fill` of nodes with a point need a wider patch, or the waves would fit
    anything.
    """
    width = PATCH.width * math.sqrt(middle.count) * 2 * math.pi / middle.slowest.max()
    while True:
        x, y = np.minimum(np.round(width / raster.pitch), raster.shape).astype(int).tolist()
        taken = np.sum(np.abs(plane_waves(highest, (x, y), raster.pitch)) ** 2)
        if taken <= PATCH.most_taken * fill * x * y or (x, y) == raster.shape:
            return x, y
        width *= 1.1


def rectangle_of(corners: Floats, raster: Raster) -> tuple[slice, slice]:
    """The nodes between two corners, which count from the first node."""
    first, last = np.clip(corners / raster.pitch + [[-0.5], [1.5]], 0, raster.shape).astype(int).tolist()
    return slice(first[0], last[0]), slice(first[1], last[1])


@dataclass(frozen=True)
class ScatteredWave:
    """A hole's or a crack's own waves. Beyond `box` they are sound ones, so only the patches within it need them."""

    box: tuple[slice, slice]
    fields: np.ndarray
    """(frequency, x, y)"""


@dataclass(frozen=True)
class _Gaps:
    """Patches with about as many gaps each. `points` is (patch, gap), filled up with a point beyond the last."""

    patches: Indices
    points: Indices


class Patches:
    """Rectangles of `size` points that cover a grid. The outer ones end at its rim."""

    def __init__(
        self,
        valid: np.ndarray,
        size: tuple[int, int],
        pitch: Floats,
        sides: Sequence[Sequence[int]] = ((), ()),
        left_out: np.ndarray | None = None,
        lit: np.ndarray | None = None,
        scattered: Sequence[ScatteredWave] = (),
    ) -> None:
        """Further patches start and end at the lines `sides`. `left_out` has an entry for each pair of `centres`.

        Gaps that are `lit` do not count against a patch.
        """
        self._lit = valid if lit is None else lit
        self._scattered = scattered
        self.size = size
        self.pitch = pitch
        self._valid = valid
        self._sides = sides
        starts = [_starts(whole, count, abut) for whole, count, abut in zip(valid.shape, size, sides, strict=True)]
        self.centres = [start + (count - 1) / 2 for start, count in zip(starts, size, strict=True)]
        """Along x and along y, in steps of the grid."""
        corners = np.add.outer(starts[0] * valid.shape[1], starts[1])
        points = corners[..., None] + np.add.outer(np.arange(size[0]) * valid.shape[1], np.arange(size[1])).ravel()
        self.used = self._lit.ravel()[points].mean(axis=2) >= 1 - PATCH.most_gaps
        """For each pair of `centres`."""
        if left_out is not None:
            self.used &= ~left_out
        self._points = points[self.used]
        self._known = valid.ravel()[self._points]
        self._gaps = _grouped(~self._known)
        self._weights = tukey_image(size, 1).ravel()
        self._cover = self._summed(np.broadcast_to(self._weights, self._points.shape))

    @property
    def covered(self) -> np.ndarray:
        return np.asarray(self._cover > 0)

    @property
    def middles(self) -> Floats:
        """(patch, 2): of those that are used, from the grid's first point."""
        return np.asarray(np.stack(np.meshgrid(*self.centres, indexing="ij"), axis=-1)[self.used] * self.pitch)

    def holding(self, marked: np.ndarray) -> np.ndarray:
        """For each patch that is used, whether it holds a marked point."""
        return np.asarray(marked.ravel()[self._points].any(axis=1))

    def without(self, spoilt: np.ndarray) -> "Patches":
        """`spoilt` has an entry for each patch that is used."""
        if not spoilt.any():
            return self
        left_out = ~self.used
        left_out[self.used] = spoilt
        return Patches(self._valid, self.size, self.pitch, self._sides, left_out, self._lit, self._scattered)

    def _summed(self, values: np.ndarray) -> Floats:
        sums = np.bincount(self._points.ravel(), values.ravel(), self._valid.size)
        return np.asarray(sums, dtype=float).reshape(self._valid.shape)

    def _blended(self, values: np.ndarray) -> Floats:
        """Blend real values (patch, point) on the grid. A patch counts most in its middle."""
        return np.asarray(self._summed(values * self._weights) / np.where(self.covered, self._cover, 1))

    def cut(self, fields: np.ndarray, index: int) -> np.ndarray:
        """One of the fields as (patch, point), without the features' own waves and with 0 in the gaps."""
        return np.asarray((fields[index].ravel()[self._points] - self._of_features(index)) * self._known)

    def _of_features(self, index: int) -> np.ndarray | float:
        if not self._scattered:
            return 0.0
        values = np.zeros((len(self._points), *self.size), dtype=np.complex64)
        corners = np.array(np.divmod(self._points[:, 0], self._valid.shape[1])).T
        for wave in self._scattered:
            views = np.lib.stride_tricks.sliding_window_view(wave.fields[index], self.size)
            steps = corners - [span.start for span in wave.box]
            inside = np.all((steps >= 0) & (steps < views.shape[:2]), axis=1)
            values[inside] += views[*steps[inside].T]
        return values.reshape(self._points.shape)

    def _solved(self, basis: np.ndarray, products: np.ndarray) -> np.ndarray:
        """(I − Aᴴ A)⁻¹ Bᴴ u, for `products` Bᴴ u as (patch, pattern)."""
        rows = np.vstack([basis, np.zeros(basis.shape[1])])
        solved = products.copy()
        for group in self._gaps:
            missing = rows[group.points]
            adjoint = missing.conj().swapaxes(1, 2)
            right = products[group.patches, :, None]
            if missing.shape[1] < missing.shape[2]:
                # By Woodbury's identity, a system of the gaps' number serves.
                right = right + adjoint @ np.linalg.solve(np.eye(missing.shape[1]) - missing @ adjoint, missing @ right)
            else:
                right = np.linalg.solve(np.eye(missing.shape[2]) - adjoint @ missing, right)
            solved[group.patches] = right[..., 0]
        return solved

    def left(self, values: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """What the sound waves leave of `cut`'s values."""
        return np.asarray((values - self._solved(basis, values @ basis.conj()) @ basis.T) * self._known)

    def fitted(
        self, fields: np.ndarray, index: int, bases: Sequence[np.ndarray], chosen: Indices | int = 0
    ) -> np.ndarray:
        """The sound wave on the grid, also in the gaps, with each patch's chosen basis. It is 0 where none covers."""
        values = self.cut(fields, index)
        waves = np.zeros_like(values)
        for number, basis in enumerate(bases):
            using = chosen == number if bases[1:] else slice(None)
            waves[using] = self._solved(basis, values @ basis.conj())[using] @ basis.T
        waves += self._of_features(index)
        return np.asarray(self._blended(waves.real) + 1j * self._blended(waves.imag), dtype=np.complex64)

    def unexplained(self, values: np.ndarray, basis: np.ndarray) -> Floats:
        """The least ‖u − E a‖² + ε‖a‖² for each degree of freedom that is left, from `cut`'s values."""
        products = values @ basis.conj()
        explained = np.sum(products.conj() * self._solved(basis, products), axis=1, dtype=complex).real
        freedom = self._known.sum(axis=1) - np.sum(np.abs(basis) ** 2)
        return np.asarray((squares_of(values) - explained) / np.maximum(freedom, 1))

    def freedom(self, basis: np.ndarray) -> Floats:
        """Map the share of a point's own value that the fit leaves over. It falls towards the rim."""
        return self._blended(self._known * (1 - np.sum(np.abs(basis) ** 2, axis=1)))

    def left_of_detuning(self, waves: Waves, basis: np.ndarray) -> Floats:
        """Map the power that the fit leaves of k ∂u/∂k, for A0 along the diagonals. It rises at the rim."""
        x, y = (step * np.arange(count) for step, count in zip(self.pitch, self._valid.shape, strict=True))
        power = np.zeros(self._valid.shape)
        for angle in _DIAGONALS:
            phases = waves.slowest_along(np.array(angle)) * np.add.outer(x * math.cos(angle), y * math.sin(angle))
            wave = np.exp(1j * phases).astype(np.complex64).ravel()[self._points]
            # The phase at a patch's middle only scales a sound wave.
            patch_phases = phases[: self.size[0], : self.size[1]].ravel().astype(np.float32)
            left = self.left((patch_phases - patch_phases.mean()) * wave * self._known, basis)
            power += self._blended(left.real) ** 2 + self._blended(left.imag) ** 2
        return power / len(_DIAGONALS)


def _starts(whole: int, count: int, sides: Sequence[int]) -> Indices:
    even = np.linspace(0, whole - count, math.ceil(PATCH.overlap * (whole - count) / count) + 1).round()
    return np.unique(np.concatenate([even, sides, np.subtract(sides, count)]).clip(0, whole - count)).astype(np.int64)


def sides_of(boxes: np.ndarray) -> list[list[int]]:
    """Find along x and along y the first line within each of a mask's rectangles, and the first one beyond it."""
    return [(np.flatnonzero(np.diff(boxes, axis=axis).any(axis=1 - axis)) + 1).tolist() for axis in (0, 1)]


def squares_of(values: np.ndarray) -> Floats:
    """‖u‖² for each patch."""
    parts = values.view(np.float32)
    return np.asarray(np.einsum("pn,pn->p", parts, parts, dtype=float))


def _grouped(missing: np.ndarray) -> list[_Gaps]:
    counts = missing.sum(axis=1)
    widths = np.where(counts > 0, 2 ** np.ceil(np.log2(np.maximum(counts, 1))), 0).astype(int)
    groups = []
    for width in np.unique(widths[widths > 0]):
        patches = np.flatnonzero(widths == width)
        first = np.argsort(~missing[patches], axis=1, kind="stable")[:, :width]
        groups.append(_Gaps(patches, np.where(np.take_along_axis(missing[patches], first, 1), first, missing.shape[1])))
    return groups
