"""The panels that the manual's pictures are made of. Lengths are in mm."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle

from elastoscope import Result
from elastoscope.plots.style import COLOURS, new_figure
from scans import Defect

TRUTH = {"color": COLOURS[5], "linestyle": "--", "linewidth": 1.3}


def side_by_side(count: int, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    figure = new_figure(9.0, height)
    return figure, list(figure.subplots(1, count))


def draw_image(axes: Axes, values: np.ndarray, pitch: float, title: str, **style: object) -> AxesImage:
    """`values` is (y, x), with its first point at (0, 0)."""
    height, width = pitch * np.array(values.shape)
    extent = np.array([0, width, 0, height]) - pitch / 2
    axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)")
    return axes.imshow(values, origin="lower", extent=extent, **style)


def draw_wave(axes: Axes, values: np.ndarray, pitch: float, title: str) -> None:
    """The colours saturate a little, so that a few wild points do not set their scale."""
    size = np.quantile(np.abs(values), 0.98)
    draw_image(axes, values, pitch, title, cmap="RdBu", vmin=-size, vmax=size)


def draw_map(axes: Axes, result: Result, values: np.ndarray, title: str, label: str, **style: object) -> None:
    """`values` has one for each of the result's points, which lie on a grid."""
    x, y = (np.unique(axis.round(9)) for axis in result.points.T[:2])
    mesh = axes.pcolormesh(1e3 * x, 1e3 * y, values.reshape(len(x), len(y)).T, **{"cmap": "magma"} | style)
    axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    axes.figure.colorbar(mesh, label=label, shrink=0.85)


def same_area(axes: Axes, other: Axes) -> None:
    axes.set(xlim=other.get_xlim(), ylim=other.get_ylim())


def outline_truth(axes: Axes, defects: tuple[Defect, ...]) -> None:
    circles = [axes.add_patch(Circle(defect.centre, defect.diameter / 2, fill=False, **TRUTH)) for defect in defects]
    axes.legend(circles[:1], ["the true outline"], loc="upper left", frameon=True)
