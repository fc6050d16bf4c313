"""Rows of numbers in text, as people and spreadsheets save them."""

import collections
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from elastoscope.encoding import text_lines
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.spreadsheets import is_workbook, sheet_lines

Row = tuple[int, list[str]]
"""A line's number, and its trimmed cells."""

_MOST_SAMPLE_LINES, _FEWEST_SAMPLE_LINES, _SAMPLE_LETTERS = 200, 30, 100_000
_BLOCK_CELLS = 200_000
# What stands for no value, or for an overload.
_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "null",
    "none",
    "-",
    "ovl",
    "over",
    "overload",
    "+over",
    "-over",
}
_MISSING |= {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞", "1.#inf", "1.#qnan", "1.#ind")}
_NUMERIC = re.compile(r"[-+−]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:[^\{mark}\d]\d*)?") for mark in ".,"}


# A heading among others with single spaces between them: `A`, `A (mm/s)`, `t / us` or `w (nm) @ t=0`.
_HEADING = re.compile(r'"[^"]*"|(?:[^\s(\[]{0,200} ?[(\[][^)\]]{0,40}[)\]]\S*|\S+)(?: (?:@|/|in) \S+)?')


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_data(cells: list[str]) -> bool:
    return any(map(is_numeric, cells)) and all(is_numeric(cell) or is_missing(cell) for cell in cells)


def filled_lines(path: Path, sheet: str | None = None) -> Iterator[tuple[int, str]]:
    if path.is_file():
        limits.check_bytes(path, path.stat().st_size, limits.MOST_TEXT_BYTES, "a file of text")
    for number, line in sheet_lines(path, sheet) if is_workbook(path) else text_lines(path):
        if line.strip(" \t\ufeff\u00a0"):
            # One spelling for accents, and for the wide digits and brackets of East Asian keyboards.
            yield number, unicodedata.normalize("NFKC", line)


