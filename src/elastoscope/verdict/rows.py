"""What a listed damage says: its kind, its wall, and which of its values are mere bounds."""

import math
from dataclasses import replace

import numpy as np

from elastoscope.criteria.verdict import KIND, LISTING
from elastoscope.storage.assessment_file import Bound, Kind, ListedDamage
from elastoscope.storage.screening_file import Screening
from elastoscope.study.methods import Bounds
from elastoscope.study.physics import FieldKind, Physics

_KINDS: dict[FieldKind, Kind] = {
    "thickness": "thinning",
    "density": "mass",
    "stiffness": "softening",
    "delamination": "delamination",
    "nonlinearity": "nonlinearity",
}


def kind_of(field: FieldKind, peak: float) -> Kind:
    """A damage slows the wave, or makes more harmonics. A thicker, stiffer or lighter place is none of the kinds."""
    return _KINDS[field] if (peak > 1) == (field in ("density", "nonlinearity")) else "unknown"


def kind_in_turn(field: FieldKind, damage: ListedDamage, field_is_known: bool, screening: Screening) -> Kind:
    """For a window that has tried one field after another. From the rim of a dark area, any field fits."""
    is_unseen = np.isnan(screening.at(screening.maps.unexplained, damage.position[None])).any()
    may_be_a_hole = field == "thickness" and damage.extent.max() < KIND.narrowest_pit * screening.wavelength
    return kind_of(field, damage.peak) if field_is_known and not (may_be_a_hole or is_unseen) else "unknown"


def bounded(damage: ListedDamage, bounds: Bounds) -> ListedDamage:
    """A peak that sits at a bound is marked, and loses its uncertainties."""
    sides: tuple[Bound, Bound] = ("lower", "upper")
    for side, bound in zip(sides, bounds, strict=True):
        if bound and abs(math.log(damage.peak / bound)) < LISTING.at_bound:
            return replace(damage, at_bound=side, value_uncertainty=math.nan, remaining_uncertainty=math.nan)
    return damage


def on_the_true_wall(damage: ListedDamage, screening: Screening, physics: Physics) -> ListedDamage:
    """Its remaining wall is scaled to the one that the scan implies, and takes on that one's uncertainty."""
    assert physics.structure.waveguide
    scale = screening.true_wall(physics.structure.waveguide.size[2])
    deviation = screening.plate.wall.deviation if screening.plate.wall else 0
    remaining = scale * damage.remaining
    uncertainty = math.hypot(scale * damage.remaining_uncertainty, deviation * remaining)
    return replace(damage, remaining=remaining, remaining_uncertainty=uncertainty)
