"""Bare numbers, of the type and the shape that the user states."""

import math
import re
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab.recording import RawArray, StoredArray
from elastoscope.study.scan import Scan


def read_binary(path: Path, scan: Scan) -> StoredArray:
    assert scan.dtype and scan.shape
    if not (match := re.fullmatch(r"(u?int(?:8|16|32|64)|float(?:16|32|64))(le|be)?", scan.dtype.lower())):
        raise UserError(f"{path}: dtype: expected such as int16, uint8 or float32, with `be` after it for big-endian")
    dtype = np.dtype(match[1]).newbyteorder(">" if match[2] == "be" else "<")
    size = path.stat().st_size - scan.offset
    each = dtype.itemsize * abs(math.prod(scan.shape))
    shape = tuple(size // each if length == -1 else length for length in scan.shape)
    if size <= 0 or dtype.itemsize * math.prod(shape) != size:
        raise UserError(
            f"{path}: it has {max(size, 0):,} bytes after the offset, which is no array of {scan.dtype} of the shape "
            f"{tuple(scan.shape)}; it is truncated, or dtype, shape or offset is wrong"
        )
    return StoredArray(RawArray(path, dtype, shape, scan.offset))
