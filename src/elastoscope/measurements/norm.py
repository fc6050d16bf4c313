"""The data norm: ‖d‖² = k Σⱼ ⟨(B m d)ⱼ, W (B m d)ⱼ⟩ with the mask m, the band-pass B and the weights W."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from elastoscope.geometry.mesh import Floats
from elastoscope.study.physics import Physics

_CHUNK_VALUES = 1_000_000
# Up to this many steps, one product with the filter's matrix is faster than its two recursions.
_LONGEST_MATRIX = 800


def point_chunks(samples: int, points: int) -> Iterator[slice]:
    """Slices of the points whose traces, of so many values each, are small enough to hold."""
    width = max(1, _CHUNK_VALUES // samples)
    return (slice(start, min(start + width, points)) for start in range(0, points, width))


class DataNorm:
    """Traces are arrays (step, point, component) from step 0, in memory or on disk. NaN marks a missing sample."""

    def __init__(self, physics: Physics, weigh: Callable[[Floats], Floats] = lambda sample: sample) -> None:
        self.step = physics.time.step
        self._observed = physics.observed_steps
        self._weigh = weigh
        self._sections = None
        if band := physics.observe.band:
            corners, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
            self._sections = scipy.signal.butter(4, corners, kind, fs=1 / self.step, output="sos")
        self._matrix: Floats | None = None
        if band and len(self._observed) <= _LONGEST_MATRIX:
            self._matrix = self.band_pass(np.eye(len(self._observed)))

    def band_pass(self, values: Floats) -> Floats:
        """Forwards and backwards from rest, so without a phase shift, and exactly its own transpose."""
        if self._sections is None:
            return values
        if self._matrix is not None:
            return (self._matrix @ values.reshape(len(values), -1)).reshape(values.shape)
        once = scipy.signal.sosfilt(self._sections, values, axis=0)
        return np.asarray(scipy.signal.sosfilt(self._sections, once[::-1], axis=0)[::-1])

    def valid(self, values: Floats) -> np.ndarray:
        return ~np.isnan(values) & self._observed.reshape(-1, *[1] * (values.ndim - 1))

    def filtered(self, values: Floats) -> Floats:
        """B m d, for values with the steps along their first axis."""
        return self.band_pass(np.where(self.valid(values), values, 0.0))

    def square(self, traces: Any, differentiate: bool = False) -> float:
        """This rank's part of ‖traces‖². The traces are overwritten, on request with half the derivative of that."""
        chunks = list(point_chunks(traces.shape[0] * traces.shape[2], traces.shape[1]))
        masks = []
        if self._sections is not None:
            for chunk in chunks:
                values = traces[:, chunk]
                masks.append(np.packbits(self.valid(values)))
                traces[:, chunk] = self.filtered(values)
        square = 0.0
        for step in range(len(traces)):
            values = traces[step]
            valid = ~np.isnan(values) & (self._observed[step] or self._sections is not None)
            values = np.where(valid, values, 0.0)
            weighted = self.step * self._weigh(values)
            square += float(np.vdot(values, weighted))
            if differentiate:
                traces[step] = valid * weighted
        for chunk, mask in zip(chunks, masks if differentiate else (), strict=False):
            values = self.band_pass(traces[:, chunk])
            traces[:, chunk] = values * np.unpackbits(mask, count=values.size).reshape(values.shape)
        return square
