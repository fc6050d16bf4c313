"""Which files of a folder make up a scan, and where the numbers in their names put them."""

import fnmatch
import itertools
import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.labels import Unit, known_unit

_NUMBER = re.compile(r"([-+]*)([0-9]{1,18}(?:[.,p][0-9]{1,18})?)")
_CHANNEL = re.compile(r"(?:^c|(?<![a-z])(?:ch|chan|channel|kanal)[ _]?)$")
_SHOWN = 10


@dataclass(frozen=True)
class _Name:
    file: Path
    texts: tuple[str, ...]
    """These stand before, between and after the numbers."""
    signs: tuple[str, ...]
    """The dashes before each number, which may be signs or only separate."""
    digits: tuple[str, ...]

    @classmethod
    def of(cls, file: Path) -> "_Name":
        parts = _NUMBER.split(file.name.casefold())
        return cls(file, tuple(parts[::3]), tuple(parts[1::3]), tuple(parts[2::3]))


@dataclass(frozen=True)
class Counter:
    """A number that varies among the names."""

    values: Floats
    """There is one value for each file."""
    rounding: float
    letter: str | None
    """x or y, if that stands before it."""
    unit: Unit | None

    @property
    def levels(self) -> Floats:
        return np.unique(self.values)

    @property
    def gaps(self) -> np.ndarray:
        """The levels after which the step is not the least one."""
        steps = np.diff(self.levels)
        least = steps.min(initial=np.inf)
        return np.flatnonzero(steps > least * 1.001 + (self.rounding if self.rounding < least / 2 else 0))


@dataclass(frozen=True)
class Series:
    files: list[Path]
    """They are sorted by their first counter, and then by their second."""
    counters: list[Counter]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(counter.levels) for counter in self.counters)


def _counter(names: Sequence[_Name], place: int) -> Counter:
    before, after = names[0].texts[place : place + 2]
    dashes = np.array([name.signs[place].count("-") for name in names])
    # A dash that all names have only separates, unless something else does that already.
    separating = 0 if dashes.max() == 1 and (not before or before[-1] in "_=( ") else dashes.min()
    parts = [re.split("[.,p]", name.digits[place]) for name in names]
    decimals = [len(part[1]) if part[1:] else 0 for part in parts]
    values = np.array([float(".".join(part)) for part in parts])
    # In run1.9 and run1.10 the point only separates.
    if len({part[0] for part in parts}) == 1 and 0 < min(decimals) < max(decimals):
        counts = np.array([float(part[1]) for part in parts])
        if np.ptp(counts) == len(np.unique(counts)) - 1:
            values, decimals = counts, [0]
    letter = re.search(r"(?<![a-z])([xy])[ _=]?$", before)
    if letter and before[-1] == letter[1] and separating == dashes.max() == 1 and values.min() > 0:
        warn(f"{names[0].file.parent}: the dash after {letter[1]} in all its files' names is not taken for a minus")
    label = re.match(r"[ _]?([^\W\d_]+)(?![^\W_])", after.replace("μ", "u"))
    unit = known_unit(label[1]) if label and (after[label.end() :] or place + 1 == len(names[0].digits)) else None
    return Counter(
        np.where(dashes > separating, -values, values) + 0.0,
        10.0 ** -max(decimals) if max(decimals) else 0.0,
        letter[1] if letter else None,
        unit if unit and unit.kind in ("displacement", "time") else None,
    )


def _varying(names: Sequence[_Name]) -> list[int]:
    places = range(len(names[0].digits))
    return [place for place in places if len({(name.signs[place], name.digits[place]) for name in names}) > 1]


def _kinds(files: Sequence[Path]) -> list[list[_Name]]:
    """Names that differ only in their numbers. A scope's channel makes a kind of its own."""
    alike = defaultdict(list)
    for name in map(_Name.of, files):
        if name.digits:
            alike[name.texts].append(name)
    kinds = defaultdict(list)
    for texts, names in alike.items():
        varying = _varying(names)
        channels = [place for place in varying if _CHANNEL.search("#".join(texts[: place + 1]))] if varying[1:] else []
        for name in names:
            kinds[texts, *(name.digits[place] for place in channels)].append(name)
    return sorted(kinds.values(), key=len, reverse=True)


def _pattern(names: Sequence[_Name]) -> str:
    """Return a pattern such as C2--shot--*.csv."""
    varying = _varying(names)
    parts = re.split(_NUMBER.pattern, names[0].file.name, flags=re.IGNORECASE)
    for place in varying:
        parts[3 * place + 1 : 3 * place + 3] = min((name.signs[place] for name in names), key=len), "*"
    return "".join(parts)


