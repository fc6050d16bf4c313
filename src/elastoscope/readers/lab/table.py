"""A table's headings and numbers, and the table of a source's signal."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.channels import Channel, Wanted, recording_of
from elastoscope.readers.lab.headings import Headings, names_time_or_place, read_headings, side_headings
from elastoscope.readers.lab.labels import factor_of, plain
from elastoscope.readers.lab.recording import RawArray, Recording, Taken
from elastoscope.readers.lab.text import TextFile, is_data, is_missing, is_numeric

# A spreadsheet's error, or a decimal number with something before it.
_SPOILT_NUMBER = re.compile(r"#[A-Z/0]+[!?]|\D+\d+[.,]\d+")
# No wave rises evenly over so many samples.
_FEWEST_COUNTED = 8
_MOST_HEADING_ROWS = 10_000


@dataclass(frozen=True)
class Table:
    """A channel's number is its column, from 1."""

    path: Path
    headings: Headings
    numbers: RawArray
    row_labels: Callable[[], list[str]] = list
    """Reads the first column of text."""

    def warn_of_text(self) -> None:
        for channel in self.headings.texts:
            warn(f"{self.path}: the column {channel} holds text, and is left out")

    def column(self, channel: Channel) -> Floats:
        rows = self.numbers.shape[0]
        step = max(1, 10**6 // self.numbers.shape[1])
        return np.concatenate(
            [self.numbers[first : first + step, channel.number - 1] for first in range(0, rows, step)]
        )

    def recording(self, wanted: Wanted) -> Recording:
        def joined(chosen: list[Channel]) -> tuple[Taken, str]:
            return Taken(self.numbers, 1, [channel.number - 1 for channel in chosen]), "tp"

        return recording_of(self.path, self._channels(), wanted, self.column, joined)

    def _channels(self) -> list[Channel]:
        """A first column without a name that rises evenly is no sensor."""
        first, *others = self.headings.channels
        if not (first.name or first.unit) and self.numbers.shape[0] >= _FEWEST_COUNTED and others:
            steps = np.diff(self.column(first))
            first = replace(first, counts=bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05, atol=0)))
        return [replace(first, counts=True) if not first.name and any(c.name for c in others) else first, *others]


def _columns_of_text(text: TextFile) -> frozenset[int]:
    last = [cells[: text.width] for cells in text.body[-5:]]
    columns = enumerate(zip(*last, strict=True))
    return frozenset(n for n, cells in columns if last[1:] and not any(is_numeric(c) or is_missing(c) for c in cells))


def _is_numbered_heading(text: TextFile, cells: list[str]) -> bool:
    """A data frame heads its columns 0, 1, 2 and so on, and its index with nothing."""
    numbers = cells[1:] if not cells[0] else cells
    if numbers != [str(number) for number in range(len(numbers))] or len(cells) < 2:
        return False
    if not cells[0]:
        return True
    below = [row for row in text.body if row[: text.width] != cells]
    decimal = bool(below) and all(any(not row[n].lstrip("-").isdigit() for row in below) for n in range(len(cells)))
    rising = len(below) > 1 and all(is_numeric(row[0]) for row in below[:2])
    return decimal and not (rising and _is_on_a_ramp_from_zero(text, below[:2]))


def _is_on_a_ramp_from_zero(text: TextFile, rows: list[list[str]]) -> bool:
    first, second = text.dialect.numbers(0, [row[0] for row in rows])
    return bool(np.isclose(second, 2 * first, rtol=0.05, atol=0))


def _is_data_with_a_slip(cells: list[str], above: list[list[str]], path: Path) -> bool:
    """Such a row must not pass for a heading. Above the headings, `Probe 1, 10` may be a setting."""
    if is_numeric(cells[0]):
        return True
    slips = [cell for cell in cells if not (is_numeric(cell) or is_missing(cell))]
    if len(slips) != 1 or not any(map(is_numeric, cells)):
        return False
    if _SPOILT_NUMBER.fullmatch(slips[0]):
        return True
    # The headings may have a row of units below them. Where time runs across, the row's own label names it.
    return any(map(str.isdigit, slips[0])) and any(names_time_or_place(row, path) for row in above[-3:])


