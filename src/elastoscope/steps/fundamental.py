"""Fit the wave that drives a measured harmonic, even out the points with it, and fit the gain of the harmonic."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elastoscope.criteria.model import CLEANING, FORCES
from elastoscope.criteria.verdict import SOUND
from elastoscope.errors import UserError
from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.aim import Aim, drift_in
from elastoscope.measurements.flaws import incoherent_square
from elastoscope.measurements.raster import Raster
from elastoscope.steps.forces import fit_forces
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.ranks import LEADER, on_all_ranks
from elastoscope.steps.scan_model import ScanModel
from elastoscope.storage import hdf5
from elastoscope.storage.data_file import TIME_DERIVATIVES, DataFile
from elastoscope.study.calibrated import Fundamental
from elastoscope.study.physics import Physics, band_centre

_ROUNDS = 2
# A wave of unknown size is given this displacement, as a share of the wall, which is far inside the engine's range.
_NOMINAL_DISPLACEMENT = 1e-6


def _prepared(inputs: Inputs, role: str) -> tuple[DataFile, Floats]:
    file = DataFile(inputs.stage(f"{role}.prepared.h5"), inputs.settings.units)
    return file, np.array([file.read(shot) for shot in range(file.sources)])


@dataclass(frozen=True)
class _Drive:
    forces: Floats
    unexplained: float
    aims: list[Aim]
    """One for each shot."""


def _fit_drive(inputs: Inputs, physics: Physics) -> _Drive:
    """The ring takes up a part of the points' errors. So a second round fits what is left once they are out."""
    file, traces = _prepared(inputs, "fundamental")
    model = ScanModel(inputs, physics, file.points)
    forces = np.zeros(model.incoming.size)
    rest = traces
    for _ in range(_ROUNDS):
        forces += fit_forces(model.ring_operator(rest), model.incoming, FORCES.many_steps // _ROUNDS)[0]
        if not forces.any():
            raise UserError("unknown.incoming.fundamental: the data hold no wave in that band")
        waves = model.local_waves(forces)
        aims = [Aim(measured, wave, model.norm) for measured, wave in zip(traces, waves, strict=True)]
        rest = np.array([aim.rest_of(shot, wave) for aim, shot, wave in zip(aims, traces, waves, strict=True)])
    wave = model.filtered(traces)
    left = model.filtered(traces - np.array([wave.values for wave in waves]))
    noise = 0.0 if file.deltas is None else np.sum(file.deltas**2) / physics.time.step
    if not inputs.experiment.absolute:
        assert physics.structure.waveguide and physics.observe.band
        rate = 2 * math.pi * band_centre(physics.observe.band)
        displacement = np.abs(wave).max() / rate ** TIME_DERIVATIVES[file.quantity]
        forces = forces * _NOMINAL_DISPLACEMENT * physics.structure.waveguide.size[2] / displacement
    return _Drive(
        forces.reshape(model.incoming.shape),
        math.sqrt(max(np.sum(left**2) - noise, 0) / np.sum(wave**2)),
        aims,
    )


@dataclass(frozen=True)
class _OwnHarmonic:
    """The source's, as the ring makes it."""

    forces: Floats
    weights: Floats
    traces: Floats
    errors: Floats
    """What the aims' offsets and the drift add to it."""


def _fit_own_harmonic(ring: ScanModel, measured: Floats, intact: Floats, aims: list[Aim]) -> _OwnHarmonic:
    """Its errors follow from it, so the fit is in rounds, each for what the last has left."""
    forces = np.zeros(ring.incoming.size)
    traces, offsets, drift = np.zeros((3, *measured.shape))
    weights = fit_forces(ring.ring_operator(measured), ring.incoming, 1)[1]
    for _ in range(_ROUNDS):
        more, factor = ring.fit_beside(
            measured - traces - offsets - drift, intact, weights, FORCES.many_steps // _ROUNDS
        )
        forces += more
        waves = ring.local_waves(forces)
        traces = np.array([wave.values for wave in waves])
        if aims:
            offsets = np.array([aim.error_in(wave) for aim, wave in zip(aims, waves, strict=True)])
        left = measured - traces - offsets - factor * intact
        drift = np.array([drift_in(*pair, ring.points, ring.norm) for pair in zip(left, waves, strict=True)])
    return _OwnHarmonic(forces, weights, traces, offsets + drift)


def _deltas(inputs: Inputs, file: DataFile, filtered: Floats) -> Floats | None:
    """The noise of the wavenumbers is measured anew, since evening out has taken most of it."""
    if not (wavelength := inputs.experiment.noise.beyond_wavelength):
        return None
    raster = Raster.of(file.points, file.label)
    squares = [
        sum(
            incoherent_square(component, component.any(axis=0), raster, wavelength, file.label)
            for component in np.moveaxis(shot, 2, 0)
        )
        for shot in filtered
    ]
    return np.sqrt(inputs.physics.time.step * np.array(squares))


def _gain(measured: Floats, intact: Floats, absolute: bool) -> float:
    """What the data are to be divided by. Both are filtered, and the measured harmonic is without the ring's wave."""
    square = np.sum(intact**2)
    gain = float(np.sum(measured * intact) / square)
    # Each point's noise is its own.
    seen = CLEANING.seen * float(np.linalg.norm(np.sum((measured - gain * intact) * intact, axis=(1, 3))) / square)
    if absolute:
        # A beam that counts the other way flips the fundamental and its harmonic, but the model's harmonic stays.
        return -1.0 if gain < -max(seen, SOUND.nonlinearity_of_a_metal[0]) else 1.0
    return math.copysign(max(abs(gain), seen), gain)


@on_all_ranks
def fundamental_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)
    physics = inputs.staged_physics
    file, measured = _prepared(inputs, "data")
    model = ScanModel(inputs, physics, file.points)
    drive = None
    if linear := physics.for_the_fundamental():
        drive = _fit_drive(inputs, linear)
        measured = np.array([aim.evened(measurement) for aim, measurement in zip(drive.aims, measured, strict=True)])
    intact = model.traces(Coefficients(fundamental=drive.forces if drive else None))
    intact[np.isnan(measured)] = np.nan
    if not (model.filtered(intact).any() and model.filtered(measured).any()):
        raise UserError("observe.band: the data or the model have no harmonic there")

    fit = None
    if physics.unknown.incoming:
        ring = ScanModel(inputs, physics.for_the_ring(), file.points)
        fit = _fit_own_harmonic(ring, measured, intact, drive.aims if drive else [])
        measured = measured - fit.errors
    left = measured - fit.traces if fit else measured
    gain = _gain(model.filtered(left), model.filtered(intact), inputs.experiment.absolute)
    found = Fundamental(unexplained=drive.unexplained if drive else 0.0, gain=gain)
    deltas = _deltas(inputs, file, model.filtered(left))
    arrays = found.model_dump() | {"values": measured / gain, "deltas": None if deltas is None else deltas / abs(gain)}
    arrays["forces"] = drive and drive.forces
    if fit:
        summed = physics.observe.shots_summed
        arrays |= {"incoming": fit.forces / (gain * summed), "weights": fit.weights * summed**2}
    if LEADER:
        hdf5.save(inputs.stage("fundamental.h5"), inputs.settings.stored, arrays)
