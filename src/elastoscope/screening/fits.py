"""Fit the sound plate's waves to all shots: first for the wall, and then for what they leave."""

import functools
import math
import operator
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.scales import rounded
from elastoscope.screening.area import Area
from elastoscope.screening.patches import Patches, patch_size
from elastoscope.screening.residual import Residual
from elastoscope.screening.shots import Shots
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.source import distances_from, transducer_radius
from elastoscope.screening.wall import WallFit

# In wavelengths: the rim round a transducer that is not judged either, since few patches reach there.
_SOURCE_RIM = 0.5


@dataclass(frozen=True)
class Fits:
    """The maps are (x, y)."""

    plate: SoundPlate
    """With the wall of the scan's sound part."""
    wavelength: float
    sources: Floats
    """(source, 3): x and y in the scan's coordinates, and the radius that is not judged."""
    outside: np.ndarray
    """Of the sources' areas."""
    judged: np.ndarray
    """Outside them, and in a patch."""
    has_wall: bool
    wall: Floats
    """The logarithm of its share of the sound one, or 0 if the waves do not give it."""
    wall_errors: Floats
    residual: Residual


def fit_waves(shots: Shots, plate: SoundPlate, area: Area) -> Fits:
    raster = area.raster
    wavelength = plate.wavelength(shots.centre)
    size = patch_size(plate.waves(shots.centre), plate.waves(shots.band[1]), raster)

    too_little = UserError(f"{area.file.label}: too little of it is left beside its faulty points and its source")

    def patches_of(valid: np.ndarray, barred: np.ndarray | None = None) -> Patches:
        if not (patches := Patches(valid, size, raster.pitch, barred)).used.any():
            raise too_little
        return patches

    walls = [WallFit.of(shot, patches_of(shot.valid), plate) for shot in shots.wavefields]
    # A transducer scatters the other shots' waves too, so no shot's patches may touch any.
    clearance = np.full(raster.shape, np.inf)
    sources = []
    for place, fit in zip(shots.sources, walls, strict=True):
        if place is not None:
            radius = transducer_radius(place, fit.patches, fit.misfits, wavelength)
            clearance = np.minimum(clearance, distances_from(place, raster.shape, raster.pitch) - radius)
            sources.append([*(area.lower + place).round(9), rounded(radius + _SOURCE_RIM * wavelength)])
    covers = [fit.patches for fit in walls]
    if sources:
        covers = [patches_of(shot.valid, clearance < 0) for shot in shots.wavefields]
    outside = clearance >= _SOURCE_RIM * wavelength
    if not (judged := outside & np.any([cover.covered for cover in covers], axis=0)).any():
        raise too_little

    # Above A1's cut-off, A0 hardly depends on the wall, and the many modes of several walls fit a patch alike.
    has_wall = not plate.waves(shots.centre).has_higher_modes
    usual = float(np.mean([fit.usual for fit in walls])) if has_wall else 1.0
    plate = replace(plate, wall=usual)
    logarithms, errors = np.stack([fit.maps(cover, raster.shape) for fit, cover in zip(walls, covers, strict=True)], 1)
    weights = 1 / np.maximum(errors, 1e-6) ** 2
    residuals = (Residual.of(*pair, plate, wavelength) for pair in zip(shots.wavefields, covers, strict=True))
    return Fits(
        plate=plate,
        wavelength=wavelength,
        sources=np.reshape(sources, (-1, 3)),
        outside=outside,
        judged=judged,
        has_wall=has_wall,
        wall=has_wall * (np.average(logarithms, axis=0, weights=weights) - math.log(usual)),
        wall_errors=weights.sum(axis=0) ** -0.5,
        residual=functools.reduce(operator.add, residuals),
    )
