"""Put an Abaqus file's instances together, and resolve its sets, surfaces and ties."""

import collections
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Indices
from elastoscope.geometry.nearest import tree_of
from elastoscope.readers.meshes.abaqus_keywords import Keyword, fields
from elastoscope.readers.meshes.abaqus_model import Elements, Instance, Member, member_of, read_instances
from elastoscope.readers.meshes.deck import MOST_DEPTH, Line
from elastoscope.readers.meshes.raw import FACES, MOST_CELLS, CellBlock, RawMesh

# Elements that only name a face or an edge, as Gmsh exports them; those that also add a skin; and those at points.
_LABELS = re.compile(r"(?:CPS|CPE|SFM3D)(\d)[A-Z]*|T3D\d")
_SKINS = re.compile(r"(?:S|STRI|M3D)(\d)\w*")
_AT_POINTS = re.compile(r"(?:DASHPOT|SPRING)[1A2]|MASS|ROTARYI|HEATCAP")
_NOTHING = np.empty(0, dtype=np.int64)
# Of the smallest distance between a tied surface's nodes.
_COINCIDENT = 1e-3


class _Numbering:
    """The map from an instance's numbers to the indices of the whole model."""

    def __init__(self, numbers: Indices, first: int, what: str) -> None:
        order = np.argsort(numbers, kind="stable")
        self.numbers = numbers[order]
        self._indices = first + order
        self._what = what

    def find(self, wanted: list[int] | range | Indices, line: Line) -> Indices:
        numbers = self.numbers
        if isinstance(wanted, range):
            offsets = numbers - wanted.start
            return self._indices[(offsets >= 0) & (numbers < wanted.stop) & (offsets % wanted.step == 0)]
        given = np.asarray(wanted, dtype=np.int64)
        places = np.searchsorted(numbers, given)
        if len(lost := given[np.append(numbers, -1)[places] != given]):
            raise line.error(f"it refers to the {self._what} {lost[0]}, which is not defined")
        return self._indices[places]


@dataclass
class _Surface:
    faces: list[Indices] = field(default_factory=list)
    nodes: list[Indices] = field(default_factory=list)

    def all_nodes(self) -> Indices:
        return np.unique(np.concatenate([_NOTHING, *self.nodes, *(faces.ravel() for faces in self.faces)]))


@dataclass(frozen=True)
class _Placed:
    """Elements with the model's own indices."""

    elements: Elements
    first: int
    nodes: Indices

    def among(self, indices: Indices) -> Indices:
        return indices[(indices >= self.first) & (indices < self.first + len(self.nodes))] - self.first

    @property
    def face_corners(self) -> int:
        """Of an element that is a face, and otherwise 0."""
        match = _LABELS.fullmatch(self.elements.type) or _SKINS.fullmatch(self.elements.type)
        corners = {3: 3, 6: 3, 4: 4, 8: 4, 9: 4}.get(int(match[1] or 0), 0) if match else 0
        return corners if corners <= self.nodes.shape[1] else 0


