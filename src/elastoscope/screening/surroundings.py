"""The points round a place, with all taken out of them that the sound plate and its known features explain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.features import Feature
from elastoscope.geometry.mesh import Floats
from elastoscope.screening.area import Area
from elastoscope.screening.multipoles import Medium, beside, orthonormal, reaching, unit_columns, weights_of
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.wavefield import Wavefield

_FREQUENCIES = 4


@dataclass(frozen=True)
class Look:
    """At one frequency."""

    medium: Medium
    values: np.ndarray
    known: np.ndarray
    """Orthonormal columns."""
    left: np.ndarray
    """What those leave of the values."""

    def left_by(self, columns: np.ndarray) -> np.ndarray:
        """What is left with these columns too."""
        own = beside(self.known, unit_columns(columns))
        return np.asarray(self.left - own @ weights_of(own, self.left))


@dataclass(frozen=True)
class Surroundings:
    places: Floats
    step: float
    looks: list[Look]

    @classmethod
    def of(
        cls,
        region: np.ndarray,
        shots: Sequence[Wavefield],
        features: Sequence[Feature],
        plate: SoundPlate,
        area: Area,
        wavelength: float,
    ) -> "Surroundings":
        """`region` is (x, y). The shots share the frequencies between them."""
        points = region & area.thinned(wavelength) & np.all([shot.valid for shot in shots], axis=0)
        places = area.places[points]
        step = area.step_for(wavelength)
        near = reaching(features, places, wavelength)
        looks = []
        for shot in shots if len(places) else ():
            for index in shot.spread(max(_FREQUENCIES // len(shots), 2)).tolist():
                medium = Medium(plate.waves(float(shot.frequencies[index])), plate.thickness)
                sent = [unit_columns(medium.sent_by(feature, places, step)) for feature in near]
                known = orthonormal(np.hstack([medium.sound(places), *sent]))
                values = shot.fields[index][points].astype(complex)
                looks.append(Look(medium, values, known, beside(known, values)))
        return cls(places, step, looks)

    @property
    def can_tell(self) -> bool:
        """Whether there are far more points than the known waves can fit."""
        return bool(self.looks) and len(self.places) > 2.5 * max(look.known.shape[1] for look in self.looks)

    def power(self, values: Callable[[Look], np.ndarray]) -> Floats:
        """At each place, over all frequencies."""
        return np.asarray(np.sum([np.abs(values(look)) ** 2 for look in self.looks], axis=0))
