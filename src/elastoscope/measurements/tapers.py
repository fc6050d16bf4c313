"""Tapers for records and images. Importing scipy.signal for them would take longer than a screening."""

import numpy as np

from elastoscope.geometry.mesh import Floats


def tukey(count: int, share: float) -> Floats:
    """1, but for a raised cosine at each end. Those two take this share of the length, so 1 gives Hann's window."""
    places = np.linspace(0, 1, count)
    return np.asarray(np.sin(np.pi / 2 * np.minimum(1, 2 * np.minimum(places, 1 - places) / share)) ** 2)


def tukey_image(shape: tuple[int, ...], share: float) -> np.ndarray:
    """It would reach 0 one step beyond the rim."""
    return np.outer(*(tukey(count + 2, share)[1:-1] for count in shape)).astype(np.float32)
