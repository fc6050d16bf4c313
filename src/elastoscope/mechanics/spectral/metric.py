"""The shapes of this rank's cells, at their nodes."""

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral.lattice import Lattice
from elastoscope.mechanics.spectral.scheme import Scheme


class Metric:
    """Lengths are in halves of the scheme's cell size. Values at points are arrays (batch, point, …, lane)."""

    def __init__(self, scheme: Scheme, lattice: Lattice) -> None:
        self._along_axes = scheme.form.gradients()[: scheme.dimension]
        volumes = np.ones((len(lattice.cells), len(scheme.weights)))
        self._inverses = None
        if scheme.mapped:
            jacobians = lattice.nodal.jacobians(lattice.cells) / (scheme.cell_size[:, None] / 2)
            volumes = np.linalg.det(jacobians)
            if len(folded := lattice.cells[(volumes <= 0).any(axis=1)]):
                where = ", ".join(f"{value:.4g}" for value in lattice.nodal.centres[folded[0]])
                raise UserError(f"structure: the cell at ({where}) is so curved or distorted that it folds over")
            self._inverses = lattice.batched(np.linalg.inv(jacobians).swapaxes(2, 3), 0.0)
        self.weights: Floats = lattice.batched(volumes * scheme.weights, 0.0)

    def with_jacobians(self, factors: Floats) -> Floats:
        """All of the kernel's factors, from the variable ones."""
        if self._inverses is None:
            return factors
        batches, points, _, lanes = factors.shape
        return np.concatenate([factors, self._inverses.reshape(batches, points, -1, lanes)], axis=2)

    def slopes(self, values: Floats) -> Floats:
        """(batch, point, direction, lane)"""
        slopes = np.stack([table @ values for table in self._along_axes], axis=2)
        return slopes if self._inverses is None else np.einsum("bpdel,bpel->bpdl", self._inverses, slopes)

    def transposed_slopes(self, slopes: Floats) -> Floats:
        if self._inverses is not None:
            slopes = np.einsum("bpdel,bpdl->bpel", self._inverses, slopes)
        return np.sum([table.T @ slopes[:, :, axis] for axis, table in enumerate(self._along_axes)], axis=0)
