"""The map of the smallest defect that would have been seen."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from elastoscope.plots.maps import TopView
from elastoscope.plots.stored import StoredStudy
from elastoscope.plots.style import new_figure
from elastoscope.storage.assessment_file import StoredAssessment

_BLIND = "#d55e00"


def detectability_figure(study: StoredStudy, assessment: StoredAssessment) -> Figure:
    figure = new_figure(5.6, 4.3)
    view = TopView(study, study.grid.points)
    axes = figure.subplots()
    stated = 100 * assessment.defect_contrast
    colours = ScalarMappable(Normalize(0, stated), colormaps["viridis_r"].with_extremes(over=_BLIND))
    image = view.image(np.minimum(100 * assessment.smallest, 2 * stated), 0)
    view.draw(axes, np.ma.masked_where(view.image(assessment.judged.astype(float), 0) < 0.5, image), colours)
    diameter = f"{assessment.defect_diameter * study.to_length:.3g} {study.length_name}"
    label = f"least change of the {study.physics.rows[0].field} that would be listed (%)"
    figure.colorbar(colours, ax=axes, label=label, extend="max")
    axes.set_title(f"a disc {diameter} wide (orange: blind; grey: not judged)")
    return figure
