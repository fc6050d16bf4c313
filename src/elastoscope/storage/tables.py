"""Write CSV files."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from elastoscope.storage.atomic import write_bytes

Cell = str | float | None


def as_text(value: str) -> str:
    """Marked where a spreadsheet would run it as a formula."""
    return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def _cell(value: Cell) -> Cell:
    if isinstance(value, str):
        return as_text(value)
    return "" if value is None or math.isnan(value) else value


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[Mapping[str, Cell]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [columns, *([_cell(row.get(name)) for name in columns] for row in rows)]
    )
    write_bytes(path, text.getvalue().encode())
