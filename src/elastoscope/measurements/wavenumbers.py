"""Frequency–wavenumber analysis: the wavenumbers that an area scan holds at each frequency.

In a sound plate the field of one frequency is u(x) = Σ aⱼ exp(i k dⱼ·x), with directions dⱼ all round. The wavenumber k
is the one for which that sum, fitted by least squares, explains most of the field.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, optimize

from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.tapers import tukey, tukey_image

# Plane waves that differ too little across the scan to be told apart are damped by this share of their norm.
_RIDGE = 1e-4
_END_TAPER = 0.15
# The first rings of a spectrum hold what all points have in common, such as the drive's crosstalk.
_FIRST_RING = 3


def snapshots(images: np.ndarray, step: float, frequencies: Floats) -> np.ndarray:
    """Transform (time, x, y) to the complex (frequency, x, y).

    The record's ends are tapered, since waves run on there.
    """
    count = len(images)
    return fourier_transform(images, step * np.arange(count, dtype=float), frequencies, tukey(count, 2 * _END_TAPER))


def fourier_transform(traces: np.ndarray, times: Floats, frequencies: Floats, window: Floats) -> np.ndarray:
    """û(f) = Σ w(t) u(t) exp(−2πi f t), from (time, …) to (frequency, …)."""
    kernel = np.exp(-2j * np.pi * np.outer(frequencies, times)) * window
    flat = traces.reshape(len(times), -1)
    return np.asarray(kernel.real @ flat + 1j * (kernel.imag @ flat)).reshape(-1, *traces.shape[1:])


def spread_over_power(fields: np.ndarray, count: int) -> Indices:
    """The indices of up to so many of the fields (frequency, x, y), with equal shares of the power between them."""
    power = np.linalg.norm(fields, axis=(1, 2)) ** 2
    return np.unique(np.searchsorted(np.cumsum(power) / power.sum(), (np.arange(count) + 0.5) / count))


def radial_power(fields: np.ndarray, raster: Raster) -> tuple[Floats, Floats]:
    """The wavenumbers, and the power (frequency, wavenumber) averaged over all directions."""
    window = tukey_image(raster.shape, 1)
    width = math.pi / raster.size.max()
    shape = [fft.next_fast_len(math.ceil(2 * math.pi / (width * pitch))) for pitch in raster.pitch]
    x, y = (2 * np.pi * fft.fftfreq(count, pitch) for count, pitch in zip(shape, raster.pitch, strict=True))
    rings = np.round(np.hypot(x[:, None], y) / width).astype(int).ravel()
    count = int(math.pi / raster.pitch.max() / width) + 1
    sums = [np.bincount(rings, np.abs(fft.fft2(window * field, shape)).ravel() ** 2)[:count] for field in fields]
    return width * np.arange(count, dtype=float), np.array(sums) / np.maximum(1, np.bincount(rings)[:count])


def peak_wavenumbers(wavenumbers: Floats, ring_power: Floats) -> Floats:
    """Where each row of the rings' total power (…, wavenumber) is greatest."""
    return np.asarray(wavenumbers[_FIRST_RING + ring_power[..., _FIRST_RING:].argmax(axis=-1)])


class PlaneWaves:
    """Fits one frequency's field with plane waves from all directions, of one wavenumber for each mode.

    Any wave that enters an intact plate from outside is such a sum. The fit is far sharper in the wavenumber than the
    peak of a Fourier transform is, and curved fronts do not bias it.
    """

    def __init__(self, field: np.ndarray, raster: Raster, largest: Floats) -> None:
        """`largest` has the most that each mode's wavenumber can be."""
        self._field = field / (np.linalg.norm(field) or 1)
        self._axes = [pitch * (np.arange(n) - (n - 1) / 2) for n, pitch in zip(raster.shape, raster.pitch, strict=True)]
        counts = np.ceil(largest * np.linalg.norm(raster.size)).astype(int) + 12
        self._angles = [2 * np.pi * (np.arange(count) + 0.25) / count for count in counts]

    def amplitudes(self, wavenumbers: Floats) -> tuple[float, list[np.ndarray]]:
        """The share of the field's energy that the fit explains, and each mode's amplitudes by direction."""
        pairs = list(zip(wavenumbers, self._angles, strict=True))
        x, y = (
            _along(axis, np.concatenate([k * part(angles) for k, angles in pairs]))
            for axis, part in zip(self._axes, (np.cos, np.sin), strict=True)
        )
        # On a grid the sums over x and over y part, and about its centre they are real.
        gram = _real_products(x) * _real_products(y)
        right = np.einsum("xw,xw->w", x.conj(), self._field @ y.conj())
        gram[np.diag_indices_from(gram)] *= 1 + _RIDGE
        found = linalg.cho_solve(linalg.cho_factor(gram, check_finite=False), right, check_finite=False)
        return float(np.vdot(right, found).real), np.split(found, np.cumsum([len(a) for a in self._angles])[:-1])

    def explained(self, wavenumbers: Floats) -> float:
        return self.amplitudes(wavenumbers)[0]


def _along(axis: Floats, wavenumbers: Floats) -> np.ndarray:
    """exp(i k x) as (x, k). On an even axis a running product is far cheaper than so many exponentials."""
    factors = np.tile(np.exp(1j * (axis[1] - axis[0]) * wavenumbers), (len(axis), 1))
    factors[0] = np.exp(1j * axis[0] * wavenumbers)
    return np.cumprod(factors, axis=0)


def _real_products(columns: np.ndarray) -> Floats:
    parts = np.vstack([columns.real, columns.imag])
    return np.asarray(parts.T @ parts)


@dataclass(frozen=True)
class Peak:
    wavenumber: float
    sharpness: float
    """The share of the field's energy that a relative error ε in the wavenumber loses, over ε²."""


def refine(waves: PlaneWaves, wavenumbers: Floats, mode: int, reach: float) -> Peak:
    """The best wavenumber of one mode within the relative `reach`, with the other modes held."""

    def unexplained(logarithm: float) -> float:
        changed = wavenumbers.copy()
        changed[mode] *= math.exp(logarithm)
        return -waves.explained(changed)

    best = optimize.minimize_scalar(unexplained, bounds=(-reach, reach), options={"xatol": 1e-4})
    offset = reach / 8
    curvature = (unexplained(best.x - offset) + unexplained(best.x + offset) - 2 * best.fun) / (2 * offset**2)
    inside = abs(best.x) < 0.95 * reach
    return Peak(float(wavenumbers[mode] * math.exp(best.x)), max(float(curvature), 0.0) * inside)
