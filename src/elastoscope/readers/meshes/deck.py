"""The lines of a text file and of the files that it includes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from elastoscope.encoding import text_lines
from elastoscope.errors import UserError

MOST_DEPTH, MOST_INCLUDES = 50, 10_000
_LARGEST_NUMBER = 10**15


@dataclass(frozen=True, slots=True)
class Line:
    path: Path
    number: int
    text: str

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.path}, line {self.number}: {cause}")

    def whole(self, word: str) -> int:
        if not (word.isascii() and word.removeprefix("+").isdigit() and len(word) < 20 and int(word) < _LARGEST_NUMBER):
            raise self.error(f"{word[:40]!r} is not a whole number")
        return int(word)

    def real(self, word: str) -> float:
        """An empty field is 0."""
        try:
            value = float(word.lower().replace("d", "e") or 0)
        except ValueError:
            value = math.nan
        if not abs(value) < _LARGEST_NUMBER:
            raise self.error(f"{word[:40]!r} is not a number")
        return value


class Deck:
    """`lines_of` turns one file's lines into the deck's, and calls `included` where that file names another."""

    def __init__(self, path: Path, lines_of: Callable[["Deck", Iterator[Line]], Iterator[Line]]) -> None:
        self._path, self._lines_of = path, lines_of
        self._open: list[Path] = []
        self._includes = 0

    def __iter__(self) -> Iterator[Line]:
        return self._read(self._path)

    def _read(self, path: Path) -> Iterator[Line]:
        self._open.append(path.resolve())
        yield from self._lines_of(self, (Line(path, number, text) for number, text in text_lines(path)))
        self._open.pop()

    def included(self, name: str, line: Line) -> Iterator[Line]:
        """A name counts beside the file that holds it, beside the main file, and in the working folder."""
        name = name.replace("\\", "/")
        places = (line.path.parent / name, self._path.parent / name, Path(name))
        if not (name.isprintable() and len(name) < 250) or not (found := [path for path in places if path.is_file()]):
            raise line.error(f"it includes {name[:250]!r}, and there is no such file")
        if found[0].resolve() in self._open:
            raise line.error(f"it includes {name}, which leads back to itself in a loop")
        self._includes += 1
        if len(self._open) > MOST_DEPTH or self._includes > MOST_INCLUDES:
            raise line.error(f"includes may be nested {MOST_DEPTH} deep, and there may be {MOST_INCLUDES:,} in all")
        return self._read(found[0])
