"""Calibrate the material on the scan's own dispersion, through the study's discrete model."""

import math
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import radial_power, snapshots
from elastoscope.mechanics.estimates.phase import discrete_dispersion
from elastoscope.mechanics.plate import directions, laminate
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import DiscreteDispersion, Dispersion, Mode, true_dispersion
from elastoscope.mechanics.plate.fit import FREQUENCIES, MODES, fit_constants
from elastoscope.mechanics.plate.measured import measure_laminate, measure_metal
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.dispersion_file import Directions, FittedCurve, Spectrum, write_dispersion
from elastoscope.storage.screening_file import RadialPower
from elastoscope.study.calibrated import Calibration, MeasuredPlate, calibrated, constant_at, with_constants
from elastoscope.study.material import Material
from elastoscope.study.physics import Physics

_DRAWN_FREQUENCIES = 60
_DRAWN_BEYOND_BAND = 1.3
_DRAWN_DIRECTIONS = (0, 45, 90)
_LEAST_DRAWN_WEIGHT = 5e-4


def _images(data: DataFile, shot: int, raster: Raster, observed: np.ndarray) -> np.ndarray:
    """(time, x, y) of the strongest component."""
    values = data.read(shot)[observed]
    traces = values[:, :, np.nansum(values**2, axis=(0, 1)).argmax()]
    return raster.filled(np.nan_to_num(traces), np.isfinite(traces).any(axis=0))


Curves = dict[str, FittedCurve]


def _curve(
    mode: Mode, frequencies: Floats, given: Dispersion, fitted: Dispersion | DiscreteDispersion, measured: Floats | None
) -> FittedCurve:
    wavenumbers = np.array([given.wavenumber(mode, frequency) for frequency in frequencies])
    fitted_frequencies = np.array([fitted.frequency(mode, wavenumber) for wavenumber in wavenumbers])
    return FittedCurve(wavenumbers, frequencies, fitted_frequencies, measured)


def _fit_metal(measured: MeasuredPlate, physics: Physics, keys: list[str], drawn: Floats) -> tuple[Calibration, Curves]:
    assert physics.structure.waveguide
    plate = true_dispersion(physics.material, physics.structure.waveguide.size[2])
    given = np.array([constant_at(physics.material, key) for key in keys])

    def constants(factors: Floats) -> dict[str, float]:
        return dict(zip(keys, (given * factors).tolist(), strict=True))

    def model(factors: Floats) -> DiscreteDispersion:
        return discrete_dispersion(calibrated(physics, Calibration(material=constants(factors))))

    factors, error = fit_constants(measured.wavenumbers, model, len(given))
    fitted = model(factors)
    strongest = max(entry.weight for entry in measured.wavenumbers)
    telling = [entry for entry in measured.wavenumbers if entry.weight > _LEAST_DRAWN_WEIGHT * strongest]
    curves: Curves = {}
    for mode in MODES:
        points = np.reshape([(entry.frequency, entry.wavenumber) for entry in telling if entry.mode == mode], (-1, 2))
        curves[mode] = _curve(mode, drawn, plate, fitted, points)
    speed_change = measured.speed_factor - 1
    return Calibration(material=constants(factors), relative_misfit=error, speed_change=speed_change), curves


def _section_of(physics: Physics) -> laminate.SectionOf:
    waveguide = physics.structure.waveguide
    assert waveguide
    return lambda material: CrossSection(
        material, waveguide.size[2], waveguide.cells[2], physics.structure.degree.thickness
    )


def _fit_laminate(found: MeasuredPlate, physics: Physics, keys: list[str], drawn: Floats) -> tuple[Calibration, Curves]:
    section_of = _section_of(physics)
    given = section_of(physics.material)
    fitted = section_of(with_constants(physics.material, found.constants))
    curves: Curves = {}
    for degrees in _DRAWN_DIRECTIONS:
        before, after = (Dispersion(section, math.radians(degrees)) for section in (given, fitted))
        curves[f"A0 at {degrees}°"] = _curve("A0", drawn, before, after, None)
    misfit = math.sqrt(1 - found.explained)
    return Calibration(material=found.constants, relative_misfit=misfit, speed_change=found.speed_factor - 1), curves


