"""Delay-and-sum from two sets of a network's records, with no model."""

import numpy as np

from elastoscope.criteria.network import TRANSDUCER
from elastoscope.errors import UserError
from elastoscope.measurements.first_look import Image, delay_and_sum, direct_arrivals
from elastoscope.measurements.network.records import clock_between, records_of
from elastoscope.measurements.network.response import Fitter
from elastoscope.storage.data_file import DataFile


def image_of_change(data: DataFile, baseline: DataFile, quiet_from: float) -> Image:
    """The baseline is first fitted to the data's temperature and gains. The direct waves give the speed."""
    senders = data.senders
    if senders is None or len(senders) != len(data.points):
        raise UserError(f"{data.label}: delay-and-sum needs a network's imported records, with each transducer sending")
    if not all(np.array_equal(getattr(data, key), getattr(baseline, key)) for key in ("senders", "times")):
        raise UserError(f"{baseline.label}: its transducers or its clock differ from those of {data.label}")
    before = records_of(baseline, senders)
    after = records_of(data, senders)
    clock = clock_between(quiet_from - data.times[0], np.inf, float(np.diff(data.times).mean()), before, baseline.label)
    speed, leaving = direct_arrivals(before * clock.taper, senders, data.times, quiet_from)
    fitter = Fitter(clock, before, after)
    drift = fitter.fit()
    # In a network of pairs, a transducer may only send or only receive.
    has_role = np.array([fitter.valid.any(axis=(1, 2)), fitter.valid.any(axis=(0, 2))])
    working = np.all(fitter.likeness(drift) >= TRANSDUCER.least_correlation, axis=0, where=has_role)
    changes = fitter.change(drift) * fitter.weights * np.outer(working, working)[..., None]
    return delay_and_sum(changes, senders, data.times, speed, leaving)