def _split(text: TextFile, ignored: frozenset[int]) -> tuple[list[list[str]], int]:
    """The rows above the first row of numbers, and that row's line."""
    above: list[list[str]] = []
    for line, cells in text.rows():
        kept_cells = text.without(cells, ignored) if len(cells) >= text.width else cells
        if not above and _is_numbered_heading(text, cells[: text.width]):
            warn(
                f"{text.path}, line {line}: 0, 1, … are taken for headings; if they are data, write them as 0.0, 1.0, …"
            )
            continue
        if is_data(kept_cells[: text.width]) and (len(kept_cells) > 1 or text.width == 1):
            return above, line
        above.append(cells)
        if len(kept_cells) == text.width > 1 and _is_data_with_a_slip(kept_cells, above, text.path):
            text.dialect.numbers(line, kept_cells)
        if len(above) > _MOST_HEADING_ROWS:
            break
    raise UserError(f"{text.path}: it holds no rows of numbers in its first {_MOST_HEADING_ROWS:,} lines")


def _copy_numbers(text: TextFile, skipped: list[str], target: IO[bytes]) -> tuple[Headings, int, int]:
    """Write all columns as doubles, with NaN in those of text. Returns the headings, the first line and the rows."""
    if plain(text.sample[0][0]) == "record length" and text.width >= 5 and is_data(text.sample[0][3:5]):
        headings = side_headings(text.sample, text.width, text.path)
        first = 1
        textual = frozenset[int]()
    else:
        textual = _columns_of_text(text)
        above, first = _split(text, textual)
        headings = read_headings(above, text.width, text.path)
    ignored = textual | headings.comments
    headings.texts = [channel for channel in headings.channels if channel.number - 1 in textual - headings.comments]
    headings.channels = [channel for channel in headings.channels if channel.number - 1 not in ignored]
    if not headings.channels:
        raise UserError(f"{text.path}: it holds no column of numbers")
    words = set(map(plain, skipped))
    unread = {channel.number - 1 for channel in headings.channels if {channel.name, str(channel.number)} & words}
    rows = 0
    for values in text.blocks(first, ignored | unread):
        target.write(values.tobytes())
        rows += len(values)
    target.flush()
    if not rows:
        raise UserError(f"{text.path}: it holds no rows of numbers")
    return headings, first, rows


def _cells_of(text: TextFile, columns: list[Channel], first: int) -> list[str]:
    rows = (cells for line, cells in text.rows() if line >= first and not cells[0].startswith(("#", "%")))
    return [(cells + [""] * text.width)[columns[0].number - 1] for cells in rows] if columns else []


def read_table(path: Path, decimal: str | None, skipped: list[str], flat: IO[bytes], sheet: str | None = None) -> Table:
    """The numbers go to the end of `flat`. The skipped columns may hold anything."""
    text = TextFile(path, decimal, sheet)
    offset = flat.seek(0, 2)
    headings, first, rows = _copy_numbers(text, skipped, flat)

    def labels() -> list[str]:
        if len(found := _cells_of(text, headings.texts, first)) not in (0, rows):
            raise UserError(f"{path}: each of its rows needs a name and numbers")
        return found

    # A folder has many tables, and only one with labels needs its text again.
    return Table(path, headings, RawArray(flat, float, (rows, text.width), offset), labels if headings.texts else list)


def read_signal(path: Path) -> tuple[Floats, Floats, float | None]:
    """Two columns: the times, the values, and the times' unit if a heading gives it."""
    text = TextFile(path)
    buffer = io.BytesIO()
    channels = _copy_numbers(text, [], buffer)[0].channels
    if len(channels) != 2:
        raise UserError(f"{path}: a signal has two columns, time and value, not {len(channels)}")
    clock, values = channels[::-1] if channels[1].is_clock else channels
    if clock.unit and clock.unit.kind != "time":
        raise UserError(f"{path}: its first column is labelled as a {clock.unit.kind}, not as a time")
    columns = np.frombuffer(buffer.getvalue()).reshape(-1, text.width).T
    return columns[clock.number - 1], columns[values.number - 1], factor_of(clock.unit)
