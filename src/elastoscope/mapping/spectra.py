"""An area scan held as its points' spectra, and the band in which it has waves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.measurements.norm import point_chunks
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.resampling import bridged, resampled, resampling_matrix
from elastoscope.storage.data_file import DataFile

# A record with more periods than this is too long to simulate, so higher frequencies are not held.
_MOST_FREQUENCIES = 1200
_FEWEST_SAMPLES = 32
_FEWEST_PERIODS = 4
POINTS_PER_WAVELENGTH = 3.0
# The band reaches down to this share of the peak's power, within this factor of the peak either way…
_LEAST_POWER = 0.05
_WIDEST = 1.8
# …and by at least this factor.
_NARROWEST = 1.1
# A wild point would outweigh the wave. It counts with at most this multiple of the strong points' strength.
_LOUDEST = 2.0


@dataclass(frozen=True)
class Spectra:
    values: np.ndarray
    """(frequency, point), of a record that is padded to twice its length."""
    start: float
    duration: float
    rate: float
    """The file's own."""

    @classmethod
    def of(cls, file: DataFile, shot: int, chosen: Indices, component: Floats) -> "Spectra":
        if len(file.times) < _FEWEST_SAMPLES:
            raise UserError(f"{file.label}: its record has only {len(file.times)} samples; check --axes")
        duration = float(np.ptp(file.times))
        count = min(round(duration / np.median(np.diff(file.times))) + 1, 100 * len(file.times))
        to_even = resampling_matrix(file.times, np.linspace(file.times[0], file.times[-1], count, dtype=float))
        parts = []
        for chunk in point_chunks(count * len(component), len(file.points)):
            own = chosen[(chosen >= chunk.start) & (chosen < chunk.stop)] - chunk.start
            if len(own):
                traces = file.read(shot, points=chunk)[:, own] @ component
                filled = bridged(traces)
                even = np.nan_to_num(resampled(to_even, filled - filled.mean(axis=0), np.isnan(traces)))
                parts.append(fft.rfft(even, 2 * (count - 1), axis=0)[:_MOST_FREQUENCIES])
        scale = max(float(np.abs(part).max()) for part in parts)
        if not 0 < scale < math.inf:
            raise UserError(f"{file.label}: it holds no signal: every trace is constant or missing")
        values = np.hstack([(part / scale).astype(np.complex64) for part in parts])
        strengths = np.linalg.norm(values, axis=0)
        loudest = _LOUDEST * np.quantile(strengths[strengths > 0], 0.95)
        return cls(
            values * (loudest / np.maximum(strengths, loudest)), float(file.times[0]), duration, (count - 1) / duration
        )

    @property
    def frequencies(self) -> Floats:
        return np.arange(len(self.values)) / (2 * self.duration)

    def traces(self, band: tuple[float, float]) -> tuple[Floats, np.ndarray]:
        """Times that just resolve the band, and the analytic signals (time, point) within it."""
        low, high = band
        frequencies = self.frequencies
        kept = int(np.searchsorted(frequencies, 2 * high))
        # The square of Butterworth's filter of order 4, as the study's own band has it.
        detuning = (frequencies[1:kept] ** 2 - low * high) / (frequencies[1:kept] * (high - low))
        passed = np.append(0, 1 / (1 + detuning**8)).astype(np.float32)
        analytic = fft.ifft(self.values[:kept] * passed[:, None], 2 * kept, axis=0)[: kept + 1]
        return self.start + np.linspace(0, self.duration, kept + 1), analytic


def wave_power(spectra: Spectra, raster: Raster) -> Floats:
    """At each frequency, the power above the noise in the wavelengths that the scan both spans and resolves."""
    x, y = (fft.fftfreq(count, pitch) for count, pitch in zip(raster.shape, raster.pitch, strict=True))
    radii = np.hypot(x[:, None], y)
    usable = (radii > 2 / raster.size.max()) & (radii < 1 / (POINTS_PER_WAVELENGTH * raster.pitch.max()))
    window = np.outer(*(signal.windows.tukey(count + 2, 0.3)[1:-1] for count in raster.shape)).astype(np.float32)
    power = np.zeros(len(spectra.values))
    for index, values in enumerate(spectra.values):
        image = raster.image(values, 0)
        squares = np.abs(fft.fft2(window * (image - image.mean()))) ** 2
        # The median of white noise's squares is ln 2 times their mean.
        power[index] = squares[usable].sum() - usable.sum() * np.median(squares) / math.log(2)
    return np.maximum(power, 0)


def strongest_band(frequencies: Floats, power: Floats, duration: float) -> tuple[float, float]:
    smooth = ndimage.gaussian_filter1d(power, 2.0) * (frequencies * duration >= _FEWEST_PERIODS)
    peak = int(smooth.argmax())
    if not smooth[peak] > 0:
        peak = len(smooth) // 4
    centre = frequencies[peak]
    strong = frequencies[
        (smooth >= _LEAST_POWER * smooth[peak])
        & (np.abs(np.log(np.maximum(frequencies / centre, 1e-9))) <= math.log(_WIDEST))
    ]
    return float(min(strong.min(initial=centre), centre / _NARROWEST)), float(
        max(strong.max(initial=centre), centre * _NARROWEST)
    )
