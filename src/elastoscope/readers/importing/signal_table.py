"""A source's signal from a text file."""

import math
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.readers.lab import table
from elastoscope.storage.data_file import check_clock
from elastoscope.study.sources import Signal
from elastoscope.study.units import Units


def read_signal_table(signal: Signal, units: Units) -> Signal:
    """The table as samples, so that the settings hold the signal itself."""
    assert signal.file
    path = Path(signal.file)
    times, values, said = table.read_signal(path)
    check_clock(times, path)
    if not np.isfinite(values).all():
        raise UserError(f"{path}: the signal has missing values")
    if said and signal.time_unit and not math.isclose(said, signal.time_unit, rel_tol=1e-6):
        raise UserError(f"{path}: the signal's time_unit contradicts the file's heading")
    times = times * (said or signal.time_unit or units.time) / units.time
    return Signal(shape="samples", samples=list(zip(times.tolist(), values.tolist(), strict=True)), delay=signal.delay)
