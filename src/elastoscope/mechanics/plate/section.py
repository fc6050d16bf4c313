"""A plate's motion through its thickness, as a few shapes whose amplitudes vary in the plane.

The shapes span the elements' own polynomials, but are orthogonal in the mass. So the mass is diagonal although every
integral through the thickness is exact.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from elastoscope.geometry.lobatto import node_line, on_line
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.material.moduli import four_indices, tensor_at_rest, turned
from elastoscope.study.material import Energy, Material

Held = frozenset[tuple[str, int]]
"""Pairs of a face, `top` or `bottom`, and a component that does not move there."""


class Section:
    """Heights are measured from the mid-plane. Each shape moves one component and has unit mass per area."""

    def __init__(self, material: Material, thickness: float, layers: int, degree: int, held: Held = frozenset()):
        self._material, self.thickness, self._layers, self._degree = material, thickness, layers, degree
        self.levels = node_line(thickness, layers, degree)
        self._heights, self._weights = self._quadrature()
        values, slopes = (self._basis(self._heights, derivative) for derivative in (0, 1))
        mass = material.density * (values.T * self._weights) @ values
        bending = (slopes.T * self._weights) @ slopes

        shapes, components, orders = [], [], []
        for component in range(3):
            free = np.ones(len(self.levels), dtype=bool)
            free[[0, -1]] = [(face, component) not in held for face in ("bottom", "top")]
            vectors = linalg.eigh(bending[free][:, free], mass[free][:, free])[1] if free.any() else np.empty((0, 0))
            for order, vector in enumerate(vectors.T):
                shape = np.zeros(len(free))
                shape[free] = vector * np.sign(vector[-1])
                shapes.append(shape)
                components.append(component)
                orders.append(order)
        self.shapes: Floats = np.array(shapes)
        """(shape, level)"""
        self.components = np.array(components)
        self.orders = np.array(orders)
        """0 for a component's smoothest shape, 1 for the next, and so on."""

    def _quadrature(self) -> tuple[Floats, Floats]:
        """Gauss points in each piece that lies in one layer and one ply."""
        counts = {self._layers, *(len(energy.plies) for energy in self._material.dictionary().values())}
        cuts = np.unique(np.concatenate([np.linspace(-0.5, 0.5, count + 1) for count in counts]).round(12))
        points, weights = legendre.leggauss(self._degree + 1)
        halves = self.thickness * np.diff(cuts)[:, None] / 2
        return (self.thickness * cuts[:-1, None] + halves * (points + 1)).ravel(), (halves * weights).ravel()

    def _basis(self, heights: Floats, derivative: int = 0) -> Floats:
        return on_line(self.thickness, self._layers, self._degree, heights, derivative)

    def profiles(self, heights: Floats, directions: Floats) -> Floats:
        """(height, direction, shape): what each shape contributes to the motion along a direction at a height."""
        return np.asarray((self._basis(heights) @ self.shapes.T)[:, None] * directions[:, self.components])

    def stiffness(self, energy: Energy, factor: Callable[[Floats], Floats] = np.ones_like) -> Floats:
        """The matrix C of the energy per area, ½ gᵀCg, as (3, shape, 3, shape). `factor` scales it by height.

        g holds the amplitudes' slopes along x, then those along y, and then the amplitudes themselves.
        """
        own = energy.weight * tensor_at_rest(energy, self._material.density)
        plies = np.array([four_indices(turned(own, angle)) for angle in np.radians(energy.plies)])
        ply = ((self._heights / self.thickness + 0.5) * len(plies)).astype(int)
        tensors = plies[ply][:, self.components][:, :, :, self.components]
        values, slopes = (self._basis(self._heights, derivative) @ self.shapes.T for derivative in (0, 1))
        gradients = np.stack([values, values, slopes], axis=1)
        weights = self._weights * factor(self._heights)
        return np.asarray(np.einsum("z,zdm,zmdne,zen->dmen", weights, gradients, tensors, gradients))

    @cached_property
    def intact_stiffness(self) -> Floats:
        return np.sum([self.stiffness(energy) for energy in self._material.dictionary().values()], axis=0)

    @cached_property
    def lumped_mass(self) -> Floats:
        """(shape, shape): the mass if it is gathered at the levels."""
        masses = self._material.density * self._weights @ self._basis(self._heights)
        return np.asarray((self.shapes * masses) @ self.shapes.T * np.equal.outer(self.components, self.components))
