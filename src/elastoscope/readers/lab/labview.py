"""LabVIEW's LVM files, which are text in segments."""

import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab.channels import Channel, Wanted
from elastoscope.readers.lab.clocks import EvenClock
from elastoscope.readers.lab.headings import Headings
from elastoscope.readers.lab.labels import Unit, plain, stated_unit
from elastoscope.readers.lab.recording import RawArray, Recording, spool
from elastoscope.readers.lab.spreadsheets import is_workbook
from elastoscope.readers.lab.table import Table
from elastoscope.readers.lab.text import Dialect, Row, filled_lines, is_missing, is_numeric


@dataclass
class _Segment:
    first_row: int
    settings: dict[str, Row] = field(default_factory=dict)
    rows: int = 0


def is_lvm(path: Path) -> bool:
    return not is_workbook(path) and next(filled_lines(path), (0, ""))[1].lstrip('\ufeff"').startswith(
        "LabVIEW Measurement"
    )


def _dialect(path: Path, decimal: str | None) -> Dialect:
    head = [line for _, line in itertools.islice(filled_lines(path), 40)]
    stated = {
        key: next((line[len(key) :] for line in head if line.startswith(key)), "")
        for key in ("Separator", "Decimal_Separator")
    }
    separator = stated["Separator"][:1] or "\t"
    return Dialect(path, separator, decimal or ("," if stated["Decimal_Separator"][1:2] == "," else "."), bool(decimal))


def _channels(path: Path, settings: dict[str, Row]) -> list[Channel]:
    names = [plain(cell) for cell in settings["X_Value"][1]]
    names = list(itertools.takewhile(lambda name: name not in ("comment", ""), names))
    labels = settings.get("Y_Unit_Label", (0, []))[1] + [""] * len(names)
    if (dimension := plain("".join(settings.get("X_Dimension", (0, []))[1][1:2]) or "time")) != "time":
        raise UserError(f"{path}: its channels run over {dimension}, not over time")
    return [
        Channel(number, name, Unit("time", 1.0) if name == "x_value" else stated_unit(label, path))
        for number, (name, label) in enumerate(zip(names, labels, strict=False), 1)
    ]


def _clock_of(segment: _Segment, channel: Channel, dialect: Dialect) -> EvenClock | None:
    """A channel's settings stand above it, or with a column of times for each, above that."""

    def setting(key: str) -> float:
        line, cells = segment.settings.get(key, (0, []))
        filled = [cell for cell in cells[1 : channel.number] if cell]
        return float(dialect.numbers(line, filled[-1:])[0]) if filled else np.nan

    start, step = setting("X0"), setting("Delta_X")
    return EvenClock(start, step) if np.isfinite(start) and step > 0 and not channel.is_clock else None


def read_lvm(path: Path, wanted: Wanted, scratch: Path) -> Recording:
    """Segments that follow each other in time are joined. Otherwise the option `array` picks one by its number."""
    dialect = _dialect(path, wanted.scan.decimal)
    flat = spool(scratch)
    segments = [_Segment(0)]
    channels = list[Channel]()
    special = False
    for line, cells in dialect.split(filled_lines(path)):
        segment = segments[-1]
        if special or cells[0] == "***Start_Special***":
            special = cells[0] != "***End_Special***"
        elif not (channels and (is_numeric(cells[0]) or is_missing(cells[0]))):
            if segment.rows:
                segments.append(segment := _Segment(segment.first_row + segment.rows))
            segment.settings[cells[0]] = (line, cells)
            if cells[0] == "X_Value":
                of_segment = _channels(path, segment.settings)
                channels = channels or of_segment
                if of_segment != channels:
                    raise UserError(f"{path}, line {line}: this segment's channels differ from the first's")
        elif "X_Value" not in segment.settings or len(cells) < len(channels):
            raise UserError(
                f"{path}, line {line}: it has too few cells, or no headings; the file is ragged or truncated"
            )
        else:
            flat.write(dialect.numbers(line, cells[: len(channels)]).tobytes())
            segment.rows += 1
    flat.flush()
    if not segments[-1].rows:
        raise UserError(f"{path}: it is truncated: its last header has no rows of numbers after it")
    count = len(segments)
    if wanted.scan.axes not in (None, "tp"):
        raise UserError(f"{path}: the option axes ({wanted.scan.axes}) contradicts the file (tp); leave it out")
    if name := wanted.scan.array:
        if name not in map(str, range(1, count + 1)):
            raise UserError(f"{path}: the option array must be the number of one of its {count} segments")
        segments = [segments[int(name) - 1]]

    def table(first: _Segment, rows: int) -> Table:
        numbers = RawArray(flat, float, (rows, len(channels)), 8 * first.first_row * len(channels))
        return Table(
            path,
            Headings([replace(channel, clock=_clock_of(first, channel, dialect)) for channel in channels]),
            numbers,
        )

    recording = table(segments[0], sum(segment.rows for segment in segments)).recording(wanted)
    clocks = [table(segment, segment.rows).recording(wanted).times for segment in segments if segments[1:]]
    if known := [clock for clock in clocks if clock is not None]:
        if len(known) < count or any(later[0] <= earlier[-1] for earlier, later in itertools.pairwise(known)):
            raise UserError(
                f"{path}: its {count} segments do not follow each other in time; pick one with the option array"
            )
        if sum(map(len, known)) != sum(segment.rows for segment in segments):
            raise UserError(f"{path}: its channels start apart; pick one of its {count} segments with the option array")
        recording.times = np.concatenate(known)
    return recording
