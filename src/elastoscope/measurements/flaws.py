"""What is wrong with an area scan: its faulty points, and the noise that no wave explains."""

import numpy as np
from scipy import fft, ndimage

from elastoscope.criteria.signals import FAULTS, NOISE_FLOOR
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster, filled
from elastoscope.measurements.tapers import tukey_image

_NEIGHBOURS = [(i, j) for i, j in np.ndindex(3, 3) if (i, j) != (1, 1)]
# Gaps are filled in so many rounds.
_GAP_ROUNDS = 12
_CHUNK_VALUES = 4_000_000


def faulty_points(traces: Floats, raster: Raster) -> np.ndarray:
    """Dead and wild points, from the traces (time, point) within the band. Missing samples are 0."""
    return np.asarray(faulty_image(raster.image(traces, 0))[raster.index])


def faulty_image(traces: np.ndarray) -> np.ndarray:
    """The same as (x, y), from traces (time, x, y)."""
    scale = max(traces.max(), -traces.min()) or 1
    lines = max(8, _CHUNK_VALUES // traces[:, 0].size)
    parts = []
    for first in range(0, traces.shape[1], lines):
        before = min(first, 1)
        compared = _against_neighbours((traces[:, first - before : first + lines + 1] / scale).astype(np.float32))
        parts.append(compared[:, before : before + lines])
    coherence, ratio = np.concatenate(parts, axis=1)
    alive = ratio > 0
    if not alive.any():
        return ~alive
    # Most of a scan may be dark, so what is usual comes from the points that are about as good as the best.
    usual = np.median(coherence[coherence >= FAULTS.least_coherence * np.quantile(coherence[alive], 0.95)])
    sound = (
        (coherence >= FAULTS.least_coherence * usual)
        & (ratio < FAULTS.wild_amplitude)
        & (ratio > 1 / FAULTS.wild_amplitude)
    )
    company, living = (ndimage.uniform_filter(1.0 * marked, 5) for marked in (sound, alive))
    return np.asarray(~sound | (company < FAULTS.least_good_neighbours * living))


def areas_of(marked: np.ndarray) -> np.ndarray:
    """(x, y): where most points are marked. Single points make no area."""
    return np.asarray(ndimage.gaussian_filter(1.0 * marked, FAULTS.area_width) > 0.5)


def _against_neighbours(traces: np.ndarray) -> np.ndarray:
    """Return each point's coherence with its neighbours, and its strength over their median."""
    spectra = np.pad(np.moveaxis(fft.rfft(traces, axis=0), 0, -1), [(1, 1), (1, 1), (0, 0)])
    strength = np.sqrt(np.vecdot(spectra, spectra).real)
    centre = np.s_[1:-1, 1:-1]
    windows = [np.s_[i : i + traces.shape[1], j : j + traces.shape[2]] for i, j in _NEIGHBOURS]
    products = [np.abs(np.vecdot(spectra[centre], spectra[window])) for window in windows]
    around = np.array([strength[window] for window in windows])
    # The second best neighbour, so that a pair of bad points does not vouch for each other.
    second, best = np.sort(products / np.maximum(around * strength[centre], 1e-30), axis=0)[-2:]
    dead = (around == 0).sum(axis=0)
    coherence = np.where(dead < len(around) - 1, second, best)
    # The dead neighbours sort to the front, and the median is that of the rest.
    middle = np.minimum([(dead + len(around) - 1) // 2, (dead + len(around)) // 2], len(around) - 1)
    median = np.take_along_axis(np.sort(around, axis=0), middle, axis=0).mean(axis=0)
    return np.array([coherence, strength[centre] / np.where(median > 0, median, np.inf)])


def incoherent_square(traces: Floats, known: np.ndarray, raster: Raster, wavelength: float, label: object) -> float:
    """The sum of squares of the noise in the known points' traces (time, point)."""
    noise, _ = incoherent_power(raster.image(traces, 0), raster.image(known, False), raster, wavelength, label)
    return float(noise.sum() * known.sum())


def incoherent_power(
    frames: np.ndarray,
    known: np.ndarray,
    raster: Raster,
    wavelength: float,
    label: object,
    weights: Floats | float = 1,
    lit: np.ndarray | None = None,
) -> tuple[Floats, Floats]:
    """The noise's mean square at a known point, and the whole signal's, for each of the frames (time, x, y).

    Jitter, uneven gain and electronic noise are independent from point to point, so they fill all wavenumbers alike.
    Those beyond 2π/wavelength hold nothing else. Smooth `weights` can leave out a part of the scan. Gaps that
    are `lit` make no dark area, however many they are.
    """
    beyond = raster.spatial_frequencies * wavelength > 1
    if beyond.mean() < NOISE_FLOOR.least_wavenumbers:
        raise UserError(f"{label}: its pitch resolves nothing shorter than noise.beyond_wavelength; give noise.norm")
    # Without a taper the waves would leak from the scan's rim into all wavenumbers.
    window = (tukey_image(raster.shape, NOISE_FLOOR.taper) * weights).astype(frames.dtype)
    # So would they from the rim of a dark area.
    if (dark := areas_of(~(known if lit is None else lit))).any() and not dark.all():
        distances = ndimage.distance_transform_edt(~dark, raster.pitch) / (NOISE_FLOOR.dark_taper * wavelength)
        window *= np.sin(np.pi / 2 * np.minimum(distances, 1)) ** 2
    tapered = window * filled(frames, known)
    count = np.sum(window**2 * known)
    freedom = count
    if NOISE_FLOOR.few_gaps < (share := 1 - count / np.sum(window**2)) < beyond.mean():
        for image in tapered:
            _smooth_gaps(image, ~known & ~dark, beyond)
        # Each gap has taken up one of the short waves' degrees of freedom.
        freedom = np.sum(window**2) * (1 - share / beyond.mean())
    noise = np.array([np.mean(np.abs(fft.fft2(image)[beyond]) ** 2) for image in tapered], dtype=float)
    return noise / freedom, np.sum(tapered**2 * known, axis=(1, 2), dtype=float) / count


def _smooth_gaps(image: np.ndarray, gaps: np.ndarray, beyond: np.ndarray) -> None:
    """Give the gaps the values that leave the least in the short waves. Their neighbours' mean would pass for noise."""
    long_waves = ~beyond[:, : image.shape[1] // 2 + 1]
    for _ in range(_GAP_ROUNDS):
        image[gaps] = fft.irfft2(fft.rfft2(image) * long_waves, image.shape)[gaps]
