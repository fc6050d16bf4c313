"""A thick metal wall's speeds, from all its modes together. Above A1's cut-off no single one need be the strongest."""

import functools
import math

import numpy as np
from scipy import optimize

from elastoscope.criteria.calibration import METAL
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import PlaneWaves, spread_over_power
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import true_dispersion
from elastoscope.mechanics.plate.fit import MODES
from elastoscope.mechanics.plate.modes import DIRECTIONS, Modes
from elastoscope.study.calibrated import Measured, MeasuredPlate
from elastoscope.study.material import Damping, Material

_DEGREE, _FREQUENCIES = 7, 3
# In ln c_T and in ln(c_L/c_T): where the search starts.
_SPEEDS, _RATIOS = np.linspace(-1.25, 1.25, 11) * METAL.most_speed_change, np.linspace(-0.04, 0.04, 5)
# At this share of the band's middle, S0 tells a model of the longitudinal speed.
_LOW = 0.3


def with_speeds(material: Material, faster: float, ratio: float) -> Material:
    """c_T is `faster` times the material's, and c_L/c_T `ratio` times."""
    energies = material.dictionary().values()
    first, shear = np.sum([np.multiply(energy.weight, energy.lame(material.density)) for energy in energies], axis=0)
    longitudinal, transverse = np.sqrt(np.array([first + 2 * shear, shear]) / material.density) * faster
    speeds = {"longitudinal_speed": ratio * longitudinal, "shear_speed": transverse}
    return Material(model="neo_hookean", density=material.density, damping=material.damping, **speeds)


def measure_thick(
    fields: np.ndarray, frequencies: Floats, raster: Raster, material: Material, thickness: float
) -> MeasuredPlate | None:
    """Fit the speeds to fields (shot, frequency, x, y).

    None if the wall is not thick, or no metal near the given one fits.
    """

    @functools.cache
    def modes(ratio: float) -> Modes:
        section = CrossSection(with_speeds(material, 1, math.exp(ratio)), thickness, 1, _DEGREE)
        return Modes(section, Damping(), 1.3 * frequencies.max(), isotropic=True)

    def wavenumbers(frequency: float, speed: float, ratio: float) -> Floats:
        waves = modes(ratio).at(frequency / math.exp(speed))
        return np.sort(waves.wavenumbers[waves.directions == DIRECTIONS[0]])[::-1]

    middle = math.sqrt(frequencies.min() * frequencies.max())
    if not modes(0).at(middle).has_higher_modes:
        return None
    chosen = spread_over_power(fields[0], _FREQUENCIES)

    def left(speed: float, ratio: float) -> float:
        shares = []
        for field, frequency in zip(fields[0, chosen], frequencies[chosen].tolist(), strict=True):
            of_modes = wavenumbers(frequency, speed, ratio)
            shares.append(1 - PlaneWaves(field, raster, of_modes).explained(of_modes))
        return float(np.mean(shares))

    def best_speed(near: float, ratio: float) -> tuple[float, float]:
        step = _SPEEDS[1] - _SPEEDS[0]
        fit = optimize.minimize_scalar(left, bounds=(near - step, near + step), args=(ratio,), options={"xatol": 5e-4})
        return float(fit.x), float(fit.fun)

    speed, _ = best_speed(min(_SPEEDS.tolist(), key=lambda speed: left(speed, 0)), 0)
    parabola = np.polynomial.Polynomial.fit(_RATIOS, [left(speed, ratio) for ratio in _RATIOS.tolist()], 2).convert()
    ratio = float(np.clip(parabola.deriv().roots()[0], _RATIOS[0], _RATIOS[-1])) if parabola.coef[2] > 0 else 0.0
    speed, misfit = best_speed(speed, ratio)
    if abs(speed) > METAL.most_speed_change or misfit > 1 - METAL.least_explained_in_a_thick_wall:
        return None
    fitted = with_speeds(material, math.exp(speed), math.exp(ratio))
    plate = true_dispersion(fitted, thickness)
    at = [_LOW * middle, *frequencies[chosen].tolist()]
    measured = [Measured(mode, frequency, plate.wavenumber(mode, frequency), 1.0) for mode in MODES for frequency in at]
    return MeasuredPlate(speed_factor=math.exp(speed), wavenumbers=measured, ratio_factor=math.exp(ratio))
