"""A first look at an area scan or a line scan in our own form."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import fft

from elastoscope.criteria.signals import BAND
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image, local_wavenumber, strong_frequencies
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import snapshots
from elastoscope.storage.chunks import point_chunks
from elastoscope.storage.data_file import DataFile

# Up to so many lines side by side make a line scan, which needs so many points.
_MOST_LINES, _FEWEST_ON_A_LINE = 7, 16
_MOST_VALUES = 5_000_000


@dataclass(frozen=True)
class ScanImages:
    rms: Image
    wavenumber: Image
    """It is in radians per length."""
    frequency: float
    """That of the wavenumber."""


def scan_images(file: DataFile, band: tuple[float, float] | None = None) -> ScanImages | None:
    """Draw the first source's strongest component, reading a few points at a time. None unless they form a grid."""
    try:
        raster = Raster.of(file.points, file.label)
    except UserError:
        return None
    count = len(file.times)
    step = float(np.diff(file.times).mean())
    chunks = list(point_chunks(count * len(file.directions), len(file.points)))
    frequencies = fft.rfftfreq(count, step)
    passed = (frequencies > 0) if not band else (frequencies >= band[0]) & (frequencies <= band[1]) & (frequencies > 0)
    squares = []
    power = np.zeros((len(frequencies), len(file.directions)))
    for chunk in chunks:
        spectra = np.abs(fft.rfft(np.nan_to_num(file.read(0, points=chunk)), axis=0)) ** 2 * passed[:, None, None]
        squares.append(spectra.sum(axis=0))
        power += spectra.sum(axis=1)
    component = int(power.sum(axis=0).argmax())
    if not power.any():
        return None
    rms = np.sqrt(2 * np.concatenate(squares)[:, component]) / count
    chosen = frequencies[strong_frequencies(power[:, component])]
    traces = (np.nan_to_num(file.read(0, points=chunk)[:, :, component]) for chunk in chunks)
    fields = np.hstack([snapshots(part - part.mean(axis=0), step, chosen) for part in traces])
    loudest = BAND.loudest_point * np.quantile(rms[rms > 0], 0.95)
    fields = raster.filled(fields / np.maximum(rms, loudest), rms > 0)
    return ScanImages(
        Image.on(raster, file.points, raster.image(np.where(rms > 0, rms, np.nan))),
        Image.on(raster, file.points, local_wavenumber(fields, raster)),
        float(chosen[0]),
    )


@dataclass(frozen=True)
class LineSpectrum:
    frequencies: Floats
    wavenumbers: Floats
    """They are in radians per length, whichever way the wave runs."""
    power: Floats
    """(frequency, wavenumber)"""


def line_spectrum(file: DataFile, component: int) -> LineSpectrum | None:
    """Transform the middle one of a few even lines along x or y. None for other points."""
    along = int(np.ptp(file.points[:, :2], axis=0).argmax())
    lines = np.unique(file.points[:, 1 - along])
    chosen = np.flatnonzero(file.points[:, 1 - along] == lines[len(lines) // 2])
    if len(lines) > _MOST_LINES or len(chosen) < _FEWEST_ON_A_LINE:
        return None
    chosen = chosen[np.argsort(file.points[chosen, along])]
    steps = np.diff(file.points[chosen, along])
    if np.ptp(steps) >= 0.1 * steps.mean():
        return None
    traces = np.nan_to_num(file.read(0, slice(_MOST_VALUES // len(file.points)))[:, chosen, component])
    window = np.outer(scipy.signal.windows.tukey(len(traces), 0.1), scipy.signal.windows.hann(len(chosen)))
    count = 2 * len(chosen)
    power = np.abs(fft.fft(fft.rfft(window * (traces - traces.mean(axis=0)), axis=0), count)) ** 2
    half = np.arange(len(chosen))
    frequencies = fft.rfftfreq(len(traces), np.diff(file.times).mean())
    return LineSpectrum(frequencies, 2 * np.pi * half / (count * steps.mean()), power[:, half] + power[:, -half])
