"""Which rank holds which observed point, and what each counts for in the data norm."""

from functools import cached_property

import numpy as np

from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mechanics.communicator import WORLD


class Sensors:
    """Points anywhere, with a plain sum for a norm. Samples are arrays (point, component) of the points in `mine`."""

    def __init__(self, count: int, mine: Indices, components: int) -> None:
        self._count = count
        self.mine = mine
        self.shape = (len(mine), components)

    def whole(self, sample: Floats) -> Floats:
        """All ranks' samples, in the order of the points."""
        values = np.empty((self._count, sample.shape[1]))
        for mine, part in WORLD.allgather((self.mine, sample)):
            values[mine] = part
        return values

    def weigh(self, sample: Floats) -> Floats:
        return sample

    @cached_property
    def root_weights(self) -> Floats:
        """The square root of the volume or area that each point stands for."""
        return np.ones(self.shape)
