"""A first look at an area scan in our own form."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from elastoscope.errors import UserError
from elastoscope.measurements.first_look import Image, local_wavenumber, strong_frequencies
from elastoscope.measurements.norm import point_chunks
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import snapshots
from elastoscope.storage.data_file import DataFile

# A wild point would ring through the filters. It counts with at most this multiple of the strong points' strength.
_LOUDEST = 2.0


@dataclass(frozen=True)
class ScanImages:
    rms: Image
    wavenumber: Image
    """In radians per length."""
    frequency: float
    """That of the wavenumber."""


def scan_images(file: DataFile, band: tuple[float, float] | None = None) -> ScanImages | None:
    """Of the first source's strongest component, a part of the points at a time. None unless they form a grid."""
    try:
        raster = Raster.of(file.points, file.label)
    except UserError:
        return None
    count, step = len(file.times), float(np.diff(file.times).mean())
    chunks = list(point_chunks(count * len(file.directions), len(file.points)))
    frequencies = fft.rfftfreq(count, step)
    passed = (frequencies > 0) if not band else (frequencies >= band[0]) & (frequencies <= band[1]) & (frequencies > 0)
    squares, power = [], np.zeros((len(frequencies), len(file.directions)))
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
    loudest = _LOUDEST * np.quantile(rms[rms > 0], 0.95)
    fields = raster.filled(fields / np.maximum(rms, loudest), rms > 0)
    return ScanImages(
        Image.on(raster, file.points, raster.image(np.where(rms > 0, rms, np.nan))),
        Image.on(raster, file.points, local_wavenumber(fields, raster)),
        float(chosen[0]),
    )
