"""MATLAB's version 5 files. SciPy reads a variable whole, so a large one is streamed to a flat file here."""

import functools
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from elastoscope.storage.lab.catalogue import HINT_OF_COMPLEX, MOST_DEPTH, Catalogue, Entry
from elastoscope.storage.lab.recording import RawArray, StoredArray, spool

_STREAM_FROM = 10**7
_BLOCK = 2**18
_COMPRESSED, _COMPLEX = 15, 0x800
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def _table(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    from scipy.io import matlab, whosmat

    try:
        return list(whosmat(path))
    except matlab.MatReadError as error:
        raise ValueError(error) from None


def _add(found: Catalogue, name: str, value: Any, depth: int = 0) -> None:
    """What SciPy has read of a struct, a cell or a string."""
    if depth > MOST_DEPTH:
        raise ValueError(f"{name[:40]} is nested more than {MOST_DEPTH} deep")
    if entry := _entry(value):
        found.arrays[name] = entry
    elif not isinstance(value, np.ndarray) or not value.size or value.dtype.kind not in "UOV":
        found.others[name] = "empty, or not an array of real numbers"
    elif value.dtype.kind == "U":
        found.texts[name] = [text.strip() for text in value.ravel().tolist()]
    elif value.dtype.names:
        for key in value.dtype.names:
            _add(found, f"{name}/{key}", value[key].item() if value.size == 1 else value[key], depth + 1)
    elif all(getattr(part, "dtype", np.dtype(float)).kind == "U" and part.size for part in value.flat):
        found.texts[name] = [part.flat[0] for part in value.ravel("F")]
    else:
        for number, part in enumerate(value.ravel("F"), 1):
            _add(found, f"{name}/{number}", part, depth + 1)
        found.add_list(name, [_entry(part) for part in value.ravel("F")])


def _entry(value: Any) -> Entry | None:
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size:
        return Entry(value.shape, lambda: StoredArray(value.T, reversed_axes=True))
    return None


def list_variables(path: Path, scratch: Path) -> Catalogue:
    """Structs and cells are read whole."""
    from scipy.io import loadmat

    found = Catalogue()
    for name, shape, kind in _table(path):
        if kind.startswith(("double", "single", "int", "uint")):
            found.arrays[name] = Entry(shape, functools.partial(_read_variable, path, name, scratch))
        elif kind in ("struct", "cell", "char"):
            _add(found, name, loadmat(path, variable_names=[name])[name])
        else:
            found.others[name] = f"of MATLAB's class {kind}; save it as a plain array"
    return found


def _read_variable(path: Path, name: str, scratch: Path) -> StoredArray:
    from scipy.io import loadmat

    table = _table(path)
    index = [entry[0] for entry in table].index(name)
    shape = table[index][1]
    if math.prod(shape) < _STREAM_FROM:
        values = loadmat(path, variable_names=[name])[name]
        if np.iscomplexobj(values):
            raise ValueError(f"{name} is complex{HINT_OF_COMPLEX}")
        return StoredArray(values.T, reversed_axes=True)

    flat = spool(scratch)
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        for _ in range(index):
            file.seek(struct.unpack(f"{order}II", file.read(8))[1], 1)
        flat.writelines(_element(file, order))
    end = flat.tell()
    # After its own tag, a matrix has four parts: flags, dimensions, name and numbers.
    flat.seek(16)
    if struct.unpack(f"{order}I", flat.read(4))[0] & _COMPLEX:
        raise ValueError(f"{name} is complex{HINT_OF_COMPLEX}")
    flat.seek(8)
    for _ in range(3):
        kind, size = struct.unpack(f"{order}II", flat.read(8))
        flat.seek(0 if kind >> 16 else -(-size // 8) * 8, 1)
    kind, size = struct.unpack(f"{order}II", flat.read(8))
    if end < flat.tell() + size:
        raise ValueError(f"{name} ends early")
    return StoredArray(RawArray(flat, order + _NUMBER_TYPES[kind], shape[::-1], flat.tell()), reversed_axes=True)


def _element(file: IO[bytes], order: str) -> Iterator[bytes]:
    """The bytes of the matrix element at the file's position, tag included."""
    tag = file.read(8)
    kind, left = struct.unpack(f"{order}II", tag)
    inflater = zlib.decompressobj()
    if kind != _COMPRESSED:
        yield tag
    while left and (block := file.read(min(_BLOCK, left))):
        left -= len(block)
        yield inflater.decompress(block) if kind == _COMPRESSED else block
