"""The quadratic forces in a medium with given coefficients, as the kernel takes them, and their derivatives."""

from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral.cubic_kernel import CubicKernel
from elastoscope.mechanics.spectral.kernel import CStruct, Kernel, Reals, aligned_zeros
from elastoscope.mechanics.spectral.lattice import Lattice
from elastoscope.mechanics.spectral.medium import Medium


@dataclass(frozen=True)
class QuadraticPart:
    """The quadratic forces' part of a derivative."""

    correlations: Floats
    """What adds to the medium's own, since α scales an energy's third order too."""
    nonlinearity: Floats
    """It is given on this rank's nodes."""


class QuadraticForces:
    """A term's geometric part has the factor α, and its material part α ν, where ν is the field `nonlinearity`."""

    def __init__(self, medium: Medium, lattice: Lattice, kernel: Kernel, presence: Floats) -> None:
        """`presence` is a further factor on each node, which never changes."""
        self._medium = medium
        self._lattice = lattice
        self._dtype = kernel.dtype
        self.functions = CubicKernel(kernel)
        self.presence = lattice.at_points(presence, 0.0)
        self._volumes = (medium.metric.weights * self.presence)[:, :, None]

    def _at_points(self, field: Floats | None, default: float) -> Floats:
        return self._lattice.at_points(self._medium.on_nodes(field, default))[:, :, None]

    def _model(self, geometric: Floats, material: Floats) -> CStruct:
        factors = np.stack([geometric * self._volumes, material * self._volumes], axis=3)
        factors = self._medium.metric.with_jacobians(factors.reshape(*factors.shape[:2], -1, factors.shape[-1]))
        return self.functions.model(self._lattice.cell_nodes, factors, self._medium.substep)

    def set_coefficients(self, coefficients: Coefficients) -> None:
        """Call this after the medium's own."""
        self._nonlinearity = self._at_points(coefficients.nonlinearity, 1.0)
        self.model = self._model(self._medium.alpha, self._medium.alpha * self._nonlinearity)

    def change(self, change: Coefficients, scale: float) -> CStruct | None:
        """The model whose forces are the derivative of these, along the scale times the change."""
        if change.stiffness is None and change.nonlinearity is None:
            return None
        alpha = self._medium.alphas(change, 0.0)
        material = alpha * self._nonlinearity + self._medium.alpha * self._at_points(change.nonlinearity, 0.0)
        return self._model(scale * alpha, scale * material)

    def new_sums(self) -> Reals:
        batches, points, terms, lanes = self._medium.alpha.shape
        return aligned_zeros((batches, points, terms, 2, lanes), self._dtype)

    def derivative(self, sums: Floats) -> QuadraticPart:
        geometric, material = np.moveaxis(sums, 3, 0)
        by_alpha = (geometric + self._nonlinearity * material) * self.presence[:, :, None]
        by_nonlinearity = -(material * self._medium.alpha * self._volumes).sum(axis=2)
        return QuadraticPart(by_alpha, self._lattice.on_nodes(by_nonlinearity))
