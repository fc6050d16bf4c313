"""Calibrate the material on the scan's own dispersion, through the study's discrete model."""

import json
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import radial_power, snapshots
from elastoscope.mechanics.estimates.phase import discrete_dispersion
from elastoscope.mechanics.plate.dispersion import DiscreteDispersion, true_dispersion
from elastoscope.mechanics.plate.fit import FREQUENCIES, MODES, Comparison, fit_constants, measure_modes
from elastoscope.mechanics.plate.mismatch import explain_mismatch
from elastoscope.mechanics.plate.sound_part import sound_part
from elastoscope.steps.inputs import Inputs
from elastoscope.storage import hdf5
from elastoscope.storage.data_file import DataFile
from elastoscope.study.calibrated import calibrated, constant_at

_DRAWN_FREQUENCIES = 60
_DRAWN_BEYOND_BAND = 1.3
_LEAST_DRAWN_WEIGHT = 5e-4


def _images(data: DataFile, shot: int, raster: Raster, observed: np.ndarray) -> np.ndarray:
    """(time, x, y) of the strongest component."""
    values = data.read(shot)[observed]
    traces = values[:, :, np.nansum(values**2, axis=(0, 1)).argmax()]
    return raster.filled(np.nan_to_num(traces), np.isfinite(traces).any(axis=0))


def dispersion_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    physics, wanted = inputs.physics, inputs.experiment.calibrate
    assert wanted and physics.structure.sheet and physics.observe.band
    role = "baseline" if inputs.experiment.baseline else "data"
    data = DataFile(inputs.stage(f"{role}.prepared.h5"), inputs.settings["units"])
    label = f"experiments.{inputs.settings['names'][0]}.{role}"
    raster, thickness = Raster.of(data.points, label), physics.structure.sheet.size[2]
    plate, (low, high), step = true_dispersion(physics.material, thickness), physics.observe.band, physics.time.step

    frequencies = np.linspace(low or high / 3, high, FREQUENCIES, dtype=float)
    drawn = np.linspace(0, min(_DRAWN_BEYOND_BAND * high, 0.5 / step), _DRAWN_FREQUENCIES + 1, dtype=float)[1:]
    measured, power = [], np.zeros(())
    for shot in range(data.sources):
        images = _images(data, shot, raster, physics.observed_steps)
        fields, part, ridge = sound_part(snapshots(images, step, frequencies), frequencies, raster)
        comparison = Comparison(plate, ridge)
        if not comparison.near():
            raise UserError(f"{label}: {explain_mismatch(comparison, plate, raster, None, physics.units)}")
        measured += measure_modes(fields, frequencies, part, plate, comparison.speeds().factor)
        wavenumbers, own = radial_power(snapshots(images, step, drawn), raster)
        power = power + own
    if not measured:
        raise UserError(f"{label}: its wavenumbers are too blurred to calibrate on; scan a larger area")

    given = np.array([constant_at(physics.material, key) for key in wanted.material])

    def constants(factors: Floats) -> dict[str, float]:
        return dict(zip(wanted.material, (given * factors).tolist(), strict=True))

    def model(factors: Floats) -> DiscreteDispersion:
        return discrete_dispersion(calibrated(physics, {"material": constants(factors)}))

    factors, error = fit_constants(measured, model, len(given))
    found = {
        "to": "dispersion",
        "material": constants(factors),
        "given": constants(np.ones(len(given))),
        "relative_misfit": error,
        "speed_change": comparison.speeds().factor - 1,
        "at_limit": [],
    }
    fitted = model(factors)
    telling = [entry for entry in measured if entry.weight > _LEAST_DRAWN_WEIGHT * max(e.weight for e in measured)]
    along = {mode: np.array([plate.wavenumber(mode, frequency) for frequency in drawn]) for mode in MODES}
    arrays = {
        "calibration": json.dumps(found),
        "frequencies": drawn,
        "wavenumbers": wavenumbers,
        "power": power,
        "curves": {
            mode: {
                "wavenumbers": k,
                "given": drawn,
                "fitted": [fitted.frequency(mode, value) for value in k],
                "measured": np.reshape([(e.frequency, e.wavenumber) for e in telling if e.mode == mode], (-1, 2)),
            }
            for mode, k in along.items()
        },
    }
    hdf5.save(inputs.stage("dispersion.h5"), inputs.settings, arrays)
