"""From the screening's maps to a list of the places that stand out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.geometry.mesh import Floats
from elastoscope.screening.area import Area
from elastoscope.screening.fits import Fits
from elastoscope.screening.residual import local_mean
from elastoscope.screening.scores import Scores
from elastoscope.screening.shots import Shots
from elastoscope.storage.screening_file import CLEAR, FAINT, Indication, Laws

# In wavelengths. A damage rings, so places that lie closer than this are one.
_RESOLUTION = 0.75
# A place is dark if most points within so many wavelengths are faulty, or have so many times the usual noise. The
# short waves in a deep pit or over a shallow delamination pass for such noise.
_DARK_REACH, _NOISY = 0.2, 6.0
# Noise below this share of the wave's power hides nothing, however unusual it is in a scan as clean as a simulation.
_HARMLESS = 1e-3
# In wavelengths. A wider place holds whole patches: it shows all over in the wall, and as a scatterer only at its rim.
_WIDE = 3.0
# As shares of an indication's peak. The first part gives its position and its extent, and its window holds the second.
# Beyond that, the wall's map shows only the patches' blur.
_CORE, _HELD = 0.55, 0.3
# In cycles. A place that delays the wave less may be noise, and an inversion needs no help to find it.
_LEAST_LAG = 0.15
# A soft or thin place moves more than its surroundings by at least this factor, and a heavy one seldom does.
_LIVELIER = 1.025


@dataclass(frozen=True)
class Surface:
    """What else is known of each point, as (x, y)."""

    axes: list[Floats]
    pitch: Floats
    rms: Floats
    """Over its median."""
    slowing: Floats
    """A0's wavenumber over the sound plate's, by the wall's map."""
    dark: np.ndarray
    """The areas that the screening cannot see into, and that could hold a damage."""

    @classmethod
    def of(cls, area: Area, shots: Shots, fits: Fits, laws: Laws) -> "Surface":
        pitch = area.raster.pitch
        axes = [area.lower[axis] + pitch[axis] * np.arange(count) for axis, count in enumerate(area.raster.shape)]
        lit = np.any([shot.valid for shot in shots.wavefields], axis=0)
        rms = np.sqrt(sum(np.sum(np.abs(shot.fields) ** 2, axis=0, dtype=float) for shot in shots.wavefields))
        slowing = np.interp(-fits.wall, -np.log(laws.thickness), laws.slowings)
        power = np.where(lit, rms, 0) ** 2
        noise = fits.residual.noise
        usual = np.maximum(
            np.median(noise[fits.judged]), power * np.median((noise / (power + 1e-300))[fits.judged & lit])
        )
        unclear = ~lit | (noise > np.maximum(_NOISY * usual, _HARMLESS * power))
        shares = local_mean(1.0 * unclear, fits.outside, np.maximum(_DARK_REACH * fits.wavelength / pitch, 1.2))
        dark = (shares > 0.5) & fits.outside
        return cls(axes, pitch, np.where(lit, rms / np.median(rms[lit]), np.nan), slowing, dark)


def _within(reach: float, marked: np.ndarray, pitch: Floats) -> np.ndarray:
    """The points that near to a marked one."""
    return np.asarray(ndimage.distance_transform_edt(~marked, pitch) <= reach) if marked.any() else marked


def find_indications(scores: Scores, surface: Surface, wavelength: float) -> tuple[list[Indication], Floats]:
    """The most significant first. Also the slowing within those that delay the wave by much, and 1 elsewhere."""
    significance = np.max([scores.scatterers, scores.misfit, scores.wall], axis=0)
    # The screening cannot see into a dark area, so that is an indication too.
    near = _within(_RESOLUTION * wavelength / 2, (significance >= FAINT) | surface.dark, surface.pitch)
    labels, _ = ndimage.label(ndimage.binary_fill_holes(near))
    first_guess = np.ones(significance.shape)
    found = []
    for points in ndimage.value_indices(labels, ignore_value=0).values():
        found.append(_describe(points, significance[points], scores, surface, wavelength))
        if found[-1].lag >= _LEAST_LAG:
            excess = surface.slowing[points] - 1
            first_guess[points] += np.where(excess >= _HELD * excess.max(), excess, 0)
    return sorted(found, key=lambda own: -own.significance), first_guess


def _describe(
    points: tuple[np.ndarray, ...], significance: Floats, scores: Scores, surface: Surface, wavelength: float
) -> Indication:
    places = np.column_stack([axis[index] for axis, index in zip(surface.axes, points, strict=True)])
    peak = float(significance.max())
    dark = surface.dark[points]
    excess = surface.slowing[points] - 1
    wide = scores.wall[points].max() >= FAINT and np.ptp(places, axis=0).min() > _WIDE * wavelength
    if peak < FAINT:
        weights = 1.0 * dark
    elif wide or scores.scatterers[points].max() < FAINT:
        weights = np.abs(excess)
    else:
        weights = scores.scattered[points]
    core = weights >= _CORE * weights.max()
    position = np.average(places[core], axis=0, weights=weights[core] + 1e-30)
    extent = np.ptp(places[core], axis=0) + surface.pitch
    # All that stands out clearly belongs into the window, even beside something far stronger.
    held = places[core | dark | (significance >= max(CLEAR, _HELD * peak))]

    # A narrow place is blurred in the wall's map, so its strength as a scatterer may tell more.
    strength = np.nanmax((scores.scatterers * scores.resolution)[points][core], initial=0)
    change = max(excess[core], key=abs)
    change = math.copysign(max(abs(change), strength / (math.pi / 4 * extent.prod())), change if wide else 1)
    # The cycles that are lost along each line of the grid.
    lags = [np.bincount(points[1 - axis], np.maximum(excess, 0)) * surface.pitch[axis] / wavelength for axis in (0, 1)]
    rms = surface.rms[points]
    within = np.linalg.norm(places - position, axis=1) < extent.mean() / 2
    inner, outer = (rms[part & np.isfinite(rms)] for part in (within, ~within))
    return Indication(
        position=position,
        extent=extent,
        span=np.array([held.min(axis=0), held.max(axis=0)]),
        significance=peak,
        dark=peak < FAINT,
        slowing=1 + change,
        heavy=bool(len(inner) and len(outer) and inner.mean() < _LIVELIER * outer.mean()),
        lag=float(max(map(np.max, lags))) if peak >= FAINT else 0.0,
    )
