"""A folder with a table for each line of a scan."""

import collections
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.storage.lab.channels import Wanted
from elastoscope.storage.lab.recording import Joined, Recording, spool
from elastoscope.storage.lab.text_tables import read_table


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


def read_scan_lines(folder: Path, wanted: Wanted, scratch: Path) -> Recording:
    """An array (line, time, position), in the first line's unit."""
    flat = spool(scratch)
    files = scan_lines(folder)
    lines = list[Recording]()
    for file in files:
        lines.append(line := read_table(file, wanted, flat).recording(wanted))
        first = lines[0]
        if line.values.shape != first.values.shape:
            raise UserError(
                f"{file}: it has {line.values.shape} rows and columns, but {files[0].name} has {first.values.shape}; "
                "one is ragged or truncated"
            )
        kinds = {own.values.unit and own.values.unit.kind for own in (line, first)}
        if len(kinds) > 1 or line.time_unit != first.time_unit or not _same_clock(line, first):
            raise UserError(f"{file}: its clock or its units differ from those of {files[0].name}")

    def values_of(line: Recording) -> np.ndarray:
        own = line.values.unit
        common = first.values.unit
        factors = 1.0 if line.factors is None else line.factors
        return np.asarray(line.values.stored[()] * factors * (own.factor / common.factor if own and common else 1))

    joined = Joined([lambda line=line: values_of(line) for line in lines], first.values.shape)
    return Recording(replace(first.values, stored=joined, axes=None), first.times, first.time_unit)


def _same_clock(line: Recording, other: Recording) -> bool:
    if line.times is None or other.times is None:
        return line.times is other.times
    return bool(np.allclose(line.times, other.times, rtol=0, atol=0.01 * np.ptp(other.times) / len(other.times)))
