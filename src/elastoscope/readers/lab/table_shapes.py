"""Tables that do not have a column for each sensor: a row for each point, a row for each value, or segments."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.channels import Channel, Wanted, clocks, common_unit, recording_of, sensors
from elastoscope.readers.lab.clocks import EvenClock
from elastoscope.readers.lab.labels import Unit, factor_of, known_unit, name_and_unit, plain
from elastoscope.readers.lab.recording import Joined, Recording, StoredArray, Taken
from elastoscope.readers.lab.table import Table

# Such as `w (nm) @ t=1E-6`, `t = 2 us` or `0.5`.
_INSTANT = re.compile(
    r"(?:(.*?) ?@? ?\b(?:t|time) ?= ?)?([-+]?[0-9]*[.,]?[0-9]+\.?(?:e[-+]?[0-9]+)?) ?\(?([^\W\d]*)\)?"
)
_POINT_NAMES = ("node", "point", "sensor", "channel", "name", "id", "node id", "node label", "node number")
_COMPONENTS = (r"u|.*[ _]?x|.*1", r"v|.*[ _]?y|.*2", r"w|.*[ _]?z|.*3")


def _position_columns(table: Table) -> list[Channel]:
    named = {channel.name: channel for channel in table.headings.channels}
    return [named[axis] for axis in "xyz" if axis in named] if {"x", "y"} <= set(named) else []


def _positions(table: Table, columns: Sequence[Channel]) -> tuple[Floats, float | None]:
    """Return the positions with their unit."""
    unit, factors = common_unit(table.path, columns)
    if unit and unit.kind != "displacement":
        raise UserError(f"{table.path}: its columns x and y are labelled as a {unit.kind}, not as lengths")
    points = np.column_stack([table.column(column) for column in columns])
    return points * (1 if factors is None else factors), factor_of(unit or table.headings.length_unit)


def _components(table: Table, channels: Sequence[Channel], wanted: Wanted) -> tuple[list[Channel], Unit | None]:
    """The one quantity that is given at each point, or its three components."""
    chosen = sensors(table.path, channels, replace(wanted, clock=None, placed=frozenset(), positions=None))
    names = [re.sub(r" ?\(.*", "", channel.name or "") for channel in chosen]
    is_vector = len(chosen) == 3 and all(map(re.fullmatch, _COMPONENTS, names)) and len({c.unit for c in chosen}) == 1
    if len(chosen) > 1 and not is_vector:
        listing = ", ".join(map(str, chosen[:30]))
        raise UserError(f"{table.path}: each point has {listing}; choose one with the option channels")
    return chosen, chosen[0].unit


def read_wide(table: Table, wanted: Wanted) -> Recording | None:
    """A solver's table with a row for each point: its position, and a column for each instant."""
    places = _position_columns(table)
    others = [channel for channel in table.headings.channels if channel not in places]
    matches = {channel: match for channel in others if (match := _INSTANT.fullmatch((channel.name or "")[:200]))}
    if not places or len(matches) < 2 or any(channel.is_clock for channel in others if channel not in matches):
        return None
    for channel in (channel for channel in others if channel not in matches):
        warn(f"{table.path}: the column {channel} names no time, and is left out")
    series: dict[str, list[Channel]] = {}
    for channel, match in matches.items():
        series.setdefault(match[1] or "values", []).append(channel)
    quantities = {
        Channel(number, *name_and_unit(heading, table.path)): quantity_index
        for number, (heading, quantity_index) in enumerate(series.items(), 1)
    }
    chosen, unit = _components(table, list(quantities), wanted)
    instants = [[matches[column].group(2, 3) for column in quantities[column_index]] for column_index in chosen]
    first = quantities[chosen[0]][0]
    time_unit = known_unit(instants[0][0][1]) or (first.unit if first.is_clock else None)
    if any(instant != instants[0] for instant in instants) or len({label for _, label in instants[0]}) > 1:
        raise UserError(f"{table.path}: the times in its headings differ between the components, or in their units")
    if instants[0][0][1] and not (time_unit and time_unit.kind == "time"):
        raise UserError(f"{table.path}: the heading {first} gives no time; a spectrum cannot be imported")
    columns = np.array([[column.number - 1 for column in quantities[column_index]] for column_index in chosen])
    rows = range(table.numbers.shape[0])
    stored = Joined([lambda row=row: table.numbers[row][columns] for row in rows], columns.shape)
    unit = unit or (None if first.is_clock else first.unit)
    recording = Recording(StoredArray(stored, unit=unit, axes="pct"))
    recording.times = np.array([float(number.replace(",", ".")) for number, _ in instants[0]])
    # After `@ t=`, COMSOL leaves out the unit of seconds.
    in_seconds = "@" in str(first.name) and not wanted.scan.time_unit
    recording.time_unit = factor_of(time_unit) or (1.0 if in_seconds else None)
    recording.points, recording.length_unit = _positions(table, places)
    return recording


