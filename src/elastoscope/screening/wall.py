"""The local wall: each patch is fitted with the waves of a bank of thicknesses, and takes the best."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.geometry.mesh import Floats
from elastoscope.screening.patches import Patches, plane_waves, squares_of
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.wavefield import Wavefield

# In ln(wall). A step changes A0's wavenumber by about 6 %, over which the misfit is smooth.
_BANK = 0.15 * np.arange(2.0, -11, -1)
_FREQUENCIES = 4
# In steps. The misfit is lopsided, so a parabola through three walls would be 2 % off, and a quartic takes five.
_NODES, _BETWEEN = np.arange(-2, 3), np.linspace(-2, 2, 321)
_QUARTIC = np.vander(_BETWEEN, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))
# In ln(wall): a patch within this of the calibrated plate counts as sound.
_SOUND = 0.08


@dataclass(frozen=True)
class WallFit:
    """Each has an entry for each patch that is used."""

    patches: Patches
    logarithms: Floats
    """Of the wall's share."""
    errors: Floats
    """The change of that logarithm that would double the misfit."""
    misfits: Floats
    """With the best wall, as a share of the patch's power."""

    @classmethod
    def of(cls, shot: Wavefield, patches: Patches, plate: SoundPlate) -> "WallFit":
        power = np.linalg.norm(shot.fields, axis=(1, 2)) ** 2
        # Evenly spread over the band's power.
        chosen = np.unique(
            np.searchsorted(np.cumsum(power) / power.sum(), (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES)
        )
        values = [patches.cut(field) for field in shot.fields[chosen]]
        left = np.zeros((len(_BANK), len(values[0])))
        for own, frequency in zip(values, shot.frequencies[chosen].tolist(), strict=True):
            for index, wall in enumerate(np.exp(_BANK).tolist()):
                basis = plane_waves(plate.waves(frequency, wall), patches.size, patches.pitch)
                left[index] += patches.unexplained(own, basis)
        logarithms, errors = _minima(left, _BANK)
        least = left.min(axis=0)
        shares = least * values[0].shape[1] / np.maximum(sum(map(squares_of, values)), 1e-30)
        return cls(patches, logarithms, errors, shares)

    @property
    def usual(self) -> float:
        """The wall of the sound patches."""
        sound = self.logarithms[np.abs(self.logarithms) < _SOUND]
        return math.exp(np.median(sound)) if len(sound) else 1.0

    def maps(self, kept: Patches, shape: tuple[int, int]) -> Floats:
        """The logarithms and the errors on the grid, from the kept patches. The nearest stands in for the rest."""
        patches = self.patches
        images = np.zeros((2, *patches.used.shape))
        images[:, patches.used] = self.logarithms, self.errors
        i, j = ndimage.distance_transform_edt(~kept.used, return_distances=False, return_indices=True)
        x, y = (
            np.interp(np.arange(count), centres, np.arange(len(centres)))
            for count, centres in zip(shape, patches.centres, strict=True)
        )
        places = np.meshgrid(x, y, indexing="ij")
        return np.array([ndimage.map_coordinates(image[i, j], places, order=1) for image in images])


def _minima(misfits: Floats, bank: Floats) -> tuple[Floats, Floats]:
    """Where each patch's misfits (wall, patch) are least, and the distance from there at which they would double."""
    step = bank[0] - bank[1]
    middle = np.clip(misfits.argmin(axis=0), _NODES[-1], len(bank) - 1 - _NODES[-1])
    around = np.take_along_axis(misfits, middle + _NODES[:, None], 0)
    logarithms = bank[middle] - step * _BETWEEN[(_QUARTIC @ around).argmin(axis=0)]
    least = np.maximum(misfits.min(axis=0), 0)
    # Far from the sound wall, what counts is how much worse that one fits.
    far = np.abs(logarithms) > 2 * step
    rises = np.where(far, misfits[np.abs(bank).argmin()] - least, (around[1] + around[3]) / 2 - around[2])
    return logarithms, np.where(far, np.abs(logarithms), step) * np.sqrt(least / np.maximum(rises, 1e-30))
