"""The steps that bring a measurement onto the model's points and clock: convert and prepare."""

from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.damages import outside_sources
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import faulty_points, incoherent_square
from elastoscope.measurements.harmonics import fundamental_part, observed_part
from elastoscope.measurements.noise import NoiseMeter, deltas_in_norm, white_noise_gain
from elastoscope.measurements.norm import DataNorm
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.resampling import FINE, PLAIN, bridged, lost_samples, resampled, resampling_matrix
from elastoscope.measurements.selection import check_baseline, component_map, select_points
from elastoscope.readers.importing.scans import import_scan
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.chunks import point_chunks
from elastoscope.storage.data_file import DataFile, creating_data, describe_noise
from elastoscope.storage.scratch import scratch_array
from elastoscope.study.experiments import Prepare


def convert_step(results: Path, experiment: str, role: str) -> None:
    inputs = Inputs.of(results, experiment)
    import_scan(getattr(inputs.experiment, role).scan, inputs.physics.units, inputs.stage(f"{role}.imported.h5"))


def _measured(inputs: Inputs, role: str) -> DataFile:
    origin = getattr(inputs.experiment, role)
    start = (inputs.experiment.prepare or Prepare()).start
    if origin.file:
        return DataFile(Path(origin.file), inputs.settings.units, start=start)
    return DataFile(inputs.stage(f"{role}.imported.h5"), inputs.settings.units, origin.scan.files[0], start)


