"""Holes: where a named one really is, and which round dark areas are holes that were not named."""

import math

import numpy as np
from scipy import ndimage, special

from elastoscope.criteria.features import HOLE, NEAR_FIELD
from elastoscope.criteria.screening import INDICATION
from elastoscope.geometry.features import Feature
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import areas_of
from elastoscope.mechanics.plate.mindlin import round_a_free_hole
from elastoscope.screening.area import Area
from elastoscope.screening.fitted_scan import FittedScan
from elastoscope.screening.multipoles import beside, orthonormal, unit_columns, within
from elastoscope.screening.shots import Shots
from elastoscope.screening.surroundings import LocalField, Surroundings

# The radii that are tried, over the one that a dark area would have if it were round.
_SIZES = np.linspace(0.7, 1.1, 9)


def dark_discs(shots: Shots, area: Area) -> list[Feature]:
    """The round dark areas, each as the hole that it may be."""
    unlit = ~shots.lit & ~area.left_out
    labels, _ = ndimage.label(ndimage.binary_dilation(areas_of(unlit)) & unlit)
    discs = []
    for points in ndimage.value_indices(labels, ignore_value=0).values():
        places = area.places[points]
        radius = math.sqrt(len(places) * area.cell / math.pi)
        if radius > area.raster.pitch.max() and np.ptp(places, axis=0).max() < HOLE.longest * radius:
            disc = _darkest_disc(places.mean(axis=0), radius * _SIZES, radius / 2, shots.lit, area)
            if np.mean(disc.distances(places) < area.raster.pitch.max() / 4) >= HOLE.roundness:
                discs.append(disc)
    return discs


def _darkest_disc(near: Floats, radii: Floats, reach: float, lit: np.ndarray, area: Area) -> Feature:
    """Points beside a hole may be faulty, since the wave has a node there. But hardly any within it are valid."""
    around = within(radii.max() + 1.5 * reach, Feature("hole", np.array([near, near])), area)
    around &= area.thinned(radii.max(), 8)
    steps = np.linspace(-reach, reach, 17)
    centres = near + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    distances = np.linalg.norm(area.places[around] - centres[:, None], axis=2)
    merits = np.array(
        [(distances <= radius) @ np.where(lit[around], -HOLE.lit_penalty, 1) for radius in radii.tolist()]
    )
    size, place = np.nonzero(merits == merits.max())
    return Feature("hole", np.tile(centres[place].mean(axis=0), (2, 1)), float(radii[size].mean()))


def placed(hole: Feature, slack: float, shots: Shots, area: Area) -> Feature:
    """Move a hole onto its dark disc.

    One without any, as under a fastener's head, grows by the `slack` of its place.
    """
    disc = _darkest_disc(hole.centre, np.array([hole.radius]), 1.5 * slack, shots.lit, area)
    inside = shots.lit[within(0, disc, area)]
    return (
        disc if len(inside) and inside.mean() < 1 - HOLE.roundness else Feature("hole", hole.ends, hole.radius + slack)
    )


def scattering_discs(fitted: FittedScan) -> list[Feature]:
    """The dark discs that are not accounted for. A dull spot scatters nothing."""
    area = fitted.area
    discs = [disc for disc in dark_discs(fitted.shots, area) if fitted.fits.outside[area.nearest(disc.centre)]]
    reach = NEAR_FIELD.fitted * fitted.fits.wavelength
    return [disc for disc in discs if fitted.scores.significance[within(reach, disc, area)].max() >= INDICATION.clear]


def find_holes(fitted: FittedScan) -> list[Feature]:
    """A dull spot that hides a pit scatters otherwise than a free rim."""
    area = fitted.area
    pitch = float(area.raster.pitch.max())
    discs = scattering_discs(fitted)
    found = []
    for disc in discs:
        others = [other for other in (*discs, *fitted.part.features) if other is not disc]
        gaps = [float(other.distances(disc.centre)) - disc.radius for other in others]
        reach = min([NEAR_FIELD.fitted * fitted.fits.wavelength, *(HOLE.clear_of_neighbours * gap for gap in gaps)])
        around = fitted.surroundings(within(reach, disc, area) & ~within(pitch / 2, disc, area), [])
        holes = [Feature("hole", disc.ends, disc.radius + pitch * step) for step in HOLE.radii_tried]
        if around.can_tell and any(_left_by_a_free_rim(hole, around) <= HOLE.most_left for hole in holes):
            found.append(disc)
    return found


def _left_by_a_free_rim(hole: Feature, around: Surroundings) -> float:
    """Return what a free rim leaves, as a share of what any multipoles at its centre would explain."""
    x, y = (around.places - hole.centre).T
    angles = np.arctan2(y, x)

    def left(local: LocalField) -> np.ndarray:
        plate_at = local.plate_at
        phases = np.maximum(plate_at.phases(x, y), 1e-3)
        kh, ka = plate_at.wavenumber * plate_at.thickness, plate_at.wavenumber * hole.radius
        orders = range(math.ceil(phases.max()) + 4)
        radial = [round_a_free_hole(kh, ka, n, phases) if n < ka + 4 else special.jv(n, phases) for n in orders]
        columns = [radial[abs(n)] * np.exp(1j * n * angles) for n in range(-orders[-1], len(orders))]
        # The lowest orders of a long wave, such as S0.
        columns += [np.ones(len(x)), x, y]
        return beside(orthonormal(unit_columns(np.column_stack(columns))), local.values)

    before = around.power(lambda local: local.left).sum()
    least = around.power(lambda local: local.left_by(local.plate_at.of_hole(hole, around.places))).sum()
    return float((around.power(left).sum() - least) / max(before - least, 1e-300))
