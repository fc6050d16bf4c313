"""Tell a file's sensors from its clock, its index and its drive."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.clocks import NEGLIGIBLE_SHIFT, EvenClock, aligned
from elastoscope.readers.lab.labels import MOTIONS, TIME_NAMES, Unit, axis_of, factor_of, plain
from elastoscope.readers.lab.recording import Recording, StoredArray
from elastoscope.study.scan import Scan

_INDEX = re.compile(r"index|idx|sample|samples|sample no\.?|no\.?|nr\.?|n|i|unnamed: 0")
_DRIVE = re.compile(
    r"(?:drive|excitation|ref|reference|trig|trigger|source|generator|gen|input|sync|stimulus)\b[\w .]*|ref\d+"
)


@dataclass(frozen=True)
class Channel:
    """A column, a variable or a kind of record."""

    number: int
    """From 1, as the user counts them."""
    name: str | None = None
    unit: Unit | None = None
    counts: bool = False
    """Whether it is known to only count the samples."""
    clock: EvenClock | None = field(default=None, compare=False)
    """A channel has a clock of its own where the file states one."""

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"number {self.number}"

    @property
    def is_clock(self) -> bool:
        return self.name in TIME_NAMES or bool(self.unit and self.unit.kind == "time")

    @property
    def is_frequency(self) -> bool:
        return self.unit.kind == "frequency" if self.unit else self.name != "f" and axis_of(self.name or "") == "f"

    @property
    def is_index(self) -> bool:
        return self.counts or bool(_INDEX.fullmatch(self.name or ""))

    @property
    def is_drive(self) -> bool:
        return bool(_DRIVE.fullmatch(self.name or ""))


@dataclass(frozen=True)
class Wanted:
    """What the options and the table of positions say of the channels."""

    scan: Scan
    clock: str | None = None
    """The name or number of the channel that holds the times."""
    placed: frozenset[str] = frozenset()
    """The names that have a position."""
    positions: int | None = None


def refuse_spectrum(path: Path) -> NoReturn:
    raise UserError(f"{path}: it holds a spectrum, with values over frequency; export the samples in time")


def matching(path: Path, channels: Sequence[Channel], words: Sequence[str], option: str) -> list[Channel]:
    """Choose channels in the order of the words: names, patterns such as `ch*`, numbers or ranges such as 2-9."""
    found = []
    for word in map(plain, words):
        matches = [channel for channel in channels if channel.name == word]
        matches = matches or [
            c for c in channels if c.name and any(fnmatchcase(n, word) for n in (c.name, c.name.split("/")[-1]))
        ]
        if not matches and (span := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", word)):
            matches = [channel for channel in channels if int(span[1]) <= channel.number <= int(span[2] or span[1])]
        if not matches:
            listing = ", ".join(map(str, channels[:30]))
            raise UserError(f"{path}: the option {option} names {word!r}, but its channels are {listing}")
        found += matches
    return list(dict.fromkeys(found))


def chosen_by_options(path: Path, channels: Sequence[Channel], among: Sequence[Channel], scan: Scan) -> list[Channel]:
    chosen = matching(path, channels, scan.channels, "channels") if scan.channels else among
    skipped = set(matching(path, channels, scan.skip, "skip"))
    if not (kept := [channel for channel in chosen if channel not in skipped]):
        raise UserError(f"{path}: it has no channel that is left for a sensor")
    return kept


def clocks(path: Path, channels: Sequence[Channel], wanted: Wanted) -> list[Channel]:
    """The first holds the times, and the others must repeat them."""
    timing = [channel for channel in channels if channel.is_clock]
    named = matching(path, channels, [wanted.clock], "time")[:1] if wanted.clock else []
    skipped = matching(path, channels, wanted.scan.skip, "skip")
    return named or [channel for channel in timing if channel not in skipped]


def _stranger(channel: Channel, kind: str | None) -> str | None:
    if channel.is_index:
        return "an index"
    if channel.unit and channel.unit.kind != kind and (kind or channel.unit.kind != "voltage"):
        return f"a {channel.unit.kind}"
    return "a drive or a reference" if channel.is_drive else None


def sensors(path: Path, channels: Sequence[Channel], wanted: Wanted) -> list[Channel]:
    """A channel that the user has chosen or placed is a sensor, whatever its name."""
    timing = clocks(path, channels, wanted)
    others = [channel for channel in channels if channel not in timing and not channel.is_clock]
    chosen = chosen_by_options(path, channels, others, wanted.scan)
    if wanted.scan.channels or (not wanted.placed and len(chosen) == wanted.positions):
        return chosen
    motions = list(dict.fromkeys(c.unit.kind for c in chosen if c.unit and c.unit.kind in MOTIONS and not c.is_drive))
    kind = wanted.scan.quantity if wanted.scan.quantity in motions else motions[0] if motions else None
    if motions[1:] and wanted.scan.quantity not in motions:
        raise UserError(f"{path}: it holds {' and '.join(motions)}; choose with the option quantity or channels")
    strangers = {c: what for c in chosen if c.name not in wanted.placed and (what := _stranger(c, kind))}
    if len(strangers) == len(chosen):
        return chosen
    for channel, what in strangers.items():
        warn(f"{path}: the channel {channel} is taken for {what}, and left out; the option channels can choose it")
    return [channel for channel in chosen if channel not in strangers]


def common_unit(path: Path, channels: Sequence[Channel]) -> tuple[Unit | None, Floats | None]:
    """One unit for all, and the factors that bring each channel to it. Volts that differ are brought to 1 V."""
    first = channels[0]
    for channel in channels:
        if (channel.unit and channel.unit.kind) != (first.unit and first.unit.kind):
            raise UserError(
                f"{path}: the units of the channels {first} and {channel} differ in kind, or only one has any; mend "
                "the labels, or leave one out with the option skip"
            )
    if not first.unit or len({channel.unit for channel in channels}) == 1:
        return first.unit, None
    unit = Unit("voltage", 1.0) if first.unit.kind == "voltage" else first.unit
    return unit, np.array([channel.unit.factor for channel in channels if channel.unit]) / unit.factor


def recording_of(
    path: Path,
    channels: Sequence[Channel],
    wanted: Wanted,
    read: Callable[[Channel], Floats],
    joined: Callable[[list[Channel]], tuple[Any, str]],
) -> Recording:
    """`joined` gives the stored array of some channels, and its axes."""
    chosen = sensors(path, channels, wanted)
    unit, factors = common_unit(path, chosen)
    stored, axes = joined(chosen)
    recording = Recording(StoredArray(stored, unit=unit, axes=axes), factors=factors)
    if all(channel.name for channel in chosen):
        recording.names = [str(channel.name) for channel in chosen]
    for clock in clocks(path, channels, wanted):
        if clock.unit and clock.unit.kind != "time":
            raise UserError(f"{path}: the channel {clock} is labelled as a {clock.unit.kind}, not as a time")
        if np.isnan(times := read(clock)).all():
            continue
        if recording.times is None:
            recording.times = times
            recording.time_unit = factor_of(clock.unit)
        elif not np.array_equal(times, recording.times):
            raise UserError(f"{path}: its clocks differ; name one with the option time, and its sensors with channels")
    if all(channel.clock for channel in chosen):
        _use_own_clocks(path, recording, channels, {channel: functools.partial(read, channel) for channel in chosen})
    return recording


def _use_own_clocks(
    path: Path, recording: Recording, channels: Sequence[Channel], traces: dict[Channel, Callable[[], Floats]]
) -> None:
    """A column of times is that of the file's first channel."""
    stated_clocks = [channel.clock for channel in traces if channel.clock]
    first = next(channel.clock for channel in channels if channel.clock)
    step = stated_clocks[0].step
    count = recording.values.shape[(recording.values.axes or "").index("t")]
    if any(abs(clock.step - step) * count > NEGLIGIBLE_SHIFT * step for clock in stated_clocks):
        raise UserError(f"{path}: its channels have different steps; choose those of one with the option channels")
    starts = np.array([clock.start for clock in stated_clocks])
    shifts = (starts - starts.min()) / step
    if not shifts.max() < count:
        raise UserError(
            f"{path}: its channels start so far apart that they share no time; choose with the option channels"
        )
    lead = starts.min() - first.start
    is_shifted = max(shifts.max(), abs(lead) / step) > NEGLIGIBLE_SHIFT
    if shifts.max() > NEGLIGIBLE_SHIFT:
        warn(f"{path}: its channels start up to {shifts.max():.3g} samples apart, and are put on one clock")
        recording.values = replace(recording.values, stored=aligned(list(traces.values()), shifts, count), axes="pt")
        count = recording.values.shape[1]
    # The step has more digits than a column that is rounded until it stands still.
    if recording.times is None or is_shifted or 0 in np.diff(recording.times):
        start = first.start if recording.times is None else recording.times[0] * (recording.time_unit or 1)
        recording.times = EvenClock(start + lead, step).times(count)
        recording.time_unit = 1.0
