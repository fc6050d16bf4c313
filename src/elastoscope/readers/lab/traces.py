"""The traces in a table of text or a sheet, whatever its shape."""

import re
from pathlib import Path
from typing import IO

import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab.channels import Wanted, refuse_spectrum
from elastoscope.readers.lab.recording import Recording
from elastoscope.readers.lab.spreadsheets import is_workbook
from elastoscope.readers.lab.table import Table, read_table
from elastoscope.readers.lab.table_shapes import (
    read_long,
    read_transposed,
    read_wide,
    refuse_half_placed,
    with_segments,
)

_IMAGE_PARTS = ({"magnitude", "phase"}, {"amplitude", "phase"}, {"real", "imaginary"}, {"real", "imag"}, {"re", "im"})
_PROBE = re.compile(r"point: \(([-+.e0-9]+), ([-+.e0-9]+)(?:, ([-+.e0-9]+))?\)")


def _refuse_spectra_and_images(table: Table) -> None:
    channels = table.headings.channels
    if channels[0].is_frequency and np.all(np.diff(table.column(channels[0])) > 0):
        refuse_spectrum(table.path)
    names = {channel.name for channel in channels}
    if {"x", "y"} <= names and any(parts <= names for parts in _IMAGE_PARTS) and not any(c.is_clock for c in channels):
        raise UserError(
            f"{table.path}: it holds one frequency's magnitude and phase at each point, and no samples in time; "
            "`map --frequency` takes it"
        )


def _place_probes(recording: Recording) -> None:
    """COMSOL writes a probe's position into its heading."""
    matches = [_PROBE.search(name) for name in recording.names or ()]
    if matches and all(matches):
        try:
            recording.points = np.array(
                [[float(coordinate) for coordinate in m.groups() if coordinate] for m in matches if m]
            )
        except ValueError:
            recording.points = None


def traces_of(path: Path, wanted: Wanted, flat: IO[bytes]) -> tuple[Recording, list[str]]:
    """Return the traces with the table's headings. Its numbers go to the end of `flat`."""
    scan = wanted.scan
    sheet, segment = (scan.array, None) if is_workbook(path) else (None, scan.array)
    is_transposed = scan.axes == "pt"
    table = read_table(path, scan.decimal, [] if is_transposed else scan.skip, flat, sheet)
    _refuse_spectra_and_images(table)
    recording = read_wide(table, wanted) or read_long(table, wanted)
    if not recording and scan.axes not in (None, "tp", "pt"):
        raise UserError(f"{path}: the axes {scan.axes!r} do not fit a table: tp if time runs down, pt if across")
    if not recording:
        if not is_transposed:
            refuse_half_placed(table, wanted)
            table.warn_of_text()
        recording = read_transposed(table, wanted) if is_transposed else table.recording(wanted)
        _place_probes(recording)
    names = [channel.name for channel in table.headings.channels if channel.name]
    return with_segments(table, recording, wanted, segment), names


def read_traces(path: Path, wanted: Wanted, flat: IO[bytes]) -> Recording:
    recording, names = traces_of(path, wanted, flat)
    if recording.times is None and not (wanted.scan.sample_rate or wanted.scan.time):
        line = "row" if wanted.scan.axes == "pt" else "column"
        listing = f"; its headings are {', '.join(names[:30])}" if names else ""
        raise UserError(
            f"{path}: which {line} holds the times? Give its heading or number as the option time, or give "
            f"sample_rate{listing}"
        )
    return recording
