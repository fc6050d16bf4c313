"""What a screening knows of each place beside its scores: how much it moves, and whether it is dark."""

from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.features import CRACK
from elastoscope.criteria.screening import DARK
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import local_mean
from elastoscope.screening.area import Area
from elastoscope.screening.fits import Fits
from elastoscope.screening.shots import Shots
from elastoscope.screening.signal_quality import between
from elastoscope.storage.screening_file import SlowingLaws


@dataclass(frozen=True)
class Surface:
    """What else is known of each point, as (x, y)."""

    axes: list[Floats]
    pitch: Floats
    rms: Floats
    """It is divided by its median."""
    slowing: Floats
    """A0's wavenumber over the sound plate's, by the wall's map."""
    dark: np.ndarray
    """The areas that the screening cannot see into, and that could hold a damage."""
    gaps: np.ndarray
    """Those of them that have no valid points."""
    hidden: np.ndarray
    """Their parts that an inversion cannot see into either."""
    roughness: Floats
    """This is each point's power in the short wavenumbers, over the usual noise."""
    has_wall: bool
    """Without a map of the wall the modes are many, and the amplitude says nothing of a damage."""

    @classmethod
    def of(cls, area: Area, shots: Shots, fits: Fits, laws: SlowingLaws) -> "Surface":
        pitch = area.raster.pitch
        axes = [area.lower[axis] + pitch[axis] * np.arange(count) for axis, count in enumerate(area.raster.shape)]
        valid = np.any([shot.valid for shot in shots.wavefields], axis=0)
        rms = np.sqrt(sum(np.sum(np.abs(shot.fields) ** 2, axis=0, dtype=float) for shot in shots.wavefields))
        slowing = laws.slowing_by(np.exp(fits.wall.logarithms))
        power = np.where(valid, rms, 0) ** 2
        noise = fits.residual.noise
        known = fits.judged & valid
        usual = np.maximum(np.median(noise[known]), power * np.median((noise / (power + 1e-300))[known]))
        unclear = ~shots.lit | (noise > np.maximum(DARK.noisy * usual, DARK.harmless * power))
        shares = local_mean(
            1.0 * unclear,
            fits.outside & ~area.vacant,
            np.maximum(DARK.reach * fits.wavelength / pitch, 1.2 / area.fill),
        )
        dark = (shares > 0.5) & fits.outside
        hidden = dark & ~between(~dark & ~area.left_out) if dark.any() else dark
        roughness = known * noise / np.maximum(np.maximum(usual, CRACK.smooth * fits.residual.power), 1e-300)
        rms = np.where(valid, rms / np.median(rms[valid]), np.nan)
        return cls(axes, pitch, rms, slowing, dark, dark & fits.gaps, hidden, roughness, fits.has_wall)

    def places(self, points: tuple[np.ndarray, ...]) -> Floats:
        return np.column_stack([axis[index] for axis, index in zip(self.axes, points, strict=True)])
