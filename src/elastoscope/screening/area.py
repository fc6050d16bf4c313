"""The points of a file that are screened, and their spectra."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from elastoscope.criteria.signals import BAND
from elastoscope.errors import UserError
from elastoscope.geometry.damages import covers
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.measurements.gridding import Gridded, moving, wide_gaps
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.resampling import bridged, is_even, resampled, resampling_matrix
from elastoscope.screening.nodes import Nodes
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.storage.chunks import point_chunks
from elastoscope.storage.data_file import DataFile
from elastoscope.study.structure import Shape, outside_boxes

_LEAST_NORMAL_SHARE = 0.5
_FEWEST_SAMPLES = 32
# With these, a screening stays within about 8 GB of memory and a few minutes.
MOST_POINTS, MOST_SAMPLES = 1_000_000, 1_000_000_000


def refuse_oversized(points: int, samples: int, label: object) -> None:
    if points > MOST_POINTS or points * samples > MOST_SAMPLES:
        raise UserError(
            f"{label}: it has {points:,} points of {samples:,} samples, and `map` takes up to {MOST_POINTS:,} points "
            f"and {MOST_SAMPLES:,} samples in all for each source. Cut it into parts, or shorten the record"
        )


@dataclass(frozen=True)
class Area(Nodes):
    """Some of a file's points, each on a node of a regular grid."""

    file: DataFile
    chosen: Indices
    direction: Floats
    """The one that is observed."""
    mixture: Floats
    """That direction, from the file's components."""
    is_exact: bool
    """Whether the points lie on their nodes."""

    @classmethod
    def of(cls, file: DataFile, setup: ScreeningSetup) -> "Area":
        direction, mixture = _normal_component(file)
        chosen = _cropped(file, setup)
        refuse_oversized(len(chosen), len(file.times), file.label)
        if file.frequencies is None and len(file.times) < _FEWEST_SAMPLES:
            raise UserError(f"{file.label}: its record has only {len(file.times)} samples; check --axes")
        points = file.points[chosen]
        gridded = Gridded.of(points, file.label)
        raster, lower = gridded.raster, gridded.lower
        if np.ptp(points[:, 2]) > 0.01 * (setup.thickness or raster.pitch.max()):
            raise UserError(f"{file.label}: its points do not lie at one height; for a flat plate, give that with --z")
        places = lower + raster.pitch * np.moveaxis(np.indices(raster.shape), 0, -1)
        for box in setup.excluded:
            if not box.holds(places).any():
                raise UserError(f"--exclude: one holds none of the scan's points, {_spans(points, setup)}")
        if (excluded := ~outside_boxes(setup.excluded, places)).all():
            raise UserError("--exclude: it leaves none of the scan's points")
        _check_holes(points, raster, setup)
        gaps = wide_gaps(raster)
        unscanned = ~ndimage.binary_fill_holes(~gaps)
        vacant = ~raster.present & ~gaps
        on_nodes = chosen[gridded.kept]
        return cls(raster, lower, excluded, unscanned, vacant, file, on_nodes, direction, mixture, gridded.is_exact)

    def move_to_nodes(self, images: np.ndarray, valid: np.ndarray, wavelength: float) -> None:
        """Give the valid points of (…, x, y) the values that the wave has at their nodes."""
        if self.is_exact:
            return
        usable = valid[self.raster.index]
        x, y = (index[usable] for index in self.raster.index)
        matrix = moving(self.points[usable, :2], self.places[x, y], BAND.shortening * 2 * math.pi / wavelength)
        for image in images:
            image[x, y] = matrix @ image[x, y]

    def offsets(self) -> Floats:
        """(2, x, y): from each node to its point."""
        return self.raster.image((self.points[:, :2] - self.places[self.raster.index]).T, 0)

    @property
    def points(self) -> Floats:
        return self.file.points[self.chosen]

    @property
    def duration(self) -> float:
        return float(np.ptp(self.file.times))

    @property
    def samples(self) -> int:
        """Count the samples on an even clock, which also fills the file's gaps."""
        times = self.file.times
        return min(round(self.duration / np.median(np.diff(times))) + 1, 100 * len(times))

    @property
    def rate(self) -> float:
        return (self.samples - 1) / self.duration

    @property
    def frequencies(self) -> Floats:
        """These are the frequencies of `spectra`. The record is padded to twice its length."""
        return np.asarray(fft.rfftfreq(2 * fft.next_fast_len(self.samples - 1, real=True), 1 / self.rate))

    def part(self, lines: tuple[range, range]) -> "Area":
        """The points on these lines of the grid."""
        on_lines = np.all([np.isin(index, span) for index, span in zip(self.raster.index, lines, strict=True)], axis=0)
        x, y = (
            (index[on_lines] - span.start) // span.step for index, span in zip(self.raster.index, lines, strict=True)
        )
        pitch = self.raster.pitch
        raster = Raster(pitch * [span.step for span in lines], (len(lines[0]), len(lines[1])), (x, y))
        lower = self.lower + pitch * [span.start for span in lines]
        masks = {name: getattr(self, name)[np.ix_(*lines)] for name in ("excluded", "unscanned", "vacant")}
        return replace(self, chosen=self.chosen[on_lines], raster=raster, lower=lower, **masks)

    def frame(self, shot: int, sample: int) -> Floats:
        """(x, y), with 0 for what is missing."""
        return self.raster.image(np.nan_to_num(self.file.read(shot, sample)[self.chosen] @ self.mixture), 0)

    def spectra(self, shot: int, count: int, scale: float) -> Iterator[tuple[slice, np.ndarray]]:
        """The first `count` frequencies of the traces over `scale`, as (frequency, point), a few points at a time."""
        file = self.file
        to_even = resampling_matrix(file.times, np.linspace(file.times[0], file.times[-1], self.samples, dtype=float))
        plain = len(file.times) == self.samples and is_even(file.times)
        length = 2 * (len(self.frequencies) - 1)
        for chunk in point_chunks(self.samples * len(self.mixture), len(file.points)):
            first, last = np.searchsorted(self.chosen, [chunk.start, chunk.stop])
            if first == last:
                continue
            in_chunk = self.chosen[first:last]
            values = file.read(shot, points=slice(in_chunk[0], in_chunk[-1] + 1))
            if len(in_chunk) < values.shape[1]:
                values = values[:, in_chunk - in_chunk[0]]
            traces = np.einsum("tpc,c->tp", values, self.mixture / scale)
            means = traces.mean(axis=0)
            if plain and np.isfinite(means).all():
                traces -= means
            else:
                filled = bridged(traces)
                traces = np.nan_to_num(resampled(to_even, filled - filled.mean(axis=0), np.isnan(traces)))
            yield slice(first, last), fft.rfft(traces.astype(np.float32), length, axis=0)[:count]

    def scale(self, shot: int) -> float:
        """A typical value. Over it, single precision holds the squares of a scan in any unit."""
        samples = np.linspace(0, len(self.file.times) - 1, 9).astype(int).tolist()
        largest = max(float(np.abs(self.frame(shot, sample)).mean()) for sample in samples)
        return largest if 0 < largest < math.inf else 1.0


