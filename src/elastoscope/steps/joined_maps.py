"""The maps of a screened scan, from the screening's and from its windows'."""

import numpy as np

from elastoscope.criteria.screening import WINDOW
from elastoscope.geometry.mesh import Floats
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.joined_files import JoinedWindow, on_points
from elastoscope.steps.walls import inverted_wall, screened_wall
from elastoscope.storage.screening_file import Screening
from elastoscope.verdict.screened_rows import as_damage


def smallest_seen(inputs: Inputs, windows: list[JoinedWindow], points: Floats, diameter: float, least: float) -> Floats:
    """By the screening, but no less than `least`, or by a window that has sought the stated defect's field."""
    screening = inputs.screening
    assert screening
    field = inputs.physics.rows[0].field
    smallest = np.maximum(screening.at(screening.smallest_seen(field, diameter), points), least)
    smallest[~screening.area.holds(points)] = np.inf
    for window in windows:
        if window.inputs.physics.rows[0].field == field:
            inside = window.box.holds(points)
            smallest[inside] = np.minimum(smallest[inside], window.nearest(window.assessment.smallest, points[inside]))
    return smallest


def joined_alpha(inputs: Inputs, windows: list[JoinedWindow], points: Floats) -> Floats:
    rows = inputs.physics.rows
    alpha = np.ones((len(rows), len(points)))
    for window in windows:
        window_rows = [rows.index(row) for row in window.inputs.physics.rows]
        alpha[window_rows] += on_points(window.points, window.alpha - 1, points)
    # There α only helps to stand for what is not modelled.
    assert inputs.screening
    alpha[:, inputs.screening.at(inputs.screening.maps.spared, points)] = 1
    return alpha


def joined_wall(inputs: Inputs, windows: list[JoinedWindow], points: Floats, quick: bool) -> Floats | None:
    """The wall is a share of the structure's.

    Unless the screening's map is the result, it is 1 where nothing was inverted.
    """
    assert inputs.screening
    is_lost = inputs.screening.has_lost_wall
    if not (is_lost or "thickness" in inputs.physics.unknown.fields) or (quick and not inputs.screening.has_wall_map):
        return None
    wall = screened_wall(inputs, points) if quick or is_lost else np.ones(len(points))
    for window in windows:
        if (window_wall := inverted_wall(window.inputs, window.alpha)) is not None:
            inside = window.box.widened(WINDOW.sought_margin * inputs.screening.wavelength).holds(points)
            wall[inside] = 1 + on_points(window.points, window_wall - 1, points[inside])
    return wall


def scan_points(inputs: Inputs, screening: Screening) -> Floats:
    waveguide = inputs.physics.structure.waveguide
    assert waveguide
    return np.insert(screening.points, 2, waveguide.centre[2], axis=1)


def screened_alpha(inputs: Inputs, screening: Screening, points: Floats) -> Floats:
    """The wall's whole map. The other fields have a wide indication's own map, and any other's shape and value."""
    physics = inputs.physics
    alpha = np.ones((len(physics.rows), len(points)))
    outline = screening.at(screening.maps.outline, points)
    for indication in filter(lambda indication: not indication.dark, screening.indications):
        damage = as_damage(indication, screening, physics, inputs.method)
        offsets = (points[:, :2] - indication.position) / indication.extent
        outlined = (np.abs(offsets).max(axis=1) <= 1) & (outline != 1)
        if indication.feature:
            alpha[damage.row, indication.feature.distances(points) <= screening.pitch.max() / 2] = damage.peak
        elif indication.is_wide:
            alpha[damage.row, outlined] = screening.laws.alpha(physics.rows[damage.row].field, outline[outlined])
        else:
            alpha[damage.row, np.hypot(*offsets.T) <= 0.5] = damage.peak
    if "thickness" in physics.unknown.fields:
        wall = screening.maps.wall.ravel()
        np.copyto(alpha[physics.row_of("thickness")], wall, where=np.isfinite(wall))
    return alpha
