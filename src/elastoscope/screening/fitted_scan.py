"""A scan with the sound plate's waves fitted to it, and all that stands out against them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.features import Feature
from elastoscope.screening.area import Area
from elastoscope.screening.fits import Fits, fit_waves
from elastoscope.screening.part import Part
from elastoscope.screening.scores import Scores
from elastoscope.screening.shots import Shots
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.surface import Surface
from elastoscope.screening.surroundings import Surroundings
from elastoscope.storage.screening_file import SlowingLaws


@dataclass(frozen=True)
class FittedScan:
    area: Area
    part: Part
    shots: Shots
    """They lack the points that the part takes out."""
    fits: Fits
    laws: SlowingLaws
    scores: Scores
    surface: Surface

    @classmethod
    def of(cls, shots: Shots, plate: SoundPlate, area: Area, part: Part) -> "FittedScan":
        shots = shots.without(part.spared)
        fits = fit_waves(shots, plate, area, part)
        laws = fits.plate.laws(shots.centre)
        return cls(
            area,
            part,
            shots,
            fits,
            laws,
            Scores.of(fits, area.raster.pitch, shots),
            Surface.of(area, shots, fits, laws),
        )

    @functools.cached_property
    def misfit(self) -> float:
        """What sound waves usually leave, over the noise."""
        return float(np.median(self.fits.residual.over_noise[self.fits.usual]))

    def surroundings(self, region: np.ndarray, features: Sequence[Feature]) -> Surroundings:
        fits = self.fits
        return Surroundings.of(
            region & fits.outside, self.shots.wavefields, features, fits.plate, self.area, fits.wavelength
        )
