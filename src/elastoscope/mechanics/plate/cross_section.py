"""A plate's or a pipe's motion through its wall, as a few shapes whose amplitudes vary in the plane.

The shapes span the elements' own polynomials, but are orthogonal in the mass. So the mass is diagonal although every
integral through the thickness is exact.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from elastoscope.geometry.lobatto import lobatto, locate, node_line, on_line
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.material.moduli import VOIGT, tensor_at_rest, turned
from elastoscope.study.material import Energy, Material

Held = frozenset[tuple[str, int]]
"""Pairs of a face, `top` or `bottom`, and a component that does not move there."""

# In Voigt's order: the strains that bonded plies share, and the stresses that they share.
_IN_PLANE, _ACROSS = np.array([0, 1, 5]), np.array([2, 3, 4])
# The strains by which plies slide on each other. No ply couples them to the rest, so the energy parts there.
SLIDING, WHOLE = np.array([0.0, 0, 0, 1, 1, 0]), np.ones(6)


class CrossSection:
    """Heights are measured from the mid-plane. Each shape moves one component and has unit mass per area of the top.

    `curvature` is that of the top along y. With `nodal`, the integrals are taken at the levels, as in a solid cell.
    """

    def __init__(
        self,
        material: Material,
        thickness: float,
        layers: int,
        degree: int,
        held: Held = frozenset(),
        curvature: float = 0.0,
        nodal: bool = False,
    ) -> None:
        self._material = material
        self.thickness = thickness
        self._layers = layers
        self._degree = degree
        self.curvature = curvature
        self.levels = node_line(thickness, layers, degree)
        self._heights, weights = self._quadrature(nodal)
        self._weights = weights * self.widths(self._heights)
        values, slopes = (self._basis(self._heights, derivative) for derivative in (0, 1))
        self._masses = self._densities() * self._weights
        mass = (values.T * self._masses) @ values
        bending = (slopes.T * self._weights) @ slopes

        shapes = []
        components = []
        orders = []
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

    def widths(self, heights: Floats) -> Floats:
        """A length along y at each height, over that on top."""
        return 1 - self.curvature * (self.thickness / 2 - heights)

    def _interfaces(self) -> Floats:
        """Return the interfaces of the layers and of the plies, as shares of the thickness."""
        counts = {self._layers, *(len(energy.plies) for energy in self._material.dictionary().values())}
        return np.unique(np.concatenate([np.linspace(-0.5, 0.5, count + 1) for count in counts]).round(12))

    def _densities(self) -> Floats:
        return np.full(len(self._heights), self._material.density)

    def _tensors(self, energy: Energy) -> Floats:
        """(height, 6, 6)"""
        unturned = energy.weight * tensor_at_rest(energy, self._material.density)
        plies = np.array([turned(unturned, angle) for angle in np.radians(energy.plies)])
        return np.asarray(plies[((self._heights / self.thickness + 0.5) * len(plies)).astype(int)])

    def _quadrature(self, nodal: bool) -> tuple[Floats, Floats]:
        """Points in each piece that lies in one layer and one ply."""
        cuts = self._interfaces()
        points, weights = (
            lobatto(self._degree) if nodal else legendre.leggauss(self._degree + 1 + 2 * bool(self.curvature))
        )
        # A point on a cut must not fall into the next piece.
        points = points * (1 - 1e-9 * nodal)
        halves = self.thickness * np.diff(cuts)[:, None] / 2
        return (self.thickness * cuts[:-1, None] + halves * (points + 1)).ravel(), (halves * weights).ravel()

    def _basis(self, heights: Floats, derivative: int = 0) -> Floats:
        return on_line(self.thickness, self._layers, self._degree, heights, derivative)

    def profiles(self, heights: Floats, directions: Floats) -> Floats:
        """(height, direction, shape): what each shape contributes to the motion along a direction at a height."""
        return np.asarray((self._basis(heights) @ self.shapes.T)[:, None] * directions[:, self.components])

    def _amplitudes(self, values: Floats) -> Floats:
        """(shape, column): the projection of motions (height, column) on each shape, whatever its component."""
        shapes = self._basis(self._heights) @ self.shapes.T
        return np.asarray((shapes.T * self._masses) @ values)

    @cached_property
    def turn(self) -> Floats:
        """(shape, shape): what the amplitudes add to their own slopes along y, as the axes turn round a pipe."""
        axes = self.curvature * np.array([[0, 0, 0], [0, 0, 1], [0, -1, 0]])
        same = self._amplitudes(self._basis(self._heights) @ self.shapes.T)
        return np.asarray(same * axes[np.ix_(self.components, self.components)])

    @cached_property
    def stretch(self) -> Floats:
        """(shape, shape): what the amplitudes add to their slopes, for each unit of the slope of ln(thickness).

        A wall that thickens downwards carries its shapes along, so a fixed height sees more of their upper part.
        """
        depths = self.thickness / 2 - self._heights
        moved = self._amplitudes(depths[:, None] * (self._basis(self._heights, 1) @ self.shapes.T))
        return np.asarray(moved * np.equal.outer(self.components, self.components))

    def gradients(self, heights: Floats) -> Floats:
        """(height, axis, shape): the slope of a shape's component along an axis, for that entry of g."""
        values, slopes = (self._basis(heights, derivative) @ self.shapes.T for derivative in (0, 1))
        return np.stack([values, values / self.widths(heights)[:, None], slopes], axis=1)

    def _strains(self) -> Floats:
        """(height, strain in Voigt's order, 3 · shape): the engineering strains of each entry of g."""
        gradients = self.gradients(self._heights)
        pairs = np.sort(np.broadcast_arrays(np.arange(3)[:, None], self.components), axis=0)
        feeds = np.array([(pairs[0] == i) & (pairs[1] == j) for i, j in VOIGT])
        return np.asarray(gradients[:, None] * feeds).reshape(len(gradients), len(VOIGT), -1)

    def _smoothed(self, strains: Floats, tensors: Floats) -> Floats:
        """The strains for which the stresses across the plies are polynomials in each layer (Reissner's principle).

        Those stresses are continuous where the strains jump. Polynomial strains would make a stack too stiff.
        """
        compliances = np.linalg.inv(tensors[:, _ACROSS][:, :, _ACROSS])
        relief = compliances @ tensors[:, _ACROSS][:, :, _IN_PLANE] @ strains[:, _IN_PLANE]
        layer, places = locate(self.thickness, self._layers, self._heights)
        smoothed = strains.copy()
        for in_layer in layer == np.arange(self._layers)[:, None]:
            basis = legendre.legvander(places[in_layer], self._degree)
            weighted = self._weights[in_layer, None] * basis
            gram = np.einsum("za,zij,zb->aibj", weighted, compliances[in_layer], basis).reshape(3 * basis.shape[1], -1)
            moments = np.einsum("za,zig->aig", weighted, strains[in_layer][:, _ACROSS] + relief[in_layer])
            series = np.linalg.solve(gram, moments.reshape(len(gram), -1)).reshape(moments.shape)
            stresses = np.einsum("za,aig->zig", basis, series)
            smoothed[np.ix_(np.flatnonzero(in_layer), _ACROSS)] = compliances[in_layer] @ stresses - relief[in_layer]
        return smoothed

    def stiffness(
        self, energy: Energy, factor: Callable[[Floats], Floats] = np.ones_like, part: Floats = WHOLE
    ) -> Floats:
        """The matrix C of the energy per area, ½ gᵀCg, as (3, shape, 3, shape). `factor` scales it by height.

        g holds the amplitudes' slopes along x, those along y with their `turn`, and then the amplitudes themselves.
        `part` is 1 for the strains that count.
        """
        tensors = self._tensors(energy)
        strains = self._smoothed(self._strains(), tensors) if np.ptp(tensors, axis=0).any() else self._strains()
        weighted = (self._weights * factor(self._heights))[:, None, None] * part[:, None] * strains
        return np.tensordot(weighted, tensors @ strains, ([0, 1], [0, 1])).reshape(2 * (3, len(self.shapes)))

    @cached_property
    def turning(self) -> Floats:
        """(3, shape, 3, shape): g, from one whose slopes along y are plain."""
        count = len(self.shapes)
        turning = np.eye(3 * count).reshape(3, count, 3, count)
        turning[1, :, 2] = self.turn
        return turning

    def with_turn(self, stiffness: Floats) -> Floats:
        """The matrix for a g whose slopes along y are plain."""
        return np.asarray(np.einsum("dmab,dmen,encf->abcf", self.turning, stiffness, self.turning, optimize=True))

    @cached_property
    def intact_stiffness(self) -> Floats:
        """This is the matrix for plain slopes."""
        return self.with_turn(
            np.sum([self.stiffness(energy) for energy in self._material.dictionary().values()], axis=0)
        )

    @cached_property
    def lumped_mass(self) -> Floats:
        """(shape, shape): the mass if it is gathered at the levels."""
        masses = self._masses @ self._basis(self._heights)
        return np.asarray((self.shapes * masses) @ self.shapes.T * np.equal.outer(self.components, self.components))
