"""The quality of the vibrometer's signal: dull points, resonating points, and the dark areas that can be seen through.

A point that returns little laser light is noisy at all frequencies. A damage that resonates is loud too, but only in
the band of the waves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.criteria.signals import FAULTS, RESONANCE
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import areas_of


@dataclass(frozen=True)
class Powers:
    """Each point's power within the band, as (x, y)."""

    signal: Floats
    noise_floor: Floats
    """What white noise would put there, by the frequencies above the band."""

    @property
    def noise_share(self) -> Floats:
        return self.noise_floor / np.maximum(self.signal, 1e-30)

    def dull(self, sound: np.ndarray, lit: np.ndarray) -> np.ndarray:
        """The points that follow their neighbours, but with far more noise than the rest.

        A pulse has waves above the band too. They make that floor grow towards the source, but not its share.
        """
        share = self.noise_share
        usual_floor, usual_share = (np.quantile(image[sound], FAULTS.well_lit) for image in (self.noise_floor, share))
        noisy = (self.noise_floor > FAULTS.dull_noise * usual_floor) & (
            share > max(FAULTS.dull_noise * usual_share, FAULTS.harmful_noise)
        )
        return np.asarray(noisy & (areas_of(noisy | ~lit) | (share > FAULTS.nothing_but_noise)))

    def ringing(self, faulty: np.ndarray) -> np.ndarray:
        """The faulty points that are loud without being noisy.

        A wrong gain would raise the noise floor as much, and strikes single points or lines rather than a spot.
        """
        x, y = np.nonzero(faulty & (self.signal > 0) & (self.noise_share < RESONANCE.most_noise))
        loudness, noisiness = (
            image[x, y] / _median_round(image, faulty, x, y) for image in (self.signal, self.noise_floor)
        )
        loud, clean = np.zeros((2, *faulty.shape), dtype=bool)
        loud[x, y] = loudness > RESONANCE.loudness
        clean[x, y] = loudness > RESONANCE.cleaner * noisiness
        return np.asarray((loud & clean) | ndimage.binary_opening(loud, np.ones((2, 2))))


def _median_round(image: Floats, faulty: np.ndarray, x: np.ndarray, y: np.ndarray) -> Floats:
    """Take the neighbours' median. The faulty ones count as infinite, so nothing is loud among many of them."""
    width = FAULTS.neighbourhood
    padded = np.pad(np.where(faulty, np.inf, image), width // 2, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, (width, width))[x, y]
    return np.asarray(np.median(around.reshape(len(x), width**2), axis=1) + 1e-300)


def between(lit: np.ndarray) -> np.ndarray:
    """The places with lit ones on both sides, along x or along y.

    A wave that has crossed such a place can be compared with what went in. Elsewhere, the unknown incoming wave stands
    in for any damage.
    """
    lit = ndimage.binary_opening(lit, np.ones((3, 3)))
    sides = [
        np.maximum.accumulate(lit, axis) & np.flip(np.maximum.accumulate(np.flip(lit, axis), axis), axis)
        for axis in (0, 1)
    ]
    return np.asarray(sides[0] | sides[1])


def widest_rectangle(lit: np.ndarray) -> tuple[slice, slice]:
    """Find the lit rectangle with the greatest product of its area and its shorter side."""
    columns = np.arange(lit.shape[1])
    heights, first, last = np.zeros_like(columns), np.zeros_like(columns), np.full_like(columns, len(columns))
    best = 0
    found: tuple[slice, slice] = np.s_[:, :]
    for row, line in enumerate(lit):
        heights = (heights + 1) * line
        first = np.maximum(first, np.maximum.accumulate(np.where(line, 0, columns + 1))) * line
        ends = np.minimum.accumulate(np.where(line, len(columns), columns)[::-1])[::-1]
        last = np.where(line, np.minimum(last, ends), len(columns))
        merits = heights * (last - first) * np.minimum(heights, last - first)
        if merits[at := merits.argmax()] > best:
            best, found = merits[at], np.s_[row + 1 - heights[at] : row + 1, first[at] : last[at]]
    return found
