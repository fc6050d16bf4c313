"""Bring a network's records into the model's terms: no crosstalk, gains or delays, and the baseline's temperature."""

import json
from pathlib import Path

import numpy as np

from elastoscope.criteria.network import NETWORK, RECORD
from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import delay_and_sum, direct_arrivals
from elastoscope.measurements.network.health import transducers_of
from elastoscope.measurements.network.records import clock_between, records_of
from elastoscope.measurements.network.response import Fitter, RecordClock, Response
from elastoscope.measurements.norm import DataNorm
from elastoscope.mechanics.calibration import intact_traces
from elastoscope.mechanics.plate.dispersion import true_dispersion
from elastoscope.meshing import build_mesh
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, WORLD, on_all_ranks
from elastoscope.storage import hdf5
from elastoscope.storage.data_file import DataFile
from elastoscope.study.calibrated import Calibration, Transducer, calibrated, constant_at
from elastoscope.study.material import Material
from elastoscope.study.physics import Physics

# Beside the weight, which changes all speeds alike, one of these changes the speed of S0 against that of A0.
_SECOND_CONSTANTS = ("poissons_ratio", "longitudinal_speed", "bulk_modulus", "shear_moduli.1")
_DIFFERENCE = 0.005


def _prefixes(material: Material) -> list[str]:
    return [f"energies.{name}." for name in material.energies] or [""]


def _second_constants(material: Material) -> list[str]:
    def is_given(key: str) -> bool:
        try:
            return bool(constant_at(material, key))
        except UserError:
            return False

    keys = (prefix + name for prefix in ("", *_prefixes(material)) for name in _SECOND_CONSTANTS)
    return list(filter(is_given, keys))[:1]


def _end_of_drive(physics: Physics) -> float:
    times = np.linspace(0, physics.time.times[-1], 20 * physics.time.steps)
    drive = np.abs(physics.sources[0].signal.at(times))
    return float(times[drive > RECORD.silent * drive.max()][-1])


class _Model:
    """The intact structure's records, as its constants are fitted."""

    def __init__(self, inputs: Inputs, transducers: Floats) -> None:
        material = inputs.physics.material
        wanted = inputs.experiment.calibrate
        self._inputs, self._transducers = inputs, transducers
        self._weights = [f"{prefix}weight" for prefix in _prefixes(material)]
        self._others = (wanted.material if wanted else []) or _second_constants(material)
        self.given = {key: constant_at(material, key) for key in (*self._weights, *self._others)}
        self.constants = dict(self.given)

    def records(self, changed: dict[str, float] | None = None) -> Floats:
        inputs = self._inputs
        physics = calibrated(inputs.physics, Calibration(material=self.constants | (changed or {})))
        return np.asarray(
            intact_traces(physics, inputs.discretisation.mesh, self._transducers, inputs.layout.jobs).swapaxes(1, 2)
        )

    def slopes(self, records: Floats) -> list[Floats]:
        """Differentiate by the logarithm of each constant but the weights."""
        changed = (self.records({key: self.constants[key] * (1 + _DIFFERENCE)}) for key in self._others)
        return [(other - records) / _DIFFERENCE for other in changed]

    def wall_slope(self, records: Floats, frequency: float) -> Floats | None:
        """Differentiate the records by ln(wall), at speeds that keep A0's wavelength at this frequency.

        That is the part of a change of the wall which no temperature can imitate.
        """
        inputs = self._inputs
        physics = calibrated(inputs.physics, Calibration(material=self.constants))
        assert physics.network
        surface = physics.network.surface
        if not (waveguide := physics.structure.waveguide) or surface not in ("top", "bottom"):
            return None
        wall = waveguide.size[2] * (1 + _DIFFERENCE)
        wavenumber = true_dispersion(physics.material, waveguide.size[2]).wavenumber("A0", frequency)
        faster = true_dispersion(physics.material, wall).frequency("A0", wavenumber) / frequency
        physics = calibrated(
            physics, Calibration(material={key: self.constants[key] / faster**2 for key in self._weights})
        )
        physics = physics.model_copy(update={"structure": physics.structure.with_wall(wall, surface)})
        changed = intact_traces(physics, build_mesh(physics), self._transducers, inputs.layout.jobs).swapaxes(1, 2)
        return np.asarray(changed - records) / _DIFFERENCE

    def take_over(self, response: Response) -> None:
        # All ranks must simulate one and the same material.
        stretch, patterns = WORLD.bcast((response.stretch, response.patterns))
        for key in self._weights:
            self.constants[key] *= (1 + stretch) ** 2
        for key, change in zip(self._others, patterns.tolist(), strict=False):
            self.constants[key] *= 1 + min(max(change, -NETWORK.most_change), NETWORK.most_change)


