"""A mesh of hexahedra with all the Gauss–Lobatto nodes of its cells. A plate's is flat, with quadrilaterals."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from elastoscope.geometry.lobatto import lagrange, lobatto
from elastoscope.geometry.mesh import HEXAHEDRON_CORNERS, Floats, Indices, Mesh, position_order
from elastoscope.geometry.nearest import tree_of

_NEWTON_STEPS = 8
_MOST_CANDIDATES = 48
# A point may lie this many cell sizes outside its cell.
_INSIDE, _NEARLY_INSIDE = 1e-7, 0.02


@dataclass(frozen=True)
class Located:
    cells: Indices
    places: Floats
    """(point, axis): the coordinates in the cell, from −1 to 1."""
    misses: Floats
    """How far each point lies outside its cell, in cell sizes."""


def products(tables: list[Floats]) -> Floats:
    """Multiply the axes' tables (place, node) into one of (place, node of the cell)."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(a), a.shape[1] * b.shape[1]), tables)


def _kron(tables: list[np.ndarray]) -> np.ndarray:
    return tables[0] if len(tables) == 1 else np.kron(tables[0], _kron(tables[1:]))


def _labels(count: int) -> np.ndarray:
    """Random numbers of 64 bits. Their sums tell sets of vertices apart, whatever their order."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


class NodalMesh:
    """Nodes are sorted by position. A cell's own are in the order of its axes, with the last running fastest."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh = mesh
        self.degree = degree
        self.dimension = 2 if mesh.layers else 3
        corners = mesh.cells[:, HEXAHEDRON_CORNERS]
        shapes = mesh.curved
        if mesh.layers:
            corners = corners[:: mesh.layers, ::2]
            shapes = None if shapes is None else shapes[:: mesh.layers, ::3]
        self._shape_degree = 1 if shapes is None else 2
        self._shapes = (mesh.vertices[corners] if shapes is None else shapes)[..., : self.dimension]

        # Cells that share a node give it the same whole weights on the same vertices.
        steps = np.arange(degree + 1, dtype=np.uint64)
        weights = self._on_each_axis(np.column_stack([steps[::-1], steps]))
        keys = _labels(len(mesh.vertices))[corners] @ weights.T
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        in_cells = self._on_each_axis(lagrange(self._shape_degree, lobatto(degree)[0])) @ self._shapes
        positions = in_cells.reshape(-1, self.dimension)[first]
        order = position_order(positions)
        self.positions: Floats = positions[order]
        self.cells: Indices = np.argsort(order)[numbers].reshape(keys.shape)

    def _on_each_axis(self, table: np.ndarray) -> np.ndarray:
        return _kron([table] * self.dimension)

    @cached_property
    def centres(self) -> Floats:
        """A cell's centre is the mean of its corners."""
        return self.mesh.centroids[:: self.mesh.layers or 1, : self.dimension]

    def jacobians(self, cells: Indices) -> Floats:
        """(cell, node, direction, axis of the cell)"""
        values, slopes = (lagrange(self._shape_degree, lobatto(self.degree)[0], order) for order in (0, 1))
        axes = range(self.dimension)
        tables = [_kron([slopes if axis == along else values for axis in axes]) for along in axes]
        return np.stack([table @ self._shapes[cells] for table in tables], axis=-1)

    def locate(self, points: Floats) -> Located:
        """A point outside the mesh goes to the nearest place in it."""
        points = points[:, : self.dimension]
        tree = tree_of(self.centres)
        found = Located(np.zeros(len(points), dtype=np.int64), np.zeros(points.shape), np.full(len(points), np.inf))
        for rank in range(1, min(_MOST_CANDIDATES, len(self.cells)) + 1):
            if not len(unsure := np.flatnonzero(found.misses > _INSIDE)):
                break
            cells = tree.query(points[unsure], k=[rank])[1][:, 0]
            places, misses = self._places_in(cells, points[unsure])
            better = misses < found.misses[unsure]
            chosen = unsure[better]
            found.cells[chosen] = cells[better]
            found.places[chosen] = places[better]
            found.misses[chosen] = misses[better]
        return found

    def _places_in(self, cells: Indices, points: Floats) -> tuple[Floats, Floats]:
        """Invert the cells' maps by Newton's method, held within the cells."""
        shapes = self._shapes[cells]
        places = np.zeros(points.shape)
        axes = range(self.dimension)

        def mapped(derivative_along: int | None) -> Floats:
            tables = [lagrange(self._shape_degree, places[:, axis], int(axis == derivative_along)) for axis in axes]
            return np.asarray(np.einsum("pn,pnd->pd", products(tables), shapes))

        for _ in range(_NEWTON_STEPS):
            jacobians = np.stack([mapped(axis) for axis in axes], axis=-1)
            step = np.linalg.solve(jacobians, (points - mapped(None))[..., None])[..., 0]
            before = places
            places = np.clip(places + step, -1, 1)
            if np.abs(places - before).max() < 1e-7:
                break
        return places, np.linalg.norm(points - mapped(None), axis=1) / self.mesh.cell_size

    def _blocks(self) -> Indices:
        """(cell of the mesh, i, j, k): the vertices of `subdivided`."""
        size = self.degree + 1
        layers = self.mesh.layers
        if not layers:
            return self.cells.reshape(-1, size, size, size)
        levels = np.arange(layers)[:, None, None, None] + np.arange(2)
        return (self.cells.reshape(-1, 1, size, size, 1) * (layers + 1) + levels).reshape(-1, size, size, 2)

    def _facets(self, blocks: Indices, name: str) -> Indices:
        mesh = self.mesh
        labels = _labels(len(self.mesh.vertices))
        corners = mesh.cells[:, HEXAHEDRON_CORNERS].reshape(-1, 2, 2, 2)
        wanted = labels[mesh.boundaries[name]]
        facets = []
        for axis, end in np.ndindex(3, 2):
            keys = labels[corners.take(-end, axis + 1)].sum(axis=(1, 2))
            faces = blocks[np.isin(keys, wanted.sum(axis=1))].take(-end, axis + 1)
            rounds = [faces[:, :-1, :-1], faces[:, 1:, :-1], faces[:, 1:, 1:], faces[:, :-1, 1:]]
            facets.append(np.stack(rounds, axis=-1).reshape(-1, 4))
        return np.vstack(facets)

    def on_boundaries(self, names: list[str]) -> Indices:
        """The nodes that lie on them, or above or below them in a plate."""
        blocks = self._blocks()
        return np.unique(np.vstack([self._facets(blocks, name) for name in names]) // (self.mesh.layers + 1))

    def subdivided(self) -> Mesh:
        """The mesh cut at its nodes. A plate keeps its layers."""
        mesh = self.mesh
        blocks = self._blocks()
        vertices = self.positions
        counts = [size - 1 for size in blocks.shape[1:]]
        pieces = [blocks[:, i : i + counts[0], j : j + counts[1], k : k + counts[2]] for i, j, k in np.ndindex(2, 2, 2)]
        cells: Indices = np.stack(pieces, axis=-1)[..., np.argsort(HEXAHEDRON_CORNERS)].reshape(len(blocks), -1, 8)
        if mesh.layers:
            heights = mesh.vertices[: mesh.layers + 1, 2]
            vertices = np.column_stack([np.repeat(vertices, len(heights), axis=0), np.tile(heights, len(vertices))])
            cells = cells.reshape(-1, mesh.layers, *cells.shape[1:]).swapaxes(1, 2)
        each = math.prod(counts)
        return Mesh(
            vertices,
            cells.reshape(-1, 8),
            {name: self._facets(blocks, name) for name in mesh.boundaries},
            {name: (each * members[:, None] + np.arange(each)).ravel() for name, members in mesh.regions.items()},
            mesh.layers,
        )


def following_curves(mesh: Mesh) -> Mesh:
    """A mesh whose straight cells follow this one's curved ones closely enough to tell what lies on a surface."""
    return mesh if mesh.curved is None or mesh.layers else NodalMesh(mesh, 4).subdivided()


def contains(mesh: Mesh, points: Floats) -> np.ndarray:
    """This is `Mesh.contains`, but also for curved cells."""
    if mesh.curved is None or mesh.layers:
        return mesh.contains(points)
    return NodalMesh(mesh, 1).locate(points).misses <= _NEARLY_INSIDE
