"""A mesh handed to Firedrake, with its named boundaries."""

from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Floats, Indices, Mesh
from elastoscope.geometry.nearest import tree_of
from elastoscope.mechanics.firedrake_engine.backend import fd
from elastoscope.study.structure import Degree

_FACES = ("top", "bottom")


class Domain:
    def __init__(self, geometry: Mesh, degree: Degree) -> None:
        self.geometry, self.degree = geometry, degree
        self._labels: dict[str, Any] = {}
        self.mesh = self._straight = self._extruded() if geometry.layers else self._unstructured()
        if geometry.curved is not None:
            self.mesh = self._curved(geometry.curved)
        self.comm = self.mesh.comm
        hexahedra = geometry.cells.shape[1] == 8
        # p + 1 Gauss points in each direction; on triangles and tetrahedra, what the mass matrix needs.
        in_plane = 2 * degree.plane + hexahedra
        self._quadrature = (in_plane, 2 * degree.thickness + 1) if geometry.layers else in_plane
        self.dx = fd.dx(domain=self.mesh, degree=self._quadrature)

    def _labelled(self, dimension: int, cells: Indices, points: Floats, facets: dict[str, Indices]) -> Any:
        """Facets that belong to the same boundaries share a label, since each can carry only one."""
        plex = fd.mesh.plex_from_cell_list(dimension, cells, points, fd.COMM_WORLD)
        owners: dict[tuple[int, ...], tuple[str, ...]] = {}
        for name, members in facets.items():
            for facet in set(map(tuple, np.sort(members, axis=1).tolist())):
                owners[facet] = (*owners.get(facet, ()), name)
        labels = {names: label for label, names in enumerate(sorted(set(owners.values())), 1)}
        self._labels = {name: tuple(label for names, label in labels.items() if name in names) for name in facets}
        plex.createLabel("Face Sets")
        if fd.COMM_WORLD.rank == 0:
            first = plex.getDepthStratum(0)[0]
            for facet, names in owners.items():
                plex.setLabelValue("Face Sets", plex.getFullJoin([first + v for v in facet])[0], labels[names])
        return fd.Mesh(plex)

    def _extruded(self) -> Any:
        geometry = self.geometry
        column = geometry.layers + 1
        cells = geometry.cells[:: geometry.layers, : geometry.cells.shape[1] // 2] // column
        sides = {
            name: np.sort(facets // column, axis=1)[:, [0, -1]]
            for name, facets in geometry.boundaries.items()
            if name not in _FACES
        }
        base = self._labelled(2, cells, geometry.vertices[::column, :2], sides)
        self._labels |= {name: name for name in _FACES}
        heights = geometry.vertices[:column, 2]
        mesh = fd.ExtrudedMesh(base, geometry.layers, layer_height=heights[1] - heights[0])
        mesh.coordinates.dat.data_with_halos[:, 2] += heights[0]
        return mesh

    def _unstructured(self) -> Any:
        cells = self.geometry.cells
        # PETSc runs through a cell's first face the other way round.
        order = [0, 3, 2, 1, 4, 5, 6, 7] if cells.shape[1] == 8 else [1, 0, 2, 3]
        return self._labelled(3, cells[:, order], self.geometry.vertices, self.geometry.boundaries)

    def _curved(self, shapes: Floats) -> Any:
        coordinates = fd.Function(self.space(Degree(plane=2, thickness=2), 3))
        straight = coordinates.interpolate(fd.SpatialCoordinate(self.mesh)).dat.data_with_halos
        nearest = tree_of(self.geometry.straight_shapes().reshape(-1, 3)).query(straight)[1]
        straight[:] = shapes.reshape(-1, 3)[nearest]
        return fd.Mesh(coordinates)

    def space(self, degree: Degree, components: int | None = None) -> Any:
        vertical = {"vfamily": "CG", "vdegree": degree.thickness} if self.geometry.layers else {}
        if components is None:
            return fd.FunctionSpace(self.mesh, "CG", degree.plane, **vertical)
        return fd.VectorFunctionSpace(self.mesh, "CG", degree.plane, dim=components, **vertical)

    def nodes(self, degree: Degree) -> Floats:
        """The positions of the nodes that this rank owns."""
        if degree == Degree():
            return np.array(self._straight.coordinates.dat.data_ro)
        return np.array(fd.Function(self.space(degree, 3)).interpolate(fd.SpatialCoordinate(self.mesh)).dat.data_ro)

    def vertex_numbers(self) -> Indices:
        """The geometry's index of each vertex that this rank owns."""
        return np.asarray(tree_of(self.geometry.vertices).query(self.nodes(Degree()))[1])

    def owned_cell_centres(self) -> Floats:
        """A cell's centre is the mean of its corners. An extruded mesh has one for each column of cells."""
        coordinates = self._straight.coordinates
        return np.asarray(coordinates.dat.data_ro_with_halos[coordinates.cell_node_map().values].mean(axis=1))

    def cellwise(self, values: Floats) -> Any:
        if np.ptp(values) == 0:
            return fd.Constant(values[0])
        centres = fd.Function(fd.VectorFunctionSpace(self._straight, "DG", 0))
        centres.interpolate(fd.SpatialCoordinate(self._straight))
        function = fd.Function(fd.FunctionSpace(self.mesh, "DG", 0))
        function.dat.data_wo[:] = values[tree_of(self.geometry.centroids).query(centres.dat.data_ro)[1]]
        return function

    def boundary(self, name: str) -> Any:
        """The boundary as DirichletBC takes it."""
        return self._labels[name]

    def ds(self, name: str) -> Any:
        if not self.geometry.layers:
            return fd.ds(self._labels[name], domain=self.mesh, degree=self._quadrature)
        if name in _FACES:
            return (fd.ds_t if name == "top" else fd.ds_b)(domain=self.mesh, degree=self._quadrature)
        return fd.ds_v(self._labels[name], domain=self.mesh, degree=self._quadrature)
