"""What a scan says of its plate, whatever mesh will model it."""

from collections.abc import Sequence

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate import laminate
from elastoscope.mechanics.plate.dispersion import true_dispersion
from elastoscope.mechanics.plate.fit import DispersionComparison, measure_modes
from elastoscope.mechanics.plate.mismatch import explain_mismatch
from elastoscope.mechanics.plate.sound_part import sound_part
from elastoscope.mechanics.plate.thick import measure_thick
from elastoscope.study.calibrated import MeasuredPlate
from elastoscope.study.material import Material
from elastoscope.study.units import Units


def measure_metal(
    fields: np.ndarray,
    frequencies: Floats,
    raster: Raster,
    material: Material,
    thickness: float,
    units: Units,
    rate: float | None,
    any_wall: bool = False,
) -> MeasuredPlate:
    """Measure a metal plate from fields (shot, frequency, x, y). `rate` is the file's own, where it is known.

    With `any_wall`, a plate that is much thinner than the given one is measured too, and not refused.
    """
    if thick := measure_thick(fields, frequencies, raster, material, thickness):
        return thick
    plate = true_dispersion(material, thickness)
    measured = []
    factors = []
    for whole in fields:
        sound_fields, part, ridge = sound_part(whole, frequencies, raster)
        comparison = DispersionComparison(plate, ridge)
        factors.append(comparison.speeds().factor)
        if comparison.near():
            measured += measure_modes(sound_fields, frequencies, part, plate, factors[-1])
        elif any_wall and (thinner := comparison.thinner()):
            measured += measure_modes(
                sound_fields, frequencies, part, true_dispersion(material, thinner.factor * thickness), 1
            )
        else:
            raise UserError(explain_mismatch(comparison, plate, raster, rate, units))
    if not measured:
        raise UserError("its wavenumbers are too blurred to calibrate on; scan a larger area")
    wall = comparison.even_wall(measured)
    return MeasuredPlate(speed_factor=float(np.mean(factors)), wavenumbers=measured, wall=wall)


def measure_laminate(
    fields: np.ndarray,
    frequencies: Floats,
    raster: Raster,
    material: Material,
    section_of: laminate.SectionOf,
    keys: Sequence[str],
) -> MeasuredPlate:
    found = laminate.fit_laminate(fields, frequencies, raster, material, section_of, keys)
    if mismatch := laminate.explain_mismatch(found):
        raise UserError(mismatch)
    return MeasuredPlate(speed_factor=found.speed_factor, constants=found.constants, explained=found.explained)
