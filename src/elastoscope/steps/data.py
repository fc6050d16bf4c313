"""Put an experiment's data.h5 together."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.norm import DataNorm
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.atomic import read_json
from elastoscope.storage.data_file import DataFile, creating_data, describe_noise
from elastoscope.storage.scratch import scratch_array


def data_step(results: Path, experiment: str) -> None:
    """y, or y − baseline + F(1), in which most of the model's error cancels."""
    inputs = Inputs.of(results, experiment)
    physics, spec = inputs.physics, inputs.experiment
    shots, times = range(len(physics.sources)), physics.time.times

    def parts(role: str, measured: bool = False) -> list[tuple[DataFile, int]]:
        """For each shot, the file and the place in it."""
        if measured:
            file = DataFile(inputs.stage(f"{role}.prepared.h5"), inputs.settings["units"])
            return [(file, shot) for shot in shots]
        return [(DataFile(inputs.stage(f"{role}.{shot}.h5"), inputs.settings["units"]), 0) for shot in shots]

    terms = [(1, parts("data", True) if spec.data else parts("damaged"))]
    if spec.baseline:
        terms += [(-1, parts("baseline", bool(spec.data))), (1, parts("reference"))]
    first = terms[0][1][0][0]
    output = inputs.layout.data(inputs.settings["names"][0])
    with creating_data(
        output, inputs.settings, first.quantity, first.points, times, first.directions, len(shots)
    ) as values:
        for shot in shots:
            for step in range(len(times)):
                values[shot, step] = sum(sign * files[shot][0].read(files[shot][1], step) for sign, files in terms)
        if spec.data:
            _describe_measurement(inputs, values, [files[0][0] for _, files in terms[:2]])
        else:
            deltas = _add_noise(inputs, values, [file for file, _ in terms[0][1]])
            describe_noise(values, deltas, 0 if physics.observe.points else 2 if physics.observe.surface else 3)


def _describe_measurement(inputs: Inputs, values: Any, files: list[DataFile]) -> None:
    deltas, *others = (file.deltas for file in files)
    if (norm := inputs.experiment.noise.norm) is not None:
        deltas = np.full(len(values), norm / np.sqrt(len(values)))
    elif deltas is not None and others and others[0] is not None:
        deltas = np.hypot(deltas, others[0])
    describe_noise(values, deltas, files[0].attributes["norm_dimension"])
    values.file.attrs["dropouts"] = sum(file.attributes["dropouts"] for file in files)
    if inputs.experiment.calibrate:
        values.file.attrs["calibration"] = json.dumps(read_json(inputs.stage("calibration.json")))


def _add_noise(inputs: Inputs, values: Any, clean: list[DataFile]) -> Floats:
    """Normal values wherever the structure can move, scaled to δ = level · ‖y‖. Returns each shot's δ."""
    physics, noise, observed = inputs.physics, inputs.experiment.noise, inputs.discretisation.observed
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
