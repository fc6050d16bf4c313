"""The sound plate's waves, as the scan itself gives them."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.calibration import LAMINATE, LEARNING, TILE
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import areas_of
from elastoscope.measurements.raster import Raster, filled
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.directions import rough_section
from elastoscope.mechanics.plate.fit import FREQUENCIES, Ridge
from elastoscope.mechanics.plate.measured import measure_laminate, measure_metal
from elastoscope.mechanics.plate.modes import DIRECTIONS, Modes, Waves
from elastoscope.mechanics.plate.thick import with_speeds
from elastoscope.scales import rounded
from elastoscope.screening.area import Area
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.screening.shots import Shots
from elastoscope.screening.signal_quality import widest_rectangle
from elastoscope.storage.screening_file import SlowingLaws
from elastoscope.study.calibrated import Learned, MeasuredPlate, with_constants
from elastoscope.study.material import Damping, Material
from elastoscope.study.physics import band_centre

# The factors on A0's wavenumber that the laws span.
_SLOWINGS = np.geomspace(0.85, 2.4, 27)
_DEGREE = 7


def with_damping(material: Material, band: tuple[float, float]) -> Material:
    """A laminate without any gets a start for the fit."""
    if material.all_isotropic or material.damping != Damping():
        return material
    rate = rounded(LAMINATE.loss_factor * 2 * math.pi * band_centre(band))
    return material.model_copy(update={"damping": Damping(mass=rate)})


def usual_constants(material: Material) -> tuple[str, ...]:
    """Name the constants that a scan's dispersion says something of."""
    if material.all_isotropic:
        return "longitudinal_speed", "shear_speed"
    moduli = ("youngs_moduli.0", "youngs_moduli.1", "shear_moduli.0", "shear_moduli.1", "shear_moduli.2")
    return *moduli, "damping.stiffness" if material.damping.stiffness else "damping.mass"


