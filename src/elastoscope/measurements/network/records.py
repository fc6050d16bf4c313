"""A network's records as (sender, receiver, step), and the part of them that the drive leaves clean."""

import numpy as np
from scipy import fft

from elastoscope.criteria.network import RECORD
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.network.response import RecordClock
from elastoscope.storage.data_file import DataFile


def records_of(file: DataFile, transducers: Floats) -> Floats:
    """A sender's own channel shows the drive, so it is left out."""
    receivers = file.indices_of(transducers)
    records = np.array([file.read(shot)[:, receivers, 0].T for shot in range(file.sources)])
    records[np.diag_indices(file.sources)] = np.nan
    return records


def clock_between(quiet_from: float, until: float, step: float, records: Floats, label: object) -> RecordClock:
    """`quiet_from` is the end of the crosstalk, and `until` that of the part to use."""
    times = step * np.arange(records.shape[2])
    clean = np.nan_to_num(records[..., (times >= quiet_from) & (times <= until)])
    power = (
        np.sum(np.abs(fft.rfft(clean - clean.mean(axis=2, keepdims=True), 8 * len(times))) ** 2, axis=(0, 1))
        if clean.size
        else np.zeros(1)
    )
    if not power.any():
        raise UserError(f"{label}: it holds no signal after the drive has ended")
    frequency = float(np.average(fft.rfftfreq(8 * len(times), step), weights=power**2))
    rising = (times - quiet_from) * frequency / RECORD.rise
    falling = (min(until, times[-1]) - times) * frequency / RECORD.fall
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(rising, falling), 0, 1)) ** 2
    if np.count_nonzero(taper >= 1) * step * frequency < RECORD.fewest_periods:
        raise UserError(f"{label}: it ends too soon after the drive; take more time.steps")
    return RecordClock(step, taper, frequency)
