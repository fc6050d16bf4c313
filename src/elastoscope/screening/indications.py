"""From the screening's maps to a list of the places that stand out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.geometry.mesh import Floats
from elastoscope.screening.residual import Residual
from elastoscope.storage.screening_file import Indication
from elastoscope.verdict.screening import CLEAR, FAINT

# From the median of the absolute deviations to the standard deviation of normal values.
_MEDIAN_TO_DEVIATION = 1.4826
# Of ln(unexplained power) and of ln(wall): the least that is taken for their standard deviations. Smooth errors of the
# model do that much in places, however even the rest of a scan is.
_LEAST_MISFIT_DEVIATION, _LEAST_WALL_DEVIATION = 0.2, 0.012
# In wavelengths. A damage rings, so places that lie closer than this are one.
_RESOLUTION = 0.75
_SMOOTHING = 0.2
# In wavelengths. The patches bridge a dark area of less than the first radius, and fit into a place of the second width.
_DARK_DEPTH, _WIDE = 0.25, 3.0
# As shares of an indication's peak: its position and extent are those of the first part, and its window holds the second.
_CORE, _HELD = 0.55, 0.3
# In cycles. A place that delays the wave less may be noise, and an inversion needs no help to find it.
_LEAST_LAG = 0.15


def standardised(values: Floats, judged: np.ndarray, least: float = 1e-30) -> tuple[Floats, float]:
    """The departures from the median, over their usual size; and that size."""
    departures = values - np.median(values[judged])
    deviation = max(_MEDIAN_TO_DEVIATION * float(np.median(np.abs(departures[judged]))), least)
    return departures / deviation * judged, deviation


@dataclass(frozen=True)
class Scores:
    """Significances, as (x, y). Each is measured against the local noise, and then against the rest of its own map."""

    scatterers: Floats
    """(order, x, y)"""
    misfit: Floats
    wall: Floats
    resolution: Floats
    """The η A that makes one standard deviation."""

    @classmethod
    def of(cls, residual: Residual, wall: Floats, wall_errors: Floats, judged: np.ndarray) -> "Scores":
        """`wall` is a logarithm, and its errors need only be in proportion."""
        deviations = np.sqrt(np.maximum(residual.variances, 1e-300))
        orders = [standardised(own, judged) for own in residual.matches / deviations]
        ratio = np.log(np.maximum(residual.smooth / np.maximum(residual.expected, 1e-300), 1e-6))
        spread = standardised(wall, judged)[1] * np.maximum(wall_errors / np.median(wall_errors[judged]), 1)
        with np.errstate(divide="ignore"):
            resolution = np.where(judged, orders[0][1] * deviations[0] / residual.gains, np.nan)
        return cls(
            np.abs([scores for scores, _ in orders]),
            standardised(ratio, judged, _LEAST_MISFIT_DEVIATION)[0],
            np.abs(wall) / np.maximum(spread, _LEAST_WALL_DEVIATION) * judged,
            resolution,
        )


@dataclass(frozen=True)
class Surface:
    """What else is known of each point, as (x, y)."""

    axes: list[Floats]
    rms: Floats
    slowing: Floats
    """A0's wavenumber over the sound plate's, by the wall's map."""
    unlit: np.ndarray
    """Points that are not valid, outside the sources' areas."""


def find_indications(scores: Scores, surface: Surface, wavelength: float) -> tuple[list[Indication], Floats]:
    """The most significant first. Also the slowing within those that delay the wave by much, and 1 elsewhere."""
    pitch = np.array([axis[1] - axis[0] for axis in surface.axes])
    point = scores.scatterers.max(axis=0)
    significance = np.max([point, scores.misfit, scores.wall], axis=0)
    # The screening cannot see into a dark area, so one that could hold a damage is an indication too.
    depth = max(_DARK_DEPTH * wavelength, 1.5 * pitch.max())
    dark = surface.unlit & _within(depth, ~_within(depth, ~surface.unlit, pitch), pitch)
    near = _within(_RESOLUTION * wavelength / 2, (significance >= FAINT) | dark, pitch)
    labels, _ = ndimage.label(ndimage.binary_fill_holes(near))
    power = ndimage.gaussian_filter(np.sum(scores.scatterers**2, axis=0), _SMOOTHING * wavelength / pitch)
    first_guess = np.ones(significance.shape)
    found = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[box] == label
        places = np.stack(
            np.meshgrid(*(axis[span] for axis, span in zip(surface.axes, box, strict=True)), indexing="ij"), -1
        )
        peak = float(significance[box][inside].max())
        excess = (surface.slowing[box] - 1) * inside
        # A wide place shows whole in the wall, and as a scatterer only along its rim.
        wide = scores.wall[box][inside].max() >= FAINT and np.ptp(places[inside], axis=0).min() > _WIDE * wavelength
        if peak < FAINT:
            weights = 1.0 * dark[box] * inside
        else:
            weights = np.abs(excess) if wide or point[box][inside].max() < FAINT else np.sqrt(power[box]) * inside
        core = ndimage.binary_fill_holes(weights >= _CORE * weights.max()) & inside
        # All that stands out clearly belongs into the window, even beside something far stronger.
        held = places[core | (inside & (dark[box] | (significance[box] >= max(CLEAR, _HELD * peak))))]

        # A narrow place is blurred in the wall's map, so its strength as a scatterer may tell more.
        strength = float(np.max((point * scores.resolution)[box][core], initial=0, where=point[box][core] > 0))
        change = max(excess[core], key=abs)
        change = math.copysign(max(abs(change), strength / (core.sum() * pitch.prod())), change if wide else 1)
        slower = np.maximum(excess, 0)
        lag = max(slower.sum(axis=axis).max() * pitch[axis] for axis in (0, 1)) / wavelength
        if lag >= _LEAST_LAG and peak >= FAINT:
            first_guess[box] += slower
        rms = np.ma.masked_invalid(surface.rms[box])
        found.append(
            Indication(
                position=np.average(places[core], axis=0, weights=weights[core]),
                extent=np.ptp(places[core], axis=0) + pitch,
                span=np.array([held.min(axis=0), held.max(axis=0)]),
                significance=peak,
                dark=peak < FAINT,
                slowing=1 + change,
                heavy=bool(np.ma.filled(rms[core].mean() < rms[~core].mean(), False)),
                lag=float(lag) if peak >= FAINT else 0.0,
            )
        )
    return sorted(found, key=lambda own: -own.significance), first_guess


def _within(reach: float, marked: np.ndarray, pitch: Floats) -> np.ndarray:
    """The points that near to a marked one."""
    return np.asarray(ndimage.distance_transform_edt(~marked, pitch) <= reach) if marked.any() else marked
