"""The local wall: each patch is fitted with the Lamb waves of a bank of thicknesses, and takes the best.

A plate's wavenumbers scale as k(f, h) = k₁(f h)/h. So a patch's wall is the h that minimises Σ_f ‖u − E(k(f, h)) a‖²,
with the plane waves E of `patches.py`.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.criteria.screening import WALL
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.wavenumbers import spread_over_power
from elastoscope.screening.patches import Patches, plane_waves, squares_of
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.wavefield import Wavefield
from elastoscope.verdict.evidence import robust_deviation

_BANK = WALL.step * np.arange(2.0, -11, -1)
_FREQUENCIES = 4
# The misfit is lopsided, so a parabola through three of the bank's walls would be 2 % off. A quartic takes five.
_NODES, _BETWEEN = np.arange(-2, 3), np.linspace(-2, 2, 321)
_QUARTIC = np.vander(_BETWEEN, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))


@dataclass(frozen=True)
class WallFit:
    """Each has an entry for each patch that is used."""

    patches: Patches
    logarithms: Floats
    """Each is ln(wall / calibrated wall)."""
    errors: Floats
    """The change of that logarithm that would double the misfit."""
    misfits: Floats
    """The best wall leaves this share of the patch's power."""
    numbers: int
    """That a patch's misfit is made of. It is the same for all."""

    @classmethod
    def of(cls, shot: Wavefield, patches: Patches, plate: SoundPlate, count: int = _FREQUENCIES) -> "WallFit":
        chosen = spread_over_power(shot.fields, count)
        values = [patches.cut(shot.fields, index) for index in chosen.tolist()]
        # It spans about the same shares of the given wall, however thin the calibrated one is.
        bank = _BANK - WALL.step * min(round(math.log(plate.wall) / WALL.step), 0)
        left = np.zeros((len(_BANK), len(values[0])))
        for at_frequency, frequency in zip(values, shot.frequencies[chosen].tolist(), strict=True):
            for index, wall in enumerate(np.exp(bank).tolist()):
                basis = plane_waves(plate.waves(frequency, wall), patches.size, patches.pitch)
                left[index] += patches.unexplained(at_frequency, basis)
        logarithms, errors = _minima(left, bank)
        least = left.min(axis=0)
        shares = least * values[0].shape[1] / np.maximum(sum(map(squares_of, values)), 1e-30)
        return cls(
            patches, logarithms, errors, shares, min(len(shot.frequencies), _FREQUENCIES) * math.prod(patches.size)
        )

    @property
    def usual(self) -> float:
        """The wall of the sound patches."""
        sound = self.logarithms[np.abs(self.logarithms) < WALL.sound]
        return math.exp(np.median(sound)) if len(sound) else 1.0

    @property
    def unsound(self) -> np.ndarray:
        """The patches that the calibrated plate explains far less well than most."""
        return np.asarray(
            (self.misfits > WALL.unsound_misfit * np.median(self.misfits)) | (np.abs(self.logarithms) > WALL.sound)
        )

    def maps(self, kept: Patches, shape: tuple[int, int], sharpened: bool = False) -> Floats:
        """The logarithms and the errors on the grid, from the kept patches. The nearest stands in for the rest."""
        patches = self.patches
        images = np.zeros((2, *patches.used.shape))
        images[:, patches.used] = self.logarithms, self.errors
        i, j = ndimage.distance_transform_edt(~kept.used, return_distances=False, return_indices=True)
        logarithms, errors = images[:, i, j]
        centres = patches.centres
        if sharpened:
            fine, coarse = (ndimage.gaussian_filter(logarithms, width, mode="nearest") for width in WALL.sharpening)
            # The outermost centres lie two steps from the rim. The slope runs on for one of them.
            logarithms, errors = np.pad(2 * fine - coarse, 1, "reflect", reflect_type="odd"), np.pad(errors, 1, "edge")
            centres = [np.concatenate([[0], centre, [count - 1]]) for centre, count in zip(centres, shape, strict=True)]
        x, y = (
            np.interp(np.arange(count), centre, np.arange(len(centre)))
            for count, centre in zip(shape, centres, strict=True)
        )
        places = np.meshgrid(x, y, indexing="ij")
        return np.array([ndimage.map_coordinates(image, places, order=1) for image in (logarithms, errors)])


@dataclass(frozen=True)
class WallMap:
    """The wall from all shots together, as (x, y)."""

    logarithms: Floats
    errors: Floats
    noise: Floats
    """The standard deviation that the noise gives the logarithms."""

    @classmethod
    def of(cls, fits: list[WallFit], kept: list[Patches], shape: tuple[int, int], sharpened: bool = False) -> "WallMap":
        logarithms, errors = np.stack(
            [fit.maps(patches, shape, sharpened) for fit, patches in zip(fits, kept, strict=True)], 1
        )
        weights = 1 / np.maximum(errors, 1e-6) ** 2
        errors = weights.sum(axis=0) ** -0.5
        # A misfit of N numbers rises by one standard deviation at 1/√N of the way to its double.
        noise = errors / math.sqrt(fits[0].numbers)
        return cls(np.average(logarithms, axis=0, weights=weights), errors, noise)

    def roughness(self, seen: np.ndarray) -> float:
        """The standard deviation of the logarithms, beyond the noise's."""
        spread = robust_deviation(self.logarithms[seen])
        return math.sqrt(max(spread**2 - np.median(self.noise[seen]) ** 2, 0))

    def share_near(self, logarithm: float, seen: np.ndarray) -> float:
        """Of the places that are as near to this wall as those of a sound plate would be."""
        return float(np.mean((np.abs(self.logarithms - logarithm) < np.hypot(WALL.most_texture, self.noise))[seen]))


def _minima(misfits: Floats, bank: Floats) -> tuple[Floats, Floats]:
    """Where each patch's misfits (wall, patch) are least, and the distance from there at which they would double."""
    middle = np.clip(misfits.argmin(axis=0), _NODES[-1], len(bank) - 1 - _NODES[-1])
    around = np.take_along_axis(misfits, middle + _NODES[:, None], 0)
    logarithms = bank[middle] - WALL.step * _BETWEEN[(_QUARTIC @ around).argmin(axis=0)]
    least = np.maximum(misfits.min(axis=0), 0)
    # Far from the sound wall, what counts is how much worse that one fits.
    far = np.abs(logarithms) > 2 * WALL.step
    rises = np.where(far, misfits[np.abs(bank).argmin()] - least, (around[1] + around[3]) / 2 - around[2])
    return logarithms, np.where(far, np.abs(logarithms), WALL.step) * np.sqrt(least / np.maximum(rises, 1e-30))
