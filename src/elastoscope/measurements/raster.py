"""A scan's points as a regular grid in x and y."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.criteria.signals import GRIDDING
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.geometry.nearest import tree_of


@dataclass(frozen=True)
class Raster:
    pitch: Floats
    shape: tuple[int, int]
    index: tuple[Indices, Indices]
    """Each point has a place along x and one along y."""

    @classmethod
    def of(cls, points: Floats, label: object, least_filled: float = 0.5) -> "Raster":
        places = points[:, :2]
        nearest = float(np.median(tree_of(places).query(places, k=[2])[0])) if len(places) > 1 else 0.0
        (x, pitch_x), (y, pitch_y) = (_lines(values, nearest) for values in places.T)
        pitch = np.array([pitch_x, pitch_y])
        shape = (int(x.max()) + 1, int(y.max()) + 1)
        misses = places - np.column_stack([x, y]) * pitch
        regular = np.all(np.abs(misses - misses.mean(axis=0)) <= GRIDDING.jitter * pitch)
        distinct = len(np.unique(x * shape[1] + y)) == len(places)
        if not (regular and distinct and len(places) >= least_filled * shape[0] * shape[1]):
            raise UserError(f"{label}: its points do not lie on a regular grid along x and y")
        if min(shape) < GRIDDING.fewest_lines:
            raise UserError(
                f"{label}: its grid has {shape[0]} × {shape[1]} points, and an area scan needs "
                f"{GRIDDING.fewest_lines} each way"
            )
        return cls(pitch, shape, (x, y))

    def of_shape(self, shape: tuple[int, ...]) -> "Raster":
        """A full grid of this pitch."""
        x, y = np.indices(shape).reshape(2, -1)
        return Raster(self.pitch, (shape[0], shape[1]), (x, y))

    @property
    def present(self) -> np.ndarray:
        """(x, y): the nodes that have a point."""
        return self.image(np.ones(len(self.index[0]), dtype=bool), False)

    @property
    def size(self) -> Floats:
        return np.asarray(self.pitch * (np.array(self.shape) - 1))

    @property
    def spatial_frequencies(self) -> Floats:
        """(x, y): 1/wavelength for each term of an image's Fourier transform."""
        x, y = (np.fft.fftfreq(count, pitch) for count, pitch in zip(self.shape, self.pitch, strict=True))
        return np.asarray(np.hypot(x[:, None], y))

    def image(self, values: np.ndarray, empty: float = np.nan) -> np.ndarray:
        """Lay values (…, point) out as (…, x, y)."""
        image = np.full((*values.shape[:-1], *self.shape), empty, dtype=values.dtype)
        image[(..., *self.index)] = values
        return image

    def filled(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """This is `image`, with the gaps filled."""
        return filled(self.image(values, 0), self.image(known, False))


def filled(images: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(…, x, y), with the mean of the known neighbours in each gap, or else 0."""
    images = np.where(known, images, 0)
    counts = ndimage.convolve(known.astype(float), np.ones((3, 3)), mode="constant")
    x, y = np.nonzero(~known & (counts > 0))
    padded = np.pad(images, [(0, 0)] * (images.ndim - 2) + [(1, 1)] * 2)
    images[..., x, y] = sum(padded[..., x + i, y + j] for i, j in np.ndindex(3, 3)) / counts[x, y]
    return images


def local_mean(values: Floats, known: np.ndarray, widths: Floats) -> Floats:
    """Average over the known points, with Gaussian weights. The widths are in steps of the grid."""
    widths = np.maximum(widths, 0.7)
    sums, counts = (
        ndimage.gaussian_filter(summed, widths, truncate=3) for summed in (values * known, known.astype(float))
    )
    return np.asarray(sums / np.maximum(counts, 1e-12))


def _lines(values: Floats, nearest: float) -> tuple[Indices, float]:
    """Which line of the grid each coordinate lies on, and the lines' distance."""
    ordered = np.sort(values)
    lines = np.split(ordered, np.flatnonzero(np.diff(ordered) > nearest / 2) + 1)
    centres = np.array([line.mean() for line in lines])
    if len(centres) < 2:
        return np.zeros(len(values), dtype=np.int64), nearest or 1.0
    # Lines may be missing, so each gap counts for its own number of pitches.
    gaps = np.diff(centres)
    pitch = (centres[-1] - centres[0]) / np.round(gaps / np.median(gaps)).sum()
    return np.round((values - centres[0]) / pitch).astype(np.int64), float(pitch)
