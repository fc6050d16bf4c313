"""Estimate the noise level δ of a measurement."""

from typing import Any

import numpy as np
from scipy import sparse

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.norm import DataNorm
from elastoscope.measurements.resampling import lost_samples
from elastoscope.storage.chunks import point_chunks
from elastoscope.storage.data_file import DataFile
from elastoscope.study.experiments import Noise
from elastoscope.study.physics import Physics

_FEWEST_SAMPLES = 8


class NoiseMeter:
    """The variance of the white noise that has the quiet part's power, over traces that come a few at a time.

    A lead-in is judged within the observed band, so coloured noise and offsets outside it do not count.
    """

    def __init__(self, noise: Noise, times: Floats, band: tuple[float, float] | None, label: object) -> None:
        self._quiet = np.ones(len(times), dtype=bool) if noise.quiet_until is None else times < noise.quiet_until
        if (count := int(self._quiet.sum())) < _FEWEST_SAMPLES:
            raise UserError(
                f"{label}: noise.quiet_until leaves {count} samples, and an estimate needs {_FEWEST_SAMPLES}"
            )
        frequencies = np.fft.rfftfreq(count, float(np.diff(times)[lost_samples(times) == 0].mean()))
        # Taking out the mean empties the lowest two bins.
        self._bins = np.arange(2, len(frequencies))
        if noise.quiet_above is not None:
            self._bins = self._bins[frequencies[2:] >= noise.quiet_above]
            if not len(self._bins):
                raise UserError(f"{label}: noise.quiet_above lies above the highest frequency, {frequencies[-1]:g}")
        elif band:
            self._bins = self._bins[: max(1, np.searchsorted(frequencies[2:], band[1]))]
            self._bins = self._bins[min(np.searchsorted(frequencies[2:], band[0]), len(self._bins) - 1) :]
        self._window = np.hanning(count + 2)[1:-1, None]
        self._sum, self._traces = 0.0, 0

    def add(self, filled: Floats, missing: np.ndarray) -> None:
        quiet = filled[self._quiet][:, missing[self._quiet].mean(axis=0) < 0.2]
        spectra = np.fft.rfft(self._window * (quiet - quiet.mean(axis=0)), axis=0)[self._bins]
        self._sum += float(np.sum(np.abs(spectra) ** 2) / len(self._bins) / np.sum(self._window**2))
        self._traces += quiet.shape[1]

    @property
    def variance(self) -> float:
        return self._sum / self._traces if self._traces else np.nan


def white_noise_gain(norm: DataNorm, resampling: Any) -> float:
    """The expected sum of squares of one trace of unit white noise, once it is resampled and filtered."""
    columns = resampling.tocsc()
    return sum(float(np.sum(norm.filtered(columns[:, chunk].toarray()) ** 2)) for chunk in point_chunks(*columns.shape))


def deltas_in_norm(file: DataFile, physics: Physics) -> Floats | None:
    """The file's own δ for data on the study's clock, carried over to the study's band and window.

    Noise is taken to be white. That is not known of a measurement that we have prepared, so its δ is not carried over.
    """
    if file.deltas is None:
        return None
    theirs = physics.model_copy(update={"observe": physics.observe.model_copy(update={"band": None, "window": None})})
    if "physics" in file.settings:
        theirs = Physics.model_validate(file.settings["physics"])
    if theirs.time.steps != physics.time.steps:
        return None
    identity = sparse.eye_array(len(file.times))
    norms = [DataNorm(physics), DataNorm(theirs)]
    ours, of_the_file = (white_noise_gain(norm, identity) for norm in norms)
    trial = np.random.default_rng(0).standard_normal(len(file.times))
    if np.allclose(norms[0].filtered(trial), norms[1].filtered(trial), rtol=0, atol=1e-9):
        return file.deltas
    return None if "data" in file.settings.get("experiment", {}) else file.deltas * np.sqrt(ours / of_the_file)
