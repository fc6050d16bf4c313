"""What a mesh file holds, before it is checked."""

from dataclasses import dataclass, field

from elastoscope.geometry.mesh import Floats, Indices

# For each kind of solid, its faces in the order of Abaqus's S1, S2 and so on. Seen from inside they run anticlockwise.
FACES: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)],
    "pyramid": [(0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)],
    "wedge": [(0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)],
    "hexahedron": [(0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)],
}
CORNERS = {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class CellBlock:
    kind: str
    nodes: Indices
    """(cell, node), with the corners first. A hexahedron's further nodes are in VTK's order."""

    @property
    def corners(self) -> Indices:
        return self.nodes[:, : CORNERS[self.kind]]


@dataclass
class RawMesh:
    """Cells are numbered through all blocks."""

    points: Floats
    blocks: list[CellBlock] = field(default_factory=list)
    regions: dict[str, Indices] = field(default_factory=dict)
    faces: dict[str, list[Indices]] = field(default_factory=dict)
    """Each name has arrays (face, corner) of triangles or of quadrilaterals."""
    node_sets: dict[str, Indices] = field(default_factory=dict)
