"""Nastran's bulk data, in small, large and free fields. Property numbers name the regions and the boundaries."""

import collections
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats, Indices, signed_volumes
from elastoscope.readers.meshes.deck import MOST_DEPTH, Deck, Line
from elastoscope.readers.meshes.frames import Frame, cartesian
from elastoscope.readers.meshes.raw import CORNERS, CellBlock, RawMesh

SUFFIXES = (".bdf", ".nas", ".fem")
_SOLIDS = {"CTETRA": "tetra", "CPYRAM": "pyramid", "CPYRA": "pyramid", "CPENTA": "wedge", "CHEXA": "hexahedron"}
_SHELLS = {"CTRIA3": 3, "CTRIA6": 3, "CTRIAR": 3, "CQUAD4": 4, "CQUAD8": 4, "CQUADR": 4}
_AT_POINTS = re.compile(r"CONM\d|CMASS\d|CDAMP\d|CELAS\d")
_REFUSED = re.compile(
    r"RBE\d|RBAR1?|RROD|RSPLINE|MPC|C(?:BAR|BEAM|BEND|ROD|ONROD|TUBE|BUSH\w*|GAP|WELD|FAST|SHEAR)|CORD1\w|EGRID|BGSET|BCTSET|BCTABLE|=.*"
)
# Nastran lists a hexahedron's upright edges before its upper ones, and VTK after them.
_TO_VTK = [*range(12), *range(16, 20), *range(12, 16)]
# Nastran takes either hand. These swap it.
_MIRRORED = {
    4: [0, 2, 1, 3],
    5: [0, 3, 2, 1, 4],
    6: [3, 4, 5, 0, 1, 2],
    8: [4, 5, 6, 7, 0, 1, 2, 3],
    20: [4, 5, 6, 7, 0, 1, 2, 3, 12, 13, 14, 15, 8, 9, 10, 11, 16, 17, 18, 19],
}
_FIRST_CORNER = {"tetra": [0, 1, 2, 3], "pyramid": [0, 1, 3, 4], "wedge": [0, 1, 2, 3], "hexahedron": [0, 1, 3, 4]}


@dataclass
class _Card:
    line: Line
    name: str
    words: list[str]

    def word(self, index: int) -> str:
        return self.words[index] if index < len(self.words) else ""

    def whole(self, index: int, default: int | None = None) -> int:
        if default is None and not self.word(index):
            raise self.line.error(f"this {self.name} lacks a field; is the file complete?")
        return self.line.whole(self.word(index) or str(default))

    def point(self, first: int) -> list[float]:
        # An exponent needs no letter, as in 1.5-3.
        words = (re.sub(r"(?<=[\d.])([-+])", r"e\1", self.word(index)) for index in range(first, first + 3))
        return [self.line.real(word) for word in words]


