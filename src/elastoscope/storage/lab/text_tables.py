"""Tables of traces, tables of positions, and folders of scan lines."""

import collections
import io
import re
from pathlib import Path
from typing import IO

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.storage.lab.recording import RawArray, Recording, StoredArray, known_unit, spool
from elastoscope.storage.lab.text import TextFile, is_data, is_numeric

Unit = tuple[str, float] | None
_TIME_HEADINGS = ("time", "t", "zeit", "temps", "timestamp")
# A spreadsheet's error, or a decimal number with something before it.
_SPOILT_NUMBER = re.compile(r"#[A-Z/0]+[!?]|\D+\d+[.,]\d+")


def _plain(name: str) -> str:
    return " ".join(name.casefold().lstrip("#% ").split())


def _name_and_unit(cell: str) -> tuple[str, Unit]:
    match = re.fullmatch(r"(.*?)\s*[\[(]([^\[(]*)[\])]", cell)
    return (_plain(match[1]), known_unit(match[2])) if match else (_plain(cell), None)


def _names_time_or_place(cells: list[str]) -> bool:
    names = {_name_and_unit(cell)[0] for cell in cells}
    return bool(names & set(_TIME_HEADINGS)) or {"x", "y"} <= names


def _headings(rows: list[list[str]], width: int) -> tuple[list[str] | None, list[Unit]]:
    """Names and units from the rows above the numbers. A unit stands in brackets after its name, or in a row below."""
    rows = [(row + [""] * width)[:width] for row in rows if len(row) >= width - 1 and not any(row[width:])]
    units: list[Unit] = [None] * width
    if (
        len(rows) > 1
        and (any(map(known_unit, rows[-1])) or _names_time_or_place(rows[-2]) > _names_time_or_place(rows[-1]))
        and all(rows[-2][1:])
        and all(len(cell) < 9 for cell in rows[-1])
    ):
        units = [known_unit(cell) for cell in rows.pop()]
    if not rows or not all(rows[-1][1:]):
        return None, units
    names, bracketed = zip(*map(_name_and_unit, rows[-1]), strict=True)
    return list(names), [own or below for own, below in zip(bracketed, units, strict=True)]


def _split(text: TextFile) -> tuple[list[list[str]], int]:
    """The rows above the first row of numbers, and that row's line."""
    above: list[list[str]] = []
    for line, cells in text.rows():
        if is_data(cells) and (len(cells) > 1 or text.width == 1):
            return above, line
        # A row that is mostly numbers is data with a slip in it, and must not pass for a heading.
        spoilt = _SPOILT_NUMBER.fullmatch(cells[0]) and is_data(cells[1:])
        if (is_numeric(cells[0]) or spoilt) and len(cells) == text.width > 1:
            text.numbers(line, cells)
        above.append(cells)
    raise UserError(f"{text.path}: it holds no rows of numbers")


def _copy_numbers(text: TextFile, first: int, target: IO[bytes], skipped: int | None = None) -> list[float]:
    """Write the rows as doubles, and return the column that is left out of them (or a zero for each row)."""
    column: list[float] = []
    for values in text.blocks(first):
        column += [0.0] * len(values) if skipped is None else values[:, skipped].tolist()
        target.write((values if skipped is None else np.delete(values, skipped, axis=1)).tobytes())
    target.flush()
    return column


def read_traces(path: Path, time: str | None, clocked: bool, decimal: str | None, scratch: Path) -> Recording:
    """A column for each sensor and, if `clocked`, one of times, which `time` names by heading or by number from 1."""
    text = TextFile(path, decimal)
    above, first = _split(text)
    names, units = _headings(above, text.width)
    found = [index for index, name in enumerate(names or ()) if name in ([_plain(time)] if time else _TIME_HEADINGS)]
    found = found or [index for index, unit in enumerate(units) if not time and unit and unit[0] == "time"]
    if not found and time and time.isdigit() and 1 <= int(time) <= text.width:
        found = [int(time) - 1]
    if clocked and len(found) != 1:
        listing = f"; its headings are {', '.join(names)}" if names else ""
        raise UserError(
            f"{path}: which column holds the times? Give its heading or number as the option time, or give "
            f"sample_rate{listing}"
        )
    if found and not clocked:
        raise UserError(f"{path}: it has a column of times, so the option sample_rate does not apply")
    column, flat = found[0] if found else None, spool(scratch)
    times = _copy_numbers(text, first, flat, column)
    sensors = [index for index in range(text.width) if index != column]
    if not sensors:
        raise UserError(f"{path}: it has no column beside the times")
    recording = Recording(StoredArray(RawArray(flat, float, (len(times), len(sensors)))), "tp")
    recording.names = names and [names[index] for index in sensors]
    if column is not None:
        recording.times, recording.time_unit = np.array(times), _factor(path, [units[column]], "time")
    if unit := units[sensors[0]]:
        recording.quantity, recording.unit = unit[0], _factor(path, [units[index] for index in sensors], unit[0])
    return recording


