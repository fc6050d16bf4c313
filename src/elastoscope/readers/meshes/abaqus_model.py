"""The parts, instances and sets of an Abaqus input file, under the file's own numbers and names."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.readers.meshes.abaqus_keywords import Keyword, fields, keywords
from elastoscope.readers.meshes.deck import Line
from elastoscope.readers.meshes.frames import Frame, cartesian

_SOLID = re.compile(r"(?:[A-Z]*C3D|COH3D|GK3D|SC|CSS)(\d{1,2})[A-Z]*")
_KINDS = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
_KINDS |= {27: "hexahedron"}
_REFUSED = {
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPERFECTION", "IMPORT", "SYMMETRICMODELGENERATION"),
    *("MPC", "EQUATION", "COUPLING", "KINEMATICCOUPLING", "DISTRIBUTINGCOUPLING", "SHELLTOSOLIDCOUPLING"),
    *("RIGIDBODY", "EMBEDDEDELEMENT", "FASTENER", "CONTACT", "CONTACTPAIR", "MODELCHANGE", "CYCLICSYMMETRYMODEL"),
    *("ADJUST", "PARAMETERSHAPEVARIATION"),
}


@dataclass(frozen=True)
class Elements:
    keyword: Keyword
    kind: str | None
    """None for all that are no solids."""
    numbers: Indices
    nodes: Indices

    @property
    def type(self) -> str:
        return self.keyword.needs("TYPE").upper()


@dataclass(frozen=True)
class Member:
    """A member of a set: numbers, a range of them, or a name. They belong to `instance`, or to the set's own scope."""

    line: Line
    item: list[int] | range | str
    instance: str | None = None
    of_elements: bool = False
    """A node set may stand for the nodes of an element set."""


@dataclass
class NamedSet:
    name: str
    members: list[Member] = field(default_factory=list)


@dataclass
class Scope:
    """A part, an instance or the assembly. Sets are keyed by their names in capitals."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: list[Elements] = field(default_factory=list)
    sets: dict[str, dict[str, NamedSet]] = field(default_factory=lambda: {"NSET": {}, "ELSET": {}})
    surfaces: list[Keyword] = field(default_factory=list)
    ties: list[Keyword] = field(default_factory=list)

    def add(self, kind: str, name: str, members: list[Member]) -> None:
        self.sets[kind].setdefault(name.upper(), NamedSet(name)).members += members

    def copied(self) -> "Scope":
        sets = {
            kind: {key: NamedSet(s.name, s.members[:]) for key, s in named_sets.items()}
            for kind, named_sets in self.sets.items()
        }
        return Scope(self.nodes, self.elements[:], sets, self.surfaces[:], self.ties[:])


@dataclass
class Instance:
    name: str
    """It is empty for the assembly's own nodes, and for a file without parts."""
    scope: Scope
    placing: list[Line] = field(default_factory=list)

    def points(self) -> Floats:
        """Moved, and then turned."""
        points = np.array(list(self.scope.nodes.values()), dtype=float).reshape(-1, 3)
        for line in self.placing:
            values = np.array([line.real(word) for word in fields(line)])
            if len(values) <= 3:
                points += np.pad(values, (0, 3 - len(values)))
                continue
            if len(values) != 7 or not (length := np.linalg.norm(axis := values[3:6] - values[:3])):
                raise line.error("expected a translation, or two different points of an axis and an angle")
            points = values[:3] + Rotation.from_rotvec(values[6] * axis / length, degrees=True).apply(
                points - values[:3]
            )
        return points


def _read_nodes(keyword: Keyword, scope: Scope, frame: Frame | None) -> None:
    if (system := keyword.parameters.get("SYSTEM", "R").upper()) not in ("R", "C", "S"):
        raise keyword.refused(f" with SYSTEM={system}")
    numbers = []
    places = []
    for line in keyword.data:
        number, *words = fields(line)
        if len(words) < 2:
            raise line.error("a node needs its number and its coordinates; is the file complete?")
        numbers.append(line.whole(number))
        places.append([line.real(word) for word in [*words, ""][:3]])
    points = np.reshape(places, (-1, 3))
    if system == "S":
        # Abaqus gives the angle round z, and then that above the plane.
        points = np.column_stack([points[:, 0], 90 - points[:, 2], points[:, 1]])
    points = cartesian(points, system)
    # Instances share their part's nodes, which must stay as they are.
    scope.nodes = scope.nodes | dict(zip(numbers, (frame.to_global(points) if frame else points).tolist(), strict=True))
    if name := keyword.parameters.get("NSET"):
        scope.add("NSET", name, [Member(keyword.line, numbers)])


