"""Recognise a part's features one kind after another. Each that is found is modelled, and the scan is viewed again."""

import math
from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.features import HOLE, NEAR_FIELD
from elastoscope.criteria.screening import INDICATION
from elastoscope.geometry.features import Feature
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.area import Area
from elastoscope.screening.cracks import find_cracks, on_the_part
from elastoscope.screening.edges import find_edges
from elastoscope.screening.fitted_scan import FittedScan
from elastoscope.screening.holes import find_holes, placed
from elastoscope.screening.indications import find_indications
from elastoscope.screening.lines import find_lines
from elastoscope.screening.multipoles import within
from elastoscope.screening.part import Part
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.screening.shots import Shots
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.storage.screening_file import Indication

# A second crack beside a first shows only once that is modelled.
_FINDERS = (find_holes, find_lines, find_cracks, find_cracks)


@dataclass(frozen=True)
class Recognised:
    first: FittedScan
    """This fit has only the features that belong there. All others still show in it."""
    last: FittedScan
    belonging: list[Feature]
    indications: list[Indication]
    first_guess: Floats
    outline: Floats


def recognise(shots: Shots, plate: SoundPlate, area: Area, setup: ScreeningSetup) -> Recognised:
    wavelength = plate.wavelength(shots.centre)
    edges = find_edges(shots, plate, area)
    named = [Feature.hole(disc) for disc in setup.holes]
    holes = [
        placed(hole, HOLE.slack / setup.units.length, shots, area)
        for hole in named
        if within(0, hole, area).any() or area.box.holds(hole.centre)
    ]
    off = area.unscanned | edges.beyond
    bare = Part((), off, off | edges.rim | area.excluded, np.zeros_like(off))
    first = fitted = FittedScan.of(shots, plate, area, bare.having(holes, area, wavelength))

    found: list[Indication] = []
    fruitless = None
    for finder in _FINDERS:
        if finder is fruitless or not (features := finder(fitted)):
            fruitless = finder
            continue
        part = fitted.part.having(features, area, wavelength)
        for feature in features:
            pieces = on_the_part(feature, part, area, wavelength) if feature.kind == "crack" else [feature]
            found += [_as_indication(piece, fitted) for piece in pieces]
        fitted = FittedScan.of(shots, plate, area, part)

    others, first_guess, outline = find_indications(fitted.scores, fitted.surface, wavelength)
    others = [other for other in others if not any(_is_left_of(listed, other, wavelength) for listed in found)]
    indications = sorted(found + others, key=lambda indication: -indication.significance)
    return Recognised(first, fitted, edges.sides + holes, indications, first_guess, outline)


def _is_left_of(listed: Indication, other: Indication, wavelength: float) -> bool:
    """Whether the other is only the error of a crack's or a line's model. That is near it, narrow, and no stronger."""
    feature = listed.feature
    if not feature or feature.kind == "hole" or other.dark:
        return False
    is_narrow = other.extent.min() <= 2 * (feature.radius + 2 * NEAR_FIELD.model_error * wavelength)
    is_weak = other.significance <= max(listed.significance, 2 * INDICATION.clear)
    return bool(is_narrow and is_weak and feature.distances(other.position) <= NEAR_FIELD.model_error * wavelength)


def _as_indication(feature: Feature, fitted: FittedScan) -> Indication:
    near = within(NEAR_FIELD.model_error * fitted.fits.wavelength, feature, fitted.area)
    span = feature.box.corners
    slowing = fitted.surface.slowing[near]
    return Indication(
        position=feature.centre,
        extent=np.maximum(np.ptp(span, axis=0), fitted.area.raster.pitch),
        span=span,
        # A line is certain by its length and a crack by its fit, even where no single place is.
        significance=max(float(fitted.scores.significance[near].max(initial=0)), INDICATION.clear),
        dark=False,
        slowing=float(np.median(slowing)) if len(slowing) else 1.0,
        heavy=False,
        lag=0.0,
        exponent=math.nan,
        feature=feature,
    )
