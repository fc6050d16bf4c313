"""How far each point of the screening's maps stands out."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.geometry.mesh import Floats
from elastoscope.screening.fits import Fits
from elastoscope.storage.screening_file import MOST_TEXTURE
from elastoscope.verdict.evidence import robust_deviation

# Of ln(unexplained power) and of ln(wall): the least that is taken for their standard deviations. Smooth errors of the
# model do that much in places, however even the rest of a scan is.
_LEAST_MISFIT_DEVIATION, _LEAST_WALL_DEVIATION = 0.2, 0.011
# The orders' noises go together, so that the three count as this many.
_INDEPENDENT_ORDERS = 1.5
# The error of ln(wall), over the root of the leaks' share of the power.
_LEAK_IN_WALL = 0.25
# A map's usual size is measured without the places of this significance, if this share of it is left.
_STANDS_OUT, _LEAST_QUIET = 4.0, 0.4
# In wavelengths: what is left out round such a place, and the standard deviation of a local mean.
_SURROUNDINGS, _SMOOTHING = 0.4, 0.2


@dataclass(frozen=True)
class Scores:
    """Significances, as (x, y). Each is measured against the local noise, and then against the rest of its own map."""

    scatterers: Floats
    """Of all orders together. A damage shows in all of them, and a fluke of the noise mostly in one."""
    strongest: Floats
    """That of the order which stands out most. It reaches further from a damage."""
    misfit: Floats
    wall: Floats
    scattered: Floats
    """The local mean of all orders' significances, beyond what the noise gives. It has none of their rings."""
    resolution: Floats
    """The η A that makes one standard deviation."""

    @classmethod
    def of(cls, fits: Fits, pitch: Floats) -> "Scores":
        residual, judged = fits.residual, fits.judged
        # In a gap the maps are smooth, since they are no measurements. That must not lower their usual size.
        seen = fits.seen
        reach = round(_SURROUNDINGS * fits.wavelength / pitch.max())
        misfit = np.log(np.maximum(residual.over_noise, 1e-6))
        variances = np.maximum(residual.variances, 1e-300)
        deviations = np.sqrt(variances + residual.leaked)
        # The leaks are overrated, so the scale comes from the half of the scan that has least of them.
        leaks = residual.leaked[0] / variances[0]
        clean = seen & (leaks <= max(np.median(leaks[seen]), 0.1))
        matches = [_standardised(own, clean, reach) for own in residual.matches / deviations]
        orders = np.array([scores for scores, _ in matches]) * judged
        power = ndimage.gaussian_filter(np.sum(orders**2, axis=0), _SMOOTHING * fits.wavelength / pitch)
        wall = fits.wall
        errors = np.maximum(wall.errors / np.median(wall.errors[seen]), 1)
        # Beyond what texture and noise can do, the map's own spread is damage, and must not be its yardstick.
        most = np.hypot(MOST_TEXTURE, np.median(wall.noise[seen]))
        spread = np.maximum(min(_standardised(wall.logarithms, seen, reach)[1], most) * errors, _LEAST_WALL_DEVIATION)
        # A leak shifts a field's mean frequency, and with it the wavenumber.
        spread = np.hypot(spread, _LEAK_IN_WALL * np.sqrt(residual.leak / np.maximum(residual.power, 1e-300)))
        with np.errstate(divide="ignore", invalid="ignore"):
            resolution = np.where(judged, matches[0][1] * deviations[0] / residual.gains, np.nan)
        return cls(
            scatterers=np.sqrt(np.sum(orders**2, axis=0) / _INDEPENDENT_ORDERS),
            strongest=np.abs(orders).max(axis=0),
            misfit=_standardised(misfit, seen, reach, _LEAST_MISFIT_DEVIATION)[0] * judged,
            # A rough wall is one finding, and has no single places.
            wall=np.abs(wall.logarithms) / spread * (seen & (not fits.is_rough)),
            scattered=np.sqrt(np.maximum(power - len(orders), 0)),
            resolution=resolution,
        )


def _standardised(values: Floats, judged: np.ndarray, reach: int, least: float = 1e-30) -> tuple[Floats, float]:
    """The departures from the median, over their usual size; and that size.

    A second pass leaves out what stands out in the first, and all within `reach` points of it, so that a wide damage
    does not serve as its own yardstick.
    """

    def against(usual: np.ndarray) -> tuple[Floats, float]:
        departures = values - np.median(values[usual])
        deviation = max(robust_deviation(values[usual]), least)
        return departures / deviation, deviation

    first = against(judged)
    quiet = judged & ~ndimage.maximum_filter(judged & (np.abs(first[0]) > _STANDS_OUT), 2 * reach + 1)
    return against(quiet) if quiet.sum() >= _LEAST_QUIET * judged.sum() else first
