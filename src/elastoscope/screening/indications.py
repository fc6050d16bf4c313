"""From the screening's maps to a list of the places that stand out."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from elastoscope.criteria.screening import DARK, INDICATION
from elastoscope.criteria.verdict import KIND
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.scores import Scores
from elastoscope.screening.surface import Surface
from elastoscope.storage.screening_file import Indication
from elastoscope.verdict.evidence import robust_deviation


def _within(reach: float, marked: np.ndarray, pitch: Floats) -> np.ndarray:
    """The points that near to a marked one."""
    return np.asarray(ndimage.distance_transform_edt(~marked, pitch) <= reach) if marked.any() else marked


def find_indications(scores: Scores, surface: Surface, wavelength: float) -> tuple[list[Indication], Floats, Floats]:
    """The most significant first. Also the slowing in those that delay the wave by much, and in the wide ones."""
    significance = scores.significance
    first_guess, outline = np.ones((2, *significance.shape))
    found = []
    dark = surface.dark.copy()
    for points in groups_of(significance >= INDICATION.faint, surface.pitch, wavelength):
        found.append(_describe(points, significance[points], scores, surface, wavelength))
        if found[-1].significance >= INDICATION.clear:
            dark[points] = False
        if found[-1].lag >= INDICATION.least_lag:
            excess = surface.slowing[points] - 1
            first_guess[points] += np.where(excess >= INDICATION.held * excess.max(), excess, 0)
        if found[-1].is_wide:
            outline[points] = np.where(_wide_core(points, scores, surface, wavelength), surface.slowing[points], 1)
            found += _nested(found.pop(), points, scores, surface, wavelength)
    # The screening cannot see into a dark area, so that is an indication too, unless it lies within a clear one.
    for points in groups_of(surface.dark, surface.pitch, wavelength):
        if dark[points].any():
            is_dark = surface.dark[points]
            found.append(_describe_dark((points[0][is_dark], points[1][is_dark]), surface))
    return sorted(found, key=lambda indication: -indication.significance), first_guess, outline


def groups_of(marked: np.ndarray, pitch: Floats, wavelength: float) -> list[tuple[np.ndarray, ...]]:
    """The marked places that cannot be told apart, each with its surroundings."""
    near = _within(INDICATION.resolution * wavelength / 2, marked, pitch)
    labels, _ = ndimage.label(ndimage.binary_fill_holes(near))
    return list(ndimage.value_indices(labels, ignore_value=0).values())


def _describe_dark(points: tuple[np.ndarray, ...], surface: Surface) -> Indication:
    """Its span is that of the part that a window may see through, and has no width if there is none."""
    places = surface.places(points)
    position = places.mean(axis=0)
    # A dark rim or ring does not hold its own centre.
    position = places[np.linalg.norm(places - position, axis=1).argmin()]
    open_to_view = ~surface.hidden[points]
    held = places[open_to_view] if open_to_view.mean() > DARK.least_in_view else position[None]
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
    return bool(scores.wall[points].max() >= INDICATION.faint and across > INDICATION.wide * wavelength)


def _wide_core(points: tuple[np.ndarray, ...], scores: Scores, surface: Surface, wavelength: float) -> np.ndarray:
    """It is measured against its floor, and not against a worse damage within it."""
    excess = np.abs(surface.slowing[points] - 1)
    slow = excess[scores.wall[points] >= INDICATION.faint]
    beyond = 1 - (INDICATION.floored * wavelength) ** 2 / (len(slow) * surface.pitch.prod())
    return np.asarray(excess >= INDICATION.core * np.quantile(slow, 1 - np.clip(beyond, 0, 1 - INDICATION.floor)))


def _nested(
    wide: Indication, points: tuple[np.ndarray, ...], scores: Scores, surface: Surface, wavelength: float
) -> list[Indication]:
    """The wide indication, and each far worse place within its even floor, such as a delamination over a disbond."""
    slowings = surface.slowing[points][_wide_core(points, scores, surface, wavelength)]
    floor = float(np.median(slowings))
    worse = np.zeros(surface.slowing.shape, dtype=bool)
    worse[points] = surface.slowing[points] > floor + max(
        INDICATION.clear * robust_deviation(slowings), INDICATION.worse * floor
    )
    if wide.slowing < 1 or not 0 < worse.sum() < INDICATION.most_nested * len(slowings):
        return [wide]
    found = [replace(wide, slowing=floor)]
    for nested in groups_of(worse, surface.pitch, wavelength):
        excess = surface.slowing[nested] - floor
        places = surface.places(nested)[excess >= excess.max() / 2]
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
    if peak == INDICATION.faint and scores.ringing[points].any():
        weights = 1.0 * scores.ringing[points]
    elif wide or scores.scatterers[points].max() < INDICATION.faint:
        weights = np.abs(excess)
    else:
        weights = scores.scattered[points]
    core = _wide_core(points, scores, surface, wavelength) if wide else weights >= INDICATION.core * weights.max()
    position = np.average(places[core], axis=0, weights=weights[core] + 1e-30)
    extent = np.ptp(places[core], axis=0) + surface.pitch
    # All that stands out clearly belongs into the window, even beside something far stronger.
    reach = np.max([score[points] for score in (scores.strongest, scores.misfit, scores.wall)], axis=0)
    held = places[core | surface.dark[points] | (reach >= max(INDICATION.clear, INDICATION.held * reach.max()))]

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
    exponent = liveliness / math.log1p(change) if 1 + change >= KIND.telling_slowing and not shade else math.nan
    return Indication(
        position=position,
        extent=extent,
        span=np.array([held.min(axis=0), held.max(axis=0)]),
        significance=peak,
        dark=False,
        slowing=1 + change,
        heavy=surface.has_wall and liveliness < math.log(KIND.livelier),
        lag=float(max(map(np.max, lags))),
        exponent=exponent,
        rings=bool(scores.ringing[points].any()),
        shade=shade,
        is_wide=wide,
    )
