"""An Abaqus input file as its keywords, with their parameters and their lines of data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.readers.meshes.deck import Deck, Line

_FIELD = re.compile(r'(?:"[^"]*"|[^,])*')


def fields(line: Line) -> list[str]:
    """Split a line, and drop the empty fields at its end. A comma between quotes parts nothing."""
    text = line.text.rstrip(", \t")
    if '"' not in text:
        return [word.strip() for word in text.split(",")]
    words = []
    start = 0
    while start <= len(text) and (match := _FIELD.match(text, start)):
        words.append(match[0].strip().replace('"', ""))
        start = match.end() + 1
    return words


@dataclass
class Keyword:
    line: Line
    name: str
    """In capitals and without spaces, as are the parameters' names."""
    parameters: dict[str, str]
    data: list[Line] = field(default_factory=list)

    @classmethod
    def of(cls, line: Line) -> "Keyword":
        name, *others = fields(line)
        pairs = (word.partition("=") for word in others)
        return cls(line, _plain(name[1:]), {_plain(key): value.strip() for key, _, value in pairs})

    @property
    def spelt(self) -> str:
        return fields(self.line)[0]

    def needs(self, parameter: str) -> str:
        if not (value := self.parameters.get(parameter)):
            raise self.line.error(f"{self.spelt} needs the parameter {parameter}")
        return value

    def refused(self, what: str = "") -> UserError:
        return self.line.error(
            f"{self.spelt}{what} changes the geometry or its connections, and is not supported. Export the mesh with "
            "its nodes and elements written out and joined, or remove this keyword"
        )


def _plain(name: str) -> str:
    return "".join(name.split()).upper()


def _joined(lines: Iterator[Line]) -> Iterator[Line]:
    """Comments are left out. A keyword's line that ends with a comma goes on, unless numbers or a keyword follow."""
    pending = None
    for line in lines:
        if not (text := line.text.strip()) or text.startswith("**"):
            continue
        line = Line(line.path, line.number, text)
        if pending and text[0].isalpha():
            line = Line(pending.path, pending.number, pending.text + text)
        elif pending:
            yield pending
        pending = line if line.text.startswith("*") and line.text.endswith(",") else None
        if not pending:
            yield line
    if pending:
        yield pending


def _with_includes(deck: Deck, lines: Iterator[Line]) -> Iterator[Line]:
    for line in _joined(lines):
        keyword = Keyword.of(line) if line.text.startswith("*") else None
        if not (keyword and keyword.name == "INCLUDE"):
            yield line
        if keyword and (
            keyword.name == "INCLUDE" or (keyword.name in ("NODE", "ELEMENT") and "INPUT" in keyword.parameters)
        ):
            yield from deck.included(keyword.needs("INPUT"), line)


def keywords(path: Path) -> Iterator[Keyword]:
    keyword = None
    for line in Deck(path, _with_includes):
        if line.text.startswith("*"):
            if keyword:
                yield keyword
            keyword = Keyword.of(line)
        elif keyword and line.text.strip(", \t"):
            keyword.data.append(line)
    if keyword:
        yield keyword
