"""Tell a part's edges from dull surfaces. Both are dark, but an edge sends the wave back.

Before a free edge, each wave that runs along it with the wavenumber k_t stands across it:

    u = cos(k_n d + φ),    tan φ = √(k² + k_t²)/k_n · [(k² − (1 − ν) k_t²)/(k² + (1 − ν) k_t²)]²,

where d is the distance from the edge. So sin(k_n d + φ) is absent there, while a wave that passes has as much of it.
The phase φ follows from Kirchhoff's conditions for a thin plate's free edge: no bending moment, and no shear force.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from elastoscope.criteria.features import EDGE
from elastoscope.geometry.features import Feature, straight_piece, straight_run
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.measurements.flaws import areas_of
from elastoscope.measurements.wavenumbers import spread_over_power
from elastoscope.mechanics.plate.mindlin import POISSONS_RATIO
from elastoscope.mechanics.plate.modes import Waves
from elastoscope.screening.area import Area
from elastoscope.screening.multipoles import orthonormal
from elastoscope.screening.shots import Shots
from elastoscope.screening.sound_plate import SoundPlate

# In wavelengths: how far the edge may lie behind the last lit points.
_SETBACKS = np.linspace(-0.04, 0.14, 4)
# The values of k_t/k that are fitted.
_SLANTS = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))
_FREQUENCIES, _FEWEST_POINTS, _LEAST_PATTERN = 3, 30, 1e-4


@dataclass(frozen=True)
class Edges:
    sides: list[Feature]
    """Each has the part on its left."""
    beyond: np.ndarray
    """(x, y): the dark places that lie off the part."""
    rim: np.ndarray
    """The places beside those, and beside any side that may be an edge."""


def find_edges(shots: Shots, plate: SoundPlate, area: Area) -> Edges:
    wavelength = plate.wavelength(shots.centre)
    pitch = area.raster.pitch
    dark = areas_of(~shots.lit) & ~area.left_out
    lit = ~dark & ~area.left_out
    beyond, possibly = np.zeros((2, *dark.shape), dtype=bool)
    edges = []
    outlines = dark & ndimage.binary_dilation(lit)
    for points in ndimage.value_indices(ndimage.label(dark)[0], ignore_value=0).values():
        outline = area.places[points][outlines[points]]
        sides = list(_sides(outline, max(EDGE.straightness * wavelength, 1.5 * pitch.max()), wavelength))
        facing = [_facing(side, lit, area) for side in sides]
        reflections = [reflection(side, shots, plate, area) for side in facing]
        # A dark place goes with the side of its outline that is nearest to it.
        nearest = outline[tree_of(outline).query(area.places[points])[1]] if sides else outline
        for side, coefficient in zip(facing, reflections, strict=True):
            behind = side.distances(nearest) < wavelength / 2
            beyond[points] |= behind & (coefficient >= EDGE.reflects)
            possibly[points] |= behind & (not coefficient < EDGE.passes)
            edges += [side] * (coefficient >= EDGE.reflects)
    if not possibly.any():
        return Edges([], beyond, possibly)
    near = ndimage.distance_transform_edt(~possibly, pitch) <= EDGE.rim * wavelength + pitch.max() / 2
    return Edges(edges, beyond, near & lit)


def _sides(outline: Floats, width: float, wavelength: float) -> Iterator[Feature]:
    while len(outline) > 2 and np.hypot(*np.ptp(outline, axis=0)) >= EDGE.shortest * wavelength:
        members = straight_run(outline, width, wavelength)
        side = Feature("edge", straight_piece(outline[members]))
        if side.length < EDGE.shortest * wavelength:
            return
        yield side
        outline = outline[side.distances(outline) > width]


def _facing(side: Feature, lit: np.ndarray, area: Area) -> Feature:
    """Turn the side to have the lit points on its left, and move it half a step towards them."""
    pitch = float(area.raster.pitch.max())
    near = area.places[lit & (side.distances(area.places) < 3 * pitch)]
    turned = side if side.frame(near)[1].sum() > 0 else replace(side, ends=side.ends[::-1])
    return replace(turned, ends=turned.ends + turned.normal * pitch / 2)


def reflection(side: Feature, shots: Shots, plate: SoundPlate, area: Area) -> float:
    """It is 1 before an edge, 0 where the wave passes, and NaN if the waves only graze the side."""
    wavelength = plate.wavelength(shots.centre)
    along, depths = side.frame(area.places)
    count = math.ceil(side.length / (EDGE.strip_length * wavelength))
    length = side.length / count
    near = (depths > EDGE.rim * wavelength) & (depths < EDGE.strip_depth * wavelength) & area.thinned(wavelength, 5)
    cosines, sines = np.zeros((2, len(_SETBACKS)))
    power = 0.0
    for middle, shot in itertools.product(length * (np.arange(count) - (count - 1) / 2), shots.wavefields):
        strip = near & (np.abs(along - middle) < length / 2) & shot.valid
        for index in spread_over_power(shot.fields, _FREQUENCIES).tolist() if strip.sum() > _FEWEST_POINTS else ():
            waves = plate.waves(float(shot.frequencies[index]))
            standing = _standing(shot.fields[index][strip], along[strip] - middle, depths[strip], waves, side)
            cosines, sines = cosines + standing[0], sines + standing[1]
            power += float(np.linalg.norm(shot.fields[index][strip]) ** 2)
    if not np.mean(cosines + sines) > EDGE.least_oblique * power:
        return math.nan
    return float(np.max((cosines - sines) / (cosines + sines)))


def _standing(values: np.ndarray, along: Floats, depths: Floats, waves: Waves, side: Feature) -> Floats:
    """For each setback, the power that only the cosines explain, and that which only the sines do."""
    slants, away = _slowness(waves, side)
    back = away[::-1]
    square = np.minimum(np.square(slants / slants[-1]), 1)
    ratio = (1 - (1 - POISSONS_RATIO) * square) / (1 + (1 - POISSONS_RATIO) * square)
    shifts = np.arctan2(np.sqrt(1 + square) * ratio**2, np.sqrt(1 - square))
    # The wave that comes back has the slowness of the one that runs away with the opposite slant.
    carriers = np.exp(1j * (np.outer(along, slants) + np.outer(depths, away - back) / 2))
    grazing = square > EDGE.grazing**2
    powers = []
    for setback in (_SETBACKS * 2 * np.pi / slants[-1]).tolist():
        phases = np.outer(depths + setback, away + back) / 2 + shifts
        cosines, sines = carriers * np.cos(phases), carriers * np.sin(phases)
        kinds = ([cosines, sines], [sines, cosines[:, grazing]], [cosines, sines[:, grazing]])
        bases = (orthonormal(np.hstack(kind), _LEAST_PATTERN) for kind in kinds)
        both, *each = (np.linalg.norm(values @ basis.conj()) ** 2 for basis in bases)
        powers.append(np.maximum(both - np.array(each), 0))
    return np.transpose(powers)


def _slowness(waves: Waves, side: Feature) -> tuple[Floats, Floats]:
    """Some k_t, and A0's k_n for each."""
    angles = np.linspace(np.pi, 0, 181)
    wavenumbers = waves.slowest_along(angles + math.radians(side.angle))
    slants = _SLANTS * wavenumbers[0]
    along = np.maximum.accumulate(wavenumbers * np.cos(angles))
    return slants, np.interp(slants, along, wavenumbers * np.sin(angles))
