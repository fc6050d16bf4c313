"""Cracks, from the wave alone. A crack opens: the deflection jumps across it, as it does across no other damage."""

import math

import numpy as np
from scipy import ndimage, optimize

from elastoscope.criteria.features import CRACK, EDGE, NEAR_FIELD
from elastoscope.criteria.screening import INDICATION
from elastoscope.geometry.features import Feature, straight_piece
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.area import Area
from elastoscope.screening.fitted_scan import FittedScan
from elastoscope.screening.holes import scattering_discs
from elastoscope.screening.indications import groups_of
from elastoscope.screening.multipoles import within
from elastoscope.screening.part import Part
from elastoscope.screening.surroundings import LocalField, Surroundings

_REACHES = (NEAR_FIELD.fitted, 1.25 * NEAR_FIELD.fitted, 1.5 * NEAR_FIELD.fitted)
_TURNS = np.radians(np.arange(0, 180, 20))
_MOST_STEPS = 12


def find_cracks(fitted: FittedScan) -> list[Feature]:
    """Return the cracks, and the dark discs that they start from.

    A crack hides a hole's free rim, but shows that it is a hole.
    """
    discs = scattering_discs(fitted)
    found = []
    # A jump raises the local noise, and so it may hide from the maps. It shows in the roughness all the more.
    roughness = fitted.surface.roughness
    company = ndimage.convolve(1 * (roughness > CRACK.rough), np.ones((5, 5), dtype=int), mode="constant")
    marked = (fitted.scores.significance >= INDICATION.clear) | (
        (roughness >= CRACK.roughest) & (company >= CRACK.fewest_rough)
    )
    for group in groups_of(marked, fitted.area.raster.pitch, fitted.fits.wavelength):
        if (guess := _guess(group, fitted)) and (crack := _crack_near(guess, discs, fitted)):
            found.append(crack)
    return found + [disc for disc in discs if any(crack.distances(disc.centre) < 2 * disc.radius for crack in found)]


def on_the_part(crack: Feature, part: Part, area: Area, wavelength: float) -> list[Feature]:
    """Return the crack's pieces outside the holes, and within the edges and the scan."""
    # An edge's rim is not seen, so a crack that reaches it is taken to run through it.
    further = crack.ends + np.outer([-1, 1], crack.tangent) * (EDGE.rim + CRACK.near) * wavelength
    is_beyond = (part.off & ~area.unscanned)[area.nearest(further)]
    crack = Feature("crack", np.where(is_beyond[:, None], further, crack.ends))
    stations = crack.stations(float(area.raster.pitch.min()) / 10)
    is_solid = area.box.holds(stations) & ~part.off[area.nearest(stations)]
    for hole in (feature for feature in part.features if feature.kind == "hole"):
        is_solid &= hole.distances(stations) > 0
    pieces = [Feature("crack", stations[run][[0, -1]]) for (run,) in ndimage.find_objects(ndimage.label(is_solid)[0])]
    longest = max(pieces, key=lambda piece: piece.length, default=crack)
    return [longest, *(piece for piece in pieces if piece is not longest and piece.length > CRACK.near * wavelength)]


def _guess(group: tuple[np.ndarray, ...], fitted: FittedScan) -> Feature | None:
    """Lay a crack along the points that differ most from their neighbours."""
    roughness = fitted.surface.roughness[group]
    rough = roughness > max(CRACK.rough, 0.1 * roughness.max())
    if rough.sum() < CRACK.fewest_rough or roughness.max() < CRACK.roughest:
        return None
    guess = Feature("crack", straight_piece(fitted.area.places[group][rough], roughness[rough]))
    return guess if guess.length <= CRACK.longest * fitted.fits.wavelength else None


def _surroundings(guess: Feature, discs: list[Feature], fitted: FittedScan) -> Surroundings | None:
    """Holes and the scan's rim leave fewer points to fit, so beside them it may have to reach further."""
    area, wavelength = fitted.area, fitted.fits.wavelength
    for reach in _REACHES:
        region = within(reach * wavelength, guess, area)
        for disc in discs:
            region &= ~within(area.step_for(wavelength) / 2, disc, area)
        if (around := fitted.surroundings(region, [*fitted.part.features, *discs])).can_tell:
            return around
    return None


