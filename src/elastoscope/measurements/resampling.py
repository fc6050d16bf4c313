"""Resample traces from a measurement's clock to the model's, by band-limited interpolation.

    u(t) = Σₙ uₙ sinc((t − tₙ)/T) I₀(β √(1 − ((t − tₙ)/L)²)),    normalised so that the weights add up to 1

T is the slower clock's step, and the second factor is Kaiser's window of the half-width L.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, sparse, special

from elastoscope.criteria.signals import RESAMPLING
from elastoscope.geometry.mesh import Floats


@dataclass(frozen=True)
class Sinc:
    """A sinc with Kaiser's window. The half-width is in steps of the slower clock."""

    half_width: int
    kaiser: float


# Each is flat up to three quarters of that clock's Nyquist frequency, and damps from five quarters: by 60 and 100 dB.
PLAIN, FINE = Sinc(8, 6.0), Sinc(13, 10.0)


def covered(times: Floats, targets: Floats) -> np.ndarray:
    slack = 1e-3 * min(np.diff(times).min(), np.diff(targets).min())
    return (targets >= times[0] - slack) & (targets <= times[-1] + slack)


def is_even(times: Floats) -> bool:
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return bool(np.abs(times - even).max() <= RESAMPLING.rounded * step)


def lost_samples(times: Floats) -> np.ndarray:
    """For each of the clock's steps, how many samples are missing from it."""
    steps = np.diff(times)
    ratios = steps / ndimage.median_filter(steps, 9, mode="mirror")
    return np.where((ratios > RESAMPLING.gap) & (not is_even(times)), np.round(ratios) - 1, 0).astype(np.int64)


def resampling_matrix(times: Floats, targets: Floats, sinc: Sinc = PLAIN) -> Any:
    """A sparse (target, time) matrix, with anti-aliasing. Rows outside the clock, and in its gaps, are empty."""
    stretches = np.split(times, np.flatnonzero(lost_samples(times)) + 1)
    empty = sparse.csr_array((len(targets), 1))
    parts = [_resampling(part, targets, sinc) if len(part) > 1 else empty for part in stretches]
    return sparse.hstack(parts, format="csr")


def _resampling(times: Floats, targets: Floats, sinc: Sinc) -> Any:
    step = (times[-1] - times[0]) / (len(times) - 1)
    count = len(times)
    even = np.linspace(times[0], times[-1], count)
    to_even = sparse.eye_array(count, format="csr")
    if not is_even(times):
        to_even = _interpolation(np.interp(even, times, np.arange(count)), count)

    inside = covered(times, targets)
    places = np.clip((targets - times[0]) / step, 0, count - 1)
    stretch = max(1.0, (targets[1] - targets[0]) / step)
    if stretch < 1.001 and np.abs(places - places.round())[inside].max(initial=0) < 1e-3:
        return sparse.diags_array(inside * 1.0) @ _interpolation(places.round(), count) @ to_even

    reach = min(int(np.ceil(sinc.half_width * stretch)), count - 1)
    columns = places.round().astype(int)[:, None] + np.arange(-reach, reach + 1)
    offsets = columns - places[:, None]
    weights = np.sinc(offsets / stretch) * special.i0(sinc.kaiser * np.sqrt(np.maximum(0, 1 - (offsets / reach) ** 2)))
    weights *= inside[:, None] / weights.sum(axis=1, keepdims=True)
    # Beyond its ends the record is continued by point reflection, which keeps its value and slope.
    ends = np.clip(columns, 0, count - 1)
    rows = np.broadcast_to(np.arange(len(targets))[:, None], columns.shape).ravel()

    def as_matrix(values: Floats, where: np.ndarray) -> Any:
        return sparse.csr_array((values.ravel(), (rows, where.ravel())), shape=(len(targets), count))

    return (as_matrix(2 * weights, ends) - as_matrix(weights, 2 * ends - columns)) @ to_even


def _interpolation(places: Floats, count: int) -> Any:
    below = np.minimum(places.astype(int), count - 2)
    rows = np.arange(len(places))
    share = places - below
    entries = (np.concatenate([1 - share, share]), (np.tile(rows, 2), np.concatenate([below, below + 1])))
    matrix = sparse.csr_array(entries, shape=(len(places), count))
    matrix.eliminate_zeros()
    return matrix


def bridged(traces: Floats) -> Floats:
    """Traces (time, trace) with straight lines across their dropouts; zeros where there is nothing else."""
    missing = ~np.isfinite(traces)
    samples = np.arange(len(traces))
    filled = np.where(missing, 0.0, traces)
    for column in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        known = ~missing[:, column]
        filled[:, column] = np.interp(samples, samples[known], traces[known, column])
    return filled


def resampled(matrix: Any, filled: Floats, missing: np.ndarray) -> Floats:
    """NaN where too much of a value would rest on dropouts, or on nothing."""
    weights = abs(matrix)
    masked = weights @ missing.astype(float) >= RESAMPLING.masked_share * weights.sum(axis=1)[:, None]
    return np.where(masked, np.nan, matrix @ filled)
