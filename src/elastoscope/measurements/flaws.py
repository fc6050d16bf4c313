"""What is wrong with an area scan: its faulty points, and the noise that no wave explains."""

import warnings

import numpy as np
import scipy
from scipy import fft

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster

_NEIGHBOURS = [(i, j) for i, j in np.ndindex(3, 3) if (i, j) != (1, 1)]
# A point is faulty if it follows its neighbours less than this share as well as is usual in the scan…
_LEAST_COHERENCE = 0.6
# …or if its strength differs from theirs by this factor. A wave changes more gently, even in a damage.
_WILD = 2.5
_TAPER = 0.3
_LEAST_SHARE_OF_WAVENUMBERS = 0.02


def faulty_points(traces: Floats, raster: Raster) -> np.ndarray:
    """Dead and wild points, from the traces (time, point) within the band. Missing samples are 0."""
    spectra = raster.image(fft.rfft((traces / (np.abs(traces).max() or 1)).astype(np.float32), axis=0), 0)
    strength = np.sqrt((np.abs(spectra) ** 2).sum(axis=0))
    alive = strength > 0
    unit = np.pad(spectra / np.where(alive, strength, 1), [(0, 0), (1, 1), (1, 1)])
    padded = np.pad(np.where(alive, strength, np.nan), 1, constant_values=np.nan)
    windows = [(slice(i, i + raster.shape[0]), slice(j, j + raster.shape[1])) for i, j in _NEIGHBOURS]

    # The second best neighbour, so that a pair of bad points does not vouch for each other.
    own = unit[:, 1:-1, 1:-1].conj()
    coherence = np.sort([np.abs(np.einsum("fxy,fxy->xy", own, unit[:, x, y])) for x, y in windows], axis=0)[-2]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ratio = strength / np.nanmedian([padded[window] for window in windows], axis=0)
    usual = np.median(coherence[alive]) if alive.any() else 1.0
    sound = alive & (coherence >= _LEAST_COHERENCE * usual) & (ratio < _WILD) & (ratio > 1 / _WILD)
    return np.asarray(~sound[raster.index])


def incoherent_square(traces: Floats, known: np.ndarray, raster: Raster, wavelength: float, label: object) -> float:
    """The sum of squares of the noise in the known points' traces (time, point).

    Jitter, uneven gain and electronic noise are independent from point to point, so they fill all wavenumbers alike.
    Those beyond 2π/wavelength hold nothing else.
    """
    x, y = (fft.fftfreq(count, pitch) for count, pitch in zip(raster.shape, raster.pitch, strict=True))
    beyond = np.hypot(x[:, None], y) * wavelength > 1
    if beyond.mean() < _LEAST_SHARE_OF_WAVENUMBERS:
        raise UserError(f"{label}: its pitch resolves nothing shorter than noise.beyond_wavelength; give noise.norm")
    # Without a taper the waves would leak from the scan's rim into all wavenumbers.
    window = np.outer(*(scipy.signal.windows.tukey(count + 2, _TAPER)[1:-1] for count in raster.shape))
    power = sum(np.mean(np.abs(fft.fft2(window * image)[beyond]) ** 2) for image in raster.filled(traces, known))
    return float(power / np.sum(window**2 * raster.image(known, False)) * known.sum())
