"""How far each point of the screening's maps stands out, in standard deviations.

    score = (value − median)/(1.4826 · median |value − median|)

Both medians are over the quiet part of the same map, so a score also allows for the model's smooth errors.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from elastoscope.criteria.screening import INDICATION, SCORE, WALL
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.fits import Fits
from elastoscope.screening.residual import Residual
from elastoscope.screening.shots import Shots
from elastoscope.verdict.evidence import robust_deviation


@dataclass(frozen=True)
class Scores:
    """Significances, as (x, y). Each is measured against the local noise, and then against the rest of its own map."""

    scatterers: Floats
    """All orders count together. A damage shows in all of them, and a fluke of the noise mostly in one."""
    strongest: Floats
    """That of the order which stands out most. It reaches further from a damage."""
    misfit: Floats
    sure_misfit: Floats
    """This leaves out all that a leak at the rim could explain."""
    wall: Floats
    scattered: Floats
    """The local mean of all orders' significances, beyond what the noise gives. It has none of their rings."""
    resolution: Floats
    """The η A that makes one standard deviation."""
    ringing: np.ndarray
    """A place that rings may be too small for the maps, which take it for noise."""

    @property
    def significance(self) -> Floats:
        return np.asarray(np.max([self.scatterers, self.misfit, self.wall, INDICATION.faint * self.ringing], axis=0))

    @classmethod
    def of(cls, fits: Fits, pitch: Floats, shots: Shots) -> "Scores":
        scores = cls._of(fits.residual, fits, pitch, shots)
        if not fits.unweighted:
            return scores
        # The stated defect goes through the wall, so it is the unweighted frequencies that would have seen it.
        plain = cls._of(fits.unweighted, fits, pitch, shots)
        return replace(
            scores,
            scatterers=np.maximum(scores.scatterers, plain.scatterers),
            strongest=np.maximum(scores.strongest, plain.strongest),
            scattered=np.maximum(scores.scattered, plain.scattered),
            resolution=plain.resolution,
        )

    @classmethod
    def _of(cls, residual: Residual, fits: Fits, pitch: Floats, shots: Shots) -> "Scores":
        judged = fits.judged
        # In a gap the maps are smooth, since they are no measurements. That must not lower their usual size.
        seen = fits.usual
        reach = round(SCORE.surroundings * fits.wavelength / pitch.max())
        standardised = functools.partial(_standardised, reach=reach, by_tails=shots.is_steady)
        misfit = np.log(np.maximum(residual.over_noise, 1e-6))
        variances = np.maximum(residual.variances, 1e-300)
        deviations = np.sqrt(variances + residual.leaked)
        # The leaks are overrated, so the scale comes from the half of the scan that has least of them.
        leaks = residual.leaked[0] / variances[0]
        clean = seen & (leaks <= max(np.median(leaks[seen]), 0.1))
        matches = [standardised(match, clean) for match in residual.matches / deviations]
        orders = np.array([scores for scores, _ in matches]) * judged
        # The rest of the map does not tell what a leak does at the rim, so that counts in full.
        usual = deviations * np.reshape([size for _, size in matches], (-1, 1, 1))
        cautious = orders * usual / np.sqrt(usual**2 + residual.leaked_at_the_rim)
        unexplained, size = standardised(misfit, seen, least=SCORE.least_misfit_deviation)
        by_leaks = np.log1p(residual.expected_at_the_rim / np.maximum(residual.expected, 1e-300)) / size
        power = ndimage.gaussian_filter(np.sum(orders**2, axis=0), SCORE.smoothing * fits.wavelength / pitch)
        wall = fits.wall
        errors = np.maximum(wall.errors / np.median(wall.errors[seen]), 1)
        # Beyond what texture and noise can do, the map's own spread is damage, and must not be its yardstick.
        most = np.hypot(WALL.most_texture, np.median(wall.noise[seen]))
        spread = np.maximum(min(standardised(wall.logarithms, seen)[1], most) * errors, SCORE.least_wall_deviation)
        # A leak shifts a field's mean frequency, and with it the wavenumber.
        spread = np.hypot(spread, SCORE.leak_in_wall * np.sqrt(residual.leak / np.maximum(residual.power, 1e-300)))
        # A rough wall is one finding, and has no single places.
        thin = np.abs(wall.logarithms) / spread * (fits.seen & (not fits.is_rough))
        if shots.is_steady:
            # Beside a dark area, one frequency leaves a patch too few numbers for more than a suspicion.
            beside = ndimage.maximum_filter(fits.gaps, np.ceil(2 * fits.wavelength / pitch).astype(int))
            thin[beside] = np.minimum(thin[beside], INDICATION.faint)
        with np.errstate(divide="ignore", invalid="ignore"):
            resolution = np.where(judged, matches[0][1] * deviations[0] / residual.gains, np.nan)
        return cls(
            scatterers=_faint_unless_sure(_together(orders), _together(cautious)),
            strongest=np.abs(orders).max(axis=0),
            misfit=_faint_unless_sure(unexplained, unexplained - by_leaks) * judged,
            sure_misfit=(unexplained - by_leaks) * judged,
            wall=thin,
            scattered=np.sqrt(np.maximum(power - len(orders), 0)),
            resolution=resolution,
            ringing=shots.ringing & fits.outside,
        )


def _faint_unless_sure(scores: Floats, sure: Floats) -> Floats:
    """At the rim a leak can pass for a damage. What it could explain is still an indication, but a faint one."""
    return np.asarray(np.maximum(sure, np.minimum(scores, INDICATION.faint)))


def _together(orders: Floats) -> Floats:
    return np.asarray(np.sqrt(np.sum(orders**2, axis=0) / SCORE.independent_orders))


def _standardised(
    values: Floats, judged: np.ndarray, reach: int, by_tails: bool, least: float = 1e-30
) -> tuple[Floats, float]:
    """The departures from the median, over their usual size; and that size.

    A second pass leaves out what stands out in the first, and all within `reach` points of it, so that a wide damage
    does not serve as its own yardstick.

    An image does not tell where its wave was not quite steady. That error lies in streaks over much of it, so its size
    is taken `by_tails`: from the outer quantile of all but the glaring places.
    """

    def against(usual: np.ndarray, least: float) -> tuple[Floats, float]:
        departures = values - np.median(values[usual])
        deviation = max(robust_deviation(values[usual]), least)
        return departures / deviation, deviation

    scores, deviation = against(judged, least)

    def below(significance: float) -> np.ndarray:
        quiet = judged & ~ndimage.maximum_filter(judged & (np.abs(scores) > significance), 2 * reach + 1)
        return np.asarray(quiet if quiet.sum() >= SCORE.least_quiet * judged.sum() else judged)

    if by_tails:
        least = max(
            least,
            deviation
            * np.quantile(np.abs(scores[below(SCORE.glaring)]), SCORE.tail)
            / special.ndtri((1 + SCORE.tail) / 2),
        )
    return against(below(SCORE.stands_out), least)
