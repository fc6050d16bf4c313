"""One shot within the band: its traces, its valid points, and when the wave is where."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from elastoscope.criteria.signals import GATE, NOISE_FLOOR
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import faulty_image
from elastoscope.measurements.raster import Raster
from elastoscope.screening.area import Area
from elastoscope.screening.band import MOST_FREQUENCIES
from elastoscope.screening.signal_quality import Powers


@dataclass(frozen=True)
class Record:
    raster: Raster
    times: Floats
    traces: np.ndarray
    """(time, x, y), over `scale`."""
    scale: float
    valid: np.ndarray
    """(x, y)"""
    lit: np.ndarray
    """This also counts the vacant nodes among them."""
    arrivals: Floats
    """(x, y)"""
    envelopes: Floats
    """(time, x, y) for blocks of `block` × `block` points: their power, with each point counting alike."""
    block: int
    ringing: np.ndarray | bool = False
    """(x, y): the points that move far more than a sound plate could, and are no faults."""

    @classmethod
    def of(cls, area: Area, shot: int, band: tuple[float, float], wavelength: float, mask_faulty: bool) -> "Record":
        raster = area.raster
        passed = _band_pass(area.frequencies[:MOST_FREQUENCIES], band)
        # Four samples to the shortest period, or those of the file.
        half = min(fft.next_fast_len(len(passed)), len(area.frequencies) - 1)
        step = 1 / (2 * half * area.frequencies[1])
        times = area.file.times[0] + step * np.arange(math.floor(area.duration / step + 1e-6) + 1, dtype=float)
        scale = area.scale(shot)
        above = min(len(passed), int((1 - NOISE_FLOOR.least_band) * len(area.frequencies)))
        passed *= 2 * half / (len(area.frequencies) - 1)

        traces = np.zeros((len(times), *raster.shape), dtype=np.float32)
        power = np.zeros_like(traces, dtype=np.float16)
        arrivals = np.full(raster.shape, times[-1])
        powers = Powers(*np.zeros((2, *raster.shape)))
        for points, spectra in area.spectra(shot, len(area.frequencies), scale):
            x, y = (index[points] for index in raster.index)
            within = spectra[: len(passed)] * passed[:, None]
            powers.signal[x, y] = _squares(within)
            # Every other frequency is the unpadded record's. Their differences taper it, so that its ends do not count.
            beyond = np.diff(spectra[above::2], axis=0)
            powers.noise_floor[x, y] = _squares(beyond) / (2 * len(beyond)) * (passed @ passed)
            analytic = fft.ifft(within, 2 * half, axis=0)[: len(times)]
            traces[:, x, y] = analytic.real
            envelope = analytic.real**2 + analytic.imag**2
            envelope /= np.maximum(envelope.sum(axis=0), 1e-30)
            power[:, x, y] = len(times) * envelope
            arrivals[x, y] = times[np.argmax(np.cumsum(envelope, axis=0) >= GATE.arrival_energy, axis=0)]
        traces[:, area.excluded] = 0
        valid = ~faulty_image(traces) if mask_faulty else np.asarray(traces.any(axis=0))
        if not valid.any():
            raise UserError(f"{area.file.label}: source {shot} holds no signal in the band")
        ringing = powers.ringing(~valid & ~area.excluded)
        if mask_faulty:
            valid = (valid | ringing) & ~powers.dull(valid, area.lit(valid))
        area.move_to_nodes(traces, valid, wavelength)
        block = int(np.clip(wavelength / 2 / raster.pitch.max(), 4, max(raster.shape)))
        x, y = (np.arange(count) // block == np.arange(-(-count // block))[:, None] for count in raster.shape)
        envelopes = np.array([x @ (frame.astype(np.float32) * valid) @ y.T for frame in power])
        return cls(raster, times, traces, scale, valid, area.lit(valid), arrivals, envelopes, block, ringing)


def _squares(spectra: np.ndarray) -> np.ndarray:
    return np.asarray(
        np.einsum("fp,fp->p", spectra.real, spectra.real) + np.einsum("fp,fp->p", spectra.imag, spectra.imag)
    )


def _band_pass(frequencies: Floats, band: tuple[float, float]) -> np.ndarray:
    """The square of Butterworth's filter of order 4, as a study's own band has it, up to twice the band's top."""
    low, high = band
    kept = frequencies[1 : np.searchsorted(frequencies, 2 * high)]
    detuning = (kept**2 - low * high) / (kept * (high - low))
    return np.append(0, 1 / (1 + detuning**8)).astype(np.float32)
