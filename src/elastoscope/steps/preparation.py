"""The steps that bring a measurement onto the model's points and clock: convert and prepare."""

from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.measurements.noise import NoiseMeter, white_noise_gain
from elastoscope.measurements.norm import DataNorm, point_chunks
from elastoscope.measurements.resampling import bridged, resampled, resampling_matrix
from elastoscope.measurements.scans import import_scan
from elastoscope.measurements.selection import check_baseline, component_map, select_points
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.data_file import DataFile, creating_data, describe_noise
from elastoscope.storage.scratch import scratch_array


def convert_step(results: Path, experiment: str, role: str) -> None:
    inputs = Inputs.of(results, experiment)
    import_scan(getattr(inputs.experiment, role).scan, inputs.physics.units, inputs.stage(f"{role}.imported.h5"))


def _measured(inputs: Inputs, role: str) -> DataFile:
    origin = getattr(inputs.experiment, role)
    if origin.file:
        return DataFile(Path(origin.file), inputs.settings["units"])
    return DataFile(inputs.stage(f"{role}.imported.h5"), inputs.settings["units"], label=origin.scan.files[0])


def prepare_step(results: Path, experiment: str, role: str) -> None:
    """Crop, pick the components, resample and estimate δ. The window and the band-pass belong to the data norm."""
    inputs = Inputs.of(results, experiment)
    physics, noise = inputs.physics, inputs.experiment.noise
    mesh, observed = inputs.discretisation.mesh, inputs.discretisation.observed
    file = _measured(inputs, role)
    if role == "baseline":
        check_baseline(_measured(inputs, "data"), file, mesh)
    mixture = component_map(file, physics)
    selection = select_points(_measured(inputs, "data"), physics, inputs.experiment.prepare, mesh, observed.points)
    indices = selection.indices if role == "data" else file.indices_of(selection.points)
    times, observed_steps, components = physics.time.times, physics.observed_steps, len(mixture)
    resampling = resampling_matrix(file.times, times)
    estimate = noise.quiet_until is not None or noise.quiet_above is not None
    weights = observed.gram.diagonal() if selection.on_nodes else np.ones(len(indices))
    # The file is read in its own order.
    stored, order = np.unique(indices, return_inverse=True)
    squares, dropouts = [], 0

    output = inputs.stage(f"{role}.prepared.h5")
    with creating_data(
        output, inputs.settings, file.quantity, selection.points, times, physics.observe.directions, file.sources
    ) as values:
        for shot in range(file.sources):
            meter = NoiseMeter(noise, file.times, physics.observe.band, file.label) if estimate else None
            staged = scratch_array((len(times), len(stored), components), inputs.layout.jobs)
            for chunk in point_chunks(len(file.times) * len(file.directions), len(file.points)):
                first, last = np.searchsorted(stored, [chunk.start, chunk.stop])
                if first == last:
                    continue
                raw = file.read(shot, points=chunk)[:, stored[first:last] - chunk.start]
                missing = (~np.isfinite(raw) @ (mixture != 0).T).reshape(len(raw), -1)
                filled = bridged(
                    np.where(missing, np.nan, (np.where(np.isfinite(raw), raw, 0) @ mixture.T).reshape(missing.shape))
                )
                staged[:, first:last] = resampled(resampling, filled, missing).reshape(len(times), -1, components)
                dropouts += int(missing.sum())
                if meter:
                    meter.add(filled, missing)
            known = 0.0
            for step in range(len(times)):
                values[shot, step] = sample = staged[step][order]
                known += observed_steps[step] * float(weights @ np.isfinite(sample).sum(axis=1))
            if not known:
                raise UserError(f"{file.label}: every observed sample of source {shot} is a dropout")
            if meter:
                gain = white_noise_gain(DataNorm(physics), resampling)
                squares.append(meter.variance * physics.time.step * gain * known / observed_steps.sum())

        dimension = (2 if physics.observe.surface else 3) if selection.on_nodes else 0
        # The file's own δ holds only for the very data that it was measured on.
        whole = (len(file.times), len(file.points), len(file.directions)) == (len(times), len(indices), components)
        same_norm = file.attributes.get("norm_dimension", dimension) == dimension
        deltas = np.sqrt(squares) if estimate else file.deltas if whole and same_norm else None
        describe_noise(values, deltas, dimension)
        values.file.attrs["dropouts"] = dropouts
