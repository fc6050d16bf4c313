"""Accelerations from the velocities at the steps, by differences of fourth order."""

import numpy as np
from scipy import sparse

from elastoscope.mechanics.simulator import Traces
from elastoscope.storage.chunks import point_chunks
from elastoscope.study.physics import Time

_STENCIL = 5


class Differences:
    """Both methods work in place. The record's last steps take one-sided differences, and its first is at rest."""

    def __init__(self, time: Time) -> None:
        count = time.steps + 1
        size = min(_STENCIL, count)
        columns = np.clip(np.arange(count) - size // 2, 0, count - size)[:, None] + np.arange(size)
        powers = (columns - np.arange(count)[:, None])[:, None] ** np.arange(size)[:, None]
        weights = np.linalg.inv(powers)[:, :, 1] / time.step
        weights[0] = 0
        self._matrix = sparse.csr_array((weights.ravel(), (np.repeat(np.arange(count), size), columns.ravel())))

    def apply(self, traces: Traces, transposed: bool = False) -> None:
        matrix = self._matrix.T if transposed else self._matrix
        for chunk in point_chunks(traces.shape[0] * traces.shape[2], traces.shape[1]):
            values = traces[:, chunk]
            traces[:, chunk] = (matrix @ values.reshape(len(values), -1)).reshape(values.shape)
