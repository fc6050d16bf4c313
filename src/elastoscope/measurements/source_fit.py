"""Fit a source's waveform to measured traces. At small strains they are a convolution with it.

    w = argmin ‖G w − d‖² + ε ‖w‖²,    so    (GᵀG + ε I) w = Gᵀd,

where the columns of G are delayed copies of the model's response. This is Tikhonov's regularised deconvolution.
"""

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.norm import DataNorm
from elastoscope.storage.chunks import point_chunks

# Frequencies that reach the sensors this much more weakly, in power, than the strongest are left out.
_RIDGE = 1e-5


def fit_waveform(response: Floats, measured: Floats, count: int, norm: DataNorm) -> tuple[Floats, Floats]:
    """The factors on `count` copies of the response, each a step later, that fit best, and the traces that they give.

    Both arguments are arrays (step, trace); NaN marks a missing measurement.
    """
    steps, traces = response.shape
    padded = np.vstack([np.zeros((count - 1, traces)), response])
    copies = np.lib.stride_tricks.sliding_window_view(padded, count, axis=0)[..., ::-1]
    normal = np.zeros((count, count))
    right = np.zeros(count)
    for chunk in point_chunks(steps * count, traces):
        design = norm.filtered(np.where(np.isnan(measured[:, chunk, None]), np.nan, copies[:, chunk])).reshape(
            -1, count
        )
        normal += design.T @ design
        right += design.T @ norm.filtered(measured[:, chunk]).ravel()
    factors = np.linalg.solve(normal + _RIDGE * np.linalg.norm(normal, 2) * np.eye(count), right)
    return factors, np.einsum("stc,c->st", copies, factors)
