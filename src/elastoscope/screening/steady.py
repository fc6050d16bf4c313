"""Steady-state scans: complex images, or a record of steady tones, as the shots that the fits take."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from elastoscope.criteria.signals import TONES
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.image_flaws import faulty_in_image, noise_share
from elastoscope.measurements.peaks import vertex_offset
from elastoscope.measurements.raster import filled
from elastoscope.measurements.wavenumbers import fourier_transform, radial_power
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.screening.area import Area
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.screening.shots import Shots, noise_beyond
from elastoscope.screening.source import find_steady_source
from elastoscope.screening.wavefield import Wavefield
from elastoscope.storage.chunks import point_chunks
from elastoscope.storage.screening_file import Envelopes, NoiseModel, RadialPower
from elastoscope.study.physics import band_centre

# A study needs a band. It reaches beyond the tones by this factor.
_MARGIN = 1.1
_SAMPLE_POINTS, _PADDING = 200, 8
# The envelopes' length in periods. It only gives the study a clock.
_PERIODS = 20


@dataclass(frozen=True)
class Images:
    frequencies: Floats
    fields: np.ndarray
    """(shot, frequency, x, y), with 0 for what is missing."""

    @classmethod
    def of(cls, area: Area, setup: ScreeningSetup) -> "Images | None":
        """Return None for a record of bursts."""
        file = area.file
        frequencies = _tones(area) if file.frequencies is None else file.frequencies
        low, high = setup.band or (0, math.inf)
        if not (kept := (frequencies >= low) & (frequencies <= high)).any():
            if file.frequencies is None:
                return None
            raise UserError("--band: it holds none of the images' frequencies. Bare numbers are in SI")
        shots = range(file.sources)
        if file.frequencies is None:
            values = [_demodulated(area, shot, frequencies[kept]) for shot in shots]
        else:
            values = [file.read(shot)[kept][:, area.chosen] @ area.mixture for shot in shots]
        fields = area.raster.image(np.nan_to_num(np.array(values), posinf=0, neginf=0), 0) * ~area.excluded
        if not fields.any(axis=(2, 3)).all():
            raise UserError(f"{file.label}: an image of it holds no signal")
        # Each image counts alike, whatever its drive.
        sizes = np.nanmedian(np.where(fields != 0, np.abs(fields), np.nan), axis=(2, 3), keepdims=True)
        return cls(frequencies[kept], (fields / sizes).astype(np.complex64))

    @property
    def band(self) -> tuple[float, float]:
        return float(self.frequencies.min() / _MARGIN), float(self.frequencies.max() * _MARGIN)

    @property
    def clipped(self) -> np.ndarray:
        """The first shot's fields, in which no wild point outweighs the wave."""
        sizes = np.abs(self.fields[0])
        return np.asarray(self.fields[0] / np.maximum(sizes / np.quantile(sizes[sizes > 0], 0.9), 1))

    def spectrum(self, area: Area) -> RadialPower:
        return RadialPower(self.frequencies, *radial_power(self.clipped, area.raster))


def _settled(area: Area) -> slice:
    return slice(int(TONES.ringing_up * len(area.file.times)), None)


def _transformed(traces: Floats, times: Floats, frequencies: Floats) -> np.ndarray:
    """Transform (time, point) to (frequency, point), with Hann's window."""
    window = np.sin(np.pi * (times - times[0]) / np.ptp(times)) ** 2 * np.gradient(times)
    known = np.nan_to_num(traces)
    known = np.where(np.isnan(traces), 0, known - known.mean(axis=0))
    return fourier_transform(known, times, frequencies, window)