class _Assembly:
    def __init__(self, path: Path, instances: list[Instance]) -> None:
        self._path, self.instances = path, instances
        self._by_name = {instance.name.upper(): instance for instance in instances}
        if len(self._by_name) < len(instances):
            raise UserError(f"{path}: two of its instances have the same name")
        if sum(len(block.numbers) for instance in instances for block in instance.scope.elements) > MOST_CELLS:
            raise UserError(f"{path}: it has more than {MOST_CELLS:,} elements")
        self._numberings: dict[tuple[str, str], _Numbering] = {}
        self._sets: dict[tuple[str, str, str], Indices] = {}
        self.placed: list[_Placed] = []
        nodes = elements = 0
        for instance in instances:
            by_node = _Numbering(np.array(list(instance.scope.nodes), dtype=np.int64), nodes, "node")
            numbers = np.concatenate([_NOTHING, *(block.numbers for block in instance.scope.elements)])
            by_element = _Numbering(numbers, elements, "element")
            if len(twice := by_element.numbers[1:][np.diff(by_element.numbers) == 0]):
                raise UserError(f"{path}: the element {twice[0]} is defined twice")
            self._numberings |= {(instance.name, "NSET"): by_node, (instance.name, "ELSET"): by_element}
            for block in instance.scope.elements:
                self.placed.append(_Placed(block, elements, self._nodes_of(block, by_node)))
                elements += len(block.numbers)
            nodes += len(instance.scope.nodes)
        self.points = np.vstack([instance.points() for instance in instances])

    @staticmethod
    def _nodes_of(block: Elements, numbering: _Numbering) -> Indices:
        if block.kind or _LABELS.fullmatch(block.type) or _SKINS.fullmatch(block.type):
            return numbering.find(block.nodes, block.keyword.line)
        if not _AT_POINTS.fullmatch(block.type):
            raise block.keyword.refused(f" of the type {block.type}, which is no solid,")
        warn(f"{block.keyword.line.error(f'the elements of the type {block.type} are left out')}")
        return block.nodes[:, :0]

    def _owner(self, member: Member, scope: Instance, known: dict[str, object] | set[str]) -> tuple[Instance, Member]:
        """A name may begin with an instance's."""
        name = member.instance
        item = member.item
        if isinstance(item, str) and not name and item.upper() not in known and "." in item:
            name, _, rest = item.rpartition(".")
            member = Member(member.line, member_of(member.line, rest).item, name, member.of_elements)
        if name and name.upper() not in self._by_name:
            raise member.line.error(f"there is no instance {name!r}")
        return self._by_name[name.upper()] if name else scope, member

    def members(self, member: Member, scope: Instance, kind: str, depth: int = 0) -> Indices:
        if member.of_elements:
            elements = self.members(Member(member.line, member.item, member.instance), scope, "ELSET", depth)
            return np.concatenate([_NOTHING, *(block.nodes[block.among(elements)].ravel() for block in self.placed)])
        scope, member = self._owner(member, scope, set(scope.scope.sets[kind]))
        if not isinstance(member.item, str):
            return self._numberings[scope.name, kind].find(member.item, member.line)
        key = (scope.name, kind, member.item.upper())
        if not (named := scope.scope.sets[kind].get(key[2])):
            raise member.line.error(f"there is no {'node' if kind == 'NSET' else 'element'} set {member.item!r}")
        if depth > MOST_DEPTH:
            raise member.line.error(f"sets may be nested {MOST_DEPTH} deep; does {member.item!r} contain itself?")
        if key not in self._sets:
            # A set that is extended may list itself.
            others = (m for m in named.members if m.instance or m.of_elements or str(m.item).upper() != key[2])
            self._sets[key] = np.unique(
                np.concatenate([_NOTHING, *(self.members(m, scope, kind, depth + 1) for m in others)])
            )
        return self._sets[key]

    def faces_among(self, elements: Indices) -> list[Indices]:
        blocks = (block for block in self.placed if block.face_corners)
        return [block.nodes[members, : block.face_corners] for block in blocks if len(members := block.among(elements))]

    def _solid_faces(self, elements: Indices, side: str, line: Line) -> Iterator[Indices]:
        """Without a side, all faces are returned. Those inside the body are dropped later."""
        for block in self.placed:
            if not (block.elements.kind and len(members := block.among(elements))):
                continue
            sides = {f"S{number}": face for number, face in enumerate(FACES[block.elements.kind], 1)}
            if side and side not in sides:
                raise line.error(f"an element of the type {block.elements.type} has no face {side!r}")
            yield from (block.nodes[members][:, face] for name, face in sides.items() if side in ("", name))

    def surface(self, name: str, scope: Instance, line: Line, depth: int = 0) -> _Surface:
        def named(instance: Instance) -> dict[str, object]:
            return {keyword.needs("NAME").upper(): keyword for keyword in instance.scope.surfaces}

        scope, member = self._owner(Member(line, name), scope, named(scope))
        if not isinstance(keyword := named(scope).get(str(member.item).upper()), Keyword) or depth > 8:
            raise line.error(f"there is no surface {name!r}, or it contains itself")
        kind = keyword.parameters.get("TYPE", "ELEMENT").upper()
        found = _Surface()
        if keyword.parameters.get("COMBINE", "UNION").upper() != "UNION" or "CROP" in keyword.parameters:
            raise keyword.refused(" that is cropped, or combined other than as a union,")
        for row in keyword.data:
            words = [*fields(row), ""]
            if "COMBINE" in keyword.parameters:
                for part in (self.surface(word, scope, row, depth + 1) for word in set(words) - {""}):
                    found.faces += part.faces
                    found.nodes += part.nodes
            elif kind == "NODE":
                found.nodes.append(self.members(member_of(row, words[0]), scope, "NSET"))
            elif kind == "ELEMENT":
                elements = self.members(member_of(row, words[0]), scope, "ELSET")
                found.faces += [*self.faces_among(elements), *self._solid_faces(elements, words[1].upper(), row)]
        return found

    def joined_by_ties(self) -> Indices:
        """Return for each node the one that stands for all that are tied to it."""
        from scipy import sparse

        pairs = [np.empty((2, 0), dtype=np.int64)]
        for instance in self.instances:
            pairs += [self._tied(tie, row, instance) for tie in instance.scope.ties for row in tie.data]
        links = np.hstack(pairs)
        count = len(self.points)
        graph = sparse.coo_array((np.ones(links.shape[1]), links), shape=(count, count))
        groups = sparse.csgraph.connected_components(graph, directed=False)[1]
        return np.unique(groups, return_index=True)[1][groups]

    def _tied(self, tie: Keyword, row: Line, scope: Instance) -> Indices:
        """Each node of the smaller surface must lie on one of the other, and the other have none between them."""
        if len(names := fields(row)) != 2:
            raise row.error("a tie joins two surfaces")
        small, large = sorted((self.surface(name, scope, row).all_nodes() for name in names), key=len)
        if len(small) < 3:
            raise tie.refused(" of a surface without faces")
        spacing = tree_of(self.points[small]).query(self.points[small], k=[2])[0].min()
        gaps, nearest = tree_of(self.points[large]).query(self.points[small])
        lower, upper = self.points[small].min(axis=0), self.points[small].max(axis=0)
        within = np.all(
            np.abs(self.points[large] - (lower + upper) / 2) <= (upper - lower) / 2 + _COINCIDENT * spacing, axis=1
        )
        if gaps.max() > _COINCIDENT * spacing or within.sum() > len(small):
            raise tie.refused(" between surfaces whose nodes do not coincide")
        return np.array([small, large[nearest]])


