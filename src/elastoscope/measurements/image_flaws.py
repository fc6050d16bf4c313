"""The faulty points and the noise of complex images. With no trace to compare, a point has only its neighbours."""

import numpy as np
from scipy import ndimage

from elastoscope.criteria.signals import IMAGE_FAULTS
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.kriging import covariance
from elastoscope.measurements.raster import Raster, local_mean

_NEIGHBOURS = [(i, j) for i, j in np.ndindex(5, 5) if (i, j) != (2, 2)]
_CHUNK = 20_000


def _misses(fields: np.ndarray, known: np.ndarray, raster: Raster, shortest: float) -> Floats:
    """(x, y): the power by which each known point misses the kriging of its known neighbours, for waves longer than
    `shortest`. It is scaled so that for white noise it is the noise's."""
    offsets = np.subtract(_NEIGHBOURS, 2) * raster.pitch
    wavenumber = 2 * np.pi / shortest
    gram = covariance(offsets[:, None] - offsets, wavenumber) + IMAGE_FAULTS.noise * np.eye(len(offsets))
    right = covariance(offsets, wavenumber)
    x, y = np.nonzero(known)
    i, j = np.transpose(_NEIGHBOURS)
    padded, has = np.pad(fields, [(0, 0), (2, 2), (2, 2)]), np.pad(known, 2)
    misses = np.zeros(known.shape)
    for first in range(0, len(x), _CHUNK):
        middle = x[first : first + _CHUNK], y[first : first + _CHUNK]
        around = middle[0][:, None] + i, middle[1][:, None] + j
        # Most points have the same neighbours, so each pattern is solved once.
        codes, pattern = np.unique(has[around] @ 2 ** np.arange(len(i)), return_inverse=True)
        used = (codes[:, None] >> np.arange(len(i))) & 1
        matrices = gram * used[:, None] * used[:, :, None] + np.eye(len(i)) * (1 - used[:, None])
        weights = np.linalg.solve(matrices, (right * used)[..., None])[pattern, :, 0]
        errors = fields[:, *middle] - np.sum(padded[:, *around] * weights, axis=2)
        misses[middle] = np.sum(np.abs(errors) ** 2, axis=0) / (1 + np.sum(weights**2, axis=1))
    return misses


def _median_round(values: Floats, known: np.ndarray) -> Floats:
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(ndimage.median_filter(values[*nearest], 7))


def faulty_in_image(fields: np.ndarray, known: np.ndarray, raster: Raster, shortest: float) -> np.ndarray:
    """(x, y), from fields (frequency, x, y)."""
    power = np.sum(np.abs(fields) ** 2, axis=0, dtype=float)
    misses = _misses(fields, known, raster, shortest)
    usual = _median_round(power, known)
    is_noisy = (
        local_mean(
            (_median_round(misses, known) > IMAGE_FAULTS.dark_error * usual).astype(float),
            known,
            np.full(2, IMAGE_FAULTS.area_width),
        )
        > 0.5
    )
    faulty = known & is_noisy
    # A wild point makes its neighbours miss too, so only the worst of them goes in each round.
    for _ in range(3):
        wild = (misses > IMAGE_FAULTS.wild_error * _median_round(misses, known)) & (
            misses > IMAGE_FAULTS.harmful_error * usual
        )
        faulty |= wild & (misses == ndimage.maximum_filter(misses, 3))
        if not (known & ~faulty).any():
            break
        misses = _misses(fields, known & ~faulty, raster, shortest)
    return np.asarray(faulty)


def noise_share(fields: np.ndarray, known: np.ndarray, raster: Raster, shortest: float) -> float:
    """Return the noise's share of the power at a usual point."""
    power = np.sum(np.abs(fields) ** 2, axis=0, dtype=float)
    shares = _median_round(_misses(fields, known, raster, shortest), known) / (_median_round(power, known) + 1e-300)
    return float(np.median(shares[known]))
