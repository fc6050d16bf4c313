"""A study's clocks: of its samples, of their derivatives and of the ring's forces."""

from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.ring import Ring
from elastoscope.mechanics.spectral.clock import REACH, Clock, low_pass, sampling
from elastoscope.mechanics.spectral.scheme import steps_resolve_the_wave
from elastoscope.study.physics import Physics


def _stencil(quantity: str, substep: float) -> Floats:
    """Return the stencil that gives the quantity from the displacements at the substeps."""
    if quantity == "acceleration":
        return np.array([1, -2, 1]) / substep**2
    return np.array([-0.5, 0, 0.5]) / substep if quantity == "velocity" else np.ones(1)


class Clocks:
    """The clocks for one number of substeps."""

    def __init__(self, physics: Physics, substeps: int, dtype: Any) -> None:
        self.substeps = substeps
        self._dtype = dtype
        sparse_snapshots = substeps > 1 and steps_resolve_the_wave(physics)
        self.snapshots_apart = substeps if sparse_snapshots else 1
        self.plain_steps = physics.time.steps + 1
        # The low-pass of the last sample reaches beyond it.
        self.taped_steps = self.plain_steps + REACH * sparse_snapshots
        substep = physics.time.step / substeps
        self.times = substep * np.arange(self.taped_steps * substeps, dtype=float)
        stencil = _stencil(physics.observe.quantity, substep)
        self.samples = self.derivatives = self.of(sampling(physics.time.steps, substeps, len(self.times), stencil))
        if sparse_snapshots:
            # Snapshots at the steps alone scatter in pulses, whose overtones the low-pass keeps out of the samples.
            smooth = np.convolve(stencil, low_pass(substeps))
            self.derivatives = self.of(sampling(physics.time.steps, substeps, len(self.times), smooth))
        self._of_rings: dict[Ring, Clock] = {}

    def of(self, matrix: Floats) -> Clock:
        return Clock(matrix, self.substeps, self._dtype)

    def of_ring(self, ring: Ring) -> Clock:
        if ring not in self._of_rings:
            self._of_rings[ring] = self.of(ring.waves(self.times))
        return self._of_rings[ring]
