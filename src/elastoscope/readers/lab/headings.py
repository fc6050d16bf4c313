"""What the rows above a table's numbers say: names, units, and an oscilloscope's settings."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from elastoscope.readers.lab.channels import Channel
from elastoscope.readers.lab.clocks import EvenClock
from elastoscope.readers.lab.labels import SECOND, TIME_NAMES, Unit, known_unit, name_and_unit, plain, stated_unit
from elastoscope.readers.lab.text import is_numeric

COMMENTS = ("comment", "comments", "note", "notes", "remark", "remarks")
_LONGEST_UNIT = 8
# The names of settings, as Tektronix, Siglent and Yokogawa spell them.
_UNIT_KEYS, _TIME_UNIT_KEYS = ("vertical units", "vunit"), ("horizontal units", "hunit")
_STEP_KEYS, _START_KEYS = ("sample interval", "hresolution"), ("hoffset",)


@dataclass
class Headings:
    channels: list[Channel]
    comments: set[int] = field(default_factory=set)
    """The columns, from 0, that hold remarks."""
    length_unit: Unit | None = None
    """Where a setting gives it."""
    texts: list[Channel] = field(default_factory=list)
    """The columns that hold text."""

    @property
    def label_name(self) -> str | None:
        return self.texts[0].name if self.texts else None


def names_time_or_place(cells: list[str], path: Path) -> bool:
    names = {name_and_unit(cell, path)[0] for cell in cells if cell.casefold().lstrip("#% ")[:1] in "txyz"}
    return bool(names & set(TIME_NAMES)) or {"x", "y"} <= names


def _is_row_of_units(rows: list[list[str]], path: Path) -> bool:
    last = rows[-1]
    if names_time_or_place(last, path):
        return False
    if all(map(known_unit, last)):
        return len(rows) > 1 or len(set(last[1:])) == 1
    short = all(known_unit(cell) or len(cell) <= _LONGEST_UNIT for cell in last)
    if not (rows[1:] and short and all(rows[-2][1:])):
        return False
    return any(map(known_unit, last)) or names_time_or_place(rows[-2], path)


def named_columns(above: list[list[str]], width: int, path: Path, of_image: bool = False) -> Headings:
    """A unit stands with its name, or in a row below it."""
    fitting = [row for row in above if len(row) >= width - 1 and all(plain(c) in ("", *COMMENTS) for c in row[width:])]
    rows = [(row + [""] * width)[:width] for row in fitting]
    units: list[Unit | None] = [None] * width
    if rows and _is_row_of_units(rows, path):
        units = [stated_unit(cell, path, of_image) for cell in rows.pop()]
    if not rows or not all(rows[-1][1:]):
        return Headings([Channel(number, None, unit) for number, unit in enumerate(units, 1)])
    labelled = [name_and_unit(cell, path, of_image) for cell in rows[-1]]
    channels = [
        Channel(n, name or None, stated or below)
        for n, ((name, stated), below) in enumerate(zip(labelled, units, strict=True), 1)
    ]
    comments = {index for index, cell in enumerate(fitting[len(rows) - 1]) if plain(cell) in COMMENTS}
    return Headings(channels, comments=comments)


def _setting(settings: dict[str, list[str]], keys: tuple[str, ...]) -> list[str]:
    """Siglent writes CH1:V for V."""
    return [cell.rpartition(":")[2] for key in keys for cell in settings.get(key, ()) if cell]


def _number(cells: list[str]) -> float | None:
    try:
        return float(cells[0]) if cells and is_numeric(cells[0]) else None
    except ValueError:
        return None


def _rigol(above: list[list[str]], width: int, path: Path) -> Headings | None:
    """Its first column counts the samples, and the clock stands at the end of the row of units."""
    names = [plain(cell) for cell in above[-2]] if above[1:] else []
    if names[width : width + 2] != ["start", "increment"]:
        return None
    start, step = (_number(above[-1][place : place + 1]) for place in (width, width + 1))
    units = [known_unit(cell) for cell in (above[-1] + [""] * width)[:width]]
    clock = EvenClock(start, step) if start is not None and step else None
    labelled = enumerate(zip(names, units, strict=False), 1)
    return Headings([Channel(n, name, unit, counts=n == 1, clock=clock) for n, (name, unit) in labelled])


def read_headings(above: list[list[str]], width: int, path: Path) -> Headings:
    if rigol := _rigol(above, width, path):
        return rigol
    settings = {plain(row[0]): row[1:] for row in above}
    if (names := _setting(settings, ("tracename",))) and len(names) == width - 1:
        found = Headings([Channel(1, "time"), *(Channel(n, plain(name)) for n, name in enumerate(names, 2))])
    else:
        found = named_columns(above, width, path)
    channels = found.channels
    units = _setting(settings, _UNIT_KEYS)
    if len(units) in (1, width - 1):
        labels = units * (width - 1) if len(units) == 1 else units
        channels[1:] = [
            replace(c, unit=c.unit or stated_unit(label, path)) for c, label in zip(channels[1:], labels, strict=True)
        ]
    time_unit = next(map(known_unit, _setting(settings, _TIME_UNIT_KEYS)), None)
    if any(key.startswith("lecroy") for key in settings):
        time_unit = SECOND
    if channels[0].is_clock and not channels[0].unit:
        channels[0] = replace(channels[0], unit=time_unit)
    if time_unit and time_unit.kind == "frequency":
        channels[0] = replace(channels[0], unit=time_unit)
    if time_unit == SECOND:
        channels[:] = [replace(channel, clock=_own_clock(settings, channel, width)) for channel in channels]
    found.length_unit = _length_unit(above)
    return found


def _length_unit(above: list[list[str]]) -> Unit | None:
    """The one length in a row such as `% Length unit: mm`."""
    lines = (plain(" ".join(row)) for row in above)
    units = {known_unit(word) for line in lines if "length unit" in line for word in line.split()}
    lengths = [unit for unit in units if unit and unit.kind == "displacement"]
    return lengths[0] if len(lengths) == 1 else None


def _own_clock(settings: dict[str, list[str]], channel: Channel, width: int) -> EvenClock | None:
    """A setting has one value for all channels, or one for each."""

    def value(keys: tuple[str, ...]) -> float | None:
        cells = _setting(settings, keys)
        return _number(cells[max(0, channel.number - 2) :] if len(cells) == width - 1 else cells)

    step = value(_STEP_KEYS)
    return EvenClock(value(_START_KEYS) or 0.0, step) if step and step > 0 else None


def side_headings(rows: list[list[str]], width: int, path: Path) -> Headings:
    """Tektronix's older scopes write blocks of six columns: a setting, its value, its unit, time, value and a gap."""
    channels = []
    for first in range(0, width - 4, 6):
        settings = {plain(row[first]): row[first + 1 : first + 2] for row in rows if len(row) > first + 1}
        time_unit, unit = (known_unit("".join(_setting(settings, keys))) for keys in (_TIME_UNIT_KEYS, _UNIT_KEYS))
        name = plain("".join(settings.get("source", ()))) or None
        channels += [Channel(first + 4, "time", time_unit), Channel(first + 5, name, unit)]
    return Headings(channels, comments=set(range(width)) - {channel.number - 1 for channel in channels})