def _with_includes(deck: Deck, lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if not (text := line.text.partition("$")[0].rstrip()):
            continue
        if match := re.fullmatch(r"""(?i)\s*include\s+['"]?([^'"]+)['"]?""", text):
            yield from deck.included(match[1].strip(), line)
        else:
            yield Line(line.path, line.number, text)


def _fields(text: str) -> tuple[str, list[str]]:
    """A line's first field, and its 8 small or 4 large fields of data."""
    if "," in text:
        first, *words = (word.strip() for word in text.split(","))
        count = 4 if "*" in first else 8
        # Some programs write a long card on one line, without marks of continuation.
        marked = len(words) == count + 1 and not words[-1].isdigit()
        return first, (words + [""] * count)[: count if marked else max(count, len(words))]
    text = text.expandtabs(8)
    width = 16 if "*" in text[:8] else 8
    return text[:8].strip(), [text[start : start + width].strip() for start in range(8, 72, width)]


def _cards(path: Path) -> list[_Card]:
    cards: list[_Card] = []
    for line in Deck(path, _with_includes):
        if re.match(r"(?i)\s*begin\s+bulk", line.text):
            cards.clear()
            continue
        if re.match(r"(?i)\s*begin\s+super", line.text):
            raise line.error("superelements are not supported; export the mesh as one")
        first, words = _fields(line.text)
        if first.upper() == "ENDDATA":
            break
        if first[:1] not in ("", "+", "*"):
            cards.append(_Card(line, first.upper().rstrip("* "), words))
        elif cards:
            cards[-1].words += words
    return cards


def _to_global(points: Floats, number: int, systems: dict[int, _Card], line: Line, depth: int = 0) -> Floats:
    if not number:
        return points
    if not (card := systems.get(number)) or depth > MOST_DEPTH:
        raise line.error(f"its system of coordinates {number} is no CORD2R, CORD2C or CORD2S, or rests on itself")
    given = np.array([card.point(first) for first in (2, 5, 8)])
    origin, on_z, in_xz = _to_global(given, card.whole(1, 0), systems, card.line, depth + 1)
    if not (frame := Frame.of(origin, in_xz - origin, on_z - origin)):
        raise card.line.error("the points of this system lie in one line")
    return frame.to_global(cartesian(points, card.name[-1]))


def _points(cards: list[_Card]) -> tuple[Floats, dict[int, int]]:
    grids = [card for card in cards if card.name == "GRID"]
    systems = {card.whole(0): card for card in cards if card.name in ("CORD2R", "CORD2C", "CORD2S")}
    default = next((card.whole(1, 0) for card in cards if card.name == "GRDSET"), 0)
    points = np.reshape([card.point(2) for card in grids], (-1, 3))
    system_numbers = np.array([c.whole(1, default) for c in grids])
    for number in set(system_numbers.tolist()):
        points[system_numbers == number] = _to_global(
            points[system_numbers == number], number, systems, grids[(system_numbers == number).argmax()].line
        )
    return points, {card.whole(0): index for index, card in enumerate(grids)}


def _right_handed(kind: str, nodes: Indices, points: Floats) -> Indices:
    left = signed_volumes(points, nodes[:, _FIRST_CORNER[kind]]) < 0
    nodes[left] = nodes[left][:, _MIRRORED[nodes.shape[1]]]
    return nodes


def read_nastran(path: Path) -> RawMesh:
    cards = _cards(path)
    points, index = _points(cards)

    def nodes_of(card: _Card, count: int) -> list[int]:
        numbers = [card.whole(place) for place in range(2, 2 + count)]
        if lost := [number for number in numbers if number not in index]:
            raise card.line.error(f"it refers to the node {lost[0]}, which is not defined")
        return [index[number] for number in numbers]

    solids = collections.defaultdict(list)
    shells = collections.defaultdict(list)
    for card in cards:
        if kind := _SOLIDS.get(card.name):
            curved = kind == "hexahedron" and all(card.word(place).strip("0") for place in range(10, 22))
            nodes = [nodes_of(card, 20)[place] for place in _TO_VTK] if curved else nodes_of(card, CORNERS[kind])
            solids[kind, len(nodes), card.whole(1)].append(nodes)
        elif corners := _SHELLS.get(card.name):
            shells[corners, card.whole(1, card.whole(0))].append(nodes_of(card, corners))
        elif _AT_POINTS.fullmatch(card.name):
            warn(f"{path}: the elements {card.name} are left out")
        elif _REFUSED.fullmatch(card.name):
            raise card.line.error(f"{card.name} changes the geometry or its connections, and is not supported")

    raw = RawMesh(points)
    count = 0
    for (kind, _, number), cells in solids.items():
        raw.blocks.append(CellBlock(kind, _right_handed(kind, np.array(cells), points)))
        known = raw.regions.get(str(number), np.empty(0, dtype=np.int64))
        raw.regions[str(number)] = np.append(known, count + np.arange(len(cells)))
        count = count + len(cells)
    in_solids = np.concatenate([[-1], *(block.nodes.ravel() for block in raw.blocks)])
    for (_, number), faces in shells.items():
        if solids and not np.isin(faces, in_solids).all():
            raise UserError(f"{path}: the shells of the property {number} stand off the solids; mesh them as solids")
        raw.faces.setdefault(str(number), []).append(np.array(faces))
    return raw
