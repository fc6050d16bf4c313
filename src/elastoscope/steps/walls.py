"""The true wall of a screened scan, from the screening's map and from the inversions'."""

import numpy as np
from scipy import ndimage

from elastoscope.criteria.screening import WALL, WINDOW
from elastoscope.geometry.damages import outside_sources
from elastoscope.geometry.mesh import Floats
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.joined_files import on_points


def _scale(inputs: Inputs) -> float:
    """The sound plate's true wall, as a share of the structure's."""
    assert inputs.screening and inputs.physics.structure.waveguide
    return inputs.screening.true_wall(inputs.physics.structure.waveguide.size[2])


def screened_wall(inputs: Inputs, points: Floats) -> Floats:
    """The wall is a share of the structure's. It is NaN where the scan is dark or excluded."""
    screening = inputs.screening
    assert screening
    wall = screening.at(screening.maps.wall, points)
    has_no_points = screening.at(~np.asarray(screening.valid.any(axis=0)), points)
    is_dark = has_no_points & outside_sources(screening.source_discs, points)
    is_mapped = screening.area.holds(points) & (np.isfinite(wall) | is_dark)
    return _scale(inputs) * np.where(is_mapped, wall, screening.mean_wall / screening.sound_wall)


def corroded_alpha(inputs: Inputs) -> Floats | None:
    """α with the screening's wall, if that is rough all over. An even plate would be too far from it to start on."""
    screening, physics = inputs.screening, inputs.physics
    if not (screening and screening.is_corroded and "thickness" in physics.unknown.fields):
        return None
    points = inputs.discretisation.grid.points
    nearest = ndimage.distance_transform_edt(np.isnan(screening.maps.wall), return_distances=False, return_indices=True)
    wall = np.clip(
        screening.at(screening.maps.wall[*nearest], points), *np.array([WALL.thinnest_mapped, 1]) / screening.sound_wall
    )
    alpha = np.ones((len(physics.rows), len(points)))
    sought = screening.area.widened(WINDOW.sought_margin * screening.wavelength).holds(points)
    alpha[physics.row_of("thickness"), sought] = wall[sought]
    return alpha


def inverted_wall(inputs: Inputs, alpha: Floats) -> Floats | None:
    """As a share of the structure's, if the thickness is sought."""
    physics = inputs.physics
    return _scale(inputs) * alpha[physics.row_of("thickness")] if "thickness" in physics.unknown.fields else None


def wall_of_the_whole(inputs: Inputs, points: Floats, alpha: Floats) -> Floats | None:
    """For a run that has inverted all of a screened scan. A loss all over is mapped even if it was not sought."""
    if not inputs.screening or inputs.settings.window:
        return None
    wall = inverted_wall(inputs, alpha)
    return screened_wall(inputs, points) if wall is None and inputs.screening.has_lost_wall else wall


def on_the_scan(inputs: Inputs, points: Floats, alpha: Floats) -> Floats | None:
    """A rough wall's inverted map as (x, y) of the scan, and as a share of the given wall."""
    screening, waveguide = inputs.screening, inputs.physics.structure.waveguide
    assert screening and waveguide
    if not screening.is_corroded or (wall := inverted_wall(inputs, alpha)) is None:
        return None
    places = np.insert(screening.points, 2, points[0, 2], axis=1)
    image = on_points(points, wall, places).reshape(screening.maps.wall.shape) * waveguide.size[2] / screening.thickness
    return np.where(np.isfinite(screening.maps.wall) & (image > 0), image, np.nan)
