"""A checked mesh from a file of Abaqus, Gmsh or Nastran, or of another format that meshio reads."""

import dataclasses
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats, Indices, Mesh, compacted, signed_volumes
from elastoscope.geometry.nearest import tree_of
from elastoscope.readers.meshes import nastran
from elastoscope.readers.meshes.abaqus import read_abaqus
from elastoscope.readers.meshes.curved import quadratic_shapes
from elastoscope.readers.meshes.libraries import read_gmsh, read_with_meshio
from elastoscope.readers.meshes.raw import RawMesh
from elastoscope.readers.meshes.splitting import as_tetrahedra

# Vertices that coincide are moved this share of the way into their own cells, so that positions tell them apart.
_PARTED = 1e-6
_SHOWN_PIECES = 4


def _raw(path: Path) -> RawMesh:
    if not path.is_file():
        raise UserError(f"{path}: there is no such mesh file")
    readers = {".inp": read_abaqus, ".msh": read_gmsh} | dict.fromkeys(nastran.SUFFIXES, nastran.read_nastran)
    raw = readers.get(path.suffix.lower(), read_with_meshio)(path)
    if not raw.blocks:
        raise UserError(f"{path}: the mesh is empty: it has no solid cells (does each volume have a name?)")
    nodes = np.concatenate([block.nodes.ravel() for block in raw.blocks])
    if (
        raw.points.shape[1:] != (3,)
        or nodes.min() < 0
        or nodes.max() >= len(raw.points)
        or not np.isfinite(raw.points).all()
    ):
        raise UserError(f"{path}: a cell refers to a node that is missing or has no finite position")
    kinds = {block.kind for block in raw.blocks}
    collapsed = any((np.diff(np.sort(block.corners, axis=1), axis=1) == 0).any() for block in raw.blocks)
    if kinds == {"tetra"} or (kinds == {"hexahedron"} and not collapsed):
        return raw
    warn(
        f"{path}: its cells are neither all tetrahedra nor all hexahedra, so they are cut into tetrahedra; "
        "use degree 2 or more"
    )
    return as_tetrahedra(raw)


def read_mesh(path: Path, scale: float, curved: bool = False) -> Mesh:
    """With `curved`, hexahedra of 20 or 27 nodes keep their shapes. Otherwise only corners count."""
    raw = _raw(path)
    cells = np.vstack([block.corners for block in raw.blocks])
    if not len(cells):
        raise UserError(f"{path}: all its cells are flat")
    # Gmsh 2 files repeat a cell for each group that holds it.
    _, first, renumbered = np.unique(np.sort(cells, axis=1), axis=0, return_index=True, return_inverse=True)
    points, unjoined = _parted(scale * raw.points, cells)
    vertices, index = compacted(points, cells)
    mesh = Mesh(vertices, index[cells[first]], {})
    _check_orientation(path, mesh)
    if curved and cells.shape[1] == 8 and any(block.nodes.shape[1] > 8 for block in raw.blocks):
        shapes = np.vstack([quadratic_shapes(points[block.nodes]) for block in raw.blocks])
        mesh = dataclasses.replace(mesh, curved=shapes[first])

    regions = {name: np.unique(renumbered[members]) for name, members in raw.regions.items() if len(members)}
    boundaries = _boundaries(raw, mesh.exterior, index)
    if not (regions or boundaries):
        raise UserError(
            f"{path}: the mesh is unlabelled: name its volumes and surfaces (physical groups in Gmsh, sets in Abaqus, "
            "groups in MED, and elsewhere whole numbers on the cells)"
        )
    mesh = dataclasses.replace(mesh, regions=regions, boundaries=boundaries)
    _report_gaps(path, mesh, unjoined)
    return mesh


def _boundaries(raw: RawMesh, exterior: Indices, index: Indices) -> dict[str, Indices]:
    """The outer faces among the named ones, or else those that a node set covers."""
    keys = list(map(tuple, np.sort(exterior, axis=1).tolist()))
    boundaries = {}
    for name, parts in raw.faces.items():
        named = {tuple(face) for part in parts for face in np.sort(index[part], axis=1).tolist()}
        boundaries[name] = exterior[[key in named for key in keys]]
    for name, nodes in raw.node_sets.items():
        boundaries.setdefault(name, exterior[np.isin(exterior, index[nodes]).all(axis=1)])
    return {name: facets for name, facets in boundaries.items() if len(facets)}


def _parted(points: Floats, cells: Indices) -> tuple[Floats, Floats]:
    """The points with no two vertices in one place, and the places where there were."""
    used, first = np.unique(cells, return_index=True)
    inwards = points[cells[first // cells.shape[1]]].mean(axis=1) - points[used]
    doubled = tree_of(points[used]).query(points[used], k=[2])[0][:, 0] <= _PARTED / 10 * np.linalg.norm(
        inwards, axis=1
    )
    parted = points.copy()
    parted[used[doubled]] += _PARTED * inwards[doubled]
    return parted, points[used[doubled]]


def _place(point: Floats) -> str:
    return f"({', '.join(f'{value:.4g}' for value in point)})"


def _report_gaps(path: Path, mesh: Mesh, unjoined: Floats) -> None:
    """Cells are of one piece where they share a face."""
    faces = np.sort(mesh.cells[:, mesh.cell_type.faces], axis=2)
    numbers = np.unique(faces.reshape(-1, faces.shape[2]), axis=0, return_inverse=True)[1].ravel()
    having = sparse.csr_array((np.ones(len(numbers)), (np.arange(len(numbers)) // faces.shape[1], numbers)))
    count, piece = connected_components(having @ having.T)
    remedy = (
        "Merge their nodes, as Gmsh's Coherence or a *Tie of matching surfaces does, if they are meant to be joined"
    )
    if count > 1:
        described = []
        for in_piece in piece == np.arange(min(count, _SHOWN_PIECES))[:, None]:
            names = [name for name, members in mesh.regions.items() if in_piece[members].all()][:2]
            described.append(" ".join([*names, f"round {_place(mesh.centroids[in_piece].mean(axis=0))}"]))
        warn(
            f"{path}: the mesh is in {count} pieces, and no wave crosses between them: {'; '.join(described)}. {remedy}"
        )
    elif len(unjoined):
        warn(
            f"{path}: {len(unjoined)} nodes lie on others, the first at {_place(unjoined[0])}, which makes "
            f"a crack. {remedy}"
        )


def _check_orientation(path: Path, mesh: Mesh) -> None:
    volumes = signed_volumes(mesh.vertices, mesh.cells[:, mesh.cell_type.corners])
    if len(bad := np.flatnonzero((volumes <= 1e-10 * np.median(np.abs(volumes))).any(axis=1))):
        where = _place(mesh.centroids[bad[0]])
        raise UserError(f"{path}: {len(bad)} of {len(volumes)} cells are inverted or flat, the first at {where}")
