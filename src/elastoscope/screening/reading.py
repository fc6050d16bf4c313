"""From a scan's points to its shots and its plate, for bursts and for steady tones."""

from dataclasses import dataclass, replace

import numpy as np

from elastoscope.errors import UserError
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.directions import rough_section, slowest_angle, slowest_wave
from elastoscope.mechanics.plate.dispersion import Dispersion, true_dispersion
from elastoscope.mechanics.plate.stack import StackSection
from elastoscope.screening.area import Area
from elastoscope.screening.band import Sample, check_recorded, check_tones, strongest_band, usable_band
from elastoscope.screening.learning import learn_plate, stand_in, strongest_wavenumber
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.screening.shots import Shots, read_shots
from elastoscope.screening.sound_plate import SoundPlate, measure_plate, with_damping
from elastoscope.screening.steady import Images, steady_shots
from elastoscope.storage.screening_file import RadialPower
from elastoscope.study.calibrated import Learned, MeasuredPlate
from elastoscope.study.physics import band_centre


@dataclass(frozen=True)
class CalibratedScan:
    shots: Shots
    measured: MeasuredPlate
    plate: SoundPlate
    spectrum: RadialPower
    """The first shot's, for the report."""


@dataclass(frozen=True)
class _Guess:
    """What is known of the plate before it is measured."""

    slowest: Dispersion
    stand_in: Learned | None = None
    """For a plate that is to be learned."""
    given: CrossSection | None = None
    """What that is compared with."""

    @classmethod
    def of(
        cls, setup: ScreeningSetup, frequency: float, field: np.ndarray, raster: Raster, is_steady: bool
    ) -> "_Guess":
        """A few images cannot give a laminate's constants, so its wavenumbers are learned as a stack's are."""
        material, thickness = setup.material, setup.thickness
        if material and thickness and (material.all_isotropic or not is_steady):
            return cls(slowest_wave(material, thickness, frequency))
        given = None
        if thickness and (setup.stack or material):
            given = rough_section(material, thickness) if material else StackSection(setup.stack, thickness)
            wavenumber = Dispersion(given, slowest_angle(given, frequency)).wavenumber("A0", frequency)
        else:
            wavenumber = strongest_wavenumber(field, raster)
        first = stand_in(wavenumber, frequency, thickness)
        return cls(true_dispersion(first.stand_in, first.thickness), first, given)

    def measure(self, shots: Shots, area: Area, setup: ScreeningSetup) -> tuple[MeasuredPlate, SoundPlate]:
        if self.stand_in:
            measured = learn_plate(shots, area, self.stand_in, self.given)
        else:
            assert setup.material
            setup = replace(setup, material=with_damping(setup.material, shots.band))
            measured = measure_plate(shots, area, setup)
        return measured, SoundPlate.of(measured, setup, shots.band)


def read_and_calibrate(area: Area, setup: ScreeningSetup) -> CalibratedScan:
    images = Images.of(area, setup)
    return _read_images(images, area, setup) if images else _read_bursts(area, setup)


def _read_images(images: Images, area: Area, setup: ScreeningSetup) -> CalibratedScan:
    middle = len(images.frequencies) // 2
    guess = _Guess.of(setup, float(images.frequencies[middle]), images.clipped[middle], area.raster, is_steady=True)
    check_tones(images.frequencies, guess.slowest, area, setup)
    shots = steady_shots(images, area, setup, guess.slowest)
    return CalibratedScan(shots, *guess.measure(shots, area, setup), images.spectrum(area))


def _read_bursts(area: Area, setup: ScreeningSetup) -> CalibratedScan:
    if setup.band:
        check_recorded(setup.band, area, setup)
    samples = [Sample.of(area, shot) for shot in range(1 if setup.band else area.file.sources)]
    band = setup.band or strongest_band(samples, area.duration)
    centre = band_centre(band)
    guess = _Guess.of(setup, centre, samples[0].near(centre), samples[0].raster, is_steady=False)
    try:
        band = usable_band(band, guess.slowest, area, setup)
    except UserError:
        if not guess.stand_in:
            # A wrong pitch or clock is the likelier cause, and the calibration can name it.
            lenient = replace(setup, noise_beyond=2 * area.raster.pitch.max(), constants=())
            guess.measure(read_shots(area, lenient, band, guess.slowest), area, lenient)
        raise
    spectrum = samples[0].spectrum(band)
    del samples
    shots = read_shots(area, setup, band, guess.slowest)
    return CalibratedScan(shots, *guess.measure(shots, area, setup), spectrum)
