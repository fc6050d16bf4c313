"""What an indication looks like, and its row where no inversion sizes it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from elastoscope.criteria.screening import WALL
from elastoscope.criteria.verdict import KIND, SIZING
from elastoscope.storage.assessment_file import UNSOUGHT_ROWS, ListedDamage
from elastoscope.storage.screening_file import Indication, Screening
from elastoscope.study.methods import Bounds, MethodSettings
from elastoscope.study.physics import FieldKind, Physics
from elastoscope.verdict.rows import bounded, kind_of, on_the_true_wall


def likely_fields(indication: Indication | None, fields: Sequence[FieldKind]) -> list[FieldKind]:
    """Order these fields, the likeliest first.

    A mass calms the surface, and a soft or a thin place moves more than the rest.
    """
    soft: list[FieldKind] = ["thickness", "delamination", "stiffness"]
    if indication and indication.exponent < KIND.rather_soft and not indication.heavy:
        soft = ["delamination", "stiffness", "thickness"]
    order: list[FieldKind] = ["density", *soft] if indication and indication.heavy else [*soft, "density"]
    return [field for field in order if field in fields]


def looks_thin(indication: Indication, screening: Screening) -> bool:
    """Without a map of the wall, the amplitude does not tell thin from soft."""
    return bool(screening.plate.wall and indication.exponent > KIND.rather_thin)


def _bounds(field: FieldKind, screening: Screening, method: MethodSettings) -> Bounds:
    """The method's, or where the screening's bank of walls ends."""
    lower, upper = method.bounds_of(field)
    end = float(screening.laws.alpha(field, screening.laws.slowing_by(WALL.thinnest_mapped)))
    return (lower, min(upper or end, end)) if end > 1 else (max(lower or 0, end), upper)


def _as_feature(indication: Indication, screening: Screening, physics: Physics, method: MethodSettings) -> ListedDamage:
    """No field describes one. A crack or a hole has the least stiffness, and a line the α of its slowing."""
    feature, waveguide = indication.feature, physics.structure.waveguide
    assert feature and feature.kind != "edge" and waveguide
    field = physics.rows[0].field
    lower, upper = _bounds(field, screening, method)
    slowing = indication.slowing if feature.kind == "line" else math.inf
    peak = float(np.clip(screening.laws.alpha(field, slowing), lower, upper))
    damage = ListedDamage(
        row=0,
        position=np.append(indication.position, waveguide.centre[2]),
        extent=indication.extent,
        peak=peak,
        significance=indication.significance,
        position_uncertainty=max(screening.wavelength / 10, float(screening.pitch.max()) / 2),
        screened=True,
        kind=feature.kind,
        length=feature.length or math.nan,
        angle=feature.angle if feature.length else math.nan,
    )
    return bounded(damage, (lower, upper))


def as_damage(indication: Indication, screening: Screening, physics: Physics, method: MethodSettings) -> ListedDamage:
    if indication.feature:
        return _as_feature(indication, screening, physics, method)
    fields = physics.unknown.fields
    if screening.plate.learned or len(screening.tones):
        # In a plate that is not known, and among a tone's standing waves, the amplitude says nothing of the kind.
        indication = replace(indication, heavy=False, exponent=math.nan)
    field, *others = likely_fields(indication, fields)
    exponent = indication.exponent
    if field == "thickness" and "stiffness" in others and not looks_thin(indication, screening):
        field = "stiffness"
    lower, upper = _bounds(field, screening, method)
    peak = float(np.clip(screening.laws.alpha(field, indication.slowing), lower, upper))
    blur = (screening.wavelength / float(indication.extent.min())) ** 2
    error = abs(peak - 1) * math.hypot(SIZING.wide_error, SIZING.narrow_error * blur, 1 / indication.significance)
    has_wall = field == "thickness" and screening.has_wall_map and not (indication.shade or screening.plate.learned)
    is_evident = (field == "density" and exponent < KIND.surely_heavy) or (has_wall and exponent > KIND.surely_thin)
    is_known = is_evident or (field in ("thickness", "delamination") and not others)
    waveguide = physics.structure.waveguide
    assert waveguide
    damage = ListedDamage(
        row=physics.row_of(field),
        position=np.append(indication.position, waveguide.centre[2]),
        extent=indication.extent,
        peak=peak,
        significance=indication.significance,
        position_uncertainty=math.hypot(
            screening.wavelength / 10, indication.extent.max() / indication.significance, indication.shade
        ),
        value_uncertainty=abs(peak - 1) if indication.shade else error,
        remaining=peak if has_wall else math.nan,
        remaining_uncertainty=error if has_wall else math.nan,
        screened=True,
        kind=kind_of(field, peak) if is_known and not indication.shade else "unknown",
    )
    return on_the_true_wall(bounded(damage, (lower, upper)), screening, physics)


def as_unsought_damage(
    indication: Indication, screening: Screening, physics: Physics, method: MethodSettings
) -> ListedDamage:
    """Make the row for a study that seeks none of the fields that a screening sees."""
    unknown = physics.unknown.model_copy(update={"fields": ["stiffness", "density"]})
    linear = physics.model_copy(update={"unknown": unknown})
    damage = as_damage(indication, screening, linear, method)
    return replace(damage, row=UNSOUGHT_ROWS[damage.row_in(linear).field])
