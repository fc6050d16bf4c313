"""Compare the model's intact wave with the measured baseline."""

import math

import numpy as np

from elastoscope.criteria.calibration import GAIN
from elastoscope.errors import UserError
from elastoscope.measurements.norm import DataNorm
from elastoscope.storage.chunks import point_chunks
from elastoscope.storage.data_file import DataFile


def baseline_gain(baseline: DataFile, shot: int, reference: DataFile, norm: DataNorm, label: str) -> float:
    """The measured wave over the modelled one, with its sign. `reference` holds this shot alone."""
    products = np.zeros((2, 2))
    for chunk in point_chunks(len(baseline.times) * len(baseline.directions), len(baseline.points)):
        measured = baseline.read(shot, points=chunk)
        modelled = np.where(np.isnan(measured), np.nan, reference.read(0, points=chunk))
        pair = np.array([norm.filtered(measured).ravel(), norm.filtered(modelled).ravel()])
        products += pair @ pair.T
    # The baseline's noise adds to its norm, and to nothing that the model could match.
    noise = 0.0 if baseline.deltas is None or baseline.integral else baseline.deltas[shot] ** 2 / norm.step
    measured_norm = math.sqrt(max(products[0, 0] - noise, products[0, 0] / 4))
    modelled_norm = math.sqrt(products[1, 1])
    correlation = products[0, 1] / (measured_norm * modelled_norm) if measured_norm * modelled_norm else 0.0
    if abs(correlation) < GAIN.least_correlation:
        raise UserError(
            f"{label}: the model's intact wave of source {shot} does not resemble it (their correlation is "
            f"{correlation:.2f}), so damage would go unseen. Check the source, the clock's trigger and the material, "
            "or fit them with `calibrate`"
        )
    gain = math.copysign(measured_norm / modelled_norm, correlation)
    return 1.0 if abs(gain - 1) < GAIN.indistinct else gain
