"""MATLAB's version 5 files. SciPy reads a variable whole, so a large one is streamed to a flat file here."""

import functools
import math
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.readers.lab import limits
from elastoscope.readers.lab.catalogue import HINT_OF_COMPLEX, MOST_DEPTH, Catalogue, Entry
from elastoscope.readers.lab.matlab_headers import NUMBERS, Variable, byte_order, element, variables
from elastoscope.readers.lab.recording import RawArray, StoredArray, spool

_STREAM_FROM = 10**7
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CONTAINERS = ("struct", "cell", "char")


def _loaded(path: Path, variable: Variable, **options: bool) -> Any:
    from scipy.io import loadmat, matlab

    limits.check_bytes(path, variable.size, limits.MOST_BYTES_READ_WHOLE, f"{variable.name}, which is read whole,")
    try:
        with warnings.catch_warnings():
            # SciPy takes all objects for variables of one name.
            warnings.filterwarnings("ignore", "Duplicate variable name")
            return loadmat(path, variable_names=[variable.name], **options)[variable.name]
    except matlab.MatReadError as error:
        raise ValueError(error) from None


def plain_variables(path: Path) -> dict[str, object]:
    """All but the objects, with structs as dictionaries."""
    readable = (variable for variable in variables(path) if variable.kind in (NUMBERS, *_CONTAINERS))
    return {variable.name: _loaded(path, variable, simplify_cells=True) for variable in readable}


def _add(found: Catalogue, name: str, value: Any, depth: int = 0) -> None:
    """What SciPy has read of a struct, a cell or a string."""
    if depth > MOST_DEPTH:
        raise ValueError(f"{name[:40]} is nested more than {MOST_DEPTH} deep")
    if type(value).__name__ == "MatlabOpaque":
        found.others[name] = "an object of MATLAB's, such as a string or a table; save it as a plain array"
    elif entry := _entry(value):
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
    found = Catalogue()
    for variable in variables(path):
        if variable.kind == NUMBERS:
            found.arrays[variable.name] = Entry(variable.shape, functools.partial(_read, path, variable, scratch))
        elif variable.kind in _CONTAINERS:
            _add(found, variable.name, _loaded(path, variable))
        else:
            found.others[variable.name] = f"of MATLAB's class {variable.kind}; save it as a plain array"
    return found


def _read(path: Path, variable: Variable, scratch: Path) -> StoredArray:
    order = byte_order(path)
    values = _loaded(path, variable) if math.prod(variable.shape) < _STREAM_FROM or not order else None
    if variable.is_complex or (values is not None and np.iscomplexobj(values)):
        raise ValueError(f"{variable.name} is complex{HINT_OF_COMPLEX}")
    if values is not None:
        return StoredArray(values.T, reversed_axes=True)
    assert order
    flat = spool(scratch)
    with path.open("rb") as file:
        file.seek(variable.position)
        flat.writelines(element(file, order))
    end = flat.tell()
    flat.seek(variable.header_size)
    kind, size = struct.unpack(f"{order}II", flat.read(8))
    if kind >> 16:
        # Up to four bytes share a word with their tag.
        kind, size = kind & 0xFFFF, kind >> 16
        flat.seek(-4, 1)
    if end < flat.tell() + size:
        raise ValueError(f"{variable.name} ends early")
    stored = RawArray(flat, order + _NUMBER_TYPES[kind], variable.shape[::-1], flat.tell())
    return StoredArray(stored, reversed_axes=True)
