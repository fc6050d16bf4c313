"""The places whose local wavenumber stands out: how much they delay the wave, and what would do so."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image, local_wavenumber
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate.dispersion import Dispersion

# The local wavenumber of a sound plate strays by this share.
_RIPPLE = 0.08
# In cycles. A patch that delays the wave less may be noise, and the inversion needs no help to find it.
_LEAST_LAG = 0.15
_STRONGEST = 3
# As a share of the wall. The local wavenumber tells no thinner ones apart.
_THINNEST = 0.25
# As a share of the plate's speeds. The density alone reaches it within its bounds.
_SLOWEST = 0.42


@dataclass(frozen=True)
class SlowPlaces:
    """In the study's units."""

    excess: Image
    """Of the local wavenumber over the usual one, as a share of that. It is 0 outside the patches."""
    frequency: float
    lag: float
    """The most cycles that a wave along x or y loses in them."""

    @classmethod
    def of(cls, fields: np.ndarray, frequencies: Floats, raster: Raster, points: Floats) -> "SlowPlaces":
        """From complex fields (frequency, x, y)."""
        strongest = np.argsort(-np.linalg.norm(fields, axis=(1, 2)))[:_STRONGEST]
        wavenumbers = local_wavenumber(fields[strongest], raster)
        usual = float(np.median(wavenumbers))
        excess = np.where(wavenumbers > (1 + _RIPPLE) * usual, wavenumbers / usual - 1, 0)

        def lag(part: Floats) -> float:
            return usual * float(max(part.sum(axis=axis).max() * raster.pitch[axis] for axis in (0, 1))) / (2 * math.pi)

        patches, _ = ndimage.label(excess)
        for label, box in enumerate(ndimage.find_objects(patches), 1):
            inside = patches[box] == label
            if lag(excess[box] * inside) < _LEAST_LAG:
                excess[box][inside] = 0
        return cls(Image.on(raster, points, excess), float(frequencies[strongest[0]]), lag(excess))

    def wall(self, plate: Dispersion) -> Image:
        """The share of the plate's wall whose A0 has this excess."""
        shares = np.geomspace(1, _THINNEST, 12)
        # A wall of the share τ at the frequency f is the whole wall at τf, shrunk by τ.
        wavenumbers = np.array([plate.wavenumber("A0", share * self.frequency) / share for share in shares])
        return self._share_of(shares, wavenumbers)

    def speed(self, plate: Dispersion) -> Image:
        """The share of the material's speeds with which A0 has this excess."""
        shares = np.geomspace(1, _SLOWEST, 12)
        # With the share s of the speeds, the wavenumber at the frequency f is the plate's own at f/s.
        wavenumbers = np.array([plate.wavenumber("A0", self.frequency / share) for share in shares])
        return self._share_of(shares, wavenumbers)

    def _share_of(self, shares: Floats, wavenumbers: Floats) -> Image:
        excesses = wavenumbers / wavenumbers[0] - 1
        return replace(self.excess, values=np.interp(self.excess.values, excesses, shares))
