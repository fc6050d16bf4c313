"""Mesh files that Gmsh or meshio read for us."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.encoding import decoded, marked_encoding
from elastoscope.errors import UserError
from elastoscope.geometry.gmsh_session import gmsh_session, has_gmsh
from elastoscope.geometry.mesh import Indices
from elastoscope.readers.meshes.cell_labels import cell_sets, node_sets
from elastoscope.readers.meshes.curved import PLACES
from elastoscope.readers.meshes.raw import CORNERS, MOST_CELLS, CellBlock, RawMesh

_MOST_BYTES = 8 * 10**9
_FACE_CORNERS = {"triangle": 3, "quad": 4}
_KINDS = {corners: kind for kind, corners in CORNERS.items()}


def _unreadable(path: Path, cause: str) -> UserError:
    return UserError(f"{path}: cannot read the mesh; is it complete? ({' '.join(cause.split())[:200]})")


def _check_size(path: Path) -> None:
    if path.stat().st_size > _MOST_BYTES:
        raise UserError(f"{path}: a mesh of this format is read whole, and may have {_MOST_BYTES / 1e9:g} GB")


def read_gmsh(path: Path) -> RawMesh:
    """From a copy: Gmsh would run a file of options that lies beside it, or the file itself if that were a script."""
    _check_size(path)
    content = path.read_bytes()
    if (encoding := marked_encoding(content)) or b"\0" not in content:
        lines = (content.decode(encoding, errors="replace") if encoding else decoded(content)).splitlines()
        content = "".join(f"{line.strip()}\n" for line in lines if line.strip()).encode()
    if not content.startswith((b"$MeshFormat", b"$Comments", b"$NOD")) or not re.search(
        rb"\$End(?:Elements|ELM)|\$ENDELM", content
    ):
        raise _unreadable(path, "it does not run from $MeshFormat to $EndElements")
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "mesh.msh")).write_bytes(re.sub(rb"(?s)\A\$Comments.*?\$EndComments\s*", b"", content))
        if not has_gmsh():
            return read_with_meshio(path, copy)
        if not copy.read_bytes().startswith((b"$MeshFormat", b"$NOD")):
            raise _unreadable(path, "it does not begin with $MeshFormat")
        with gmsh_session() as gmsh:
            try:
                gmsh.open(str(copy))
                return _from_gmsh(gmsh.model)
            # Gmsh raises plain Exceptions.
            except Exception as error:
                raise _unreadable(path, str(error).replace(str(copy), path.name)) from None


def _from_gmsh(model: Any) -> RawMesh:
    tags, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(tags)
    raw = RawMesh(coordinates.reshape(-1, 3)[order])
    count = 0
    for dimension, entity in [*model.getEntities(3), *model.getEntities(2)]:
        groups = model.getPhysicalGroupsForEntity(dimension, entity)
        names = [model.getPhysicalName(dimension, group) or str(group) for group in groups]
        for element, _, numbers in zip(*model.mesh.getElements(dimension, entity), strict=True):
            *_, size, places, corners = model.mesh.getElementProperties(element)
            nodes = np.searchsorted(tags[order], numbers).reshape(-1, size)
            if dimension == 2:
                for name in names:
                    raw.faces.setdefault(name, []).append(nodes[:, :corners])
                continue
            node_order = np.arange(corners)
            if corners == 8 and size in (20, 27):
                node_order = np.abs(PLACES[:size, None] - 1 - places.reshape(-1, 3)).sum(axis=2).argmin(axis=1)
            raw.blocks.append(CellBlock(_KINDS[corners], nodes[:, node_order]))
            for name in names:
                _extend(raw.regions, name, count + np.arange(len(nodes)))
            count += len(nodes)
    return raw


def _extend(sets: dict[str, Indices], name: str, members: Indices) -> None:
    sets[name] = np.concatenate([sets[name], members]) if name in sets else members


def read_with_meshio(path: Path, copy: Path | None = None) -> RawMesh:
    import meshio

    _check_size(path)
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            found = meshio.read(copy or path, "gmsh" if copy else None)
    # meshio exits on some bad files and raises anything at all on others.
    except (Exception, SystemExit) as error:
        raise _unreadable(path, str(error) if isinstance(error, Exception) else chatter.getvalue()) from None
    raw = RawMesh(found.points.astype(np.float64), node_sets=node_sets(found))
    count = 0
    for block, sets in zip(found.cells, cell_sets(found), strict=True):
        kind = re.sub(r"\d+$", "", block.type)
        if count + len(block) > MOST_CELLS:
            raise UserError(f"{path}: it has over {MOST_CELLS:,} cells")
        if block.dim == 3 and len(block):
            if kind not in CORNERS:
                raise UserError(f"{path}: its cells of the type {block.type} are not supported")
            raw.blocks.append(CellBlock(kind, block.data.astype(np.int64)))
            for name, members in sets.items():
                _extend(raw.regions, name, count + members)
            count += len(block)
        elif corners := _FACE_CORNERS.get(kind):
            for name, members in sets.items():
                raw.faces.setdefault(name, []).append(block.data[members, :corners].astype(np.int64))
    return raw
