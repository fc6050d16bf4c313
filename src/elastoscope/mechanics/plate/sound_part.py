"""The part of a scan to calibrate on. A large damage has wavenumbers of its own, which must not count."""

import math

import numpy as np

from elastoscope.criteria.calibration import TILE
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate.fit import Ridge


def sound_part(fields: np.ndarray, frequencies: Floats, raster: Raster) -> tuple[np.ndarray, Raster, Ridge]:
    """The fields (frequency, x, y) of the whole scan or of a strip along one side, with their raster and ridge.

    In a sound strip the wave has the plate's own wavenumber, whatever has scattered it elsewhere.
    """
    whole = Ridge.of(fields, frequencies, raster)
    strongest = np.argsort(whole.weights)[-2:]
    width = TILE.strip_wavelengths * 2 * math.pi / whole.wavenumbers[strongest[-1]]
    x, y = np.maximum(8, np.ceil(width / raster.pitch)).astype(int)
    strips = [np.s_[:, :x], np.s_[:, -x:]] * bool(x < 0.6 * raster.shape[0])
    across = [np.s_[:, :, :y], np.s_[:, :, -y:]] * bool(y < 0.6 * raster.shape[1])

    def unexplained(part: np.ndarray) -> float:
        return 1 - Ridge.of(part[strongest], frequencies[strongest], raster.of_shape(part.shape[1:])).explained

    parts = [part for window in [*strips, *across] if (part := fields[window])[strongest].any(axis=(1, 2)).all()]
    shares = [unexplained(part) for part in parts]
    if not parts or min(shares) > TILE.clearly_better * unexplained(fields):
        return fields, raster, whole
    best = parts[int(np.argmin(shares))]
    strip_raster = raster.of_shape(best.shape[1:])
    return best, strip_raster, Ridge.of(best, frequencies, strip_raster)
