"""Even clocks, and channels that started at different times."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.recording import Joined

# Files round their starts, so a shift below this share of a step is ignored.
NEGLIGIBLE_SHIFT = 0.01


@dataclass(frozen=True)
class EvenClock:
    """A clock with equal steps, in seconds."""

    start: float
    step: float

    def times(self, count: int) -> Floats:
        return self.start + self.step * np.arange(count)


def _delayed(read: Callable[[], np.ndarray], shift: float, count: int) -> Floats:
    """Read `count` samples of a trace that starts `shift` steps late. They are NaN where it has none."""
    from scipy import ndimage

    trace = np.ravel(read()).astype(float)
    whole = int(np.ceil(shift - NEGLIGIBLE_SHIFT))
    if (fraction := whole - shift) > NEGLIGIBLE_SHIFT:
        gaps = np.isnan(trace)
        trace = ndimage.shift(np.where(gaps, 0, trace), -fraction, order=5, mode="nearest")[:-1]
        trace[ndimage.binary_dilation(gaps, iterations=3)[:-1]] = np.nan
    return np.concatenate([np.full(whole, np.nan), trace, np.full(count, np.nan)])[:count]


def aligned(traces: Sequence[Callable[[], np.ndarray]], shifts: Floats, count: int) -> Joined:
    """An array (channel, time) from the earliest start to the latest end. The shifts are in steps after that start."""
    total = count + int(shifts.max() + NEGLIGIBLE_SHIFT)
    return Joined([functools.partial(_delayed, *pair, total) for pair in zip(traces, shifts, strict=True)], (total,))
