"""LabVIEW's files: LVM, which is text in segments, and TDMS."""

import contextlib
import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.storage.lab.channels import Channel, Wanted, recording_of
from elastoscope.storage.lab.headings import EvenClock, Headings
from elastoscope.storage.lab.labels import Unit, plain, stated_unit
from elastoscope.storage.lab.recording import Joined, RawArray, Recording, spool
from elastoscope.storage.lab.text import Dialect, Row, filled_lines, is_missing, is_numeric
from elastoscope.storage.lab.text_tables import Table


@dataclass
class _Segment:
    first_row: int
    settings: dict[str, Row] = field(default_factory=dict)
    rows: int = 0


def is_lvm(path: Path) -> bool:
    return next(filled_lines(path), (0, ""))[1].lstrip('\ufeff"').startswith("LabVIEW Measurement")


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


def _clock_of(segment: _Segment, dialect: Dialect) -> EvenClock | None:
    rows = [segment.settings.get(key) for key in ("X0", "Delta_X")]
    values = [np.unique(dialect.numbers(row[0], [cell for cell in row[1][1:] if cell])) for row in rows if row]
    if len(values) == 2 and len(values[1]) > 1:
        raise UserError(f"{dialect.path}: its channels have different steps; save them in files of their own")
    return EvenClock(values[0][0], values[1][0]) if all(map(len, values)) and values[1:] and values[1][0] > 0 else None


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
                own = _channels(path, segment.settings)
                channels = channels or own
                if own != channels:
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
    if name := wanted.scan.array:
        if name not in map(str, range(1, count + 1)):
            raise UserError(f"{path}: the option array must be the number of one of its {count} segments")
        segments = [segments[int(name) - 1]]

    def table(first: _Segment, rows: int) -> Table:
        numbers = RawArray(flat, float, (rows, len(channels)), 8 * first.first_row * len(channels))
        return Table(path, Headings(channels, _clock_of(first, dialect)), numbers)

    recording = table(segments[0], sum(segment.rows for segment in segments)).recording(wanted)
    clocks = [table(segment, segment.rows).recording(wanted).times for segment in segments if segments[1:]]
    if known := [clock for clock in clocks if clock is not None]:
        if len(known) < count or any(later[0] <= earlier[-1] for earlier, later in itertools.pairwise(known)):
            raise UserError(
                f"{path}: its {count} segments do not follow each other in time; pick one with the option array"
            )
        recording.times = np.concatenate(known)
    return recording


@contextlib.contextmanager
def _tdms_errors(path: Path) -> Iterator[None]:
    """npTDMS only logs that a file is cut short or that it cannot scale a channel, and raises anything on others."""
    complaints: list[str] = []
    catcher = logging.Handler(logging.WARNING)
    catcher.emit = lambda record: complaints.append(record.getMessage())  # type: ignore[method-assign]
    logging.getLogger("nptdms").addHandler(catcher)
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        complaints.append(str(error))
    finally:
        logging.getLogger("nptdms").removeHandler(catcher)
    if complaints:
        raise UserError(f"{path}: it is truncated, damaged or no TDMS file ({complaints[0][:200]})")


def read_tdms(path: Path, wanted: Wanted) -> Recording:
    """The channels of one group, which the option `array` names where there are several."""
    from nptdms import TdmsFile

    with _tdms_errors(path):
        # An open file, so that no index beside it is trusted.
        file = TdmsFile.open(path.open("rb"))
        groups = {
            g.name: own for g in file.groups() if (own := [c for c in g.channels() if len(c) and c.dtype.kind in "fiu"])
        }
    name = wanted.scan.array or (next(iter(groups)) if len(groups) == 1 else "")
    if not (own := {plain(key): channels for key, channels in groups.items()}.get(plain(name), [])):
        raise UserError(f"{path}: name one of its groups with the option array: {', '.join(groups) or 'it has none'}")
    labels = [str(channel.properties.get("unit_string", "")) for channel in own]
    channels = [
        Channel(n, plain(c.name), stated_unit(label, path))
        for n, (c, label) in enumerate(zip(own, labels, strict=True), 1)
    ]
    timings = set()

    def read(channel: Channel) -> Floats:
        with _tdms_errors(path):
            return np.asarray(own[channel.number - 1][:], dtype=float)

    def joined(chosen: list[Channel]) -> tuple[Any, str]:
        for channel in (own[channel.number - 1] for channel in chosen):
            timings.add((len(channel), *(channel.properties.get(key) for key in ("wf_start_offset", "wf_increment"))))
        if len(timings) > 1:
            raise UserError(f"{path}: its channels differ in length or clock; choose some with the option channels")
        return Joined([lambda c=c: read(c) for c in chosen], (next(iter(timings))[0],)), "pt"

    recording = recording_of(path, channels, wanted, read, joined)
    ((length, start, step),) = timings
    # LabVIEW writes a step of 1 for a plain array.
    if recording.times is None and isinstance(step, float) and step != 1:
        recording.times = (start or 0.0) + step * np.arange(length)
        recording.time_unit = 1.0
    return recording
