"""The data norm: ‖d‖² = k Σⱼ ⟨(B m d)ⱼ, W (B m d)ⱼ⟩ with the tapered mask m, the band-pass B and the weights W."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from scipy import linalg

from elastoscope.geometry.mesh import Floats
from elastoscope.storage.chunks import point_chunks
from elastoscope.study.physics import Physics

# Up to this many steps, one product with the filter's matrix is faster than its two recursions.
_LONGEST_MATRIX = 800
_ORDER = 4
# A taper's slope is Kaiser's window. From three cycles in its length away, it leaks a tenth of what sin² would.
_KAISER, _RAMP_POINTS = 7.0, 2049


def _impulse_response(band: tuple[float, float], step: float, count: int) -> Floats:
    """Reproduce SciPy's digital Butterworth filter, whose import would cost each job half a second.

    It is H = 1/∏(p − pₖ), with p = (s² + ω₁ω₂)/(s (ω₂ − ω₁)), s = (z − 1)/(z + 1) and ω = tan(π f step).
    On a circle outside the unit one, the response dies before it wraps round.
    """
    length = 16 * count
    radius = 1e15 ** (1 / length)
    z = radius * np.exp(2j * np.pi * np.fft.rfftfreq(length))
    s = (z - 1) / (z + 1)
    low, high = np.tan(np.pi * step * np.array(band))
    p = (s**2 + low * high) / (s * (high - low))
    poles = np.exp(1j * np.pi * (np.arange(_ORDER) + (_ORDER + 1) / 2) / _ORDER)
    return np.asarray(np.fft.irfft(1 / np.prod(p[:, None] - poles, axis=1))[:count] * radius ** np.arange(count))


def _taper(physics: Physics) -> Floats | None:
    if not physics.observe.taper:
        return None
    times = physics.time.times
    first, last = times[physics.observed_steps][[0, -1]]
    ends = zip((times - first, last - times), physics.observe.taper, strict=True)
    shares = [np.clip(inwards / length, 0, 1) if length else np.ones(len(times)) for inwards, length in ends]
    ramp = scipy.integrate.cumulative_trapezoid(np.kaiser(_RAMP_POINTS, _KAISER), initial=0)
    return np.asarray(np.interp(shares, np.linspace(0, 1, _RAMP_POINTS), ramp / ramp[-1]).prod(axis=0))


class DataNorm:
    """Traces are arrays (step, point, component) from step 0, in memory or on disk. NaN marks a missing sample."""

    def __init__(self, physics: Physics, weigh: Callable[[Floats], Floats] = lambda sample: sample) -> None:
        self.step = physics.time.step
        self._observed = physics.observed_steps
        self._weigh = weigh
        self._band = physics.observe.band
        self._taper = _taper(physics)
        self._matrix: Floats | None = None
        if self._band and len(self._observed) <= _LONGEST_MATRIX:
            response = _impulse_response(self._band, self.step, len(self._observed))
            forwards = np.tril(linalg.toeplitz(response))
            self._matrix = forwards.T @ forwards
        elif band := self._band:
            corners, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
            self._sections = scipy.signal.butter(_ORDER, corners, kind, fs=1 / self.step, output="sos")

    def band_pass(self, values: Floats) -> Floats:
        """Forwards and backwards from rest, so without a phase shift, and exactly its own transpose."""
        if not self._band:
            return values
        if self._matrix is not None:
            return (self._matrix @ values.reshape(len(values), -1)).reshape(values.shape)
        once = scipy.signal.sosfilt(self._sections, values, axis=0)
        return np.asarray(scipy.signal.sosfilt(self._sections, once[::-1], axis=0)[::-1])

    def valid(self, values: Floats) -> np.ndarray:
        return ~np.isnan(values) & self._observed.reshape(-1, *[1] * (values.ndim - 1))

    def filtered(self, values: Floats) -> Floats:
        """B m d, for values with the steps along their first axis."""
        return self.band_pass(self._tapered(np.where(self.valid(values), values, 0.0)))

    def _tapered(self, values: Floats) -> Floats:
        return values if self._taper is None else np.asarray((values.T * self._taper).T)

    def square(self, traces: Any, differentiate: bool = False) -> float:
        """This rank's part of ‖traces‖². The traces are overwritten, on request with half the derivative of that."""
        chunks = list(point_chunks(traces.shape[0] * traces.shape[2], traces.shape[1]))
        masks = []
        if self._band:
            for chunk in chunks:
                values = traces[:, chunk]
                masks.append(np.packbits(self.valid(values)))
                traces[:, chunk] = self.filtered(values)
        square = 0.0
        for step in range(len(traces)):
            values = traces[step]
            valid = ~np.isnan(values) & (self._observed[step] or bool(self._band))
            values = np.where(valid, values, 0.0)
            weighted = self.step * self._weigh(values)
            square += float(np.vdot(values, weighted))
            if differentiate:
                traces[step] = valid * weighted
        for chunk, mask in zip(chunks, masks if differentiate else (), strict=False):
            values = self._tapered(self.band_pass(traces[:, chunk]))
            traces[:, chunk] = values * np.unpackbits(mask, count=values.size).reshape(values.shape)
        return square