def _read_elements(keyword: Keyword, scope: Scope) -> None:
    solid = _SOLID.fullmatch(keyword.needs("TYPE").upper())
    kind, count = (_KINDS.get(int(solid[1])), int(solid[1])) if solid else (None, None)
    if solid and not kind:
        raise keyword.refused(f" of the type {solid[0]}")
    rows: list[list[int]] = []
    goes_on = False
    for line in keyword.data:
        words = [word for word in fields(line) if word]
        if not solid:
            # Connectors and the like may name nodes of instances. They are refused or left out in any case.
            words = [word if word.isdigit() else "0" for word in words]
        if not goes_on:
            rows.append([])
        rows[-1] += map(line.whole, words)
        # Only C3D27 may leave nodes out.
        goes_on = len(rows[-1]) <= count if count and count != 27 else line.text.endswith(",") and len(words) >= 16
        if count and (len(rows[-1]) > count + 1 or (count == 27 and not goes_on and len(rows[-1]) < 21)):
            raise line.error(f"an element of this type has {count} nodes")
    if goes_on and count != 27 and solid:
        raise keyword.data[-1].error("this element lacks nodes; is the file complete?")
    if not rows:
        return
    width = min(21, *map(len, rows))
    table = np.array([row[:width] for row in rows], dtype=np.int64)
    if not width:
        raise keyword.line.error("its elements have no numbers")
    scope.elements.append(Elements(keyword, kind, table[:, 0], table[:, 1:]))
    if name := keyword.parameters.get("ELSET"):
        scope.add("ELSET", name, [Member(keyword.line, table[:, 0].tolist())])


def member_of(line: Line, word: str, instance: str | None = None) -> Member:
    return Member(line, [line.whole(word)] if word.isdigit() else word, instance)


def _read_set(keyword: Keyword, scope: Scope) -> None:
    instance = keyword.parameters.get("INSTANCE")
    members = []
    if keyword.name == "NSET" and (name := keyword.parameters.get("ELSET")):
        members.append(Member(keyword.line, name, instance, of_elements=True))
    for line in keyword.data:
        words = [word for word in fields(line) if word]
        if "GENERATE" in keyword.parameters:
            first, last, step = [*map(line.whole, words), 1][:3] if len(words) in (2, 3) else (1, 0, 0)
            if last < first or not step:
                raise line.error("GENERATE takes a first number, a last one and perhaps a step")
            members.append(Member(line, range(first, last + 1, step), instance))
            continue
        members.append(Member(line, [line.whole(word) for word in words if word.isdigit()], instance))
        members += [Member(line, word, instance) for word in words if not word.isdigit()]
    scope.add(keyword.name, keyword.needs(keyword.name), members)


def _read_system(keyword: Keyword) -> Frame | None:
    """A point of origin, one on the x axis, and one in the plane of x and y."""
    rows = [[line.real(word) for word in fields(line)] for line in keyword.data]
    if not rows:
        return None
    origin, on_x = np.reshape([*rows[0], *[0.0] * 6][:6], (2, 3))
    if len(rows[0]) <= 3:
        return Frame(origin, np.eye(3))
    along = on_x - origin
    beside = np.array([*rows[1], 0.0, 0.0][:3]) - origin if rows[1:] else np.cross([0, 0, 1], along)
    if not rows[1:]:
        along[2] = 0
    if not (frame := Frame.of(origin, along, np.cross(along, beside))):
        raise keyword.line.error("the points of this system lie in one line")
    return frame


def read_instances(path: Path) -> list[Instance]:
    """The assembly comes first. Parts count once each if the file places none."""
    top = Instance("", Scope())
    instances = [top]
    scope = top.scope
    frame = None
    parts: dict[str, Instance] = {}
    for keyword in keywords(path):
        match keyword.name:
            case "PART":
                scope = Scope()
                frame = None
                parts[keyword.needs("NAME").upper()] = Instance(keyword.needs("NAME"), scope)
            case "INSTANCE":
                if "LIBRARY" in keyword.parameters or "INSTANCE" in keyword.parameters:
                    raise keyword.refused(" from another analysis")
                if not (part := parts.get(keyword.needs("PART").upper())):
                    raise keyword.line.error(f"there is no part {keyword.needs('PART')!r} before it")
                scope = part.scope.copied()
                frame = None
                instances.append(Instance(keyword.needs("NAME"), scope, keyword.data))
            case "ENDPART" | "ENDINSTANCE":
                scope = top.scope
                frame = None
            case "SYSTEM":
                frame = _read_system(keyword)
            case "NODE":
                _read_nodes(keyword, scope, frame)
            case "ELEMENT":
                _read_elements(keyword, scope)
            case "NSET" | "ELSET":
                _read_set(keyword, scope)
            case "SURFACE":
                scope.surfaces.append(keyword)
            case "TIE":
                scope.ties.append(keyword)
            case name if name in _REFUSED:
                raise keyword.refused()
    if scope is not top.scope:
        raise keyword.line.error("the file ends inside a part or an instance; is it complete?")
    return instances if instances[1:] else [top, *parts.values()]
