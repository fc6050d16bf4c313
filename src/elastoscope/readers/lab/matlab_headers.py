"""The variables of a MATLAB 5 file, by their headers. SciPy's own list fails if any of them is an object."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

_BLOCK = 2**18
_FILE_HEADER, _LONGEST_HEADER = 128, 4096
_COMPRESSED = 15
_OPAQUE, _LOGICAL, _COMPLEX = 17, 0x200, 0x800
_CLASSES = {1: "cell", 2: "struct", 3: "object", 4: "char", 5: "sparse", 16: "function_handle"}
NUMBERS = "numbers"


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    kind: str
    """NUMBERS, or else its class."""
    is_complex: bool = False
    position: int = 0
    """Its element starts here in the file."""
    size: int = 0
    """It has this many bytes once it is unpacked."""
    header_size: int = 0


def byte_order(path: Path) -> str | None:
    """None for a file of version 4, which has no header."""
    with path.open("rb") as file:
        head = file.read(_FILE_HEADER)
    return {b"IM": "<", b"MI": ">"}.get(head[126:]) if 0 not in head[:4] else None


def element(file: IO[bytes], order: str) -> Iterator[bytes]:
    """The bytes of the matrix element at the file's position, tag included."""
    tag = file.read(8)
    kind, left = struct.unpack(f"{order}II", tag)
    inflater = zlib.decompressobj()
    if kind != _COMPRESSED:
        yield tag
    while left and (block := file.read(min(_BLOCK, left))):
        left -= len(block)
        if kind != _COMPRESSED:
            yield block
        while kind == _COMPRESSED and (unpacked := inflater.decompress(block, _BLOCK)):
            block = inflater.unconsumed_tail
            yield unpacked


def _part(content: bytes, start: int, order: str) -> tuple[bytes, int]:
    """Return one part, and the start of the next. One of up to four bytes shares a word with its tag."""
    kind, size = struct.unpack_from(f"{order}II", content, start)
    if kind >> 16:
        return content[start + 4 : start + 4 + (kind >> 16)], start + 8
    return content[start + 8 : start + 8 + size], start + 8 + -(-size // 8) * 8


def _variable(file: IO[bytes], order: str) -> Variable:
    """After its tag a matrix has flags, dimensions and a name. An object has flags, a name, a system and a class."""
    position = file.tell()
    head = b""
    for block in element(file, order):
        if len(head := head + block) >= _LONGEST_HEADER:
            break
    flags, start = _part(head, 8, order)
    second, start = _part(head, start, order)
    third, start = _part(head, start, order)
    (word,) = struct.unpack_from(f"{order}I", flags)
    if word & 0xFF == _OPAQUE:
        return Variable(second.decode("latin-1"), (), _part(head, start, order)[0].decode("latin-1"))
    shape = struct.unpack(f"{order}{len(second) // 4}i", second)
    kind = "logical" if word & _LOGICAL else _CLASSES.get(word & 0xFF, NUMBERS)
    (size,) = struct.unpack_from(f"{order}I", head, 4)
    return Variable(third.decode("latin-1"), shape, kind, bool(word & _COMPLEX), position, size, start)


def variables(path: Path) -> list[Variable]:
    """Leave out the nameless variable in which MATLAB keeps the objects' contents."""
    from scipy.io import matlab, whosmat

    if not (order := byte_order(path)):
        try:
            listed = whosmat(path)
        except (matlab.MatReadError, NotImplementedError) as error:
            raise ValueError(error) from None
        return [Variable(name, shape, NUMBERS if kind == "double" else kind) for name, shape, kind in listed]
    found = []
    position = _FILE_HEADER
    with path.open("rb") as file:
        while file.seek(position) < path.stat().st_size:
            size = struct.unpack(f"{order}II", file.read(8))[1]
            file.seek(position)
            found.append(_variable(file, order))
            position += 8 + size
    return [variable for variable in found if variable.name]