def read_long(table: Table, wanted: Wanted) -> Recording | None:
    """A row for each point and instant, in any order. A position or a name tells the point."""
    channels = table.headings.channels
    places = _position_columns(table)
    keys = places or [channel for channel in channels if channel.name in _POINT_NAMES][:1]
    timing = clocks(table.path, channels, wanted)[:1]
    others = [channel for channel in channels if channel not in (*keys, *timing) and channel.name not in _POINT_NAMES]
    is_labelled = table.headings.label_name in _POINT_NAMES
    if not (timing and others and (keys or is_labelled)) or {key.name for key in keys} & set(wanted.scan.channels):
        return None
    rows = table.numbers.shape[0]
    if rows > limits.MOST_LONG_TABLE_ROWS:
        raise UserError(
            f"{table.path}: a table with a row for each value may have {limits.MOST_LONG_TABLE_ROWS:,} rows"
        )
    if places:
        labels, length_unit = _positions(table, places)
    else:
        labels = table.column(keys[0]) if keys else np.array([plain(label) for label in table.row_labels()])
        length_unit = None
    _, first_rows, point_of = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    times, step_of = np.unique(table.column(timing[0]), return_inverse=True)
    count = len(first_rows)
    # Otherwise x and y are sensors, or the place of a row of them.
    if count * len(times) > 2 * rows or (count == 1 and others[1:]):
        return None
    if timing[0].unit and timing[0].unit.kind != "time":
        raise UserError(f"{table.path}: the column {timing[0]} is labelled as a {timing[0].unit.kind}, not as a time")
    # The points keep the order in which they come.
    point_of = np.argsort(np.argsort(first_rows))[point_of.ravel()]
    if len(np.unique(point_of * len(times) + step_of)) < rows:
        raise UserError(f"{table.path}: two rows have the same point and time; give each source a file of its own")
    chosen, unit = _components(table, others, wanted)
    values = np.full((len(times), count, len(chosen)), np.nan)
    values[step_of, point_of] = np.column_stack([table.column(channel) for channel in chosen])
    recording = Recording(StoredArray(values, unit=unit, axes="tpc"), times, factor_of(timing[0].unit))
    if places:
        recording.points, recording.length_unit = labels[np.sort(first_rows)], length_unit
    else:
        recording.names = [f"{label:.15g}" if keys else str(label) for label in labels[np.sort(first_rows)]]
    return recording


def refuse_half_placed(table: Table, wanted: Wanted) -> None:
    """A wide or a long table that has only one of x and y would otherwise get a message about its clock."""
    channels = table.headings.channels
    lacking = {"x", "y"} - {channel.name for channel in channels}
    if len(lacking) != 1 or len(channels) < 3 or wanted.scan.sample_rate or wanted.positions:
        return
    if timing := clocks(table.path, channels, wanted):
        is_placed = 2 * len(np.unique(table.column(timing[0]))) <= table.numbers.shape[0]
    else:
        is_placed = sum("=" in str(channel.name) for channel in channels) > 1
    if is_placed:
        raise UserError(f"{table.path}: its points need a column {lacking.pop()} of bare numbers, also along a line")


def read_transposed(table: Table, wanted: Wanted) -> Recording:
    """Time runs across. A column of text names the rows, and columns x and y place them."""
    path = table.path
    if clock := next((channel for channel in table.headings.channels if channel.is_clock), None):
        raise UserError(f"{path}: the option axes has time run across, which contradicts the file's column {clock}")
    places = _position_columns(table)
    samples = [
        channel for channel in table.headings.channels if channel not in places and channel.name not in _POINT_NAMES
    ]
    samples = [sample for sample in samples if sample.name or not any(other.name for other in samples)]
    if not samples:
        raise UserError(f"{path}: it has no columns of samples")
    columns = [channel.number - 1 for channel in samples]
    unit = common_unit(path, samples)[0]
    labels = [name_and_unit(label, path) for label in table.row_labels() or [""] * table.numbers.shape[0]]
    rows = [Channel(number, name or None, stated or unit) for number, (name, stated) in enumerate(labels, 1)]
    taken: list[int] = []

    def joined(chosen: list[Channel]) -> tuple[Any, str]:
        taken.extend(row.number - 1 for row in chosen)
        return Taken(Taken(table.numbers, 1, columns), 0, taken), "pt"

    recording = recording_of(path, rows, wanted, lambda row: table.numbers[row.number - 1][columns], joined)
    if places:
        points, recording.length_unit = _positions(table, places)
        recording.points = points[taken]
    return recording


def with_segments(table: Table, recording: Recording, wanted: Wanted, number: str | None) -> Recording:
    """A scope's sequence of records, whose clock starts anew for each. They are points, or `number` picks one."""
    path, times = table.path, recording.times
    starts = [] if times is None else [0, *(np.flatnonzero(np.diff(times) < 0) + 1).tolist(), len(times)]
    count, size = len(starts) - 1, int(max(np.diff(starts), default=0))
    if times is None or count < 2 or set(np.diff(starts)) != {size} or size < 2 or recording.values.axes != "tp":
        if number:
            raise UserError(f"{path}: it has no named arrays; choose its columns with the option channels")
        return recording
    if number and number not in map(str, range(1, count + 1)):
        raise UserError(f"{path}: the option array must be the number of one of its {count} segments")
    stored = recording.values.stored
    if number:
        rows = range(starts[int(number) - 1], starts[int(number)])
        return replace(recording, values=replace(recording.values, stored=Taken(stored, 0, rows)), times=times[rows])
    if stored.shape[1] > 1 or wanted.positions not in (None, count):
        raise UserError(
            f"{path}: its clock starts anew for each of {count} segments. Pick one with the option array; or choose "
            "one channel, and give a position for each segment"
        )
    warn(f"{path}: its {count} segments are taken for one point each, in their order")
    segments = [
        Channel(n, unit=recording.values.unit, clock=EvenClock(segment_times[0], np.ptp(segment_times) / (size - 1)))
        for n, segment_times in enumerate(times.reshape(count, size), 1)
    ]

    def read(segment: Channel) -> Floats:
        return np.ravel(stored[(slice(starts[segment.number - 1], starts[segment.number]),)])

    def joined(chosen: list[Channel]) -> tuple[Any, str]:
        return Joined([functools.partial(read, segment) for segment in chosen], (size,)), "pt"

    unchosen = wanted.scan.model_copy(update={"channels": [], "skip": []})
    return replace(
        recording_of(path, segments, Wanted(unchosen, None, positions=count), read, joined),
        time_unit=recording.time_unit,
    )
