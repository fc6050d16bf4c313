"""Tables of the sensors' positions."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.complex_arrays import Numbers
from elastoscope.readers.lab.headings import named_columns, names_time_or_place
from elastoscope.readers.lab.labels import factor_of, plain
from elastoscope.readers.lab.text import Row, TextFile, is_numeric


@dataclass(frozen=True)
class Positions:
    path: Path
    points: Floats
    unit: float | None
    labels: list[list[str]] = field(default_factory=list)
    """The other columns, one of which may name the sensors."""
    columns: dict[str, Numbers] = field(default_factory=dict)
    """Those of them that have a heading and hold numbers."""

    def of(self, sensors: list[str] | None) -> Floats:
        """By name where both files have names, and otherwise row by row."""
        if not (sensors and self.labels):
            counting = [[str(first + n) for n in range(len(self.points))] for first in (0, 1)]
            if any(column not in counting and _names_something(column) for column in self.labels):
                warn(f"{self.path}: the traces have no names, so they take its rows in their order")
            return self.points
        # A scope keeps a channel's samples in a group of its name.
        groups = [sensor.split("/")[-2] for sensor in sensors if "/" in sensor]
        if len(set(groups)) == len(sensors) and any(set(groups) <= set(column) for column in self.labels):
            sensors = groups
        names = set(sensors)
        known = max(self.labels, key=lambda column: len(set(column) & names))
        if not set(known) & names and all(map(str.isdigit, known)):
            # CH2 is the sensor of the number 2. Without such digits, numbers that only count the rows name nothing.
            endings = [re.sub(r"^(?:\D*|.*\b(?:n|node):? ?)0*(?=\d+$)", "", sensor) for sensor in sensors]
            if set(endings) <= set(known):
                sensors = endings
            elif known in ([str(first + n) for n in range(len(known))] for first in (0, 1)):
                warn(f"{self.path}: it does not name the sensors, so they take its rows in their order")
                return self.points
        for sensor in sensors:
            if known.count(sensor) != 1 or sensors.count(sensor) != 1:
                raise UserError(
                    f"{self.path}: the sensor {sensor!r} needs one position here and one channel of data; the option "
                    "skip leaves a channel out"
                )
        return self.points[[known.index(sensor) for sensor in sensors]]


def _names_something(column: list[str]) -> bool:
    return all(map(str.isdigit, column)) or not all(map(is_numeric, column))


def _unheaded_columns(path: Path, body: list[Row], has_height: bool) -> list[int]:
    columns = [index for index, cell in enumerate(body[0][1]) if is_numeric(cell)] if body else []
    firsts = [cells[columns[0]] for _, cells in body] if columns else []
    counting = firsts[1:] and any(firsts == [str(start + n) for n in range(len(firsts))] for start in (0, 1))
    if counting and (len(columns) == 4 or (len(columns) == 3 and has_height)):
        warn(
            f"{path}: its first column counts the rows, so it is taken for numbers and not for x; headings settle that"
        )
        return columns[1:]
    if counting and len(columns) == 3:
        warn(f"{path}: its columns are taken for x, y and z, though the first counts the rows; headings settle that")
    return columns


def read_positions(
    path: Path, decimal: str | None, has_height: bool, of_image: bool = False, sheet: str | None = None
) -> Positions:
    """Columns x, y and perhaps z, and perhaps the sensors' names. `has_height` says that an option gives z."""
    text = TextFile(path, decimal, sheet)
    rows = list(text.rows())
    start, headed = 0, False
    # Below the headings, a row with a slip in one coordinate must not pass for a further heading.
    while start < len(rows) and sum(map(is_numeric, rows[start][1])) < 2 - headed:
        start, headed = start + 1, headed or names_time_or_place(rows[start][1], path)
    channels = named_columns([cells for _, cells in rows[:start]], text.width, path, of_image).channels
    names = [channel.name for channel in channels]
    body = [(line, text.fitted(line, cells)) for line, cells in rows[start:]]
    if {"x", "y"} <= set(names):
        columns = [names.index(axis) for axis in "xyz" if axis in names]
    else:
        columns = [] if any(names) else _unheaded_columns(path, body, has_height)
    if len(columns) not in (2, 3) or not body:
        raise UserError(
            f"{path}: expected the headings x, y and perhaps z, or just those two or three columns of numbers"
        )
    points = np.array([text.dialect.numbers(line, [cells[index] for index in columns]) for line, cells in body])
    if len(gaps := np.argwhere(~np.isfinite(points))):
        raise UserError(f"{path}, line {body[gaps[0, 0]][0]}: the {'xyz'[gaps[0, 1]]} of this position is missing")

    units = [channels[index].unit for index in columns]
    if len({unit and unit.kind for unit in units}) > 1 or (units[0] and units[0].kind != "displacement"):
        raise UserError(f"{path}: the units in its headings differ, or are no lengths")
    if units[0]:
        points *= [unit.factor / units[0].factor for unit in units if unit]
    labels = [[plain(cells[index]) for _, cells in body] for index in range(text.width) if index not in columns]

    def numbers(index: int) -> Numbers:
        values = np.array([text.dialect.numbers(line, [cells[index]])[0] for line, cells in body])
        return Numbers.of(values, channels[index].unit)

    numeric = {
        name: numbers(index)
        for index, name in enumerate(names if of_image else ())
        if name and index not in columns and any(is_numeric(cells[index]) for _, cells in body)
    }
    return Positions(path, points, factor_of(units[0]), labels, numeric)