def _without(records: Floats, transducers: list[Transducer]) -> Floats:
    usable = np.array([transducer.usable for transducer in transducers])
    return np.where(np.outer(usable, usable)[..., None], records, np.nan)


def _reciprocal_noise(changes: Floats, norm: DataNorm) -> Floats:
    """Return each shot's δ.

    The structure treats both directions of a path alike, so their difference is noise twice over.
    """
    difference = changes - changes.swapaxes(0, 1)
    squares = norm.step * np.sum(norm.filtered(np.moveaxis(difference, 2, 0)) ** 2, axis=(0, 2)) / 2
    paired, known = (np.isfinite(part).sum(axis=(1, 2)) for part in (difference, changes))
    return np.asarray(np.sqrt(squares * known / np.maximum(paired, 1)))


def _in_model_terms(records: Floats, response: Response, clock: RecordClock) -> Floats:
    transfer = response.transfer(clock)
    undone = clock.filtered(np.nan_to_num(records), 1 / np.where(transfer == 0, np.inf, transfer))
    return np.where(np.isnan(records), np.nan, undone)


@on_all_ranks
def transducers_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    physics = inputs.physics
    label = f"experiments.{inputs.name}"
    assert physics.network
    positions = np.array(physics.observe.points)
    drive = _end_of_drive(physics)
    files = [DataFile(inputs.stage(f"{role}.prepared.h5"), inputs.settings.units) for role in ("baseline", "data")]
    baseline, data = (records_of(file, positions) for file in files)
    known = np.isfinite(baseline + data).any(axis=2)
    if not (known & known.T).any():
        raise UserError(
            f"{label}: no path is recorded in both directions, and the noise level comes from their difference. "
            "`elastoscope inspect --baseline` draws delay-and-sum of such records"
        )
    first, last = physics.observe.window or (0, np.inf)
    clock = clock_between(
        max(first, drive + physics.network.crosstalk), last, physics.time.step, baseline, f"{label}.baseline"
    )

    model = _Model(inputs, positions)
    model.take_over(Fitter(clock, model.records(), baseline).fit())
    slopes = model.slopes(reference := model.records())
    model.take_over(Fitter(clock, reference, baseline, slopes).fit())
    reference = model.records()
    wall_slope = model.wall_slope(reference, clock.frequency)
    if not LEADER:
        return
    to_baseline = Fitter(clock, reference, baseline)
    built = to_baseline.fit()
    if (unexplained := to_baseline.unexplained(built)) > NETWORK.most_unexplained:
        raise UserError(
            f"{label}.baseline: the model leaves {unexplained:.0%} of it unexplained, so damage would go unseen. Check "
            "the order of the files, the positions, the signal, the trigger, the material and the plate's edges"
        )
    patterns = [clock.filtered(slope, built.transfer(clock)) for slope in slopes]
    to_data = Fitter(clock, baseline, data, patterns)
    drift = to_data.fit()
    transducers = transducers_of(built, to_baseline.likeness(built), drift, to_data.likeness(drift), clock.frequency)
    if sum(transducer.usable for transducer in transducers) < max(3, len(transducers) / 2):
        raise UserError(
            f"{label}.data: most of its transducers do not match the baseline's; check the order of the files"
        )
    for number, transducer in enumerate(transducers, 1):
        if transducer.state != "sound":
            remedy = "corrected" if transducer.usable else "left out"
            warn(f"{label}: transducer {number} is {transducer.state}, and is {remedy}")
    if not all(transducer.usable for transducer in transducers):
        baseline = _without(baseline, transducers)
        to_data = Fitter(clock, baseline, data, patterns)
        drift = to_data.fit()
    wall_change = 0.0
    if wall_slope is not None:
        # It is only measured, and stays in the data.
        with_wall = Fitter(clock, baseline, data, [*patterns, clock.filtered(wall_slope, built.transfer(clock))])
        wall_change = float(with_wall.fit().patterns[-1])

    changes = _in_model_terms(_in_model_terms(to_data.change(drift), drift, clock), built, clock)
    calibration = Calibration(
        to="transducers",
        material=model.constants,
        given=model.given,
        relative_misfit=unexplained,
        transducers=transducers,
        drift=drift.stretch,
        wall_change=wall_change,
    )
    direct = np.where(np.eye(len(positions), dtype=bool)[..., None], np.nan, reference)
    image = delay_and_sum(changes, positions, clock.times, *direct_arrivals(direct, positions, clock.times, drive))
    stored_order = np.argsort(files[1].indices_of(positions))
    arrays = {
        "calibration": json.dumps(calibration.stored),
        "values": (changes + reference)[:, stored_order].swapaxes(1, 2)[..., None],
        "deltas": _reciprocal_noise(changes, DataNorm(physics)),
        "delay_and_sum": vars(image),
    }
    hdf5.save(inputs.stage("transducers.h5"), inputs.settings.stored, arrays)
