"""The scheme of any mesh of hexahedra. Needs no Firedrake."""

from functools import cached_property

import numpy as np

from elastoscope.geometry.layup import densities
from elastoscope.geometry.mesh import HEXAHEDRON_CORNERS, Floats, Indices, Mesh
from elastoscope.mechanics.material.moduli import cell_tensors, four_indices
from elastoscope.mechanics.spectral.scheme import Scheme, Term
from elastoscope.study.physics import Physics


class SolidScheme(Scheme):
    """A node's shapes are its three components."""

    def __init__(self, physics: Physics, mesh: Mesh) -> None:
        super().__init__(physics, np.full(3, mesh.cell_size), mapped=True)
        self._mesh = mesh
        self._density = physics.material.density
        self._kinds, self._tensors = cell_tensors(mesh, physics.material)
        self.components = np.arange(3)
        self.carrier_heights = np.zeros(1)
        self.mean = np.ones(1)

    def heights(self, points: Floats) -> Floats:
        return np.zeros(len(points))

    def profiles(self, heights: Floats, directions: Floats) -> Floats:
        return np.broadcast_to(directions / np.sqrt(self._density), (len(heights), *directions.shape))

    def kinds(self, cells: Indices) -> Indices:
        return self._kinds[cells]

    def densities(self, cells: Indices) -> Floats:
        return densities(self._mesh, self.physics.material)[cells] / self._density

    def _term(self, energies: list[int], sought: int | None) -> Term:
        scale = (2 / self.cell_size[0]) ** 2 / self._density
        tensors = self._tensors[:, energies].sum(axis=1)
        # The tensor's own symmetries make (component, direction) and (direction, component) the same.
        return Term(scale * np.array([four_indices(tensor) for tensor in tensors]), sought, self.mean)

    @cached_property
    def terms(self) -> list[Term]:
        names = list(self.physics.material.dictionary())
        sought = self.physics.sought
        terms = [self._term([names.index(name)], index) for index, name in enumerate(sought)]
        fixed = [index for index, name in enumerate(names) if name not in sought]
        return [*terms, self._term(fixed, None)] if fixed else terms

    def highest_eigenvalue(self) -> float:
        """Estimate it as if each cell were a box of its shortest edges, with the fastest wave along all three."""
        mesh = self._mesh
        corners = mesh.vertices[mesh.cells[:, HEXAHEDRON_CORNERS]].reshape(-1, 2, 2, 2, 3)
        edges = [np.linalg.norm(np.diff(corners, axis=axis), axis=-1).min(axis=(1, 2, 3)) for axis in (1, 2, 3)]
        roots = np.sqrt(self.weights[: self.degree + 1])
        of_a_line = np.linalg.norm(roots[:, None] * self.slopes / roots, 2) ** 2
        moduli = np.diagonal(self._tensors.sum(axis=1), axis1=1, axis2=2).max(axis=1)[self._kinds]
        squared_speeds = moduli / densities(mesh, self.physics.material)
        return float(of_a_line * (squared_speeds * np.sum(np.divide(2, edges) ** 2, axis=0)).max())
