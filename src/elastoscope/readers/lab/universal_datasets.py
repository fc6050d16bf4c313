"""The datasets of a Universal File, one at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from elastoscope.encoding import LONGEST_LINE, decoded, marked_encoding
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.recording import spool

_HEADER_LINES = 11
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?|nan|inf(?:inity)?)", re.IGNORECASE)
# By the code of a record's values: the bytes of one number, and the numbers in one value.
_ORDINATES = {2: (4, 1), 4: (8, 1), 5: (4, 2), 6: (8, 2)}


@dataclass(frozen=True)
class Dataset:
    path: Path
    number: int
    """The file's datasets are counted from 1."""
    kind: int
    lines: list[str]
    binary: Floats | None = None
    """The numbers of a 58b, as they follow each other."""

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.path}: dataset number {self.number} (of type {self.kind}) {cause}")

    def numbers(self, lines: list[str], count: int | None = None) -> Floats:
        """They may touch, and may have a D for an E. With `count`, there must be so many at least."""
        text = " ".join(lines).replace("D", "E").replace("d", "e")
        try:
            values = np.array(text.split(), dtype=float)
        except ValueError:
            values = np.array(_NUMBER.findall(text), dtype=float)
            if rest := _NUMBER.sub("", text).split():
                raise self.error(f"is damaged: {rest[0][:20]!r} is not a number") from None
        if count and not (len(values) >= count and (np.abs(values[:count]) < 1e15).all()):
            raise self.error("is truncated or damaged")
        return values


@dataclass(frozen=True)
class BinaryLayout:
    """How the values of a dataset 58 are stored."""

    width: int
    parts: int
    count: int
    even: bool
    start: float
    step: float

    @classmethod
    def of(cls, dataset: Dataset) -> "BinaryLayout":
        code, count, even, start, step = dataset.numbers(dataset.lines[6:7], 5)[:5]
        if code not in _ORDINATES or count < 0 or len(dataset.lines) < _HEADER_LINES:
            raise dataset.error("is truncated or damaged in its header")
        return cls(*_ORDINATES[int(code)], int(count), bool(even), start, step)


def _opened(path: Path, scratch: Path) -> IO[bytes]:
    """The file, or a plain copy if an editor has saved it with a byte-order mark, as UTF-16 or with bare CRs."""
    with path.open("rb") as file:
        head = file.read(400)
    if not (encoding := marked_encoding(head)) and b"\n" in head:
        return path.open("rb")
    copy = spool(scratch)
    with path.open(encoding=encoding or "latin-1", errors="replace") as text:
        copy.writelines(
            block.encode("utf-8" if encoding else "latin-1") for block in iter(lambda: text.read(2**20), "")
        )
    copy.seek(0)
    return copy


def _binary_numbers(file: IO[bytes], dataset: Dataset, first_line: str) -> Floats:
    """Some programs leave the count of bytes blank, or the times out of it. So the closing −1 decides."""
    layout = BinaryLayout.of(dataset)
    start = file.tell()
    words = first_line.split()
    if words[1:3] not in (["1", "2"], ["2", "2"]):
        raise dataset.error("has a header that gives neither byte order of IEEE numbers")
    order = "<" if words[1] == "1" else ">"
    end = file.seek(0, 2)
    for time_width in [0] if layout.even else [layout.width, 4]:
        size = layout.count * (time_width + layout.width * layout.parts)
        file.seek(min(start + size, end))
        if closing := re.match(rb"\s*-1[ \t]*(?:\r?\n|\Z)", file.read(200)):
            file.seek(start)
            fields = [f"{order}f{width}" for width in [time_width, *[layout.width] * layout.parts] if width]
            table = np.frombuffer(file.read(size), np.dtype([(f"f{n}", field) for n, field in enumerate(fields)]))
            file.seek(closing.end(), 1)
            with np.errstate(invalid="ignore"):
                return np.column_stack([table[f"f{n}"].astype(float) for n in range(len(fields))]).ravel()
    raise dataset.error("is truncated, or its header does not fit its bytes")


def datasets(path: Path, scratch: Path) -> Iterator[Dataset]:
    with _opened(path, scratch) as file:
        lines = (decoded(line).rstrip("\r\n") for line in iter(lambda: file.readline(LONGEST_LINE), b""))
        number = 0
        for line in lines:
            if line.strip() != "-1":
                continue
            number = number + 1
            first = next((line for line in lines if line.strip()), "")
            if not (kind := re.match(r"\s*([0-9]{1,6})(b?)", first, re.IGNORECASE)):
                raise UserError(f"{path}: it is truncated or damaged: dataset number {number} has no type")
            dataset = Dataset(path, number, int(kind[1]), [])
            if kind[2]:
                dataset.lines.extend(line for _, line in zip(range(_HEADER_LINES), lines, strict=False))
                yield Dataset(path, number, dataset.kind, dataset.lines, _binary_numbers(file, dataset, first))
                continue
            for line in lines:
                if line.strip() == "-1" and len(line.rstrip()) <= 6:
                    break
                dataset.lines.append(line)
            else:
                raise UserError(f"{path}: it is truncated: its last dataset has no closing -1")
            yield dataset
