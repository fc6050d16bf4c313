"""The screening's maps beside the scan's own RMS, as images that the report's template sets into SVG axes.

Importing Matplotlib's figures and drawing with them would take as long as the screening's fits.
"""

import base64
import io
import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from PIL.Image import fromarray

from elastoscope.geometry.damages import outside_sources
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.storage.screening_file import Screening
from elastoscope.study.structure import Box

# A map with more lines than this is shown in blocks, each with its most telling value.
_MOST_LINES = 260
# These are in the page's pixels.
_WIDEST, _TALLEST = 250, 330
_BLIND, _NO_VALUE = "#d55e00", "#bfbfbf"


@dataclass(frozen=True)
class Tick:
    share: float
    """It is a share of the axis."""
    text: str


def _ticks(low: float, high: float, count: int) -> list[Tick]:
    values = [value for value in MaxNLocator(count).tick_values(low, high) if low <= value <= high]
    return [Tick((value - low) / (high - low), f"{value + 0:.6g}") for value in values]


@dataclass(frozen=True)
class MapPanel:
    label: str
    image: Image
    """Its axes are in the figures' unit of length."""
    colours: str
    low: float
    high: float
    marks_blind: bool = False
    """Whether values above `high` get a colour of their own."""

    @property
    def address(self) -> str:
        colours = colormaps[self.colours].with_extremes(bad=_NO_VALUE, over=_BLIND if self.marks_blind else None)
        pixels = colours((self.image.values.T[::-1] - self.low) / (self.high - self.low), bytes=True)
        png = io.BytesIO()
        fromarray(pixels[..., :3]).save(png, "png", compress_level=3)
        return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"

    @property
    def bar(self) -> list[str]:
        """Return the colours from `low` to `high`."""
        return [to_hex(colormaps[self.colours](share)) for share in np.linspace(0, 1, 17)]

    @property
    def ticks(self) -> list[Tick]:
        return _ticks(self.low, self.high, 5)


@dataclass(frozen=True)
class Outline:
    """An outline, in pixels from a map's upper left corner."""

    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Stroke:
    """A line's ends, in pixels from a map's upper left corner."""

    x1: float
    y1: float
    x2: float
    y2: float


@dataclass(frozen=True)
class ScreeningMaps:
    panels: list[MapPanel]
    width: float
    height: float
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    windows: list[Outline]
    sources: list[Outline]
    excluded: list[Outline]
    damages: list[Outline]
    holes: list[Outline]
    edges: list[Stroke]
    lengthy: list[Stroke]
    """The listed cracks and lines."""

    @classmethod
    def of(cls, study: StoredStudy, screening: Screening, run: StoredRun) -> "ScreeningMaps":
        scale = study.to_length
        lower, upper = (screening.area.corners + np.outer([-0.5, 0.5], screening.pitch)) * scale
        pixels = float(np.min([_WIDEST, _TALLEST] / (upper - lower)))

        def outline(centre: Floats, size: Floats) -> Outline:
            corner = np.array([centre[0] - lower[0], upper[1] - centre[1]]) - size / 2
            return Outline(*(np.append(corner, size) * pixels).round(1).tolist())

        width, height = ((upper - lower) * pixels).round(1).tolist()

        def outlines(boxes: list[Box]) -> list[Outline]:
            return [outline(box.corners.mean(axis=0) * scale, np.ptp(box.corners, axis=0) * scale) for box in boxes]

        def strokes(*kinds: str) -> list[Stroke]:
            ends = (feature.ends * scale for feature in screening.all_features if feature.kind in kinds)
            return [Stroke(*((end - [lower[0], upper[1]]) * [pixels, -pixels]).round(1).ravel()) for end in ends]

        return cls(
            _panels(study, screening, run),
            width,
            height,
            _ticks(lower[0], upper[0], max(2, round(width / 50))),
            _ticks(lower[1], upper[1], max(2, round(height / 50))),
            outlines(study.window_boxes),
            [outline(source, np.full(2, 2 * source[2])) for source in screening.sources * scale],
            outlines(study.judging.exclude),
            [outline(damage.position * scale, study.circled(damage)) for damage in study.damages(run)],
            outlines([feature.box for feature in screening.features if feature.kind == "hole"]),
            strokes("edge"),
            strokes("crack", "line"),
        )


def _panels(study: StoredStudy, screening: Screening, run: StoredRun) -> list[MapPanel]:
    def image(values: Floats, pick: np.ufunc = np.fmax) -> Image:
        rows, columns = (np.arange(0, count, math.ceil(count / _MOST_LINES)) for count in values.shape)
        x, y = (
            np.add.reduceat(axis, starts) / np.diff(starts, append=len(axis)) * study.to_length
            for axis, starts in ((screening.x, rows), (screening.y, columns))
        )
        return Image(x, y, pick.reduceat(pick.reduceat(values, rows), columns, axis=1))

    def from_zero(label: str, values: Floats, least: float) -> MapPanel:
        """An intact scan's own grain must not look like a finding."""
        return MapPanel(label, image(values), "magma", 0, np.nanmax(values, initial=least))

    maps = screening.maps
    seen = run.assessment
    assert seen
    field = study.physics.rows[0].field if study.physics.unknown.changes_speeds else "stiffness"
    smallest = np.minimum(screening.smallest_seen(field, seen.defect_diameter), 1)
    judged = outside_sources(screening.source_discs, screening.points) & study.judging.spares(screening.points)
    smallest[~judged.reshape(smallest.shape) | maps.spared] = np.nan
    if screening.plate.learned:
        slowing = screening.laws.slowing_by(maps.wall)
        label = "wavenumber over the sound part's"
        by_wavenumber = MapPanel(label, image(slowing), "magma", 0.9, np.nanmax(slowing, initial=1.2))
    else:
        given = study.given_wall
        wall = given * screening.sound_wall * maps.wall
        thinnest, thickest = np.nanmin(wall, initial=0.8 * given), np.nanmax(wall, initial=given)
        label = f"wall by the wavenumber ({study.length_name})"
        by_wavenumber = MapPanel(label, image(wall, np.fmin), "magma_r", thinnest, thickest)
    weak, strong = np.nanquantile(maps.rms, [0.001, 0.995])
    stated = 100 * seen.defect_contrast / study.physics.spans[0]
    return [
        MapPanel("RMS over its median", image(maps.rms), "viridis", min(weak, 0.9), max(strong, 1.1)),
        from_zero("unexplained power over the usual", maps.unexplained, 5),
        from_zero("significance of a point scatterer", maps.scatterers, 10),
        by_wavenumber,
        MapPanel(f"least change of {field} seen (%)", image(100 * smallest), "viridis_r", 0, stated, marks_blind=True),
    ]