def _speeds_by_direction(physics: Physics, found: Calibration, frequency: float) -> Directions:
    def speeds(material: Material) -> Floats:
        return 2 * np.pi * frequency / directions.wavenumbers(_section_of(physics)(material), np.array([frequency]))[0]

    fitted = with_constants(physics.material, found.material)
    return Directions(directions.ANGLES, frequency, speeds(physics.material), speeds(fitted))


def _measure(inputs: Inputs, physics: Physics, keys: list[str]) -> tuple[MeasuredPlate, RadialPower]:
    """Measure the plate in the prepared scan, for a study without a screening."""
    assert physics.observe.band and physics.structure.waveguide
    role = inputs.plan.experiments[inputs.key].measured_roles[-1]
    data = DataFile(inputs.stage(f"{role}.prepared.h5"), inputs.settings.units)
    label = f"experiments.{inputs.name}.{role}"
    raster = Raster.of(data.points, label)
    low, high = physics.observe.band
    step = physics.time.step

    frequencies = np.linspace(low or high / 3, high, FREQUENCIES, dtype=float)
    drawn = np.linspace(0, min(_DRAWN_BEYOND_BAND * high, 0.5 / step), _DRAWN_FREQUENCIES + 1, dtype=float)[1:]
    fields = []
    power = np.zeros(())
    for shot in range(data.sources):
        images = _images(data, shot, raster, physics.observed_steps)
        fields.append(snapshots(images, step, frequencies))
        wavenumbers, shot_power = radial_power(snapshots(images, step, drawn), raster)
        power = power + shot_power
    scan = (np.array(fields), frequencies, raster, physics.material)
    try:
        if physics.material.all_isotropic:
            measured = measure_metal(*scan, physics.structure.waveguide.size[2], physics.units, None)
        else:
            measured = measure_laminate(*scan, _section_of(physics), keys)
    except UserError as error:
        raise UserError(f"{label}: {error}") from None
    return measured, RadialPower(drawn, wavenumbers, power)


def _for_the_model(measured: MeasuredPlate, physics: Physics, frequency: float, slowing: float) -> MeasuredPlate:
    """The screening's plate, with A0 slowed by a factor.

    A laminate was fitted with the screening's polynomials through the thickness, and the model's may be stiffer.
    """
    if physics.material.all_isotropic:
        slowed = [
            wavenumber._replace(wavenumber=wavenumber.wavenumber * slowing) if wavenumber.mode == "A0" else wavenumber
            for wavenumber in measured.wavenumbers
        ]
        return measured.model_copy(update={"wavenumbers": slowed})
    material = with_constants(physics.material, measured.constants)
    model = _section_of(physics)(material)
    screened = directions.rough_section(material, model.thickness)
    table = directions.wavenumbers(screened, np.array([frequency]))[0] * slowing
    pairs = zip(directions.ANGLES.tolist(), table.tolist(), strict=True)
    slower = frequency / np.mean([Dispersion(model, angle).frequency("A0", wavenumber) for angle, wavenumber in pairs])
    constants = {
        key: value * (float(slower) ** 2 if "moduli" in key else 1) for key, value in measured.constants.items()
    }
    return measured.model_copy(update={"constants": constants})


def dispersion_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    physics = inputs.physics.for_the_fundamental() or inputs.physics
    wanted = inputs.experiment.calibrate
    assert wanted and physics.observe.band
    low, high = physics.observe.band
    middle = ((low or high / 3) + high) / 2
    isotropic = physics.material.all_isotropic
    if screening := inputs.screening:
        window = inputs.settings.window
        measured = _for_the_model(screening.plate, physics, middle, window.slowing if window else 1.0)
        power = screening.spectrum
    else:
        measured, power = _measure(inputs, physics, wanted.material)
    # A window's curves are not drawn.
    drawn = power.frequencies[:0] if inputs.settings.window else power.frequencies
    found, curves = (_fit_metal if isotropic else _fit_laminate)(measured, physics, wanted.material, drawn)
    found.to = "dispersion"
    found.given = {key: constant_at(physics.material, key) for key in wanted.material}
    by_direction = None if isotropic else _speeds_by_direction(physics, found, middle)
    spectrum = Spectrum(power.frequencies, power.wavenumbers, power.power, curves, by_direction)
    write_dispersion(inputs.stage("dispersion.h5"), inputs.settings.stored, found, spectrum)
