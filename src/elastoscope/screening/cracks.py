"""Cracks, from the wave alone. A crack opens: the deflection jumps across it, as it does across no other damage."""

import math

import numpy as np
from scipy import ndimage, optimize

from elastoscope.geometry.features import Feature, straight_piece
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.area import Area
from elastoscope.screening.holes import scattering_discs
from elastoscope.screening.indications import groups_of
from elastoscope.screening.multipoles import REACH, within
from elastoscope.screening.part import Part
from elastoscope.screening.surroundings import Look, Surroundings
from elastoscope.screening.view import View
from elastoscope.storage.screening_file import CLEAR, EDGE_RIM

# A jump fills the short wavenumbers. It is looked for where at least so many points have so many times the usual
# power there, and the strongest of them so many times.
_FEWEST_ROUGH, _ROUGH, _ROUGHEST = 3, 6.0, 15.0
# In wavelengths: the shortest crack that is told from a small, deep pit, and the longest that is fitted.
_SHORTEST, _LONGEST = 0.5, 12.0
# In wavelengths: a crack that comes this near to a hole starts there, and a shorter piece than this is none.
_NEAR = 0.3
_REACHES = (REACH, 1.25 * REACH, 1.5 * REACH)
_TURNS = np.radians(np.arange(0, 180, 20))
# Round a crack that opens, the sound waves leave at least this share of the power. A hole's own waves take up some.
_LEAST_WAVE, _LEAST_WAVE_AT_A_HOLE = 0.04, 0.015
# Of the wave that its surroundings leave unexplained, a crack explains this share, and its jump alone this much.
_LEAST_EXPLAINED, _LEAST_JUMP = 0.7, 0.3
# Away from it, it leaves no more than twice the noise and this share of the wave's power.
_MODEL_ERROR = 0.01
# A crack at a hole is taken to run straight out of it, unless another leaves this many times less.
_AS_GOOD = 1.25
_MOST_STEPS = 12


def find_cracks(view: View) -> list[Feature]:
    """With the dark discs that they start from. A crack hides a hole's free rim, but shows that it is a hole."""
    discs = scattering_discs(view)
    found = []
    # A jump raises the local noise, and so it may hide from the maps. It shows in the roughness all the more.
    roughness = view.surface.roughness
    company = ndimage.convolve(1 * (roughness > _ROUGH), np.ones((5, 5), dtype=int), mode="constant")
    marked = (view.scores.significance >= CLEAR) | ((roughness >= _ROUGHEST) & (company >= _FEWEST_ROUGH))
    for group in groups_of(marked, view.area.raster.pitch, view.fits.wavelength):
        if (guess := _guess(group, view)) and (crack := _crack_near(guess, discs, view)):
            found.append(crack)
    return found + [disc for disc in discs if any(own.distances(disc.centre) < 2 * disc.radius for own in found)]


def on_the_part(crack: Feature, part: Part, area: Area, wavelength: float) -> list[Feature]:
    """Its pieces outside the holes and within the edges and the scan."""
    # An edge's rim is not seen, so a crack that reaches it is taken to run through it.
    further = crack.ends + np.outer([-1, 1], crack.tangent) * (EDGE_RIM + _NEAR) * wavelength
    is_beyond = (part.off & ~area.unscanned)[area.nearest(further)]
    crack = Feature("crack", np.where(is_beyond[:, None], further, crack.ends))
    stations = crack.stations(float(area.raster.pitch.min()) / 10)
    is_solid = area.box.holds(stations) & ~part.off[area.nearest(stations)]
    for hole in (own for own in part.features if own.kind == "hole"):
        is_solid &= hole.distances(stations) > 0
    pieces = [Feature("crack", stations[run][[0, -1]]) for (run,) in ndimage.find_objects(ndimage.label(is_solid)[0])]
    longest = max(pieces, key=lambda own: own.length, default=crack)
    return [longest, *(own for own in pieces if own is not longest and own.length > _NEAR * wavelength)]


