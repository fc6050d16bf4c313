"""The regular grid that a scan is screened on."""

import functools
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.geometry.nearest import nearest_nodes
from elastoscope.measurements.raster import Raster, local_mean
from elastoscope.study.structure import Box

# To a wavelength, for the fits round one feature.
_ENOUGH_POINTS = 9


@dataclass(frozen=True)
class Nodes:
    raster: Raster
    lower: Floats
    """The place of the grid's first point."""
    excluded: np.ndarray
    """(x, y): the places that the user has taken out."""
    unscanned: np.ndarray
    """Those round a scan that is no rectangle."""
    vacant: np.ndarray
    """The nodes that merely lie between points."""

    @functools.cached_property
    def places(self) -> Floats:
        """(x, y, 2): of the nodes."""
        return np.asarray(self.lower + self.raster.pitch * np.moveaxis(np.indices(self.raster.shape), 0, -1))

    @property
    def box(self) -> Box:
        return Box.between(self.lower, self.lower + self.raster.size)

    @property
    def cell(self) -> float:
        return float(self.raster.pitch.prod())

    @property
    def fill(self) -> float:
        """The share of the nodes among the points that have one."""
        points = len(self.raster.index[0])
        return points / (points + int(self.vacant.sum()))

    @property
    def left_out(self) -> np.ndarray:
        return np.asarray(self.excluded | self.unscanned)

    def nearest(self, places: Floats) -> tuple[Indices, Indices]:
        """The index of each place's node."""
        return nearest_nodes((places - self.lower) / self.raster.pitch, self.raster.shape)

    def _strides(self, wavelength: float, count: int) -> Indices:
        return np.maximum(wavelength / count / self.raster.pitch, 1).astype(np.int64)

    def thinned(self, wavelength: float, count: int = _ENOUGH_POINTS) -> np.ndarray:
        """(x, y): only some lines of a fine grid, but at least so many to a wavelength."""
        x, y = self._strides(wavelength, count)
        kept = np.zeros(self.raster.shape, dtype=bool)
        kept[::x, ::y] = True
        return kept

    def step_for(self, wavelength: float) -> float:
        """The distance between the points that `thinned` keeps."""
        return float(np.max(self._strides(wavelength, _ENOUGH_POINTS) * self.raster.pitch))

    def lit(self, valid: np.ndarray) -> np.ndarray:
        """The valid points, and the vacant nodes among them."""
        if not self.vacant.any():
            return valid
        shares = local_mean(1.0 * valid, self.raster.present, np.full(2, 1 / self.fill))
        return np.asarray(valid | (self.vacant & (shares > 0.5)))
