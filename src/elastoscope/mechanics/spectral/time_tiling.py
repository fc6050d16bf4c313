"""Time tiling: several substeps in one pass through memory, for a wave that does not fit into the cache.

The batches are cut into strips so wide that a strip touches no node beyond the next one. A strip can then take a
substep once the next strip has taken the one before, so a few substeps follow each other through the structure.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.mesh import Indices

# In bytes: what a core can count on in the shared cache, and the least that is worth a call from Python.
CACHE = 6e6
_LEAST_STRIP = 5e5


@dataclass(frozen=True)
class Strip:
    batches: range
    nodes: range
    """Those that its batches finish."""


@dataclass(frozen=True)
class TimeTiling:
    strips: list[Strip]
    depth: int
    """The most substeps in one pass."""

    @classmethod
    def of(cls, cell_nodes: Indices, finished: Indices, node_bytes: int) -> "TimeTiling | None":
        """None where it would not pay. `cell_nodes` is (batch, point, lane)."""
        count = len(cell_nodes)
        nodes = finished[-1]
        if nodes * node_bytes < 2 * CACHE:
            return None
        # Empty lanes point at a node beyond the last.
        farthest = np.where(cell_nodes < nodes, cell_nodes, 0).max(axis=(1, 2))
        reach = int(np.max(np.searchsorted(finished, farthest, side="right") - 1 - np.arange(count)))
        batch_bytes = nodes * node_bytes / count
        width = max(1, reach, round(_LEAST_STRIP / batch_bytes))
        if (depth := int(CACHE / (width * batch_bytes)) - 1) < 2:
            return None
        spans = [range(first, min(first + width, count)) for first in range(0, count, width)]
        return cls([Strip(span, range(finished[span.start], finished[span.stop])) for span in spans], depth)

    def order(self, substeps: int) -> Iterator[tuple[int, Strip]]:
        for front in range(len(self.strips) + substeps - 1):
            for substep in range(max(0, front - len(self.strips) + 1), min(substeps, front + 1)):
                yield substep, self.strips[front - substep]
