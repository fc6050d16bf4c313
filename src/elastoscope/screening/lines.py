"""Straight ribs, welds and grooves: long, narrow strips in which the sound plate's waves do not fit."""

import math

import numpy as np
from scipy import ndimage

from elastoscope.criteria.features import LINE
from elastoscope.criteria.screening import INDICATION
from elastoscope.geometry.features import Feature, straight_piece, straight_run
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.fitted_scan import FittedScan

_MOST_TRIES = 30


def find_lines(fitted: FittedScan) -> list[Feature]:
    area, wavelength = fitted.area, fitted.fits.wavelength
    left = np.where(fitted.fits.seen, np.maximum(fitted.fits.residual.over_noise - fitted.misfit, 0), 0)
    widths = (2 * np.ceil(wavelength / 2 / area.raster.pitch) + 1).astype(int).tolist()
    heights = ndimage.gaussian_filter(left, LINE.blur * wavelength / area.raster.pitch)
    is_crest = np.any([heights == ndimage.maximum_filter1d(heights, widths[axis], axis) for axis in (0, 1)], axis=0)
    # A rib that fills much of a scan is its own yardstick for the unexplained power. But it also looks thick.
    looks_thick = (fitted.scores.wall >= INDICATION.faint) & (fitted.fits.wall.logarithms > 0)
    places = area.places[is_crest & ((fitted.scores.sure_misfit >= LINE.marked) | looks_thick)]
    found = []
    for _ in range(_MOST_TRIES):
        if len(places) < LINE.shortest * wavelength / area.raster.pitch.max() / 2:
            break
        members = straight_run(places, LINE.straightness * wavelength, LINE.longest_gap * wavelength)
        crest = Feature("line", straight_piece(places[members]))
        if crest.length >= LINE.shortest * wavelength and (line := _along(crest, left, fitted)):
            found.append(_to_the_rim(line, fitted))
            members = found[-1].distances(places) < wavelength / 2
        places = places[~members]
    return found


def _along(crest: Feature, left: Floats, fitted: FittedScan) -> Feature | None:
    """The line with this crest, unless that only crosses something wide or a row of spots."""
    area, wavelength = fitted.area, fitted.fits.wavelength
    # What runs along the scan's rim has only one side.
    if not area.box.holds(crest.centre + np.outer([-1, 1], crest.normal) * LINE.narrowest * wavelength).all():
        return None
    step = area.step_for(wavelength)
    count = round(LINE.flank * wavelength / step)
    places = crest.stations(step)[:, None] + step * np.arange(-count, count + 1)[:, None] * crest.normal
    profiles = left[area.nearest(places)] * area.box.holds(places)
    # Where it crosses a line that is known already, nothing is seen.
    profiles = profiles[~fitted.part.closed[area.nearest(places[:, count])]]
    heights = profiles[:, count]
    if not len(heights) or np.quantile(heights, 0.1) <= LINE.evenness * np.median(heights):
        return None
    if np.mean(profiles[:, [0, -1]].max(axis=1) < LINE.low_flank * heights) < LINE.least_narrow:
        return None
    # The rim of a wide damage has that on one side.
    if np.median(fitted.scores.wall[area.nearest(places[:, [0, -1]])], axis=0).max() >= INDICATION.faint:
        return None
    half_width = step / 2 * float(np.median(np.sum(profiles > heights[:, None] / 2, axis=1)))
    unblurred = math.sqrt(max(half_width**2 - (LINE.blur * wavelength) ** 2, 0))
    return Feature("line", crest.ends, max(unblurred, LINE.narrowest * wavelength))


def _to_the_rim(line: Feature, fitted: FittedScan) -> Feature:
    """Little shows at a scan's rim, so a line that ends near it runs on."""
    area, reach = fitted.area, LINE.flank * fitted.fits.wavelength
    longer = Feature("line", line.ends + np.outer([-reach, reach], line.tangent))
    stations = longer.stations(float(area.raster.pitch.min()) / 2)
    inside = area.box.holds(stations) & ~fitted.part.off[area.nearest(stations)]
    ends = np.where(inside[[0, -1], None], line.ends, stations[inside][[0, -1]]) if inside.any() else line.ends
    return Feature("line", ends, line.radius)
