"""A run's maps on its mesh, for report.js."""

import numpy as np
from contourpy import contour_generator

from elastoscope.geometry.mesh import Floats
from elastoscope.plots.interactive import Looks, MapLayer, MapView, Packed, layers_of, listed, marks_of
from elastoscope.plots.maps import TopView
from elastoscope.plots.stored import StoredRun, StoredStudy

_PIXELS = 150
_LEAST_REACH = 0.05


def map_view(study: StoredStudy, run: StoredRun, looks: Looks) -> MapView:
    view = TopView(study, study.grid.points, _PIXELS)
    scale = study.to_length
    alpha = run.result.alpha
    x, y = (listed(axis * scale) for axis in view.axes)

    def layer(label: str, values: Floats, neutral: float, reach: float | None = None) -> MapLayer:
        return MapLayer(label, x, y, Packed.of(view.image(values, neutral).filled(np.nan)), reach)

    reach = max(_LEAST_REACH, float(np.abs(alpha - 1).max()))
    rows = sorted(zip(study.map_names, alpha, strict=True), key=lambda row: -np.abs(row[1] - 1).max())
    layers = [layer(f"α, {name}", values, 1, reach) for name, values in rows]
    if (wall := study.wall_map(run)) is not None:
        layers.insert(0, layer(f"remaining wall ({study.length_name})", wall, study.given_wall))
    outlines: list[list[list[float]]] = []
    if seen := run.assessment:
        smallest = np.where(seen.judged, 100 * np.minimum(seen.smallest, study.physics.spans[0]), np.nan)
        layers.append(layer("least change that would be listed (%)", smallest, 0))
        judged = contour_generator(x, y, view.image(seen.judged.astype(float), 0).filled(0))
        outlines = [list(map(listed, np.transpose(np.asarray(line)))) for line in judged.lines(0.5)]
    return MapView(study.length_name, layers + layers_of(looks), marks_of(study, run), outlines)
