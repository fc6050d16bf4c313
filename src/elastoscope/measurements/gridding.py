"""Any points as a regular grid: each node takes the point that is nearest to it, or stays vacant.

No node is interpolated. So each has the noise of one point, which is what tells noise from waves.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from elastoscope.criteria.signals import GRIDDING
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.geometry.nearest import tree_of
from elastoscope.measurements.kriging import covariance
from elastoscope.measurements.raster import Raster

_CHUNK = 20_000


@dataclass(frozen=True)
class Gridded:
    raster: Raster
    kept: Indices
    """The points that stand for a node, in rising order."""
    lower: Floats
    """The place of the first node."""
    is_exact: bool
    """Whether the points lie on their nodes."""

    @classmethod
    def of(cls, points: Floats, label: object) -> "Gridded":
        places = points[:, :2]
        with contextlib.suppress(UserError):
            raster = Raster.of(points, label, least_filled=1 / GRIDDING.most_nodes)
            present = raster.present
            pairs = min(np.sum(present[1:] & present[:-1]), np.sum(present[:, 1:] & present[:, :-1]))
            if pairs >= GRIDDING.least_adjoining * len(places):
                return cls(raster, np.arange(len(places)), places.min(axis=0), True)
        pitch = _mean_distance(places, label)
        while _fill((gridded := cls._with_pitch(places, pitch, label)).raster) < GRIDDING.least_fill:
            pitch *= 1.05
        return gridded

    @classmethod
    def _with_pitch(cls, places: Floats, pitch: float, label: object) -> "Gridded":
        """The outer lines pass through the outermost points."""
        lower, size = places.min(axis=0), np.ptp(places, axis=0)
        counts = np.round(size / pitch) + 1
        if counts.min() < GRIDDING.fewest_lines:
            raise UserError(
                f"{label}: its points make a grid of {counts[0]:.0f} × {counts[1]:.0f}, and an area scan needs "
                f"{GRIDDING.fewest_lines} each way"
            )
        if counts.prod() > GRIDDING.most_nodes * len(places):
            raise UserError(f"{label}: its points fill little of the area that they span; check them, or use --crop")
        pitches = size / (counts - 1)
        steps = (places - lower) / pitches
        nodes = np.round(steps).astype(np.int64)
        nearest_first = np.argsort(np.linalg.norm(steps - nodes, axis=1), kind="stable")
        kept = np.sort(nearest_first[np.unique(nodes[nearest_first], axis=0, return_index=True)[1]])
        return cls(
            Raster(pitches, (int(counts[0]), int(counts[1])), (nodes[kept, 0], nodes[kept, 1])), kept, lower, False
        )


def _mean_distance(places: Floats, label: object) -> float:
    """The root of the area that each point has to itself."""
    distinct = np.unique(places, axis=0)
    if len(distinct) < GRIDDING.fewest_lines**2:
        raise UserError(
            f"{label}: it has {len(distinct)} distinct points, and an area scan needs {GRIDDING.fewest_lines**2}"
        )
    radii = tree_of(distinct).query(distinct[:: math.ceil(len(distinct) / _CHUNK)], k=[GRIDDING.neighbours + 1])[0]
    return float(np.median(radii)) * math.sqrt(math.pi / GRIDDING.neighbours)


def _fill(raster: Raster) -> float:
    """The usual share of the nodes round a point that have one too."""
    present = raster.present
    return float(np.median(ndimage.uniform_filter(1.0 * present, 7)[present]))


def wide_gaps(raster: Raster) -> np.ndarray:
    """(x, y): the vacant nodes that are more than the usual room between the points."""
    present = raster.present
    if present.all():
        return ~present
    reach = GRIDDING.wide_gap / math.sqrt(_fill(raster))
    if not (cores := ndimage.distance_transform_edt(~present) > reach).any():
        return np.asarray(cores)
    return np.asarray((ndimage.distance_transform_edt(~cores) <= reach + 1) & ~present)


def moving(places: Floats, targets: Floats, wavenumber: float) -> sparse.csr_array:
    """The matrix from a wave's values at the places to those at their nearby targets.

    It is u(target) = u(place) + ũ(target) − ũ(place), where ũ is the kriging of the neighbours for waves up to the
    wavenumber.
    """
    count = min(GRIDDING.neighbours, len(places))
    neighbours = tree_of(places).query(places, k=np.arange(1, count + 1))[1]
    weights = np.zeros(neighbours.shape, dtype=np.float32)
    for first in range(0, len(places), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        around = places[neighbours[chunk]]
        gram = covariance(around[:, None] - around[:, :, None], wavenumber) + GRIDDING.noise * np.eye(count)
        change = covariance(around - targets[chunk, None], wavenumber)
        change -= covariance(around - places[chunk, None], wavenumber)
        weights[chunk] = np.linalg.solve(gram, change[..., None])[..., 0]
    weights[:, 0] += 1
    return sparse.csr_array((weights.ravel(), neighbours.ravel(), count * np.arange(len(places) + 1)))
