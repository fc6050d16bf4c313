"""Put an experiment's data.h5 together."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.gain import baseline_gain
from elastoscope.measurements.norm import DataNorm
from elastoscope.steps.inputs import Inputs
from elastoscope.storage import hdf5
from elastoscope.storage.data_file import DataFile, creating_data, describe_noise
from elastoscope.storage.scratch import scratch_array
from elastoscope.study.calibrated import Fundamental


@dataclass(frozen=True)
class _Shot:
    file: DataFile
    index: int

    def read(self, step: int) -> Floats:
        return self.file.read(self.index, step)


def _shots(inputs: Inputs, role: str, measured: bool) -> list[_Shot]:
    units = inputs.settings.units
    shots = range(inputs.physics.shots)
    if measured:
        file = DataFile(inputs.stage(f"{role}.prepared.h5"), units)
        return [_Shot(file, shot) for shot in shots]
    return [_Shot(DataFile(inputs.stage(f"{role}.{shot}.h5"), units), 0) for shot in shots]


def data_step(results: Path, experiment: str) -> None:
    """y, or (y − baseline)/gain + F(1), in which most of the model's error cancels."""
    inputs = Inputs.of(results, experiment)
    if inputs.physics.network and inputs.experiment.data:
        _write_network_data(inputs)
        return
    if inputs.plan.experiments[experiment].fits_fundamental:
        _write_harmonic_data(inputs)
        return
    physics = inputs.physics
    spec = inputs.experiment
    name = inputs.name
    measured = bool(spec.data)
    times = physics.time.times
    data = _shots(inputs, "data" if measured else "damaged", measured)
    baselines = _shots(inputs, "baseline", measured) if spec.baseline else []
    references = _shots(inputs, "reference", False) if spec.baseline else []
    gains = np.ones(len(data))
    if measured and baselines:
        norm = DataNorm(physics)
        label = f"experiments.{name}.baseline"
        pairs = zip(baselines, references, strict=True)
        gains[:] = [
            baseline_gain(baseline.file, baseline.index, reference.file, norm, label) for baseline, reference in pairs
        ]

    first = data[0].file
    with creating_data(
        inputs.data_path,
        inputs.settings.stored,
        first.quantity,
        first.points,
        times,
        first.directions,
        len(data),
    ) as values:
        for shot, step in np.ndindex(len(data), len(times)):
            sample = data[shot].read(step)
            if baselines:
                sample = (sample - baselines[shot].read(step)) / gains[shot] + references[shot].read(step)
            values[shot, step] = sample
        if measured:
            _describe_measurement(inputs, values, [shot.file for shot in data[:1] + baselines[:1]], gains)
        else:
            deltas = _add_noise(inputs, values, [shot.file for shot in data])
            describe_noise(values, deltas, 0 if physics.observe.points else 2 if physics.observe.surface else 3)


def _write_network_data(inputs: Inputs) -> None:
    """The transducers' step has done the work."""
    records = DataFile(inputs.stage("data.prepared.h5"), inputs.settings.units)
    found = hdf5.load(inputs.stage("transducers.h5"))
    path = inputs.data_path
    settings = inputs.settings.stored
    with creating_data(
        path, settings, "voltage", records.points, records.times, records.directions, records.sources
    ) as values:
        values[...] = found["values"]
        describe_noise(values, found["deltas"], 0)
        values.file.attrs["calibration"] = found["calibration"].decode()
        hdf5.write_arrays(values.file, {"delay_and_sum": found["delay_and_sum"]})


def _write_harmonic_data(inputs: Inputs) -> None:
    """The fundamental's step has done the work."""
    file = DataFile(inputs.stage("data.prepared.h5"), inputs.settings.units)
    found = hdf5.load(inputs.stage("fundamental.h5"))
    fundamental = Fundamental.model_validate(found)
    with creating_data(
        inputs.data_path, inputs.settings.stored, file.quantity, file.points, file.times, file.directions, file.sources
    ) as values:
        values[...] = found["values"]
        _describe_measurement(inputs, values, [file], np.array(fundamental.gain))
        if "deltas" in found:
            describe_noise(values, found["deltas"], file.attributes["norm_dimension"])
        calibration = inputs.staged_calibration.stored | {"fundamental": fundamental.model_dump()}
        values.file.attrs["calibration"] = json.dumps(calibration)
        hdf5.write_arrays(values.file, {"fundamental": found.get("forces")})


def _describe_measurement(inputs: Inputs, values: Any, files: list[DataFile], gains: Floats) -> None:
    deltas, *others = (file.deltas for file in files)
    if (norm := inputs.experiment.noise.norm) is not None:
        deltas = np.full(len(values), norm / np.sqrt(len(values)))
    elif deltas is not None and others and others[0] is not None:
        deltas = np.hypot(deltas, others[0])
    describe_noise(values, None if deltas is None else deltas / np.abs(gains), files[0].attributes["norm_dimension"])
    attributes = values.file.attrs
    for count in ("dropouts", "faulty_points"):
        attributes[count] = sum(file.attributes.get(count, 0) for file in files)
    if inputs.experiment.baseline:
        attributes["gains"] = gains
    if inputs.experiment.calibrate:
        attributes["calibration"] = json.dumps(inputs.staged_calibration.stored)


def _add_noise(inputs: Inputs, values: Any, clean: list[DataFile]) -> Floats:
    """Normal values wherever the structure can move, scaled to δ = level · ‖y‖. Returns each shot's δ."""
    physics = inputs.physics
    noise = inputs.experiment.noise
    observed = inputs.discretisation.observed
    if not noise.level:
        return np.zeros(len(clean))
    moving = observed.moving @ (physics.observe.directions != 0).T
    norm = DataNorm(physics) if observed.gram is None else DataNorm(physics, lambda sample: observed.gram @ sample)
    steps = range(1, values.shape[1])

    def draw(shot: int, step: int) -> Floats:
        return np.asarray(moving * np.random.default_rng([noise.seed, shot, step]).standard_normal(moving.shape))

    def squares(sample: Any) -> Floats:
        found = []
        for shot in range(len(clean)):
            traces = scratch_array(values.shape[1:], inputs.layout.jobs)
            for step in steps:
                traces[step] = sample(shot, step)
            found.append(norm.square(traces))
        return np.array(found)

    drawn = squares(draw)
    scale = noise.level * np.sqrt(squares(lambda shot, step: clean[shot].read(0, step)).sum() / drawn.sum())
    for shot in range(len(clean)):
        for step in steps:
            values[shot, step] += scale * draw(shot, step)
    return np.asarray(scale * np.sqrt(drawn))
