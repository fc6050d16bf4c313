"""A map that changes: one picture of the axes, and a small image to lay over it for each frame."""

import base64
import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.image import imsave

from elastoscope.plots.maps import TopView
from elastoscope.plots.style import new_figure


@dataclass(frozen=True)
class Film:
    backdrop: str
    style: str
    """Where the frames lie on the backdrop."""
    frames: list[str]
    captions: list[str]
    label: str


def _address(png: io.BytesIO) -> str:
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    return _address(buffer)


def film(view: TopView, images: Iterable[Any], captions: list[str], colours: ScalarMappable, label: str) -> Film:
    frames = []
    images = list(images)
    for image in images:
        buffer = io.BytesIO()
        imsave(buffer, colours.to_rgba(image, bytes=True), format="png", origin="lower")
        frames.append(_address(buffer))
    figure = new_figure(4.8, 3.9)
    axes = figure.subplots()
    view.draw(axes, np.full(images[0].shape, np.nan), colours)
    figure.colorbar(colours, ax=axes, label=label)
    backdrop = embedded(figure)
    box = axes.get_position()
    place = {"left": box.x0, "top": 1 - box.y1, "width": box.width, "height": box.height}
    style = ";".join(f"{side}:{100 * share:.2f}%" for side, share in place.items())
    return Film(backdrop, style, frames, captions, label)
