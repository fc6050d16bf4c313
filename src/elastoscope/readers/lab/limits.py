"""How large a lab's file may be. Each limit is checked before the numbers are read."""

import math
from pathlib import Path

from elastoscope.errors import UserError

MOST_VALUES = 10**11
MOST_ALONG_AN_AXIS = 10**8
MOST_FILES = 10**6
MOST_TEXT_BYTES = 10**11
# These are held in memory.
MOST_LONG_TABLE_ROWS = 5 * 10**7
MOST_BYTES_READ_WHOLE = 2 * 10**9


def check_bytes(path: Path, size: int, most: int, what: str) -> None:
    if size > most:
        raise UserError(f"{path}: {what} may have {most / 1e9:g} GB, and this has {size / 1e9:.3g}; split or crop it")


def check_shape(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_VALUES or max(shape, default=0) > MOST_ALONG_AN_AXIS:
        raise UserError(
            f"{path}: an array of the shape {shape} is too large: it may have {MOST_VALUES:,} values, and "
            f"{MOST_ALONG_AN_AXIS:,} along an axis"
        )