def _crack_near(guess: Feature, discs: list[Feature], fitted: FittedScan) -> Feature | None:
    wavelength = fitted.fits.wavelength
    if not (around := _surroundings(guess, discs, fitted)):
        return None
    holes = [feature for feature in (*fitted.part.features, *discs) if feature.kind == "hole"]
    at_a_hole = any(guess.distances(hole.centre) < hole.radius + CRACK.near * wavelength for hole in holes)
    least = CRACK.least_wave_at_a_hole if at_a_hole else CRACK.least_wave
    if around.power(lambda local: local.left).sum() < least * around.power(lambda local: local.values).sum():
        return None
    half = max(guess.length, CRACK.shortest * wavelength) / 2
    angles = math.radians(guess.angle) + _TURNS[: 1 if half > wavelength else None]
    starts = [guess.centre + np.outer([-half, half], [math.cos(angle), math.sin(angle)]) for angle in angles.tolist()]
    crack, misfit = _fitted(starts, np.eye(4), around, wavelength)
    if hole := next(
        (hole for hole in holes if crack.distances(hole.centre) < hole.radius + CRACK.near * wavelength), None
    ):
        # From the hole's centre, the opening is widest at its rim.
        tips = np.vstack([crack.ends, guess.ends])
        radial, radial_misfit = _fitted(
            [np.array([hole.centre, tip]) for tip in tips], np.eye(4)[2:], around, wavelength
        )
        crack = (
            radial if radial_misfit <= CRACK.as_good * misfit or crack.length < CRACK.shortest * wavelength else crack
        )
    return crack if _opens(crack, around, fitted) and crack.length >= CRACK.shortest * wavelength else None


def _fitted(starts: list[Floats], free: Floats, around: Surroundings, wavelength: float) -> tuple[Feature, float]:
    """Fit a crack from the best of these ends, and return its misfit too.

    `free` has a row for each way in which they may move.
    """
    longest = max((Feature("crack", ends) for ends in starts), key=lambda crack: crack.length)
    terms = [local.plate_at.terms_of(longest) for local in around.fields]
    scale = math.sqrt(around.power(lambda local: local.left).sum())

    def left(ends: Floats) -> Floats:
        crack = Feature("crack", ends)
        pairs = zip(around.fields, terms, strict=True)
        parts = [
            local.left_by(local.plate_at.of_crack(crack, around.places, around.step, term_count))
            for local, term_count in pairs
        ]
        return np.concatenate(parts).view(float) / scale

    start = min(starts, key=lambda ends: float(np.linalg.norm(left(ends))))

    def moved(steps: Floats) -> Floats:
        """They count from 1, since the solver's first stride and its differences go with their size."""
        return np.asarray(start + around.step * ((steps - 1) @ free).reshape(2, 2))

    reach = wavelength / around.step
    fit = optimize.least_squares(
        lambda steps: left(moved(steps)),
        np.ones(len(free)),
        bounds=(1 - reach, 1 + reach),
        diff_step=0.02,
        ftol=2e-3,
        max_nfev=_MOST_STEPS,
    )
    return Feature("crack", moved(fit.x)), float(fit.cost)


def _opens(crack: Feature, around: Surroundings, fitted: FittedScan) -> bool:
    def with_kinks_alone(local: LocalField) -> np.ndarray:
        return local.left_by(np.hsplit(local.plate_at.of_crack(crack, around.places, around.step), 2)[0])

    before = around.power(lambda local: local.left)
    after = around.power(lambda local: local.left_by(local.plate_at.of_crack(crack, around.places, around.step)))
    kinked = around.power(with_kinks_alone)
    residual, seen = fitted.fits.residual, fitted.fits.seen
    noise_share = np.median(residual.noise[seen] / residual.power[seen])
    far = crack.distances(around.places) > around.step
    allowed = (CRACK.model_error + 2 * noise_share) * around.power(lambda local: local.values)[far].sum()
    explains = after.sum() <= (1 - CRACK.least_explained) * before.sum() and after[far].sum() <= allowed
    return bool(explains and kinked.sum() - after.sum() >= CRACK.least_jump * before.sum())
