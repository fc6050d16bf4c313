"""The maps that need no model: RMS, the local wavenumber, and delay-and-sum. An inversion has to beat them.

    local wavenumber    k(x) = argmaxₖ |F⁻¹[Wₖ û](x)|², with ring filters Wₖ    (Flynn, Chong, Jarmer and Lee, 2013)
    delay-and-sum       I(x) = Σᵢⱼ eᵢⱼ(t₀ + (|x − xᵢ| + |x − xⱼ|)/c_g)          (Michaels, 2008)

Here eᵢⱼ is the envelope of the change in the record from transducer i to j, and c_g is the group speed.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import fft, ndimage

from elastoscope.criteria.signals import FIRST_LOOK
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.peaks import vertex_offset
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import peak_wavenumbers, radial_power

# The bank of filters, as factors on the scan's own wavenumber, and each one's relative width.
_FACTORS = np.geomspace(0.6, 2.6, 20)
_PIXELS = 121


@dataclass(frozen=True)
class Image:
    """Values (x, y) on a grid. NaN marks a place without any."""

    x: Floats
    y: Floats
    values: Floats

    @classmethod
    def on(cls, raster: Raster, points: Floats, values: Floats) -> "Image":
        lower = points[:, :2].min(axis=0)
        x, y = (lower[axis] + raster.pitch[axis] * np.arange(raster.shape[axis]) for axis in (0, 1))
        return cls(x, y, values)

    @property
    def peak(self) -> Floats:
        i, j = np.unravel_index(np.nanargmax(self.values), self.values.shape)
        return np.array([self.x[i], self.y[j]])


def strong_frequencies(power: Floats) -> np.ndarray:
    """The indices of a few around the spectrum's peak, the strongest first."""
    peak = 1 + int(power[1:].argmax())
    near = np.arange(max(1, peak // 2), min(len(power), 2 * peak))
    strong = near[power[near] >= FIRST_LOOK.strong * power[peak]]
    spread = strong[np.linspace(0, len(strong) - 1, FIRST_LOOK.most_frequencies).round().astype(int)]
    return np.array(list(dict.fromkeys([peak, *spread.tolist()])))


def local_wavenumber(fields: np.ndarray, raster: Raster) -> Floats:
    """(x, y), in radians per length at the first of the frequencies, from complex fields (frequency, x, y).

    Each field passes a bank of ring filters around its own strongest wavenumber. The filter that passes most at a
    place gives the wavenumber there. A thinner wall, or a ply that has come off, has a higher one.
    """
    axis, power = radial_power(fields, raster)
    ridges = peak_wavenumbers(axis, power * axis)
    shape = [fft.next_fast_len(math.ceil(1.5 * count)) for count in raster.shape]
    x, y = (2 * np.pi * fft.fftfreq(count, pitch) for count, pitch in zip(shape, raster.pitch, strict=True))
    radii = np.log(np.maximum(np.hypot(x[:, None], y), axis[1] / 10))
    scan = np.s_[: raster.shape[0], : raster.shape[1]]
    passed = np.zeros((len(_FACTORS), *raster.shape))
    for field, ridge in zip(fields, ridges, strict=True):
        spectrum = fft.fft2((field - field.mean()).astype(np.complex64), shape)
        for index, factor in enumerate(_FACTORS):
            ring = np.exp(-(((radii - math.log(factor * ridge)) / FIRST_LOOK.filter_width) ** 2) / 2).astype(np.float32)
            passed[index] += np.abs(fft.ifft2(spectrum * ring)[scan]) ** 2
    width = FIRST_LOOK.smoothing * 2 * np.pi / ridges[0] / raster.pitch
    levels = np.log(np.maximum(ndimage.gaussian_filter(passed, [0, *width]), 1e-300))
    best = np.clip(levels.argmax(axis=0), 1, len(_FACTORS) - 2)
    below, at, above = (np.take_along_axis(levels, best[None] + offset, 0)[0] for offset in (-1, 0, 1))
    between = vertex_offset(below, at, above)
    return np.asarray(ridges[0] * _FACTORS[best] * (_FACTORS[1] / _FACTORS[0]) ** between)


def direct_arrivals(records: Floats, transducers: Floats, times: Floats, drive: float) -> tuple[float, float]:
    """The strongest wave's group speed, and the time at which a burst's middle leaves. The drive lasts until `drive`.

    Records are (sender, receiver, step). The envelopes are summed along lines t₀ + d/c, on which echoes do not line up.
    """
    distances = np.linalg.norm(transducers[:, None] - transducers, axis=2).ravel()
    envelopes = np.abs(scipy.signal.hilbert(np.nan_to_num(records))).reshape(len(distances), -1)
    envelopes /= np.maximum(np.linalg.norm(envelopes, axis=1, keepdims=True), 1e-300)
    leaving = np.linspace(0.35, 0.65, 13)[:, None] * drive
    slownesses = np.linspace(0.05, 1.5, 300) * times[-1] / distances.max()
    sums = sum(
        np.interp(leaving + distance * slownesses, times, envelope, right=0)
        for distance, envelope in zip(distances, envelopes, strict=True)
    )
    first, slowness = np.unravel_index(np.argmax(sums), (len(leaving), len(slownesses)))
    return 1 / float(slownesses[slowness]), float(leaving[first, 0])


def delay_and_sum(changes: Floats, transducers: Floats, times: Floats, speed: float, leaving: float) -> Image:
    """The envelopes of the records' changes, each at the time that a wave scattered at the place would arrive."""
    lower, upper = transducers[:, :2].min(axis=0), transducers[:, :2].max(axis=0)
    x, y = np.linspace(lower, upper, _PIXELS).T
    distances = [np.hypot(x[:, None] - transducer[0], y - transducer[1]) for transducer in transducers]
    envelopes = np.abs(scipy.signal.hilbert(np.nan_to_num(changes)))
    total = np.zeros((_PIXELS, _PIXELS))
    for sender, receiver in np.ndindex(changes.shape[:2]):
        arrivals = leaving + (distances[sender] + distances[receiver]) / speed
        total += np.interp(arrivals, times, envelopes[sender, receiver], left=0, right=0)
    return Image(x, y, total / (total.max() or 1))
