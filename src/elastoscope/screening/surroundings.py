"""The points round a place, with all taken out of them that the sound plate and its known features explain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.features import Feature
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.wavenumbers import spread_over_power
from elastoscope.screening.area import Area
from elastoscope.screening.multipoles import PlateAtFrequency, beside, orthonormal, reaching, unit_columns, weights_of
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.wavefield import Wavefield

_FREQUENCIES = 4


@dataclass(frozen=True)
class LocalField:
    """The field round a place, at one frequency."""

    plate_at: PlateAtFrequency
    values: np.ndarray
    known: np.ndarray
    """Orthonormal columns."""
    left: np.ndarray
    """What those leave of the values."""

    def left_by(self, columns: np.ndarray) -> np.ndarray:
        """What is left with these columns too."""
        added = beside(self.known, unit_columns(columns))
        return np.asarray(self.left - added @ weights_of(added, self.left))


@dataclass(frozen=True)
class Surroundings:
    places: Floats
    step: float
    fields: list[LocalField]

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
        fields = []
        for shot in shots if len(places) else ():
            for index in spread_over_power(shot.fields, max(_FREQUENCIES // len(shots), 2)).tolist():
                plate_at = PlateAtFrequency(plate.waves(float(shot.frequencies[index])), plate.thickness)
                sent = [unit_columns(plate_at.sent_by(feature, places, step)) for feature in near]
                known = orthonormal(np.hstack([plate_at.sound(places), *sent]))
                values = shot.fields[index][points].astype(complex)
                fields.append(LocalField(plate_at, values, known, beside(known, values)))
        return cls(places, step, fields)

    @property
    def can_tell(self) -> bool:
        """Whether there are far more points than the known waves can fit."""
        return bool(self.fields) and len(self.places) > 2.5 * max(local.known.shape[1] for local in self.fields)

    def power(self, values: Callable[[LocalField], np.ndarray]) -> Floats:
        """Sum the power at each place over all frequencies."""
        return np.asarray(np.sum([np.abs(values(local)) ** 2 for local in self.fields], axis=0))