class Dialect:
    """A separator, which is None for white space, and a decimal mark. `chosen` says that the user gave the mark."""

    def __init__(self, path: Path, separator: str | None, decimal: str = ".", chosen: bool = False) -> None:
        self.path = path
        self.separator = separator
        self.decimal = decimal
        self._chosen = chosen

    def split(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        """Empty rows are left out."""
        for number, line in lines:
            if self.separator is None or '"' not in line:
                cells = line.split(self.separator)
            else:
                try:
                    cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
                except csv.Error:
                    raise UserError(f"{self.path}, line {number}: a cell's quotes are not closed") from None
            if any(cells := [cell.strip() for cell in cells]):
                yield number, cells

    def numbers(self, line: int, cells: list[str]) -> Floats:
        """NaN for what is missing."""
        joined = " ".join(cells)
        if ("." if self.decimal == "," else ",") not in joined and "_" not in joined:
            try:
                values = np.array(
                    [cell.replace(",", ".") for cell in cells] if self.decimal == "," else cells, dtype=float
                )
                return np.where(np.isfinite(values), values, np.nan)
            except ValueError:
                pass
        return np.array([self._number(line, cell) for cell in cells])

    def _number(self, line: int, cell: str) -> float:
        if is_missing(cell):
            return np.nan
        other = "." if self.decimal == "," else ","
        text = cell
        if other in cell and self._chosen and _GROUPED[other].fullmatch(cell):
            text = cell.replace(other, "")
        if other in text and is_numeric(cell):
            raise UserError(
                f"{self.path}, line {line}: {cell!r} does not use the decimal mark {self.decimal!r}; see the option "
                "decimal"
            )
        if not is_numeric(text) or text.count(self.decimal) > 1:
            raise UserError(f"{self.path}, line {line}: {cell[:40]!r} is not a number")
        return float(text.replace(",", ".").replace("−", "-").lower().replace("d", "e"))


class TextFile:
    """Finds the separator and the decimal mark. `width` is the usual number of cells in a row."""

    def __init__(self, path: Path, decimal: str | None = None, sheet: str | None = None) -> None:
        self.path = path
        self._sheet = sheet
        lines = _sample(filled_lines(path, sheet))
        separator = "\t" if is_workbook(path) else _separator([line for _, line in lines])
        self.dialect = Dialect(path, separator, decimal or ".", bool(decimal))
        self.sample = [cells for _, cells in self.dialect.split(lines)]
        if not (numeric := [cells for cells in self.sample if any(map(is_numeric, cells))]):
            raise UserError(f"{path}: it holds no rows of numbers")
        # An instrument's settings begin with their names, and may outnumber the rows of a short record.
        if not numeric[-1][0] or is_numeric(numeric[-1][0]):
            numeric = [cells for cells in numeric if not cells[0] or is_numeric(cells[0])]
        usual = collections.Counter(map(len, reversed(numeric))).most_common(1)[0][0]
        self.body = [cells for cells in numeric if len(cells) == usual]
        """The sample's rows that look like data."""
        # Some programs end each line with a separator. A column that has a heading is real, even if it is empty.
        filled = [cells for cells in self._without_settings() if len(cells) == usual]
        self.width = max(index + 1 for index, column in enumerate(zip(*filled, strict=True)) if any(column))
        later = self.body[len(self.body) // 4 :]
        commas = [cell for cells in later for cell in cells if "," in cell and is_numeric(cell)]
        if commas and not decimal:
            self.dialect.decimal = ","
            if all(_GROUPED[","].fullmatch(cell) for cell in commas):
                raise UserError(
                    f"{path}: the comma in {commas[0]!r} may mark decimals or thousands; say which with the "
                    "option decimal"
                )

    def _without_settings(self) -> list[list[str]]:
        """The sample from its headings on. A spreadsheet pads all rows to the width of the longest setting."""
        first = max(0, self.sample.index(self.body[0]) - 1)
        while first and not any(map(is_numeric, self.sample[first - 1])):
            first -= 1
        return self.sample[first:]

    def rows(self) -> Iterator[Row]:
        for entry in filled_lines(self.path, self._sheet):
            for number, cells in self.dialect.split([entry]):
                yield number, cells if is_data(cells) else self._as_headings(entry[1].strip(), cells)

    def _as_headings(self, line: str, cells: list[str]) -> list[str]:
        """Headings hold spaces, and NumPy writes them after a # with whatever separator it is given."""
        is_comment = line.startswith(("#", "%"))
        if self.dialect.separator and not (is_comment and len(cells) == 1):
            return cells
        line = line.lstrip("#% ")
        words = [word.strip('"') for word in _HEADING.findall(line)]
        splits = [
            re.split(r"\s{2,}|\t", line),
            words,
            re.split(r"\s*[,;]\s*", line) if is_comment else [],
            line.split(),
        ]
        fitting = next((split for split in splits if len(split) == self.width), cells)
        # A comment with numbers in it is a remark, unless they are the times of a table of positions.
        return cells if is_comment and any(map(is_numeric, fitting)) and fitting[0].casefold() != "x" else fitting

    def fitted(self, line: int, cells: list[str]) -> list[str]:
        if len(cells) < self.width or any(cells[self.width :]):
            raise UserError(
                f"{self.path}, line {line}: it has {len(cells)} cells, not {self.width}; the file is ragged or "
                "truncated"
            )
        return cells[: self.width]

    def blocks(self, first: int, ignored: frozenset[int]) -> Iterator[Floats]:
        """The rows of numbers from this line on, some at a time. The ignored columns may hold anything, or lack."""
        lines = itertools.dropwhile(lambda entry: entry[0] < first, filled_lines(self.path, self._sheet))
        while block := list(itertools.islice(lines, max(1, _BLOCK_CELLS // self.width))):
            if ignored or (values := self._plain_numbers([line for _, line in block])) is None:
                rows = [(line, self.without(cells, ignored)) for line, cells in self.dialect.split(block)]
                rows = [(line, c) for line, c in rows if any(c) and (is_data(c) or not c[0].startswith(("#", "%")))]
                values = np.reshape(
                    [self.dialect.numbers(line, self.fitted(line, c)) for line, c in rows], (-1, self.width)
                )
            yield values

    def without(self, cells: list[str], ignored: frozenset[int]) -> list[str]:
        if ignored.issuperset(range(len(cells), self.width)):
            cells = cells + [""] * (self.width - len(cells))
        return ["" if index in ignored else cell for index, cell in enumerate(cells)]

    def _plain_numbers(self, lines: list[str]) -> Floats | None:
        """NumPy's parser is several times as fast, where nothing is amiss."""
        if self.dialect.decimal != ".":
            return None
        try:
            trimmed = [line.rstrip(self.dialect.separator) or "blank" for line in lines]
            values = np.loadtxt(trimmed, delimiter=self.dialect.separator, comments=None, ndmin=2)
        except ValueError:
            return None
        return np.where(np.isfinite(values), values, np.nan) if values.shape[1] == self.width else None


def _sample(filled: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    lines = []
    letters = 0
    for entry in itertools.islice(filled, _MOST_SAMPLE_LINES):
        lines.append(entry)
        letters += len(entry[1])
        if letters > _SAMPLE_LETTERS and len(lines) >= _FEWEST_SAMPLE_LINES:
            break
    return lines


def _separator(lines: list[str]) -> str | None:
    """Return None for white space. The later lines decide, since titles come first."""
    body = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[len(lines) // 2 :]]
    for candidate in "\t;|,":
        holders = [line for line in body if candidate in line.rstrip()]
        spaced = candidate == "," and all(re.fullmatch(r"[^:/]*\d\s+[-+]?\d[^:/]*", line) for line in holders[-3:])
        if 2 * len(holders) > len(body) and not spaced:
            return candidate
    return None
