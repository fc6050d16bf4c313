"""Rows of numbers in text, as people and spreadsheets save them."""

import collections
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from elastoscope.encoding import marked_encoding
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats

_SAMPLE_LINES = 200
_BLOCK_CELLS = 200_000
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "inf", "-inf", "+inf"}
_NUMERIC = re.compile(r"[-+−]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+−]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:[^\{mark}\d]\d*)?") for mark in ".,"}


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def is_data(cells: list[str]) -> bool:
    return any(map(is_numeric, cells)) and all(is_numeric(cell) or cell.casefold() in _MISSING for cell in cells)


class TextFile:
    """Finds the encoding, the separator and the decimal mark. `width` is the usual number of cells in a row."""

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self.path, self._chosen_decimal = path, decimal
        try:
            with path.open("rb") as file:
                head = file.read(2**16)
        except OSError as error:
            raise UserError(f"{path}: cannot read it: {error.strerror}") from None
        # Digits are the same in every one-byte code page, and so is µ in the western ones.
        self._encoding = marked_encoding(head) or (
            "utf-8" if "\ufffd" not in head.decode(errors="replace")[:-1] else "latin-1"
        )
        if b"\0" in head and not marked_encoding(head):
            raise UserError(f"{path}: it is neither text nor one of the binary formats that elastoscope reads")
        lines = [line for _, line in itertools.islice(self._lines(), _SAMPLE_LINES)]
        self._separator = _separator(lines)
        sample = [cells for _, cells in itertools.islice(self.rows(), _SAMPLE_LINES)]
        numeric = [cells for cells in sample if any(map(is_numeric, cells))]
        if not numeric:
            raise UserError(f"{path}: it holds no rows of numbers")
        usual = collections.Counter(map(len, reversed(numeric))).most_common(1)[0][0]
        numeric = [cells for cells in numeric if len(cells) == usual]
        # Some programs end each line with a separator. A column that has a heading is real, even if it is empty.
        filled = [cells for cells in sample if len(cells) == usual]
        self.width = max(index + 1 for index, column in enumerate(zip(*filled, strict=True)) if any(column))
        self._decimal = decimal or self._decimal_mark(
            [cell for cells in numeric[len(numeric) // 4 :] for cell in cells if "," in cell and is_numeric(cell)]
        )

    def _lines(self) -> Iterator[tuple[int, str]]:
        with self.path.open(encoding=self._encoding, errors="replace") as file:
            for number, line in enumerate(file, 1):
                if line.strip(" \t\n\x1a\ufeff\u00a0"):
                    # One spelling for accents, and for the wide digits and brackets of East Asian keyboards.
                    yield number, unicodedata.normalize("NFKC", line.rstrip("\n\x1a"))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Line numbers and trimmed cells, without empty rows."""
        return self._split(self._lines())

    def blocks(self, first: int) -> Iterator[Floats]:
        """The rows of numbers from this line on, some at a time."""
        lines = itertools.dropwhile(lambda entry: entry[0] < first, self._lines())
        while block := list(itertools.islice(lines, max(1, _BLOCK_CELLS // self.width))):
            if (values := self._plain_numbers([line for _, line in block])) is None:
                rows = [row for row in self._split(block) if is_data(row[1]) or not row[1][0].startswith(("#", "%"))]
                values = np.reshape(
                    [self.numbers(line, self.fitted(line, cells)) for line, cells in rows], (-1, self.width)
                )
            yield values

    def _plain_numbers(self, lines: list[str]) -> Floats | None:
        """NumPy's parser is ten times as fast, where nothing is amiss."""
        if self._decimal != ".":
            return None
        try:
            trimmed = [line.rstrip(self._separator) or "blank" for line in lines]
            values = np.loadtxt(trimmed, delimiter=self._separator, comments=None, ndmin=2)
        except ValueError:
            return None
        return np.where(np.isfinite(values), values, np.nan) if values.shape[1] == self.width else None

    def _split(self, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
        for number, line in lines:
            if self._separator is None:
                cells = line.split()
            elif '"' in line:
                cells = next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
            else:
                cells = line.split(self._separator)
            if any(cells := [cell.strip() for cell in cells]):
                yield number, cells

    def _decimal_mark(self, cells: list[str]) -> str:
        commas = [cell for cell in cells if "," in cell]
        if commas and all(_GROUPED[","].fullmatch(cell) for cell in commas):
            raise UserError(
                f"{self.path}: the comma in {commas[0]!r} may mark decimals or thousands; say which with the option "
                "decimal"
            )
        return "," if commas else "."

    def fitted(self, line: int, cells: list[str]) -> list[str]:
        if len(cells) < self.width or any(cells[self.width :]):
            raise UserError(
                f"{self.path}, line {line}: it has {len(cells)} cells, not {self.width}; the file is ragged or "
                "truncated"
            )
        return cells[: self.width]

    def numbers(self, line: int, cells: list[str]) -> Floats:
        """NaN for what is missing."""
        joined = " ".join(cells)
        if ("." if self._decimal == "," else ",") not in joined and "_" not in joined:
            try:
                values = np.array(
                    [cell.replace(",", ".") for cell in cells] if self._decimal == "," else cells, dtype=float
                )
                return np.where(np.isfinite(values), values, np.nan)
            except ValueError:
                pass
        return np.array([self._number(line, cell) for cell in cells])

    def _number(self, line: int, cell: str) -> float:
        if cell.casefold() in _MISSING:
            return np.nan
        other, text = "." if self._decimal == "," else ",", cell
        if other in cell and self._chosen_decimal and _GROUPED[other].fullmatch(cell):
            text = cell.replace(other, "")
        if other in text and is_numeric(cell):
            raise UserError(
                f"{self.path}, line {line}: {cell!r} does not use the decimal mark {self._decimal!r}; see the option "
                "decimal"
            )
        if not is_numeric(text) or text.count(self._decimal) > 1:
            raise UserError(f"{self.path}, line {line}: {cell!r} is not a number")
        return float(text.replace(",", ".").replace("−", "-").lower().replace("d", "e"))


def _separator(lines: list[str]) -> str | None:
    """None for white space. The later lines decide, since titles come first."""
    body = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[len(lines) // 2 :]]
    for candidate in "\t;|,":
        holders = [line for line in body if candidate in line.rstrip()]
        spaced = candidate == "," and all(re.search(r"\d\s+[-+]?\d", line) for line in holders)
        if 2 * len(holders) > len(body) and not spaced:
            return candidate
    return None