def _named(found: list[tuple[Instance, str, list[Indices]]]) -> dict[str, list[Indices]]:
    """A name that several scopes use also stands as INSTANCE.NAME. Alone it is the assembly's, or else all of them."""
    owners = collections.defaultdict(list)
    for instance, name, parts in found:
        owners[name.upper()].append((instance, name, parts))
    named = {}
    for users in owners.values():
        assembly = [user for user in users if not user[0].name]
        named[(assembly or users)[0][1]] = [part for _, _, parts in assembly or users for part in parts]
        if users[1:]:
            named |= {f"{instance.name}.{name}": parts for instance, name, parts in users if instance.name}
    return named


def _check_others(model: _Assembly, solid_nodes: Indices) -> None:
    for block in model.placed:
        elements = block.elements
        if elements.kind or _LABELS.fullmatch(elements.type) or not block.nodes.size:
            continue
        if not np.isin(block.nodes, solid_nodes).all():
            raise elements.keyword.refused(f" of the type {elements.type}, which is no solid,")
        warn(f"{elements.keyword.line.error(f'the elements of the type {elements.type} only name faces here')}")


def read_abaqus(path: Path) -> RawMesh:
    model = _Assembly(path, read_instances(path))
    solids = [block for block in model.placed if block.elements.kind]
    joined = model.joined_by_ties()
    raw = RawMesh(model.points, [CellBlock(str(block.elements.kind), joined[block.nodes]) for block in solids])
    if not solids:
        return raw
    _check_others(model, np.concatenate([block.nodes.ravel() for block in solids]))
    starts = np.cumsum([0, *(len(block.nodes) for block in solids)])

    cells = []
    faces = []
    nodes = []
    for instance in model.instances:
        for kind, sets in instance.scope.sets.items():
            for named in (named for named in sets.values() if named.members):
                members = model.members(Member(named.members[0].line, named.name), instance, kind)
                if kind == "NSET":
                    nodes.append((instance, named.name, [members]))
                    continue
                cells.append(
                    (instance, named.name, [start + b.among(members) for start, b in zip(starts, solids, strict=False)])
                )
                faces += [(instance, named.name, matching)] if (matching := model.faces_among(members)) else []
        for keyword in instance.scope.surfaces:
            surface = model.surface(keyword.needs("NAME"), instance, keyword.line)
            faces += [(instance, keyword.needs("NAME"), surface.faces)] if surface.faces else []
            nodes += [(instance, keyword.needs("NAME"), surface.nodes)] if surface.nodes else []
    raw.regions = {name: np.concatenate(parts) for name, parts in _named(cells).items()}
    raw.faces = {name: [joined[part] for part in parts] for name, parts in _named(faces).items()}
    raw.node_sets = {name: joined[np.concatenate(parts)] for name, parts in _named(nodes).items()}
    if not (raw.regions or raw.faces or raw.node_sets):
        for instance in model.instances[1:]:
            every = model.members(Member(solids[0].elements.keyword.line, range(2**62)), instance, "ELSET")
            raw.regions[instance.name] = np.concatenate(
                [s + b.among(every) for s, b in zip(starts, solids, strict=False)]
            )
    return raw
