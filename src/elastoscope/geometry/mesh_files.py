"""Meshes from Gmsh, Abaqus and the other formats that meshio reads."""

import contextlib
import dataclasses
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.encoding import marked_encoding
from elastoscope.errors import UserError
from elastoscope.geometry.curved import quadratic_shapes
from elastoscope.geometry.mesh import Indices, Mesh, compacted, signed_volumes

# Higher-order cells list their corners first.
_CORNERS = {"tetra": 4, "hexahedron": 8, "triangle": 3, "quad": 4}


def read_mesh(path: Path, scale: float, curved: bool = False) -> Mesh:
    """With `curved`, hexahedra of 20 or 27 nodes keep their shapes. Otherwise only corners count."""
    raw = _read(path)
    kinds = [re.sub(r"\d+$", "", block.type) for block in raw.cells]
    solid = [index for index, block in enumerate(raw.cells) if block.dim == 3 and len(block)]
    if not solid:
        raise UserError(f"{path}: the mesh is empty: it has no tetrahedra or hexahedra (does each volume have a name?)")
    if (found := {kinds[index] for index in solid}) not in ({"tetra"}, {"hexahedron"}):
        raise UserError(f"{path}: the mesh must be all tetrahedra or all hexahedra, but has {', '.join(sorted(found))}")
    cells = np.vstack([raw.cells[index].data[:, : _CORNERS[kinds[index]]] for index in solid]).astype(np.int64)
    if not np.isfinite(raw.points).all() or cells.min() < 0 or cells.max() >= len(raw.points):
        raise UserError(f"{path}: a cell refers to a node that is missing or has no finite position")
    # Gmsh 2 files repeat a cell for each group that holds it.
    _, first, renumbered = np.unique(np.sort(cells, axis=1), axis=0, return_index=True, return_inverse=True)
    vertices, index = compacted(raw.points.astype(np.float64) * scale, cells)
    mesh = Mesh(vertices, index[cells[first]], {})
    _check_orientation(path, mesh)
    if curved and found == {"hexahedron"} and any(raw.cells[block].data.shape[1] > 8 for block in solid):
        shapes = [quadratic_shapes(scale * raw.points[raw.cells[block].data]) for block in solid]
        mesh = dataclasses.replace(mesh, curved=np.vstack(shapes)[first])

    starts = dict(zip(solid, np.cumsum([0] + [len(raw.cells[block]) for block in solid]), strict=False))
    regions, boundaries = {}, {}
    for name, members in _cell_sets(raw).items():
        if chosen := [starts[block] + members[block] for block in solid if len(members[block])]:
            regions[name] = np.unique(renumbered[np.concatenate(chosen)])
        faces = [
            block.data[member, : _CORNERS[kind]]
            for block, member, kind in zip(raw.cells, members, kinds, strict=True)
            if len(member) and block.dim == 2 and _CORNERS.get(kind) == mesh.exterior.shape[1]
        ]
        if faces:
            named = {tuple(face) for face in np.sort(index[np.vstack(faces)], axis=1).tolist()}
            boundaries[name] = mesh.exterior[[tuple(face) in named for face in np.sort(mesh.exterior, axis=1).tolist()]]
    for name, nodes in raw.point_sets.items():
        boundaries.setdefault(name, mesh.exterior[np.isin(mesh.exterior, index[nodes]).all(axis=1)])
    boundaries = {name: facets for name, facets in boundaries.items() if len(facets)}
    if not (regions or boundaries):
        raise UserError(
            f"{path}: the mesh is unlabelled: name its volumes and surfaces (physical groups in Gmsh, sets in Abaqus)"
        )
    return dataclasses.replace(mesh, regions=regions, boundaries=boundaries)


def _read(path: Path) -> Any:
    import meshio

    if not path.is_file():
        raise UserError(f"{path}: there is no such mesh file")
    suffix = path.suffix.lower()
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter), contextlib.ExitStack() as stack:
            source = path
            if suffix in (".msh", ".inp") and (text := _plain_text(path.read_bytes())):
                source = Path(stack.enter_context(tempfile.TemporaryDirectory())) / f"mesh{suffix}"
                source.write_text(text, encoding="utf-8")
            return meshio.read(source, "gmsh" if suffix == ".msh" else None)
    # meshio exits on some bad files and raises anything at all on others.
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, Exception) else chatter.getvalue()
        raise UserError(f"{path}: cannot read the mesh; is it complete? ({' '.join(cause.split())[:200]})") from None


def _plain_text(content: bytes) -> str | None:
    """The file as meshio can take it, if an editor has left it otherwise."""
    encoding = marked_encoding(content)
    if not encoding and (b"\0" in content or re.search(rb"(?im)^\*include", content)):
        return None
    lines = content.decode(encoding or "utf-8", errors="replace").splitlines()
    return "".join(f"{line.strip()}\n" for line in lines if line.strip())


def _cell_sets(raw: Any) -> dict[str, list[Indices]]:
    """For each name, the cells that it takes from each block."""
    if "gmsh:physical" in raw.cell_data:
        names = {(int(value[0]), int(value[1])): name for name, value in raw.field_data.items()}
        tagged = list(zip(raw.cells, raw.cell_data["gmsh:physical"], strict=False))
        groups = {(int(tag), block.dim) for block, tags in tagged for tag in np.unique(tags) if tag}
        sets = {
            names.get(group, str(group[0])): [
                np.flatnonzero((tags == group[0]) & (block.dim == group[1])) for block, tags in tagged
            ]
            for group in sorted(groups)
        }
    else:
        sets = {}
    for name, members in raw.cell_sets.items():
        if not name.startswith("gmsh:"):
            sets[name] = [np.asarray([] if member is None else member, dtype=np.int64) for member in members]
    nothing = np.empty(0, dtype=np.int64)
    return {name: members + [nothing] * (len(raw.cells) - len(members)) for name, members in sets.items()}


def _check_orientation(path: Path, mesh: Mesh) -> None:
    volumes = signed_volumes(mesh.vertices, mesh.cells[:, mesh.cell_type.corners])
    bad = np.flatnonzero((volumes <= 1e-10 * np.median(np.abs(volumes))).any(axis=1))
    if len(bad):
        where = ", ".join(f"{value:.4g}" for value in mesh.centroids[bad[0]])
        raise UserError(f"{path}: {len(bad)} of {len(volumes)} cells are inverted or flat, the first at ({where})")
