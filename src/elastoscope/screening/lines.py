"""Straight ribs, welds and grooves: long, narrow strips in which the sound plate's waves do not fit."""

import math

import numpy as np
from scipy import ndimage

from elastoscope.geometry.features import Feature, straight_piece, straight_run
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.view import View
from elastoscope.storage.screening_file import FAINT

# In standard deviations of the unexplained power. All along a line, less than an indication needs is enough.
_MARKED = 3.0
# All the lengths below are in wavelengths. A line's crest is straight to within the first, and has no longer gap.
_STRAIGHT, _GAP = 0.5, 1.5
_SHORTEST = 4.0
# Beyond this distance from the crest a line has ended, and within this one from the scan's rim it may not show.
_FLANK = 1.5
# The half-width that the patches give any line, and the least that is taken out.
_BLUR, _NARROWEST = 0.35, 0.4
# Nearly all of a crest reaches this share of its median. A row of spots does not.
_EVEN = 0.3
# The flanks are below the first share of the crest, along the second share of its length.
_LOW, _LEAST_NARROW = 0.3, 0.6
_MOST_TRIES = 30


def find_lines(view: View) -> list[Feature]:
    area, wavelength = view.area, view.fits.wavelength
    left = np.where(view.fits.seen, np.maximum(view.fits.residual.over_noise - view.misfit, 0), 0)
    widths = (2 * np.ceil(wavelength / 2 / area.raster.pitch) + 1).astype(int).tolist()
    heights = ndimage.gaussian_filter(left, _BLUR * wavelength / area.raster.pitch)
    is_crest = np.any([heights == ndimage.maximum_filter1d(heights, widths[axis], axis) for axis in (0, 1)], axis=0)
    # A rib that fills much of a scan is its own yardstick for the unexplained power. But it also looks thick.
    looks_thick = (view.scores.wall >= FAINT) & (view.fits.wall.logarithms > 0)
    places = area.places[is_crest & ((view.scores.sure_misfit >= _MARKED) | looks_thick)]
    found = []
    for _ in range(_MOST_TRIES):
        if len(places) < _SHORTEST * wavelength / area.raster.pitch.max() / 2:
            break
        members = straight_run(places, _STRAIGHT * wavelength, _GAP * wavelength)
        crest = Feature("line", straight_piece(places[members]))
        if crest.length >= _SHORTEST * wavelength and (line := _along(crest, left, view)):
            found.append(_to_the_rim(line, view))
            members = found[-1].distances(places) < wavelength / 2
        places = places[~members]
    return found


def _along(crest: Feature, left: Floats, view: View) -> Feature | None:
    """The line with this crest, unless that only crosses something wide or a row of spots."""
    area, wavelength = view.area, view.fits.wavelength
    # What runs along the scan's rim has only one side.
    if not area.box.holds(crest.centre + np.outer([-1, 1], crest.normal) * _NARROWEST * wavelength).all():
        return None
    step = area.step_for(wavelength)
    count = round(_FLANK * wavelength / step)
    places = crest.stations(step)[:, None] + step * np.arange(-count, count + 1)[:, None] * crest.normal
    profiles = left[area.nearest(places)] * area.box.holds(places)
    # Where it crosses a line that is known already, nothing is seen.
    profiles = profiles[~view.part.closed[area.nearest(places[:, count])]]
    heights = profiles[:, count]
    if not len(heights) or np.quantile(heights, 0.1) <= _EVEN * np.median(heights):
        return None
    if np.mean(profiles[:, [0, -1]].max(axis=1) < _LOW * heights) < _LEAST_NARROW:
        return None
    # The rim of a wide damage has that on one side.
    if np.median(view.scores.wall[area.nearest(places[:, [0, -1]])], axis=0).max() >= FAINT:
        return None
    half_width = step / 2 * float(np.median(np.sum(profiles > heights[:, None] / 2, axis=1)))
    own = math.sqrt(max(half_width**2 - (_BLUR * wavelength) ** 2, 0))
    return Feature("line", crest.ends, max(own, _NARROWEST * wavelength))


def _to_the_rim(line: Feature, view: View) -> Feature:
    """Little shows at a scan's rim, so a line that ends near it runs on."""
    area, reach = view.area, _FLANK * view.fits.wavelength
    longer = Feature("line", line.ends + np.outer([-reach, reach], line.tangent))
    stations = longer.stations(float(area.raster.pitch.min()) / 2)
    inside = area.box.holds(stations) & ~view.part.off[area.nearest(stations)]
    ends = np.where(inside[[0, -1], None], line.ends, stations[inside][[0, -1]]) if inside.any() else line.ends
    return Feature("line", ends, line.radius)