def _factor(path: Path, units: list[Unit], kind: str) -> float | None:
    if len(set(units)) > 1 or (units[0] and units[0][0] != kind):
        raise UserError(f"{path}: the units in its headings differ, or do not fit what the columns hold")
    return units[0] and units[0][1]


def read_positions(path: Path, sensors: list[str] | None, decimal: str | None) -> tuple[Floats, float | None]:
    """Columns x, y and perhaps z, with the sensors' names in another. Without names, the rows follow the sensors."""
    text = TextFile(path, decimal)
    rows = list(text.rows())
    start, headed = 0, False
    # Below the headings, a row with a slip in one coordinate must not pass for a further heading.
    while start < len(rows) and sum(map(is_numeric, rows[start][1])) < 2 - headed:
        start, headed = start + 1, headed or _names_time_or_place(rows[start][1])
    names, units = _headings([cells for _, cells in rows[:start]], text.width)
    body = [(line, text.fitted(line, cells)) for line, cells in rows[start:]]
    if names and {"x", "y"} <= set(names):
        columns = [names.index(axis) for axis in "xyz" if axis in names]
    else:
        columns = [index for index in range(text.width) if body and is_numeric(body[0][1][index])]
        if names or len(columns) not in (2, 3):
            raise UserError(
                f"{path}: expected the headings x, y and perhaps z, or just those two or three columns of numbers"
            )
    points = np.array([text.numbers(line, [cells[index] for index in columns]) for line, cells in body])
    labels = [[_plain(cells[index]) for _, cells in body] for index in range(text.width) if index not in columns]
    if sensors and labels:
        known = max(labels, key=lambda column: len(set(column) & set(sensors)))
        for sensor in sensors:
            if known.count(sensor) != 1 or sensors.count(sensor) != 1:
                raise UserError(f"{path}: the sensor {sensor!r} needs one position here and one column of data")
        points = points[[known.index(sensor) for sensor in sensors]]
    return points, _factor(path, [units[index] for index in columns], "displacement")


def scan_lines(folder: Path) -> list[Path]:
    """The numbered files of the commonest kind, by their last number."""
    kinds = collections.defaultdict(list)
    for file in folder.iterdir():
        if (match := re.fullmatch(r"([^.].*?|)(\d+)(\D*)", file.name)) and file.is_file():
            kinds[match[1].casefold(), match[3].casefold()].append((int(match[2]), file))
    if not kinds:
        raise UserError(f"{folder}: it has no numbered files, such as 'line 0.tas'")
    numbered = max(kinds.values(), key=len)
    numbered.sort()
    for expected, (number, file) in enumerate(numbered, numbered[0][0]):
        if number != expected:
            raise UserError(f"{folder}: line {min(expected, number)} is missing or there twice, next to {file.name}")
    return [file for _, file in numbered]


def read_scan_lines(folder: Path, decimal: str | None, scratch: Path) -> Recording:
    """An array (line, time, position)."""
    flat, shapes = spool(scratch), []
    for file in (files := scan_lines(folder)):
        text = TextFile(file, decimal)
        shapes.append((len(_copy_numbers(text, _split(text)[1], flat)), text.width))
        if shapes[-1] != shapes[0]:
            raise UserError(
                f"{file}: it has {shapes[-1]} rows and columns, but {files[0].name} has {shapes[0]}; one is ragged "
                "or truncated"
            )
    return Recording(StoredArray(RawArray(flat, float, (len(files), *shapes[0]))))


def read_signal(path: Path) -> tuple[Floats, Floats, float | None]:
    """Two columns: the times, the values, and the times' unit if a heading gives it."""
    text, buffer = TextFile(path), io.BytesIO()
    if text.width != 2:
        raise UserError(f"{path}: a signal has two columns, time and value, not {text.width}")
    above, first = _split(text)
    names, units = _headings(above, 2)
    column = int(bool(names and names[1] in _TIME_HEADINGS))
    times = _copy_numbers(text, first, buffer, column)
    return np.array(times), np.frombuffer(buffer.getvalue()), _factor(path, [units[column]], "time")
