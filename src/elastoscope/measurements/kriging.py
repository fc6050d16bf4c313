"""The covariance with which a wavefield is predicted at one point from its neighbours."""

import numpy as np
from scipy import special

from elastoscope.geometry.mesh import Floats


def covariance(offsets: Floats, wavenumber: float) -> Floats:
    """C(r) = 2 J₁(kr)/(kr) for offsets (…, 2). It is the Fourier transform of a spectrum that is flat up to k."""
    phases = np.maximum(wavenumber * np.hypot(offsets[..., 0], offsets[..., 1]), 1e-9)
    return np.asarray(2 * special.j1(phases) / phases)
