"""What random data do to the gradient. From that follow the size of any change of α in the data, and its noise.

For white noise w of unit variance and the gradient g = F′* w, the mean of ⟨g, h⟩² is ‖F′h‖², whatever the change h.
So a few adjoint runs give that norm for all patches at once. This is the estimator of Hutchinson (1989).
"""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.storage import hdf5


@dataclass(frozen=True)
class Sensitivities:
    """All are taken at the intact structure. Maps are (row, point)."""

    white: Floats
    """(realisation, row, point): gradients g of white noise, scaled so that Σ ⟨g, h⟩² is about ‖F′h‖² for any h."""
    noise: Floats
    """The gradient's standard deviation, if the residual's traces took random signs."""
    caution: Floats
    """For each point: 1, and more near the ring, where its forces can stand in for a damage."""
    residual: float
    """The norm of that residual."""
    data_norm: float
    wavelength: float
    """It is that of the slowest wave, in the middle of the band."""

    @classmethod
    def load(cls, path: Path) -> "Sensitivities":
        arrays = hdf5.load(path)
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})

    def size_in_data(self, change: Floats) -> float:
        """‖F′ change‖, less the part that the ring's forces could take over."""
        return float(np.linalg.norm(np.tensordot(self.white, change / self.caution, 2)))

    @property
    def penalty_weights(self) -> Floats:
        """The noise, but nowhere below half of what is typical: the model's error acts on weak waves too."""
        lit = self.noise >= 0.1 * np.quantile(self.noise, 0.9)
        return np.asarray(np.maximum(self.noise, np.median(self.noise[lit]) / 2) * self.caution)

    def noise_per_direction(self, residual: float) -> float:
        """The standard deviation of a residual of this norm, along the unit vectors that changes of α make."""
        if not self.residual > 0:
            return 0.0
        return float(np.linalg.norm(self.noise) / np.linalg.norm(self.white) * residual / self.residual)