def _tones(area: Area) -> Floats:
    """The frequencies of a steady record, from some of its points. A burst has none."""
    file = area.file
    span = _settled(area)
    included = area.chosen[~area.excluded[area.raster.index]]
    some = slice(included[0], included[-1] + 1, math.ceil((included[-1] + 1 - included[0]) / _SAMPLE_POINTS))
    whole = np.nan_to_num(file.read(0, points=some) @ area.mixture)
    whole -= whole.mean(axis=0)
    # What all points have in common is crosstalk.
    whole -= np.median(whole, axis=1, keepdims=True)
    whole /= np.maximum(np.abs(whole).max(axis=0), 1e-300)
    traces, times = whole[span], file.times[span]
    # A hum may be all that is left after an early burst.
    if np.mean(traces**2) <= TONES.least_in_tones * np.mean(whole**2):
        return np.empty(0)
    length = _PADDING * fft.next_fast_len(len(times), real=True)
    axis = fft.rfftfreq(length, 1 / area.rate)
    tapered = (traces.T * np.hanning(len(times))).astype(np.float32)
    power = np.sum([np.abs(fft.rfft(trace, length)) ** 2 for trace in tapered], axis=0)
    # A side lobe has a higher one beside it.
    is_highest = power == ndimage.maximum_filter1d(power, 8 * _PADDING)
    power = np.maximum(power - 2 * np.median(power), 0) * (axis * np.ptp(times) >= TONES.fewest_periods)
    peaks = np.flatnonzero((is_highest & (power > TONES.least_power * power.max()))[:-1])
    lobes = ndimage.binary_dilation(np.isin(np.arange(len(axis)), peaks), iterations=2 * _PADDING)
    if not 0 < len(peaks) <= TONES.most_tones or power[lobes].sum() < TONES.least_in_tones * power.sum():
        return np.empty(0)
    tones = axis[peaks] + axis[1] * vertex_offset(power[peaks - 1], power[peaks], power[peaks + 1])
    half = len(times) // 2
    before, after = (_transformed(traces[part], times[part], tones) for part in (np.s_[:half], np.s_[half:]))
    alike = 2 * np.abs(np.vecdot(before, after)) / np.sum(np.abs(before) ** 2 + np.abs(after) ** 2, axis=1)
    return np.asarray(tones if alike.min() >= 1 - TONES.most_change else np.empty(0))


def _demodulated(area: Area, shot: int, frequencies: Floats) -> np.ndarray:
    file = area.file
    span = _settled(area)
    chunks = point_chunks(len(file.times) * len(area.mixture), len(file.points))
    parts = [
        _transformed(file.read(shot, span, chunk) @ area.mixture, file.times[span], frequencies) for chunk in chunks
    ]
    return np.hstack(parts)[:, area.chosen]


def _fading_forwards(fields: np.ndarray, valid: np.ndarray, width: Floats) -> np.ndarray:
    """With the sign of the phase for which each field's energy flows from where it is strong to where it is weak."""
    whole = filled(fields, valid)
    strength = np.log(ndimage.gaussian_filter(np.abs(whole) ** 2, [0, *width]) + 1e-12)
    slopes = zip(np.gradient(whole, axis=(1, 2)), np.gradient(strength, axis=(1, 2)), strict=True)
    # With exp(iωt), both the phase and the strength fall along the way.
    agreement = sum(np.sum((whole.conj() * slope).imag * rise * valid, axis=(1, 2)) for slope, rise in slopes)
    return np.where(np.reshape(agreement, (-1, 1, 1)) < 0, fields.conj(), fields)


def steady_shots(images: Images, area: Area, setup: ScreeningSetup, plate: Dispersion) -> Shots:
    raster = area.raster
    band = images.band
    centre = band_centre(band)
    wavelength = plate.wavelength("A0", centre)
    beyond = noise_beyond(plate, band, area, setup)
    wavefields, shares = [], []
    for fields in images.fields:
        valid = np.asarray(fields.all(axis=0))
        if setup.mask_faulty:
            valid &= ~faulty_in_image(fields, valid, raster, beyond)
        if not valid.any():
            raise UserError(f"{area.file.label}: it shows no wave; check --axes, --spacing and the frequency")
        fields = fields * valid
        area.move_to_nodes(fields, valid, wavelength)
        fields = _fading_forwards(fields, valid, wavelength / raster.pitch)
        wavefields.append(Wavefield(images.frequencies, fields, np.zeros(fields.shape), valid, area.lit(valid)))
        shares.append(noise_share(fields, valid, raster, beyond))
    times = np.linspace(0, _PERIODS / centre, 4 * _PERIODS, dtype=float)
    return Shots(
        band=band,
        wavelength=wavelength,
        group_speed=plate.group_speed("A0", band[0]),
        wavefields=wavefields,
        sources=[find_steady_source(shot, raster.pitch, wavelength) for shot in wavefields],
        noise=NoiseModel(np.zeros(len(shares)), np.array(shares), beyond),
        envelopes=Envelopes(times, np.ones((len(shares), len(times), 1, 1)), max(raster.shape)),
        ringing=np.zeros(raster.shape, dtype=bool),
        is_steady=True,
    )
