"""How a window's run has done, for the choice among its attempts. It stands in the run's wave.h5."""

from collections.abc import Iterable

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.storage import hdf5
from elastoscope.storage.layout import Layout
from elastoscope.verdict.attempts import Attempt, is_settled


def coherence(residuals: Floats) -> float:
    """Correlate neighbouring points of residuals (time, x, y), which have 0 in the gaps."""
    known = np.asarray(residuals.any(axis=0))
    products = np.sum(residuals[:, 1:] * residuals[:, :-1]) + np.sum(residuals[..., 1:] * residuals[..., :-1])
    pairs = np.sum(known[1:] & known[:-1]) + np.sum(known[:, 1:] & known[:, :-1])
    return float(products / pairs / np.sum(residuals**2) * known.sum()) if pairs else 0.0


def attempts_made(layout: Layout, runs: Iterable[str]) -> list[Attempt]:
    """Of a window's runs, up to the one that has settled it. No later one is drawn from `runs`."""
    made = []
    for run in runs:
        with hdf5.open_file(layout.stage(run, "wave.h5")) as file:
            made.append(Attempt(**hdf5.read_arrays(file["attempt"])))
        if is_settled(made):
            break
    return made