def _typical_tile(fields: np.ndarray, frequencies: Floats, raster: Raster, wavelength: float) -> tuple[slice, slice]:
    """Of the tiles that waves of one length explain well, the one whose length is the median."""
    size = np.minimum(raster.shape, np.maximum(TILE.fewest_lines, TILE.wavelengths * wavelength / raster.pitch)).astype(
        int
    )
    x, y = (
        np.linspace(0, whole - count, min(3, round(whole / count + 0.3))).astype(int)
        for whole, count in zip(raster.shape, size, strict=True)
    )
    tiles = [np.s_[i : i + size[0], j : j + size[1]] for i in x for j in y]
    strongest = [int(np.linalg.norm(fields, axis=(1, 2)).argmax())]
    lit = [tile for tile in tiles if fields[strongest][:, *tile].any()]
    if len(lit) < 2:
        return [*lit, *tiles][0]
    ridges = [
        Ridge.of(fields[strongest][:, *tile], frequencies[strongest], raster.of_shape(tuple(size))) for tile in lit
    ]
    least = min(1 - ridge.explained for ridge in ridges)
    good = [index for index, ridge in enumerate(ridges) if 1 - ridge.explained <= 2 * least]
    return lit[sorted(good, key=lambda index: ridges[index].wavenumbers[0])[(len(good) - 1) // 2]]


def measure_plate(shots: Shots, area: Area, setup: ScreeningSetup) -> MeasuredPlate:
    """Refuses a scan that fits no plate near the given one."""
    assert setup.material and setup.thickness
    chosen = np.unique(np.linspace(0, len(shots.wavefields[0].frequencies) - 1, FREQUENCIES).round().astype(int))
    frequencies = shots.wavefields[0].frequencies[chosen]
    dark = areas_of(~np.all([shot.lit for shot in shots.wavefields], axis=0))
    lit = widest_rectangle(~dark) if dark.mean() > TILE.most_dark else np.s_[:, :]
    if min(dark[lit].shape * area.raster.pitch) < TILE.narrowest * shots.wavelength:
        lit = np.s_[:, :]
    whole = [filled(shot.fields[chosen][:, *lit], shot.valid[lit]) for shot in shots.wavefields]
    raster = area.raster.of_shape(dark[lit].shape)
    fields = np.array(
        [of_shot[:, *_typical_tile(of_shot, frequencies, raster, shots.wavelength)] for of_shot in whole], complex
    )
    raster = area.raster.of_shape(fields.shape[2:])
    material = setup.material
    try:
        if material.all_isotropic:
            rate = area.rate if area.file.frequencies is None else None
            return measure_metal(
                fields, frequencies, raster, material, setup.thickness, setup.units, rate, any_wall=True
            )
        keys = usual_constants(material) if setup.constants is None else setup.constants
        section_of = functools.partial(rough_section, thickness=setup.thickness)
        return measure_laminate(fields, frequencies, raster, material, section_of, keys)
    except UserError as error:
        raise UserError(f"{area.file.label}: {error}") from None


@dataclass(frozen=True)
class SoundPlate:
    modes: Modes
    speed: float
    """The factor on the speeds of `modes`."""
    wall: float = 1.0
    """The share of their thickness that fits the whole scan best."""
    learned: Learned | None = None
    """With it, `modes` are those of a plate that only stands in."""

    @classmethod
    def of_learned(cls, learned: Learned, band: tuple[float, float]) -> "SoundPlate":
        section = CrossSection(learned.stand_in, learned.thickness, 1, _DEGREE)
        return cls(Modes(section, Damping(), _SLOWINGS[-1] * band[1], True), 1.0, learned=learned)

    @classmethod
    def of(cls, measured: MeasuredPlate, setup: ScreeningSetup, band: tuple[float, float]) -> "SoundPlate":
        if measured.learned:
            return cls.of_learned(measured.learned, band)
        assert setup.material and setup.thickness
        material = with_constants(setup.material, measured.constants)
        if measured.ratio_factor != 1:
            material = with_speeds(material, 1, measured.ratio_factor)
        curvature = 2 / setup.diameter if setup.diameter else 0.0
        degree = _DEGREE if material.all_isotropic and not curvature else 4
        section = CrossSection(material, setup.thickness, 1, degree, curvature=curvature)
        modes = Modes(section, material.damping, _SLOWINGS[-1] * band[1], material.all_isotropic and not curvature)
        if measured.wall:
            plate = cls(modes, measured.wall.speed, measured.wall.share)
            if plate.tells_the_wall(band_centre(band)):
                return plate
        return cls(modes, 1.0 if measured.constants else measured.speed_factor)

    def waves(self, frequency: float, wall: float = 1.0) -> Waves:
        waves = self.modes.at(frequency / self.speed, self.wall * wall)
        if not self.learned:
            return waves
        factors = np.exp(self.learned.logarithms(frequency, DIRECTIONS))
        # The other modes are not known. They are faint and long, and a patch tells such waves hardly apart.
        wavenumbers = np.outer(LEARNING.long_waves, factors * self.modes.at(frequency).slowest)[:, ::2].ravel()
        count = len(wavenumbers)
        long = Waves(
            np.tile(DIRECTIONS[::2], len(LEARNING.long_waves)),
            wavenumbers,
            np.zeros(count),
            np.full(count, LEARNING.faint),
        )
        return Waves(DIRECTIONS, factors * waves.slowest, 0 * factors, np.ones(len(factors))) + long

    def drifted_walls(self, offsets: Floats) -> Floats:
        """The ln(wall) that would give the drift of a learned plate, at these offsets from the scan's middle."""
        if not (self.learned and any(self.learned.drift)):
            return np.zeros(offsets.shape[:-1])
        slowings = np.exp(offsets @ self.learned.drift)
        return np.log(self.laws(self.learned.centre).alpha("thickness", slowings))

    @property
    def thickness(self) -> float:
        return self.modes.thickness * self.wall

    def tells_the_wall(self, frequency: float) -> bool:
        """Above A1's cut-off, A0 hardly depends on the wall, and the many modes of several walls fit a patch alike."""
        return not self.waves(frequency).has_higher_modes

    def wavelength(self, frequency: float) -> float:
        """Return the wavelength of A0, in its slowest direction."""
        return float(2 * math.pi / self.waves(frequency).slowest.max())

    def laws(self, frequency: float) -> SlowingLaws:
        def slowing(at: float, wall: float = 1.0) -> float:
            return float(np.mean(self.waves(at, wall).slowest / self.waves(frequency).slowest))

        # With the share s of the speeds, the wavenumber at the frequency f is the plate's own at f/s.
        shares = np.geomspace(1.4, 0.38, 14)
        speeds = np.interp(_SLOWINGS, [slowing(frequency / share) for share in shares], shares)
        walls = np.geomspace(1.4, 0.1, 20)
        thickness = np.interp(_SLOWINGS, np.maximum.accumulate([slowing(frequency, wall) for wall in walls]), walls)
        # In a shear-deformable plate, with the share σ of the energy in shear and the slowing r,
        # 1 = (1 − σ)/r⁴ + σ/(α r²), and c_p/c_g = 1/(2 − σ).
        sheared = np.clip(2 - math.log(1.02) / math.log(slowing(1.02 * frequency)), 0.05, 1)
        delamination = sheared / np.maximum(_SLOWINGS**2 - (1 - sheared) / _SLOWINGS**2, sheared / 2)
        return SlowingLaws(_SLOWINGS, speeds**2, speeds**-2, delamination, thickness)
