"""Where the vibrometer had light: dull points, ringing points, and the dark areas that can be seen through.

A point without light hisses at all frequencies. A damage that resonates is loud too, but only where there are waves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import areas_of

# A dull point hisses this many times as much as is usual, and its noise has at least this share of its power.
_DULL, _HARMFUL = 6.0, 0.05
# A single such point is left out only from this share on. In a narrow band it may follow its neighbours by chance.
_NOTHING_BUT_NOISE = 0.5
# Of the points that give a signal, at least this share is taken to be well lit.
_WELL_LIT = 0.25
# A point rings if it has so many times its neighbours' power, and a share of noise that is so many times lower than
# it would be if that were a fault. No noise has a share as low as the last.
_LOUD, _CLEANER, _MOST_NOISE = 2.5, 2.0, 0.2
# In steps of the grid: the width of a point's neighbourhood.
_NEIGHBOURHOOD = 7


@dataclass(frozen=True)
class Powers:
    """Of each point within the band, as (x, y)."""

    signal: Floats
    hiss: Floats
    """What white noise would put there, by the frequencies above the band."""

    @property
    def noise_share(self) -> Floats:
        return self.hiss / np.maximum(self.signal, 1e-30)

    def dull(self, sound: np.ndarray, lit: np.ndarray) -> np.ndarray:
        """The points that follow their neighbours, but with far more noise than the rest.

        A pulse has waves above the band too. They make the hiss grow towards the source, but not its share.
        """
        share = self.noise_share
        usual_hiss, usual_share = (np.quantile(own[sound], _WELL_LIT) for own in (self.hiss, share))
        noisy = (self.hiss > _DULL * usual_hiss) & (share > max(_DULL * usual_share, _HARMFUL))
        return np.asarray(noisy & (areas_of(noisy | ~lit) | (share > _NOTHING_BUT_NOISE)))

    def ringing(self, faulty: np.ndarray) -> np.ndarray:
        """The faulty points that are loud without being noisy.

        A wrong gain would raise the hiss as much, and strikes single points or lines rather than a spot.
        """
        x, y = np.nonzero(faulty & (self.signal > 0) & (self.noise_share < _MOST_NOISE))
        loudness, hissing = (own[x, y] / _median_round(own, faulty, x, y) for own in (self.signal, self.hiss))
        loud, clean = np.zeros((2, *faulty.shape), dtype=bool)
        loud[x, y] = loudness > _LOUD
        clean[x, y] = loudness > _CLEANER * hissing
        return np.asarray((loud & clean) | ndimage.binary_opening(loud, np.ones((2, 2))))


def _median_round(image: Floats, faulty: np.ndarray, x: np.ndarray, y: np.ndarray) -> Floats:
    """Of the neighbours. The faulty ones count as infinite, so nothing is loud among many of them."""
    padded = np.pad(np.where(faulty, np.inf, image), _NEIGHBOURHOOD // 2, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, (_NEIGHBOURHOOD, _NEIGHBOURHOOD))[x, y]
    return np.asarray(np.median(around.reshape(len(x), _NEIGHBOURHOOD**2), axis=1) + 1e-300)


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
    """Of lit places, with the greatest product of its area and its shorter side."""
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
