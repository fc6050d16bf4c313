"""Fit the sound plate's waves to all shots: first for the wall, and then for what they leave."""

import functools
import math
import operator
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.criteria.features import SOURCE
from elastoscope.criteria.screening import PATCH, WALL
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import areas_of
from elastoscope.scales import rounded
from elastoscope.screening.area import Area
from elastoscope.screening.multipoles import scattered_by
from elastoscope.screening.part import Part
from elastoscope.screening.patches import Patches, patch_size, sides_of
from elastoscope.screening.residual import Residual
from elastoscope.screening.shots import Shots
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.source import distances_from, transducer_radius
from elastoscope.screening.wall import WallFit, WallMap


@dataclass(frozen=True)
class Fits:
    """The maps are (x, y)."""

    plate: SoundPlate
    """It has the wall of the scan's sound part."""
    wavelength: float
    sources: Floats
    """(source, 3): x and y in the scan's coordinates, and the radius that is not judged."""
    outside: np.ndarray
    """These points lie outside the sources' areas, and outside all that the part takes out."""
    gaps: np.ndarray
    """The areas among those in which no shot has valid points."""
    judged: np.ndarray
    """Outside, and in a patch."""
    seen: np.ndarray
    """Judged, and in no gap."""
    usual: np.ndarray
    """Those of the seen places by which the maps' usual size is measured."""
    has_wall: bool
    usual_wall: float
    """The sound one, as a share of the calibrated one."""
    wall: WallMap
    """It is a share of the sound wall. Its logarithms are 0 if the waves do not give it."""
    roughness: float
    is_rough: bool
    residual: Residual
    """In a thick wall the low frequencies count most in it, since they feel the back."""
    unweighted: Residual | None
    """A thick wall also has one with all frequencies alike, which better shows a damage that reaches the top."""


def fit_waves(shots: Shots, plate: SoundPlate, area: Area, part: Part) -> Fits:
    raster = area.raster
    wavelength = plate.wavelength(shots.centre)
    size = patch_size(plate.waves(shots.centre), plate.waves(shots.band[1]), raster, area.fill)
    sides = sides_of(area.excluded)
    width = float(np.max(size * raster.pitch))
    scattered = [scattered_by(part.features, shot, plate, area, wavelength, width) for shot in shots.wavefields]
    too_little = UserError(
        f"{area.file.label}: too little of it is left beside its faulty points, its source and what is excluded"
    )

    def checked(covers: list[Patches]) -> list[Patches]:
        if not all(cover.used.any() for cover in covers):
            raise too_little
        return covers

    def patches_of(size: tuple[int, int]) -> list[Patches]:
        pairs = zip(shots.wavefields, scattered, strict=True)
        return checked([Patches(shot.valid, size, raster.pitch, sides, None, shot.lit, waves) for shot, waves in pairs])

    walls = [WallFit.of(*pair, plate) for pair in zip(shots.wavefields, patches_of(size), strict=True)]
    sources, clearance = _transducers(shots, walls, area, wavelength)
    # A transducer scatters the other shots' waves too, so no shot's patches may touch any. They may reach across an
    # excluded area as across any gap, unless something in there disturbs the waves.
    spoilt = [
        wall.patches.holding(clearance < 0) | (wall.patches.holding(part.closed) & wall.unsound) for wall in walls
    ]
    covers = checked([wall.patches.without(left_out) for wall, left_out in zip(walls, spoilt, strict=True)])
    outside = (clearance >= SOURCE.unjudged_rim * wavelength) & ~part.spared
    gaps = areas_of(~shots.lit & outside) & outside
    judged = outside & np.any([cover.covered for cover in covers], axis=0)
    if not (seen := judged & ~gaps).any():
        raise too_little

    has_wall = plate.tells_the_wall(shots.centre)
    usual = float(np.mean([fit.usual for fit in walls])) if has_wall and not plate.learned else 1.0
    wall = WallMap.of(walls, covers, raster.shape)
    wall = replace(wall, logarithms=wall.logarithms - plate.drifted_walls(area.places - area.box.corners.mean(axis=0)))
    # A learned plate is the scan's fastest part, however small that is.
    is_sound = seen & (np.abs(wall.logarithms) < WALL.sound_part) if plate.learned else seen
    is_sound = is_sound if is_sound.any() else seen
    roughness = has_wall * wall.roughness(is_sound)
    # Beside a wide pit there is still a flat part with the given wall.
    has_sound_part = (
        plate.wall * usual > WALL.least_sound_wall and wall.share_near(math.log(usual), seen) > WALL.least_flat
    )
    if is_rough := roughness > WALL.rough and not (has_sound_part or plate.learned):
        usual = 1.0
        finer = patches_of((round(WALL.finer_patches * size[0]), round(WALL.finer_patches * size[1])))
        finer = checked([cover.without(cover.holding(part.closed | (clearance < 0))) for cover in finer])
        walls = [WallFit.of(*pair, plate, WALL.rough_frequencies) for pair in zip(shots.wavefields, finer, strict=True)]
        wall = WallMap.of(walls, finer, raster.shape, sharpened=True)
    plate = replace(plate, wall=plate.wall * usual)

    def residual(fading: float) -> Residual:
        emphasis = (shots.wavefields[0].frequencies / shots.centre) ** -fading
        pairs = zip(shots.wavefields, covers, strict=True)
        return functools.reduce(operator.add, (Residual.of(*pair, plate, wavelength, emphasis) for pair in pairs))

    return Fits(
        plate=plate,
        wavelength=wavelength,
        sources=sources,
        outside=outside,
        gaps=gaps,
        judged=judged,
        seen=seen,
        usual=is_sound,
        has_wall=has_wall,
        usual_wall=usual,
        wall=replace(wall, logarithms=has_wall * (wall.logarithms - math.log(usual))),
        roughness=roughness,
        is_rough=is_rough,
        residual=residual(0 if has_wall else PATCH.fading),
        unweighted=None if has_wall else residual(0),
    )


def _transducers(shots: Shots, walls: list[WallFit], area: Area, wavelength: float) -> tuple[Floats, Floats]:
    """The sources, and each place's distance from the nearest one's transducer."""
    raster = area.raster
    clearance = np.full(raster.shape, np.inf)
    sources = []
    for place, fit in zip(shots.sources, walls, strict=True):
        if place is not None:
            radius = transducer_radius(place, fit.patches, fit.misfits, wavelength)
            clearance = np.minimum(clearance, distances_from(place, raster.shape, raster.pitch) - radius)
            sources.append([*(area.lower + place).round(9), rounded(radius + SOURCE.unjudged_rim * wavelength)])
    return np.reshape(sources, (-1, 3)), clearance
