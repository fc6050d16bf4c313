"""A loss of wall all over a scan, as one listed damage and in words."""

import math

import numpy as np
from scipy import ndimage

from elastoscope.criteria.screening import WALL
from elastoscope.criteria.verdict import SIZING
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import local_mean
from elastoscope.scales import measurement_text, quantity_text
from elastoscope.storage.assessment_file import WHOLE_WALL, ListedDamage
from elastoscope.storage.screening_file import Screening
from elastoscope.study.physics import Physics
from elastoscope.verdict.rows import bounded


def general_loss(screening: Screening, physics: Physics, wall: Floats, inverted: bool) -> ListedDamage:
    """`wall` is (x, y), as a share of the given one. An even loss lies in the middle, a rough one where it is worst."""
    assert screening.plate.wall and physics.structure.waveguide
    waveguide = physics.structure.waveguide
    deviation = screening.plate.wall.deviation
    corners = screening.area.corners
    position, least = corners.mean(axis=0), screening.mean_wall
    if screening.is_rough:
        position, least = _thinnest(screening, wall)
    uncertainty = math.hypot(least * deviation, SIZING.hollow_blur * (screening.mean_wall - least))
    over_model = screening.thickness / waveguide.size[2]
    damage = ListedDamage(
        row=WHOLE_WALL,
        position=np.append(position, waveguide.centre[2]),
        extent=np.ptp(corners, axis=0),
        peak=least,
        significance=abs(math.log(least)) / math.hypot(deviation, WALL.most_texture * screening.is_rough),
        position_uncertainty=screening.wavelength / 2 if screening.is_rough else 0.0,
        value_uncertainty=uncertainty,
        remaining=least * over_model,
        remaining_uncertainty=uncertainty * over_model,
        screened=not inverted,
        kind="thinning",
    )
    return bounded(damage, (least, None)) if least <= WALL.thinnest_mapped else damage


def _thinnest(screening: Screening, wall: Floats) -> tuple[Floats, float]:
    known = np.isfinite(wall)
    widths = SIZING.corrosion_footprint * screening.wavelength / screening.pitch
    loss = np.where(known, 1 - local_mean(np.nan_to_num(wall), known, widths), 0)
    labels, _ = ndimage.label(loss >= SIZING.hollow * loss.max())
    hollow = (labels == labels.flat[loss.argmax()]).ravel()
    return screening.points[hollow].mean(axis=0), float(1 - loss.max())


def wall_notes(screening: Screening, is_metal: bool, metres: float) -> list[str]:
    """What the scan says of the wall as a whole."""
    wall = screening.plate.wall
    if not wall:
        note = "Above A1's cut-off the screening measures no wall, so an even or a shallow loss would not show."
        return [note] * is_metal
    value, uncertainty = screening.mean_thickness(metres)
    mean = measurement_text(value or 0, uncertainty or 0, "m")
    given = quantity_text(screening.thickness * metres, "m")
    if not screening.has_lost_wall:
        least = 1 - math.exp(-WALL.clearly_thinner * wall.deviation)
        return [f"The scan implies a wall of {mean}; an even loss below {least:.0%} would not be listed."]
    if screening.is_rough:
        return [f"The wall is corroded all over: {mean} of the given {given} are left on average."]
    return [
        f"The wall is thinner all over: {mean} for the given {given}. The waves would be as short with "
        f"a pitch {wall.pitch:.3g} times the given one, a sample rate {wall.rate:.3g} times the given one, or a metal "
        f"with {1 / wall.rate:.0%} of the speeds; check --spacing, --sample-rate and --material."
    ]
