"""From the screening's maps to a list of the places that stand out."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from elastoscope.geometry.mesh import Floats
from elastoscope.screening.scores import Scores
from elastoscope.screening.surface import Surface
from elastoscope.storage.screening_file import CLEAR, FAINT, Indication
from elastoscope.verdict.evidence import robust_deviation

# In wavelengths. A damage rings, so places that lie closer than this are one.
_RESOLUTION = 0.75
# A dark area gets a window if this share of it lies between lit points.
_LEAST_IN_VIEW = 0.25
# In wavelengths. A wider place holds whole patches: it shows all over in the wall, and as a scatterer only at its rim.
_WIDE = 3.0
# As shares of an indication's peak. The first part gives its position and its extent, and its window holds the second.
# Beyond that, the wall's map shows only the patches' blur.
_CORE, _HELD = 0.55, 0.3
# The quantile of a wide place's slowing that is taken for its floor, if it is more than so many wavelengths wide.
# Otherwise its peak is, since most of it is the patches' blur.
_FLOOR, _FLOORED = 0.7, 4.0
# A place within it is a further damage if it is slower by this share, and covers at most this share of it.
_WORSE, _MOST_NESTED = 0.15, 0.1
# In cycles. A place that delays the wave less may be noise, and an inversion needs no help to find it.
_LEAST_LAG = 0.15
# A soft or thin place moves more than its surroundings by at least this factor, and a heavy one seldom does.
_LIVELIER = 1.025
# From this slowing on, a place's amplitude says something of its kind.
_TELLING_SLOWING = 1.13


def _within(reach: float, marked: np.ndarray, pitch: Floats) -> np.ndarray:
    """The points that near to a marked one."""
    return np.asarray(ndimage.distance_transform_edt(~marked, pitch) <= reach) if marked.any() else marked


def find_indications(scores: Scores, surface: Surface, wavelength: float) -> tuple[list[Indication], Floats, Floats]:
    """The most significant first. Also the slowing in those that delay the wave by much, and in the wide ones."""
    significance = scores.significance
    first_guess, outline = np.ones((2, *significance.shape))
    found = []
    dark = surface.dark.copy()
    for points in groups_of(significance >= FAINT, surface.pitch, wavelength):
        found.append(_describe(points, significance[points], scores, surface, wavelength))
        if found[-1].significance >= CLEAR:
            dark[points] = False
        if found[-1].lag >= _LEAST_LAG:
            excess = surface.slowing[points] - 1
            first_guess[points] += np.where(excess >= _HELD * excess.max(), excess, 0)
        if found[-1].is_wide:
            outline[points] = np.where(_wide_core(points, scores, surface, wavelength), surface.slowing[points], 1)
            found += _nested(found.pop(), points, scores, surface, wavelength)
    # The screening cannot see into a dark area, so that is an indication too, unless it lies within a clear one.
    for points in groups_of(surface.dark, surface.pitch, wavelength):
        if dark[points].any():
            own = surface.dark[points]
            found.append(_describe_dark((points[0][own], points[1][own]), surface))
    return sorted(found, key=lambda own: -own.significance), first_guess, outline


def groups_of(marked: np.ndarray, pitch: Floats, wavelength: float) -> list[tuple[np.ndarray, ...]]:
    """The marked places that cannot be told apart, each with its surroundings."""
    near = _within(_RESOLUTION * wavelength / 2, marked, pitch)
    labels, _ = ndimage.label(ndimage.binary_fill_holes(near))
    return list(ndimage.value_indices(labels, ignore_value=0).values())


def _describe_dark(points: tuple[np.ndarray, ...], surface: Surface) -> Indication:
    """Its span is that of the part that a window may see through, and has no width if there is none."""
    places = surface.places(points)
    position = places.mean(axis=0)
    # A dark rim or ring does not hold its own centre.
    position = places[np.linalg.norm(places - position, axis=1).argmin()]
    open_to_view = ~surface.hidden[points]
    held = places[open_to_view] if open_to_view.mean() > _LEAST_IN_VIEW else position[None]
    span = np.array([held.min(axis=0), held.max(axis=0)]) + np.outer([-0.5, 0.5], surface.pitch) * (len(held) > 1)
    return Indication(position, np.ptp(places, axis=0) + surface.pitch, span, 0.0, True, 1.0, False, 0.0)


def _shade(core: tuple[np.ndarray, ...], position: Floats, surface: Surface, wavelength: float) -> float:
    """The reach of the gaps that touch these points, up to a wavelength: a damage's near field ends there."""
    if not surface.gaps.any():
        return 0.0
    labels, _ = ndimage.label(surface.gaps)
    touching = np.isin(labels, ndimage.maximum_filter(labels, 3)[core]) & surface.gaps
    distances = np.linalg.norm(surface.places(np.nonzero(touching)) - position, axis=1)
    return min(float(distances.max(initial=0)), wavelength)