class _Preparation:
    """One file on its way to the study's points, components and clock."""

    def __init__(self, inputs: Inputs, role: str) -> None:
        self._inputs = inputs
        self.physics = inputs.physics
        self._noise = inputs.experiment.noise
        mesh = inputs.discretisation.mesh
        observed = inputs.discretisation.observed
        data = _measured(inputs, "data")
        whole = _measured(inputs, "baseline") if role == "baseline" else data
        if role == "baseline":
            check_baseline(data, whole, mesh)
        self._shots_in_one = whole.sources // self.physics.shots
        self._strongest = fundamental_part(whole, self.physics)
        self.file = observed_part(whole, self.physics)
        if role == "fundamental" and (linear := self.physics.for_the_fundamental()):
            self.file, self.physics = self._strongest, linear
        self._mixture = component_map(self.file, self.physics)
        nodes = None if observed.gram is None else observed.points
        self.selection = select_points(data, self.physics, inputs.experiment.prepare, mesh, nodes)
        indices = self.selection.indices if whole is data else self.file.indices_of(self.selection.points)
        # The file is read in its own order.
        self._stored, self._order = np.unique(indices, return_inverse=True)
        self._weights = observed.gram.diagonal() if self.selection.on_nodes else np.ones(len(indices))
        # A thousandth of the fundamental, folded into the band of its harmonic, would drown that.
        sinc = FINE if inputs.physics.observe.harmonic else PLAIN
        self._resampling = resampling_matrix(self.file.times, self.physics.time.times, sinc)
        self._dropouts: dict[tuple[int, int], int] = {}
        self.faulty = 0
        self.noise_squares: list[float] = []

    @property
    def dropouts(self) -> int:
        return sum(self._dropouts.values())

    def _resampled(self, file: DataFile, shot: int, meter: NoiseMeter | None) -> Any:
        stored = self._stored
        mixture = self._mixture
        steps = self._resampling.shape[0]
        staged = scratch_array((steps, len(stored), len(mixture)), self._inputs.layout.jobs)
        for chunk in point_chunks(len(file.times) * len(file.directions), len(file.points)):
            first, last = np.searchsorted(stored, [chunk.start, chunk.stop])
            if first == last:
                continue
            raw = file.read(shot, points=chunk)[:, stored[first:last] - chunk.start]
            missing = (~np.isfinite(raw) @ (mixture != 0).T).reshape(len(raw), -1)
            mixed = (np.where(np.isfinite(raw), raw, 0) @ mixture.T).reshape(missing.shape)
            filled = bridged(np.where(missing, np.nan, mixed))
            staged[:, first:last] = resampled(self._resampling, filled, missing).reshape(steps, -1, len(mixture))
            self._dropouts[shot, first] = int(missing.sum() + lost_samples(file.times).sum() * missing.shape[1])
            if meter:
                meter.add(filled, missing)
        return staged

    def write_shot(self, shot: int, values: Any) -> None:
        physics = self.physics
        noise = self._noise
        label = self.file.label
        quiet = noise.quiet_until is not None or noise.quiet_above is not None
        meter = NoiseMeter(noise, self.file.times, physics.observe.band, label) if quiet else None
        staged = self._resampled(self.file, shot, meter)
        faulty = self._find_faulty_points(staged, shot)
        if physics.observe.harmonic and physics.observe.band:
            # The ends of a gap would throw the fundamental into the harmonic's band.
            gaps = [np.isnan(staged[step][self._order]).any(axis=1) for step in np.flatnonzero(physics.observed_steps)]
            faulty = faulty | np.any(gaps, axis=0)
        known = 0.0
        observed = physics.observed_steps
        for step in range(len(staged)):
            values[shot, step] = sample = np.where(faulty[:, None], np.nan, staged[step][self._order])
            known += observed[step] * float(self._weights @ np.isfinite(sample).sum(axis=1))
        # A network goes on without a dead sender.
        if not (known or physics.network):
            raise UserError(f"{label}: every observed sample of source {shot} is a dropout")
        if meter:
            gain = white_noise_gain(DataNorm(physics), self._resampling)
            steps_with_data = observed & (abs(self._resampling).sum(axis=1) > 0)
            self.noise_squares.append(meter.variance * physics.time.step * gain * known / steps_with_data.sum())

    def _find_faulty_points(self, staged: Any, shot: int) -> np.ndarray:
        """The points to leave out. Also notes the noise, where it is to come from the wavenumbers."""
        points = self.selection.points
        incoming = self.physics.unknown.incoming
        outside = outside_sources(incoming.inside if incoming else [], points)
        screening = self._inputs.screening
        masking = (self._inputs.experiment.prepare or Prepare()).mask_faulty
        if not (screening or masking or self._noise.beyond_wavelength):
            return ~outside
        norm = DataNorm(self.physics)
        components = np.moveaxis(norm.filtered(staged[...][:, self._order]), 2, 0)
        faulty = np.zeros(len(points), dtype=bool)
        if screening:
            shots = range(self._shots_in_one * shot, self._shots_in_one * (shot + 1))
            faulty = ~np.all([screening.is_valid(shot, points) for shot in shots], axis=0)
        elif masking:
            judged = components
            if self.physics.observe.harmonic:
                # A harmonic may lie below the noise at every point.
                whole = self._resampled(self._strongest, shot, None)[...][:, self._order]
                judged = np.moveaxis(np.nan_to_num(whole), 2, 0)
            strongest = judged[(judged**2).sum(axis=(1, 2)).argmax()]
            faulty = faulty_points(strongest, Raster.of(points, self.file.label))
        self.faulty += int(faulty.sum())
        if wavelength := self._noise.beyond_wavelength:
            square = self._noise_square(components, outside & ~faulty & components.any(axis=(0, 1)), shot, wavelength)
            self.noise_squares.append(norm.step * square * float(self._weights.mean()))
        return faulty | ~outside

    def _noise_square(self, components: Floats, known: np.ndarray, shot: int, wavelength: float) -> float:
        """Sum the noise's squares at the known points of (component, time, point)."""
        screening = self._inputs.screening
        if screening and not self.physics.observe.harmonic:
            samples = len(components) * self.physics.observed_steps.sum() * known.sum()
            signal = np.einsum("ctp,ctp->p", components, components) @ known
            first = self._shots_in_one * shot
            square = screening.noise.floor[first] * samples + screening.noise.share[first] * signal
            return float(square / self._shots_in_one)
        raster = Raster.of(self.selection.points, self.file.label)
        return sum(incoherent_square(traces, known, raster, wavelength, self.file.label) for traces in components)

    def deltas(self, dimension: int) -> Floats | None:
        if self.noise_squares:
            return np.sqrt(self.noise_squares)
        # The file's own δ holds only for the very data that it was measured on.
        file = self.file
        times = self.physics.time.times
        whole = (len(file.times), len(file.points), len(file.directions)) == (
            len(times),
            len(self._order),
            len(self._mixture),
        )
        if not (whole and not self.faulty and file.attributes.get("norm_dimension", dimension) == dimension):
            return None
        return (
            deltas_in_norm(file, self.physics) if np.allclose(file.times, times, rtol=0, atol=0.01 * times[1]) else None
        )


def prepare_step(results: Path, experiment: str, role: str) -> None:
    """Crop, pick the components, resample and estimate δ. The window and the band-pass belong to the data norm."""
    inputs = Inputs.of(results, experiment)
    preparation = _Preparation(inputs, role)
    physics = preparation.physics
    file = preparation.file
    selection = preparation.selection
    output = inputs.stage(f"{role}.prepared.h5")
    times = physics.time.times
    with creating_data(
        output, inputs.settings.stored, file.quantity, selection.points, times, physics.observe.directions, file.sources
    ) as values:
        for shot in range(file.sources):
            preparation.write_shot(shot, values)
        dimension = (2 if physics.observe.surface else 3) if selection.on_nodes else 0
        describe_noise(values, preparation.deltas(dimension), dimension)
        values.file.attrs.update(dropouts=preparation.dropouts, faulty_points=preparation.faulty)
