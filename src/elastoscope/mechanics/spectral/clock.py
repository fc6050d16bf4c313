"""From the rows of a table to the substeps, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral.kernel import Reals

# A Kaiser-windowed sinc that reaches this many steps passes all below 0.35/step, and stops all above 0.65/step,
# both to 3 parts in 10⁴.
REACH = 8
PASSED = 0.35
_KAISER = 7.5


@dataclass(frozen=True)
class StepWeights:
    """How the substeps of one step weigh some rows of a table."""

    rows: slice
    weights: Reals
    """(substep, row)"""
    used: list[bool]
    """For each substep, whether it has any weight."""


class Clock:
    """A matrix (table's row, substep), cut into a dense block for each step."""

    def __init__(self, matrix: Any, substeps: int, dtype: Any) -> None:
        self.length = matrix.shape[0]
        columns = sparse.csc_array(matrix)
        self.size = float(np.abs(columns.data).max(initial=0)) or 1.0
        """The blocks are divided by this, to stay within the range of single precision."""
        substep = np.repeat(np.arange(matrix.shape[1]), np.diff(columns.indptr))
        self.blocks = []
        for first in range(0, matrix.shape[1], substeps):
            entries = slice(columns.indptr[first], columns.indptr[first + substeps])
            rows = columns.indices[entries]
            low, high = (rows.min(), rows.max() + 1) if len(rows) else (0, 0)
            weights = np.zeros((substeps, high - low), dtype)
            weights[substep[entries] - first, rows - low] = columns.data[entries] / self.size
            self.blocks.append(StepWeights(slice(low, high), weights, [bool(row.any()) for row in weights]))


def sampling(steps: int, substeps: int, total: int, stencil: Floats) -> Any:
    """The matrix that applies a centred stencil at the steps 1 … steps, among `total` substeps."""
    reach = len(stencil) // 2
    rows = np.arange(1, steps + 1)
    columns = rows[:, None] * substeps + np.arange(-reach, reach + 1)
    kept = (columns >= 0) & (columns < total) & (stencil != 0)
    entries = (np.broadcast_to(stencil, columns.shape)[kept], (np.nonzero(kept)[0] + 1, columns[kept]))
    return sparse.coo_array(entries, shape=(steps + 1, total))


def low_pass(substeps: int) -> Floats:
    """A stencil over the substeps that keeps what the steps resolve."""
    offsets = np.arange(1 - REACH * substeps, REACH * substeps) / substeps
    weights = np.sinc(offsets) * special.i0(_KAISER * np.sqrt(1 - (offsets / REACH) ** 2))
    return np.asarray(weights / weights.sum())
