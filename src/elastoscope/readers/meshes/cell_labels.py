"""The named sets of cells in a mesh that meshio has read. Each format keeps them in its own way."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Indices

CellSets = dict[str, Indices]
"""For each name, cells of one block."""

# More values than these number the cells, and label none.
_MOST_LABELS = 1000
_BOOKKEEPING = ("gmsh:geometrical", "vtkGhost", "vtkOriginal", "vtkCompositeIndex", "vtkProcessId", "GlobalElementId")


def cell_sets(found: Any) -> list[CellSets]:
    """Return the sets for each block of cells."""
    sets = [_declared(found, index) for index in range(len(found.cells))]
    if any(sets):
        return sets
    if getattr(found, "cell_tags", None) and "cell_tags" in found.cell_data:
        return [_groups(families, found.cell_tags) for families in found.cell_data["cell_tags"]]
    arrays = {name: blocks for name, blocks in found.cell_data.items() if _are_labels(name, blocks)}
    for array, blocks in arrays.items():
        names = _names(array, np.unique(np.concatenate(blocks, axis=None)), is_alone=len(arrays) == 1)
        for of_block, labels in zip(sets, map(np.ravel, blocks), strict=True):
            of_block |= {names[label]: np.flatnonzero(labels == label) for label in np.unique(labels) if label in names}
    return sets


def node_sets(found: Any) -> dict[str, Indices]:
    families = found.point_data.get("point_tags")
    return dict(found.point_sets) | ({} if families is None else _groups(families, getattr(found, "point_tags", {})))


def _declared(found: Any, index: int) -> CellSets:
    """Gmsh's physical groups, and the sets of formats that have them."""
    sets = {}
    if "gmsh:physical" in found.cell_data:
        pairs = {name: value for name, value in found.field_data.items() if np.shape(value) == (2,)}
        names = {(int(tag), int(dimension)): name for name, (tag, dimension) in pairs.items()}
        tags = found.cell_data["gmsh:physical"][index]
        for tag in np.unique(tags[tags != 0]).astype(int).tolist():
            sets[names.get((tag, found.cells[index].dim), str(tag))] = np.flatnonzero(tags == tag)
    for name, members in found.cell_sets.items():
        if not name.startswith("gmsh:") and index < len(members) and members[index] is not None:
            sets[name] = np.asarray(members[index], dtype=np.int64)
    return sets


def _groups(families: Indices, groups_of: Mapping[int, Sequence[str]]) -> dict[str, Indices]:
    """In a MED file each cell or node has a family, and a family belongs to any number of groups."""
    names = dict.fromkeys(name for group_names in groups_of.values() for name in group_names)
    members = {
        name: np.isin(families, [n for n, group_names in groups_of.items() if name in group_names]) for name in names
    }
    return {name: np.flatnonzero(marked) for name, marked in members.items() if marked.any()}


def _are_labels(name: str, blocks: Sequence[np.ndarray]) -> bool:
    if name.startswith(_BOOKKEEPING) or any(block.size != len(block) for block in blocks):
        return False
    values = np.unique(np.concatenate(blocks, axis=None))
    return bool(values.any() and len(values) <= _MOST_LABELS and np.isfinite(values).all() and not np.any(values % 1))


def _names(array: str, labels: np.ndarray, is_alone: bool) -> dict[int, str]:
    """meshio writes the sets `a` and `b` as an array `a-b`, which is 0 for one, 1 for the other and else -1."""
    sets = array.split("-")
    if len(sets) > 1 and labels[labels != -1].tolist() == list(range(len(sets))):
        return dict(enumerate(sets))
    return {int(label): f"{int(label)}" if is_alone else f"{array}:{int(label)}" for label in labels}
