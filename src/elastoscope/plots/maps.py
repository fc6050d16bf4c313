"""Values at points, seen from above."""

from typing import Any, cast

import numpy as np
import scipy
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from scipy.spatial import QhullError

from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.plots.stored import StoredStudy


def alpha_colours(*fields: Floats) -> ScalarMappable:
    """One linear scale for all fields: white at 1, and equally strong colours for equal departures either way."""
    low, high = min(0.95, *(field.min() for field in fields)), max(1.05, *(field.max() for field in fields))
    reach = max(1 - low, high - 1)
    return ScalarMappable(
        Normalize(low, high), ListedColormap(colormaps["RdBu_r"](0.5 + (np.linspace(low, high, 512) - 1) / (2 * reach)))
    )


class TopView:
    """Turns values at the points into an image. Of points above each other, the one farthest from `neutral` shows."""

    def __init__(self, study: StoredStudy, points: Floats, pixels: int = 300) -> None:
        self._study = study
        mesh = study.mesh
        lower, upper = mesh.vertices.min(axis=0)[:2], mesh.vertices.max(axis=0)[:2]
        self.extent = tuple(np.column_stack([lower, upper]).ravel() * study.to_length)
        size = upper - lower
        counts = np.maximum(8, pixels * size / size.max()).astype(int)
        axes = [
            low + (np.arange(count) + 0.5) * span / count for low, span, count in zip(lower, size, counts, strict=True)
        ]
        self.axes = axes
        """The pixels' centres along x and y."""
        self._pixels = np.stack(np.meshgrid(*axes), axis=-1)
        scaled, self._column = np.unique((points[:, :2] / size.max()).round(7), axis=0, return_inverse=True)
        self._places = scaled * size.max()
        self._outside = np.zeros(self._pixels.shape[:2], dtype=bool)
        for hole in study.physics.structure.plate.holes if study.physics.structure.plate else ():
            self._outside |= np.linalg.norm(self._pixels - hole.centre[:2], axis=-1) < hole.radius
        if study.physics.structure.mesh:
            self._outside = ~_shadow(mesh.vertices[mesh.exterior][:, :, :2], axes)

    def image(self, values: Floats, neutral: float) -> Any:
        order = np.argsort(np.abs(values - neutral))
        strongest = np.empty(len(self._places))
        strongest[self._column.ravel()[order]] = values[order]
        axes = [np.unique(self._places[:, axis]) for axis in (0, 1)]
        if min(map(len, axes)) > 1 and len(axes[0]) * len(axes[1]) == len(strongest):
            image = scipy.interpolate.RegularGridInterpolator(
                axes, strongest.reshape(len(axes[0]), -1), bounds_error=False
            )(self._pixels)
        else:
            try:
                image = scipy.interpolate.LinearNDInterpolator(self._places, strongest)(self._pixels)
            except QhullError:
                image = strongest[tree_of(self._places).query(self._pixels)[1]]
        return np.ma.masked_array(image, self._outside | np.isnan(image))

    def draw(self, axes: Axes, image: Any, colours: ScalarMappable) -> None:
        axes.imshow(
            image,
            origin="lower",
            extent=self.extent,
            cmap=colours.cmap,
            norm=cast(Normalize, colours.norm),
            interpolation="nearest",
        )
        frame(axes, self._study)


def _shadow(facets: Floats, axes: list[Floats]) -> np.ndarray:
    """The pixels (y, x) that the facets cover."""
    covered = np.zeros((len(axes[1]), len(axes[0])), dtype=bool)
    for corners in facets:
        x, y = (
            slice(*np.searchsorted(axes[axis], [corners[:, axis].min(), corners[:, axis].max()])) for axis in (0, 1)
        )
        if not (block := covered[y, x]).all():
            pixels = np.stack(np.meshgrid(axes[0][x], axes[1][y]), axis=-1).reshape(-1, 2)
            block |= Path(corners).contains_points(pixels).reshape(block.shape)
    return covered


def frame(axes: Axes, study: StoredStudy) -> None:
    """Physical axes, and the upright walls of the body as its outline."""
    mesh = study.mesh
    scale = study.to_length
    normals = mesh.area_vectors(mesh.exterior)
    walls = mesh.exterior[np.abs(normals[:, 2]) < 1e-3 * np.linalg.norm(normals, axis=1)]
    axes.add_collection(LineCollection(list(mesh.vertices[walls, :2] * scale), colors="0.35", linewidths=0.5))
    lower, upper = mesh.vertices.min(axis=0) * scale, mesh.vertices.max(axis=0) * scale
    axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]), aspect="equal", facecolor="0.85")
    axes.set(xlabel=f"x ({study.length_name})", ylabel=f"y ({study.length_name})")
    if study.physics.structure.pipe:
        axes.set(xlabel=f"x along the pipe ({study.length_name})", ylabel=f"y round it, unrolled ({study.length_name})")


def mark_instruments(axes: Axes, study: StoredStudy) -> None:
    if study.physics.sources:
        sources = np.array([source.position[:2] for source in study.physics.sources]) * study.to_length
        axes.plot(
            *sources.T,
            "*",
            color="#e69f00",
            markeredgecolor="black",
            markeredgewidth=0.5,
            markersize=10,
            label="source",
        )
    if incoming := study.physics.unknown.incoming:
        lower, upper = (np.multiply(corner, study.to_length) for corner in (incoming.ring.lower, incoming.ring.upper))
        axes.add_patch(Rectangle(tuple(lower), *upper - lower, fill=False, color="#e69f00", label="ring of forces"))
    if sensors := study.physics.observe.points:
        axes.plot(*(np.array(sensors)[:, :2] * study.to_length).T, "^", color="black", markersize=3, label="sensor")
