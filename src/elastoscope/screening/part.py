"""What is known of a part beside its plate, and which of the scan's places that takes out."""

from dataclasses import dataclass, replace

import numpy as np

from elastoscope.geometry.features import Feature
from elastoscope.screening.area import Area
from elastoscope.screening.multipoles import within

# Within this many steps of a hole or a crack, the beam may have been on either side of its rim.
_BLURRED = {"hole": 0.6, "crack": 1.2, "line": 0.0}


@dataclass(frozen=True)
class Part:
    """The maps are (x, y)."""

    features: tuple[Feature, ...]
    off: np.ndarray
    """Where nothing was scanned, or no part is."""
    closed: np.ndarray
    """Neither fitted nor judged, and the waves may do anything there: what is excluded, off, or a line."""
    modelled: np.ndarray
    """Points in a hole or on a crack are neither fitted nor judged, but the waves round them are known."""

    @property
    def spared(self) -> np.ndarray:
        return np.asarray(self.closed | self.modelled)

    def having(self, features: list[Feature], area: Area, wavelength: float) -> "Part":
        closed, modelled = self.closed.copy(), self.modelled.copy()
        for feature in features:
            taken = closed if feature.kind == "line" else modelled
            taken |= within(_BLURRED[feature.kind] * area.step_for(wavelength), feature, area)
        return replace(self, features=(*self.features, *features), closed=closed, modelled=modelled)