def _cropped(file: DataFile, setup: ScreeningSetup) -> Indices:
    if not setup.crop:
        return np.arange(len(file.points))
    if not len(chosen := np.flatnonzero(covers(Shape(box=setup.crop), file.points))):
        raise UserError(f"--crop: it holds none of the scan's points, {_spans(file.points, setup)}")
    return chosen


def _check_holes(points: Floats, raster: Raster, setup: ScreeningSetup) -> None:
    """A crop may leave some outside."""
    for hole in setup.holes:
        if hole.radius > raster.size.max() / 2:
            raise UserError("--hole: one is wider than the scan. Bare numbers are in SI")
        distance = np.linalg.norm(points[:, :2] - hole.centre, axis=1).min()
        if distance > 2 * hole.radius + 4 * raster.pitch.max() and not setup.crop:
            raise UserError(f"--hole: one lies off the scan's points, {_spans(points, setup)}")


def _spans(points: Floats, setup: ScreeningSetup) -> str:
    spans = " and ".join(
        f"{axis} from {setup.length_text(values.min())} to {setup.length_text(values.max())}"
        for axis, values in zip("xy", points.T, strict=False)
    )
    return f"which have {spans}. Bare numbers are in SI"


def _normal_component(file: DataFile) -> tuple[Floats, Floats]:
    """The direction to observe, and its mixture of the file's components."""
    if file.quantity == "voltage":
        raise UserError(
            f"{file.label}: `map` takes an area scan; for a network, see `elastoscope init --example network`"
        )
    direction = file.directions[0] if len(file.directions) == 1 else np.array([0.0, 0.0, 1.0])
    mixture = direction @ np.linalg.pinv(file.directions)
    if abs(direction[2]) < _LEAST_NORMAL_SHARE or not np.allclose(mixture @ file.directions, direction, atol=1e-4):
        raise UserError(f"{file.label}: `map` needs the motion across the plate, along z; check --direction")
    return direction, mixture
