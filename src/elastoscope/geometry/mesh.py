"""A volume mesh with named regions and boundaries."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class _CellType:
    name: str
    tetrahedra: list[tuple[int, ...]]
    """Positively oriented tetrahedra that fill the cell."""
    corners: list[tuple[int, ...]]
    """Each vertex is listed with its three neighbours, in right-handed order."""
    faces: list[tuple[int, ...]]


# The key counts the vertices. The first face of a wedge or hexahedron runs anticlockwise, seen from the opposite one.
CELL_TYPES = {
    4: _CellType("tetra", [(0, 1, 2, 3)], [(0, 1, 2, 3)], [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)]),
    6: _CellType(
        "wedge",
        [(0, 1, 2, 3), (1, 2, 3, 4), (2, 3, 4, 5)],
        [(0, 1, 2, 3), (1, 2, 0, 4), (2, 0, 1, 5), (3, 5, 4, 0), (4, 3, 5, 1), (5, 4, 3, 2)],
        [(0, 1, 2, 2), (3, 4, 5, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    ),
    8: _CellType(
        "hexahedron",
        [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)],
        [
            (0, 1, 3, 4),
            (1, 2, 0, 5),
            (2, 3, 1, 6),
            (3, 0, 2, 7),
            (4, 7, 5, 0),
            (5, 4, 6, 1),
            (6, 5, 7, 2),
            (7, 6, 4, 3),
        ],
        [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
    ),
}


# A hexahedron's corners in the order of its axes, with the last running fastest.
HEXAHEDRON_CORNERS = [0, 4, 3, 7, 1, 5, 2, 6]


def position_order(points: Floats) -> Indices:
    """The permutation that sorts points by x, then y, then z, whatever their rounding errors."""
    tolerance = 1e-9 * float(np.ptp(points, axis=0).max())
    ranks = []
    for values in points.T[::-1]:
        ordered = np.sort(values)
        ranks.append(np.searchsorted(ordered[1:][np.diff(ordered) > tolerance], values, side="right"))
    return np.lexsort(ranks)


def signed_volumes(vertices: Floats, tetrahedra: Indices) -> Floats:
    corners = vertices[tetrahedra]
    return np.asarray(np.linalg.det(corners[..., 1:, :] - corners[..., :1, :]) / 6)


@dataclass(frozen=True)
class Mesh:
    """Vertices are sorted by position. In an extruded mesh each column's `layers` + 1 vertices follow each other,
    and so do its cells."""

    vertices: Floats
    cells: Indices
    boundaries: dict[str, Indices]
    """The vertices of each facet. In a mesh of wedges, a triangle repeats its last one."""
    regions: dict[str, Indices] = field(default_factory=dict)
    layers: int = 0
    curved: Floats | None = None
    """(cell, 27, 3): each hexahedron's corners and the middles between them, in the order of its axes."""

    def straight_shapes(self) -> Floats:
        """What `curved` is for straight-sided hexahedra."""
        halves = np.array([[1, 0], [0.5, 0.5], [0, 1]])
        return np.asarray(np.kron(np.kron(halves, halves), halves) @ self.vertices[self.cells[:, HEXAHEDRON_CORNERS]])

    @property
    def cell_type(self) -> _CellType:
        return CELL_TYPES[self.cells.shape[1]]

    @cached_property
    def centroids(self) -> Floats:
        return np.asarray(self.vertices[self.cells].mean(axis=1))

    @cached_property
    def volumes(self) -> Floats:
        return np.asarray(
            sum(signed_volumes(self.vertices, self.cells[:, piece]) for piece in self.cell_type.tetrahedra)
        )

    @cached_property
    def vertex_volumes(self) -> Floats:
        corners = self.cells.shape[1]
        return np.asarray(np.bincount(self.cells.ravel(), np.repeat(self.volumes / corners, corners)), dtype=float)

    @cached_property
    def edges(self) -> Indices:
        local = {
            (min(pair), max(pair))
            for face in self.cell_type.faces
            for pair in zip(face, (*face[1:], face[0]), strict=True)
        }
        return unique_pairs(self.cells[:, sorted(local)].reshape(-1, 2))

    @cached_property
    def edge_lengths(self) -> Floats:
        return np.asarray(np.linalg.norm(np.subtract(*self.vertices[self.edges.T]), axis=1))

    @cached_property
    def cell_size(self) -> float:
        """The length of the longer edges, which limits the resolution."""
        return float(np.quantile(self.edge_lengths, 0.85))

    @cached_property
    def exterior(self) -> Indices:
        faces = self.cells[:, self.cell_type.faces].reshape(-1, len(self.cell_type.faces[0]))
        # A wedge's triangles repeat different vertices in the two cells that share them.
        keys = np.sort(faces, axis=1)
        keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = -1
        keys = np.sort(keys, axis=1)
        order = np.lexsort(keys.T[::-1])
        differs = np.concatenate([[True], np.diff(keys[order], axis=0).any(axis=1), [True]])
        return faces[order[differs[:-1] & differs[1:]]]

    def area_vectors(self, facets: Indices) -> Floats:
        corners = self.vertices[facets]
        return np.asarray(np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2)

    def in_regions(self, names: list[str]) -> NDArray[np.bool_]:
        """For each cell, whether one of the regions holds it. No names stand for the whole mesh."""
        inside = np.full(len(self.cells), not names)
        for name in names:
            inside[self.regions[name]] = True
        return inside

    def contains(self, points: Floats, slack: float = 0.02) -> NDArray[np.bool_]:
        """Whether each point lies in a cell, or outside it by at most the fraction `slack` of the cell's size."""
        from elastoscope.geometry.nearest import tree_of

        inside = np.zeros(len(points), dtype=bool)
        tree = tree_of(self.centroids)
        for chunk in np.array_split(np.arange(len(points)), len(points) // 20_000 + 1):
            nearest = tree.query(points[chunk], k=range(1, min(64, len(self.cells)) + 1))[1]
            for cells in nearest.T:
                if not (unsure := ~inside[chunk]).any():
                    break
                corners = self.vertices[self.cells[cells[unsure]][:, self.cell_type.tetrahedra]]
                spans = np.swapaxes(corners[:, :, 1:] - corners[:, :, :1], -1, -2)
                shares = np.linalg.solve(spans, (points[chunk[unsure], None] - corners[:, :, 0])[..., None])[..., 0]
                least = np.minimum(shares.min(axis=-1), 1 - shares.sum(axis=-1))
                inside[chunk[unsure]] = (least >= -slack).any(axis=1)
        return inside

    def holds(self, other: "Mesh") -> bool:
        """Whether it has the other's cells, and the same parts under all the other's names."""

        def parts(mesh: Mesh) -> list[set[frozenset[int]]]:
            named = [mesh.cells[mesh.regions.get(name, [])] for name in other.regions]
            named += [mesh.boundaries.get(name, mesh.cells[:0]) for name in other.boundaries]
            return [set(map(frozenset, part.tolist())) for part in (mesh.cells, *named)]

        same_vertices = self.vertices.shape == other.vertices.shape and np.allclose(
            self.vertices, other.vertices, atol=0
        )
        return same_vertices and parts(self) == parts(other)

    def on_surface(self, name: str, position: list[float]) -> Floats:
        """The position itself or, for two coordinates, the point at the height of the boundary's nearest facet."""
        if len(position) == 3:
            return np.array(position)
        centres = self.vertices[self.boundaries[name]].mean(axis=1)
        return np.array([*position, centres[np.linalg.norm(centres[:, :2] - position, axis=1).argmin(), 2]])


def unique_pairs(pairs: Indices) -> Indices:
    """Keep each pair of two different indices once."""
    pairs = np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1)
    base = pairs.max(initial=0) + 1
    return np.column_stack(np.divmod(np.unique(pairs[:, 0] * base + pairs[:, 1]), base))