def _main_kind(folder: Path, files: Sequence[Path], is_table: Callable[[Path], bool]) -> list[_Name]:
    if not (kinds := _kinds(files)):
        raise UserError(f"{folder}: it has no numbered files, such as 'line 0.tas'")
    # Pictures and settings may be numbered too.
    tables = [names for names in kinds[:_SHOWN] if is_table(names[0].file)] or kinds[:1]
    if (rivals := [_pattern(names) for names in tables if 2 * len(names) >= len(tables[0])])[1:]:
        raise UserError(
            f"{folder}: it holds {len(rivals)} series of files, {' and '.join(rivals)}; choose one with the option "
            f"array, such as --array {shlex.quote(rivals[-1])}"
        )
    return tables[0]


def _counters(folder: Path, names: Sequence[_Name]) -> list[Counter]:
    """One that tells all files apart, or two that make a grid of them. Others, such as a time stamp, say no more."""
    varying = [_counter(names, place) for place in _varying(names) or [len(names[0].digits) - 1]]
    single = [[counter] for counter in varying if len(counter.levels) == len(names)]
    shared = [counter for counter in varying if 1 < len(counter.levels) < len(names)]
    pairs = [list(pair) for pair in itertools.combinations(shared, 2)]
    grids = [pair for pair in pairs if len(set(zip(pair[0].values, pair[1].values, strict=True))) == len(names)]
    named = [pair for pair in grids if {counter.letter for counter in pair} == {"x", "y"}]
    even = [candidate for candidate in single if not len(candidate[0].gaps)]
    if choices := named or sorted(even, key=lambda candidate: not candidate[0].unit) or grids or single:
        return choices[0]
    if len(varying) > 2:
        raise UserError(
            f"{folder}: {len(varying)} numbers vary in its files' names, and a scan has two at most; choose some "
            "files with a pattern as the option array"
        )
    keys = list(zip(*(counter.values for counter in varying), strict=True))
    twice = [name.file.name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1]
    raise UserError(f"{folder}: a line is there twice, as {' and '.join(twice[:2])}")


def _check_whole(folder: Path, names: Sequence[_Name], counters: Sequence[Counter]) -> None:
    for counter in counters:
        levels = counter.levels
        least = np.diff(levels).min(initial=np.inf)
        if len(gaps := counter.gaps):
            after = names[int(np.argmax(counter.values == levels[gaps[0]]))].file.name
            raise UserError(f"{folder}: line {levels[gaps[0]] + least:g} is missing, after {after}")
        if len(levels) > 1 and least > 1 and not (counter.unit or counter.rounding):
            warn(f"{folder}: the numbers in its files' names rise by {least:g}, and are taken for neighbours")
    present = set(zip(*(counter.values for counter in counters), strict=True))
    if lost := next(
        (key for key in itertools.product(*(counter.levels for counter in counters)) if key not in present), None
    ):
        numbers = " and ".join(f"{value:g}" for value in lost)
        raise UserError(f"{folder}: its files' names hold two numbers, and the file for {numbers} is missing")


def file_series(folder: Path, pattern: str | None, is_table: Callable[[Path], bool]) -> Series:
    """`pattern` chooses among the names, or is their beginning. Each other entry is named in a warning."""
    entries = sorted(itertools.islice(folder.iterdir(), limits.MOST_FILES + 1))
    if len(entries) > limits.MOST_FILES:
        raise UserError(f"{folder}: a folder may have {limits.MOST_FILES:,} files")
    files = [entry for entry in entries if entry.is_file() and not entry.name.startswith((".", "~$"))]
    if pattern:
        whole = pattern if set(pattern) & set("*?[") else f"{pattern}*"
        if not (files := [file for file in files if fnmatch.fnmatchcase(file.name.casefold(), whole.casefold())]):
            raise UserError(f"{folder}: the option array ({pattern}) matches none of its files")
    names = _main_kind(folder, files, is_table)
    counters = _counters(folder, names)
    _check_whole(folder, names, counters)
    taken = {name.file for name in names}
    if others := [entry.name for entry in entries if entry not in taken]:
        listing = ", ".join(others[:_SHOWN]) + f" and {len(others) - _SHOWN} more" * (len(others) > _SHOWN)
        warn(f"{folder}: the files {_pattern(names)} are read, and these are left out: {listing}")
    order = np.lexsort([counter.values for counter in reversed(counters)])
    return Series([names[index].file for index in order], counters)
