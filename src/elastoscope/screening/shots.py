"""Read a scan's shots, one at a time, down to what the fits need."""

from dataclasses import dataclass, replace

import numpy as np

from elastoscope.criteria.features import SOURCE
from elastoscope.criteria.signals import BAND
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.gate import Gate
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.scales import rounded
from elastoscope.screening.area import Area
from elastoscope.screening.record import Record
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.screening.source import distances_from, find_source
from elastoscope.screening.wavefield import Wavefield, frequencies_in, noise_law
from elastoscope.storage.screening_file import Envelopes, NoiseModel
from elastoscope.study.physics import band_centre


@dataclass(frozen=True)
class Shots:
    band: tuple[float, float]
    wavelength: float
    """It is that of A0 in the given plate, in the middle of the band."""
    group_speed: float
    """It is that of the same wave at the bottom of the band."""
    wavefields: list[Wavefield]
    sources: list[Floats | None]
    """A shot's source is measured from the grid's first point. It is None unless it lies among the points."""
    noise: NoiseModel
    envelopes: Envelopes
    ringing: np.ndarray
    """(x, y), in any shot."""
    is_steady: bool = False

    @property
    def centre(self) -> float:
        return band_centre(self.band)

    @property
    def lit(self) -> np.ndarray:
        """(x, y), in any shot."""
        return np.asarray(np.any([shot.lit for shot in self.wavefields], axis=0))

    def without(self, places: np.ndarray) -> "Shots":
        return replace(self, wavefields=[shot.without(places) for shot in self.wavefields])


def noise_beyond(plate: Dispersion, band: tuple[float, float], area: Area, setup: ScreeningSetup) -> float:
    shortest = plate.wavelength("A0", band[1]) / BAND.shortening
    return setup.noise_beyond or rounded(max(shortest, 2 * area.raster.pitch.max()))


def read_shots(area: Area, setup: ScreeningSetup, band: tuple[float, float], plate: Dispersion) -> Shots:
    """`plate` has about the scan's slowest wave."""
    raster = area.raster
    centre = band_centre(band)
    wavelength = plate.wavelength("A0", centre)
    group_speed = plate.group_speed("A0", band[0])
    crossing = float(np.linalg.norm(raster.size)) / group_speed
    beyond = noise_beyond(plate, band, area, setup)
    wavefields, sources, laws, powers = [], [], [], []
    ringing = np.zeros(raster.shape, dtype=bool)
    for shot in range(area.file.sources):
        record = Record.of(area, shot, band, wavelength, setup.mask_faulty)
        gate = Gate.of(record.times, record.envelopes.sum(axis=(1, 2)), 1 / centre, crossing)
        weights = np.ones(raster.shape)
        if (source := find_source(record, wavelength, 1 / centre)) is not None:
            distances = distances_from(source, raster.shape, raster.pitch) / wavelength
            weights = np.sin(np.interp(distances, SOURCE.noise_fades_in, [0, np.pi / 2])) ** 2
            # A taper at the start would cut the source's own wave.
            gate = replace(gate, first=record.times[0], quiet_start=True)
        wavefields.append(Wavefield.of(record, gate, frequencies_in(band, area.duration)))
        sources.append(source)
        laws.append(noise_law(record, gate, beyond, weights, area.file.label))
        powers.append(record.envelopes)
        ringing |= record.ringing
        times, block = record.times, record.block
        # The traces are by far the largest array.
        del record
    floors, shares = np.transpose(laws)
    envelopes = Envelopes(times, np.array(powers, dtype=np.float32), block)
    return Shots(
        band, wavelength, group_speed, wavefields, sources, NoiseModel(floors, shares, beyond), envelopes, ringing
    )
