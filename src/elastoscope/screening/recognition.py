"""Recognise a part's features one kind after another. Each that is found is modelled, and the scan is viewed again."""

import math
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.features import Feature
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.area import Area
from elastoscope.screening.brief import Brief
from elastoscope.screening.cracks import find_cracks, on_the_part
from elastoscope.screening.edges import find_edges
from elastoscope.screening.holes import find_holes, placed
from elastoscope.screening.indications import find_indications
from elastoscope.screening.lines import find_lines
from elastoscope.screening.multipoles import within
from elastoscope.screening.part import Part
from elastoscope.screening.shots import Shots
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.view import View
from elastoscope.storage.screening_file import CLEAR, Indication

# In metres: how far a named hole may be from its given place.
_SLACK = 1e-3
# In wavelengths. What still stands out so near to a crack or a line is the error of its model.
_OWN = 0.6
# A second crack beside a first shows only once that is modelled.
_FINDERS = (find_holes, find_lines, find_cracks, find_cracks)


@dataclass(frozen=True)
class Recognised:
    first: View
    """With the features that belong there. All others still show in it."""
    last: View
    belonging: list[Feature]
    indications: list[Indication]
    first_guess: Floats
    outline: Floats


def recognise(shots: Shots, plate: SoundPlate, area: Area, brief: Brief) -> Recognised:
    wavelength = plate.wavelength(shots.centre)
    edges = find_edges(shots, plate, area)
    named = [Feature.hole(disc) for disc in brief.holes]
    holes = [
        placed(own, _SLACK / brief.units.length, shots, area)
        for own in named
        if within(0, own, area).any() or area.box.holds(own.centre)
    ]
    off = area.unscanned | edges.beyond
    bare = Part((), off, off | edges.rim | area.excluded, np.zeros_like(off))
    first = view = View.of(shots, plate, area, bare.having(holes, area, wavelength))

    found: list[Indication] = []
    fruitless = None
    for finder in _FINDERS:
        if finder is fruitless or not (features := finder(view)):
            fruitless = finder
            continue
        part = view.part.having(features, area, wavelength)
        for feature in features:
            pieces = on_the_part(feature, part, area, wavelength) if feature.kind == "crack" else [feature]
            found += [_as_indication(piece, view) for piece in pieces]
        view = View.of(shots, plate, area, part)

    others, first_guess, outline = find_indications(view.scores, view.surface, wavelength)
    others = [own for own in others if not any(_is_left_of(listed, own, wavelength) for listed in found)]
    indications = sorted(found + others, key=lambda own: -own.significance)
    return Recognised(first, view, edges.sides + holes, indications, first_guess, outline)


def _is_left_of(listed: Indication, other: Indication, wavelength: float) -> bool:
    """Whether the other is only the error of a crack's or a line's model. That is near it, narrow, and no stronger."""
    feature = listed.feature
    if not feature or feature.kind == "hole" or other.dark:
        return False
    is_narrow = other.extent.min() <= 2 * (feature.radius + 2 * _OWN * wavelength)
    is_weak = other.significance <= max(listed.significance, 2 * CLEAR)
    return bool(is_narrow and is_weak and feature.distances(other.position) <= _OWN * wavelength)


def _as_indication(feature: Feature, view: View) -> Indication:
    near = within(_OWN * view.fits.wavelength, feature, view.area)
    span = feature.box.corners
    slowing = view.surface.slowing[near]
    return Indication(
        position=feature.centre,
        extent=np.maximum(np.ptp(span, axis=0), view.area.raster.pitch),
        span=span,
        # A line is certain by its length and a crack by its fit, even where no single place is.
        significance=max(float(view.scores.significance[near].max(initial=0)), CLEAR),
        dark=False,
        slowing=float(np.median(slowing)) if len(slowing) else 1.0,
        heavy=False,
        lag=0.0,
        exponent=math.nan,
        feature=feature,
    )