def _guess(group: tuple[np.ndarray, ...], view: View) -> Feature | None:
    """Along the points that differ most from their neighbours."""
    roughness = view.surface.roughness[group]
    rough = roughness > max(_ROUGH, 0.1 * roughness.max())
    if rough.sum() < _FEWEST_ROUGH or roughness.max() < _ROUGHEST:
        return None
    guess = Feature("crack", straight_piece(view.area.places[group][rough], roughness[rough]))
    return guess if guess.length <= _LONGEST * view.fits.wavelength else None


def _surroundings(guess: Feature, discs: list[Feature], view: View) -> Surroundings | None:
    """Holes and the scan's rim leave fewer points to fit, so beside them it may have to reach further."""
    area, wavelength = view.area, view.fits.wavelength
    for reach in _REACHES:
        region = within(reach * wavelength, guess, area)
        for disc in discs:
            region &= ~within(area.step_for(wavelength) / 2, disc, area)
        if (around := view.surroundings(region, [*view.part.features, *discs])).can_tell:
            return around
    return None


def _crack_near(guess: Feature, discs: list[Feature], view: View) -> Feature | None:
    wavelength = view.fits.wavelength
    if not (around := _surroundings(guess, discs, view)):
        return None
    holes = [own for own in (*view.part.features, *discs) if own.kind == "hole"]
    at_a_hole = any(guess.distances(own.centre) < own.radius + _NEAR * wavelength for own in holes)
    least = _LEAST_WAVE_AT_A_HOLE if at_a_hole else _LEAST_WAVE
    if around.power(lambda look: look.left).sum() < least * around.power(lambda look: look.values).sum():
        return None
    half = max(guess.length, _SHORTEST * wavelength) / 2
    angles = math.radians(guess.angle) + _TURNS[: 1 if half > wavelength else None]
    starts = [guess.centre + np.outer([-half, half], [math.cos(own), math.sin(own)]) for own in angles.tolist()]
    crack, misfit = _fitted(starts, np.eye(4), around, wavelength)
    if hole := next((own for own in holes if crack.distances(own.centre) < own.radius + _NEAR * wavelength), None):
        # From the hole's centre, the opening is widest at its rim.
        tips = np.vstack([crack.ends, guess.ends])
        radial, own = _fitted([np.array([hole.centre, tip]) for tip in tips], np.eye(4)[2:], around, wavelength)
        crack = radial if own <= _AS_GOOD * misfit or crack.length < _SHORTEST * wavelength else crack
    return crack if _opens(crack, around, view) and crack.length >= _SHORTEST * wavelength else None


def _fitted(starts: list[Floats], free: Floats, around: Surroundings, wavelength: float) -> tuple[Feature, float]:
    """From the best of these ends, with its misfit. `free` has a row for each way in which they may move."""
    longest = max((Feature("crack", ends) for ends in starts), key=lambda own: own.length)
    terms = [look.medium.terms_of(longest) for look in around.looks]
    scale = math.sqrt(around.power(lambda look: look.left).sum())

    def left(ends: Floats) -> Floats:
        crack = Feature("crack", ends)
        pairs = zip(around.looks, terms, strict=True)
        parts = [look.left_by(look.medium.of_crack(crack, around.places, around.step, own)) for look, own in pairs]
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


def _opens(crack: Feature, around: Surroundings, view: View) -> bool:
    def with_kinks_alone(look: Look) -> np.ndarray:
        return look.left_by(np.hsplit(look.medium.of_crack(crack, around.places, around.step), 2)[0])

    before = around.power(lambda look: look.left)
    after = around.power(lambda look: look.left_by(look.medium.of_crack(crack, around.places, around.step)))
    kinked = around.power(with_kinks_alone)
    residual, seen = view.fits.residual, view.fits.seen
    noise_share = np.median(residual.noise[seen] / residual.power[seen])
    far = crack.distances(around.places) > around.step
    allowed = (_MODEL_ERROR + 2 * noise_share) * around.power(lambda look: look.values)[far].sum()
    explains = after.sum() <= (1 - _LEAST_EXPLAINED) * before.sum() and after[far].sum() <= allowed
    return bool(explains and kinked.sum() - after.sum() >= _LEAST_JUMP * before.sum())