def compacted(vertices: Floats, cells: Indices) -> tuple[Floats, Indices]:
    """The vertices that cells use, sorted by position, and each old vertex's new index (−1 if unused)."""
    used = np.unique(cells)
    used = used[position_order(vertices[used])]
    index = np.full(len(vertices), -1)
    index[used] = np.arange(len(used))
    return vertices[used], index


def outline_boundaries(mesh: Mesh, top: float, bottom: float) -> dict[str, Indices]:
    """The named boundaries of a generated body whose outline in x and y is a rectangle."""
    corners = mesh.vertices[mesh.exterior]
    tolerance = 1e-6 * mesh.edge_lengths.min()
    lower, upper = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    planes = {"x_min": (0, lower[0]), "x_max": (0, upper[0]), "y_min": (1, lower[1]), "y_max": (1, upper[1])}
    planes |= {"top": (2, top), "bottom": (2, bottom)}
    on = {name: (np.abs(corners[:, :, axis] - level) < tolerance).all(axis=1) for name, (axis, level) in planes.items()}
    on["edges"] = on["x_min"] | on["x_max"] | on["y_min"] | on["y_max"]
    on["other"] = ~(on["edges"] | on["top"] | on["bottom"])
    return {name: mesh.exterior[chosen] for name, chosen in on.items() if chosen.any()}
