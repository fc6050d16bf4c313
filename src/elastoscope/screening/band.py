"""The band in which a scan has waves, from a sample of its points."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from elastoscope.criteria.signals import BAND
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.tapers import tukey_image
from elastoscope.measurements.wavenumbers import radial_power
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.scales import rounded
from elastoscope.screening.area import Area
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.storage.screening_file import RadialPower

# A record with more periods than this is too long to simulate, so higher frequencies are not held.
MOST_FREQUENCIES = 1200
# The sample has at most so many lines each way, and so many frames choose it.
_SAMPLE_LINES, _SAMPLE_FRAMES = 100, 24
_DRAWN_FREQUENCIES, _DRAWN_BEYOND_BAND = 40, 1.3


@dataclass(frozen=True)
class Sample:
    """One shot's spectra in a part of the scan."""

    raster: Raster
    frequencies: Floats
    values: np.ndarray
    """(frequency, x, y)"""

    @classmethod
    def of(cls, area: Area, shot: int) -> "Sample":
        part = _clearest_part(area, shot)
        values = np.hstack([chunk for _, chunk in part.spectra(shot, MOST_FREQUENCIES, area.scale(shot))])
        values[:, part.excluded[part.raster.index]] = 0
        strengths = np.linalg.norm(values, axis=0)
        if not 0 < strengths.max() < math.inf:
            raise UserError(f"{area.file.label}: it holds no signal: every trace is constant or missing")
        loudest = BAND.loudest_point * np.quantile(strengths[strengths > 0], 0.95)
        values *= 1 / np.maximum(strengths, loudest)
        return cls(part.raster, area.frequencies[:MOST_FREQUENCIES], part.raster.image(values, 0))

    def spectrum(self, band: tuple[float, float]) -> RadialPower:
        count = int(np.searchsorted(self.frequencies, _DRAWN_BEYOND_BAND * band[1]))
        drawn = np.arange(count - 1, 0, -math.ceil(count / _DRAWN_FREQUENCIES))[::-1]
        return RadialPower(self.frequencies[drawn], *radial_power(self.values[drawn], self.raster))

    def near(self, frequency: float) -> np.ndarray:
        return np.asarray(self.values[np.abs(self.frequencies - frequency).argmin()])

    def wave_power(self) -> Floats:
        """Return each frequency's power above the noise, in the wavelengths that the sample spans and resolves."""
        raster = self.raster
        radii = raster.spatial_frequencies
        usable = (radii > 2 / raster.size.max()) & (radii < 1 / (BAND.points_per_wavelength * raster.pitch.max()))
        window = tukey_image(raster.shape, 0.3)
        power = np.zeros(len(self.values))
        for index, image in enumerate(self.values):
            squares = np.abs(fft.fft2(window * (image - image.mean()))) ** 2
            # The median of white noise's squares is ln 2 times their mean.
            median = np.partition(squares.ravel(), squares.size // 2)[squares.size // 2]
            power[index] = squares[usable].sum() - usable.sum() * median / math.log(2)
        return np.maximum(power, 0)


def _clearest_part(area: Area, shot: int) -> Area:
    """Find where neighbours move most alike. Of a very fine grid, it takes only some lines, so as to span the waves."""
    shape = np.array(area.raster.shape)
    if shape.max() <= _SAMPLE_LINES:
        return area
    samples = np.linspace(0, len(area.file.times) - 2, _SAMPLE_FRAMES).astype(int).tolist()
    changes = np.array([area.frame(shot, sample + 1) - area.frame(shot, sample) for sample in samples])
    changes -= changes.mean(axis=(1, 2), keepdims=True)
    changes /= np.maximum(np.linalg.norm(changes, axis=0), 1e-300)

    def likeness(lag: int) -> Floats:
        """Correlate along whichever axis the wave changes more."""
        along_x, along_y = (np.einsum("sxy,sxy->xy", changes, np.roll(changes, lag, axis)) for axis in (1, 2))
        return np.asarray(np.minimum(along_x, along_y))

    near = likeness(1) * ~area.excluded
    step = 1
    while 2 * step * _SAMPLE_LINES <= shape.min() and likeness(2 * step).mean() > BAND.oversampled * near.mean():
        step *= 2
    size = np.minimum(shape, step * _SAMPLE_LINES)
    means = ndimage.uniform_filter(near, size, mode="constant")
    first = np.clip(np.unravel_index(means.argmax(), means.shape) - size // 2, 0, shape - size)
    return area.part((range(first[0], first[0] + size[0], step), range(first[1], first[1] + size[1], step)))


def strongest_band(samples: list[Sample], duration: float) -> tuple[float, float]:
    frequencies = samples[0].frequencies
    power = np.sum([sample.wave_power() for sample in samples], axis=0)
    smooth = ndimage.gaussian_filter1d(power, 2.0) * (frequencies * duration >= BAND.fewest_periods)
    peak = int(smooth.argmax()) if smooth.max() > 0 else len(smooth) // 4
    centre = frequencies[peak]
    near = np.abs(np.log(np.maximum(frequencies / centre, 1e-9))) <= math.log(BAND.widest)
    strong = frequencies[near & (smooth >= BAND.least_power * smooth[peak])]
    return strong.min(initial=centre / BAND.narrowest), strong.max(initial=centre * BAND.narrowest)


def check_recorded(band: tuple[float, float], area: Area, setup: ScreeningSetup) -> None:
    lowest, highest = 2 / area.duration, area.frequencies[:MOST_FREQUENCIES][-1]
    if not lowest < band[1] <= highest:
        usable = f"{setup.frequency_text(lowest)} to {setup.frequency_text(highest)}"
        raise UserError(f"--band: the record holds frequencies from {usable}. Bare numbers are in SI")


def check_tones(tones: Floats, plate: Dispersion, area: Area, setup: ScreeningSetup) -> None:
    raster = area.raster
    shortest, longest = (plate.wavelength("A0", float(tone)) for tone in (tones.max(), tones.min()))
    if shortest < BAND.points_per_wavelength * raster.pitch.max():
        need = f"a pitch of at most {setup.length_text(shortest / BAND.points_per_wavelength)}"
        tone, wavelength = tones.max(), shortest
    elif BAND.fewest_wavelengths * longest > raster.size.min():
        need = f"an area of at least {setup.length_text(BAND.fewest_wavelengths * longest)} each way"
        tone, wavelength = tones.min(), longest
    else:
        return
    raise UserError(
        f"{area.file.label}: at {setup.frequency_text(float(tone))} A0 is {setup.length_text(wavelength)} long, which "
        f"needs {need}; check --spacing and --frequency. Bare numbers are in SI"
    )


def usable_band(band: tuple[float, float], plate: Dispersion, area: Area, setup: ScreeningSetup) -> tuple[float, float]:
    """Cut the band to what the pitch and the clock resolve, and the area spans.

    A band that was asked for is not cut.
    """
    raster = area.raster
    limits = {
        "the pitch resolves": plate.frequency("A0", 2 * math.pi / (BAND.points_per_wavelength * raster.pitch.max())),
        "the clock resolves": BAND.highest_share_of_rate * area.rate,
    }
    cause, highest = min(limits.items(), key=lambda item: item[1])
    lowest = plate.frequency("A0", 2 * math.pi * BAND.fewest_wavelengths / raster.size.min())
    low, high = band
    if not setup.band:
        low, high = max(low, min(lowest, math.sqrt(low * high))), min(high, highest)
    where = "--band" if setup.band else area.file.label
    # The slack is that of a band's three digits in a study.
    if high > 1.005 * highest or (not setup.band and high < 1.1 * low):
        raise UserError(
            f"{where}: {cause} waves up to {setup.frequency_text(highest)} only, and the band reaches "
            f"{setup.frequency_text(band[1])}"
        )
    if math.sqrt(low * high) < 0.995 * lowest:
        wavelength = setup.length_text(plate.wavelength("A0", math.sqrt(low * high)))
        raise UserError(
            f"{where}: the area is {setup.length_text(raster.size.min())} across, which is less than "
            f"{BAND.fewest_wavelengths:g} wavelengths of {wavelength}; take a larger area or a higher band"
        )
    return rounded(low), rounded(high)
