"""history.csv: one line for each iteration of a run."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from elastoscope.storage.tables import write_csv


@dataclass(frozen=True, kw_only=True)
class HistoryLine:
    """The fields are the file's columns, in its order. NaN stands for an empty cell."""

    iteration: int
    residual: float
    error: float = float("nan")
    seconds: float
    solves: int
    threshold: float = float("nan")
    cone: float = float("nan")
    corrected: int
    note: str = ""


def write_history(path: Path, lines: Sequence[HistoryLine]) -> None:
    write_csv(path, [column.name for column in fields(HistoryLine)], [vars(line) for line in lines])


def read_history(path: Path) -> list[HistoryLine]:
    with path.open(encoding="utf-8", newline="") as file:
        return [_line(cells) for cells in csv.DictReader(file)]


def _line(cells: dict[str, str]) -> HistoryLine:
    def number(column: str) -> float:
        return float(cells[column] or "nan")

    return HistoryLine(
        iteration=int(cells["iteration"]),
        residual=number("residual"),
        error=number("error"),
        seconds=number("seconds"),
        solves=int(cells["solves"]),
        threshold=number("threshold"),
        cone=number("cone"),
        corrected=int(cells["corrected"]),
        note=cells["note"],
    )
