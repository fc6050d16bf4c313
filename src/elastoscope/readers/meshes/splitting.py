"""Cut cells of mixed kinds into tetrahedra that fit together."""

import numpy as np

from elastoscope.geometry.mesh import Indices
from elastoscope.readers.meshes.raw import FACES, CellBlock, RawMesh


def triangles(faces: Indices) -> Indices:
    """(face, triangle, corner). A quadrilateral is cut through its lowest node, so both its cells cut it alike."""
    if faces.shape[1] == 3:
        return faces[:, None]
    turned = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return turned[:, [[0, 1, 2], [0, 2, 3]]]


def _cones(block: CellBlock) -> tuple[Indices, Indices]:
    """Join each cell's lowest node to its other faces. Also returns the cell that each tetrahedron comes from."""
    corners = block.corners
    bases = np.hstack([triangles(corners[:, face]) for face in FACES[block.kind]])
    tips = np.broadcast_to(corners.min(axis=1)[:, None, None], (*bases.shape[:2], 1))
    cones = np.concatenate([bases, tips], axis=2)
    # Faces through the tip, and those of a collapsed cell, span nothing.
    kept = np.diff(np.sort(cones, axis=2), axis=2).all(axis=2)
    return cones[kept], np.nonzero(kept)[0]


def as_tetrahedra(raw: RawMesh) -> RawMesh:
    cones, owners = zip(*map(_cones, raw.blocks), strict=True)
    starts = np.cumsum([0, *(len(block.nodes) for block in raw.blocks)])
    parents = np.concatenate([start + owner for start, owner in zip(starts, owners, strict=False)])
    return RawMesh(
        raw.points,
        [CellBlock("tetra", np.vstack(cones))],
        {name: np.flatnonzero(np.isin(parents, members)) for name, members in raw.regions.items()},
        {name: [triangles(faces).reshape(-1, 3) for faces in parts] for name, parts in raw.faces.items()},
        raw.node_sets,
    )