def _is_wide(points: tuple[np.ndarray, ...], scores: Scores, surface: Surface, wavelength: float) -> bool:
    across = np.ptp(surface.places(points), axis=0).min()
    return bool(scores.wall[points].max() >= FAINT and across > _WIDE * wavelength)


def _wide_core(points: tuple[np.ndarray, ...], scores: Scores, surface: Surface, wavelength: float) -> np.ndarray:
    """It is measured against its floor, and not against a worse damage within it."""
    excess = np.abs(surface.slowing[points] - 1)
    slow = excess[scores.wall[points] >= FAINT]
    beyond = 1 - (_FLOORED * wavelength) ** 2 / (len(slow) * surface.pitch.prod())
    return np.asarray(excess >= _CORE * np.quantile(slow, 1 - np.clip(beyond, 0, 1 - _FLOOR)))


def _nested(
    wide: Indication, points: tuple[np.ndarray, ...], scores: Scores, surface: Surface, wavelength: float
) -> list[Indication]:
    """The wide indication, and each far worse place within its even floor, such as a delamination over a disbond."""
    slowings = surface.slowing[points][_wide_core(points, scores, surface, wavelength)]
    floor = float(np.median(slowings))
    worse = np.zeros(surface.slowing.shape, dtype=bool)
    worse[points] = surface.slowing[points] > floor + max(CLEAR * robust_deviation(slowings), _WORSE * floor)
    if wide.slowing < 1 or not 0 < worse.sum() < _MOST_NESTED * len(slowings):
        return [wide]
    found = [replace(wide, slowing=floor)]
    for own in groups_of(worse, surface.pitch, wavelength):
        excess = surface.slowing[own] - floor
        places = surface.places(own)[excess >= excess.max() / 2]
        span = np.array([places.min(axis=0), places.max(axis=0)])
        extent, slowing = np.ptp(span, axis=0) + surface.pitch, floor + float(excess.max())
        significance = min(wide.significance, float(excess.max()) / max(robust_deviation(slowings), 1e-3))
        place = {"position": places.mean(axis=0), "extent": extent, "span": span}
        found.append(replace(wide, **place, significance=significance, slowing=slowing))
    return found


def _describe(
    points: tuple[np.ndarray, ...], significance: Floats, scores: Scores, surface: Surface, wavelength: float
) -> Indication:
    places = surface.places(points)
    peak = float(significance.max())
    excess = surface.slowing[points] - 1
    wide = _is_wide(points, scores, surface, wavelength)
    if peak == FAINT and scores.ringing[points].any():
        weights = 1.0 * scores.ringing[points]
    elif wide or scores.scatterers[points].max() < FAINT:
        weights = np.abs(excess)
    else:
        weights = scores.scattered[points]
    core = _wide_core(points, scores, surface, wavelength) if wide else weights >= _CORE * weights.max()
    position = np.average(places[core], axis=0, weights=weights[core] + 1e-30)
    extent = np.ptp(places[core], axis=0) + surface.pitch
    # All that stands out clearly belongs into the window, even beside something far stronger.
    reach = np.max([own[points] for own in (scores.strongest, scores.misfit, scores.wall)], axis=0)
    held = places[core | surface.dark[points] | (reach >= max(CLEAR, _HELD * reach.max()))]

    # A narrow place is blurred in the wall's map, so its strength as a scatterer may tell more.
    strength = np.nanmax((scores.strongest * scores.resolution)[points][core], initial=0)
    change = max(excess[core], key=abs)
    change = math.copysign(max(abs(change), strength / (math.pi / 4 * extent.prod())), change if wide else 1)
    # The cycles that are lost along each line of the grid.
    lags = [np.bincount(points[1 - axis], np.maximum(excess, 0)) * surface.pitch[axis] / wavelength for axis in (0, 1)]
    rms = surface.rms[points]
    within = np.linalg.norm(places - position, axis=1) < extent.mean() / 2
    inner, outer = (rms[part & np.isfinite(rms)] for part in (within, ~within))
    liveliness = math.log(inner.mean() / outer.mean()) if len(inner) and len(outer) else math.nan
    shade = _shade((points[0][core], points[1][core]), position, surface, wavelength)
    exponent = liveliness / math.log1p(change) if 1 + change >= _TELLING_SLOWING and not shade else math.nan
    return Indication(
        position=position,
        extent=extent,
        span=np.array([held.min(axis=0), held.max(axis=0)]),
        significance=peak,
        dark=False,
        slowing=1 + change,
        heavy=surface.has_wall and liveliness < math.log(_LIVELIER),
        lag=float(max(map(np.max, lags))),
        exponent=exponent,
        rings=bool(scores.ringing[points].any()),
        shade=shade,
        is_wide=wide,
    )
