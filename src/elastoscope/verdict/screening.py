"""The findings in a screened scan: from its indications, and from what inversions have shown of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.geometry.damages import outside_sources
from elastoscope.geometry.mesh import Floats
from elastoscope.scales import place_text, quantity_text
from elastoscope.storage.assessment_file import ListedDamage, Outcome, StoredAssessment
from elastoscope.storage.screening_file import CLEAR, THINNEST_MAPPED, Indication, Screening
from elastoscope.study.judging import Judging
from elastoscope.study.methods import Method
from elastoscope.study.physics import FieldKind, Physics
from elastoscope.study.structure import Box, Disc
from elastoscope.verdict.doubts import CRITERIA
from elastoscope.verdict.facts import Facts
from elastoscope.verdict.general_loss import general_loss, wall_notes
from elastoscope.verdict.rows import bounded, kind_of, with_true_wall
from elastoscope.verdict.rule import DEFECT_WAVELENGTHS, Conclusion, conclude

# In wavelengths: how far a damage's rim may lie from that of its indication.
_NEAR = 0.75
# As shares of a departure: its error in a wide place, and in one that is a wavelength wide.
_WIDE_ERROR, _NARROW_ERROR = 0.1, 0.5
# Of an indication's exponent. In an independent solver's scans it is −1 to 0.2 for a mass, 0.4 to 1.85 for a soft
# place, and 0.9 to 2.9 for a thin one.
_SURELY_HEAVY, _RATHER_SOFT, _RATHER_THIN, _SURELY_THIN = 0.0, 0.85, 1.6, 1.9


@dataclass(frozen=True)
class Inverted:
    """A window or the whole scan, and what its inversion found. The rows are those of the scan's study."""

    box: Box
    assessment: StoredAssessment


@dataclass(frozen=True)
class Seen:
    """What all inversions together have made of the scan."""

    inverted: Sequence[Inverted]
    unseen: Floats
    """The judged places at which the stated defect would not have shown."""
    wall: Floats | None = None
    """(x, y) as a share of the given wall, if a rough one was inverted."""


@dataclass(frozen=True)
class Findings:
    conclusion: Conclusion
    damages: list[ListedDamage]
    outcomes: list[Outcome]
    """One for each indication."""

    def over(self, assessment: StoredAssessment) -> StoredAssessment:
        """With its maps of what would have been seen."""
        return replace(assessment, **vars(self.conclusion), damages=self.damages, outcomes=self.outcomes)


def defect_diameter(screening: Screening, judging: Judging) -> float:
    return judging.defect_diameter or DEFECT_WAVELENGTHS * screening.wavelength


def is_judged(screening: Screening, judging: Judging, points: Floats) -> np.ndarray:
    in_area = (judging.area or screening.area).holds(points)
    return in_area & outside_sources(screening.source_discs, points) & judging.spares(points)


def is_blind(screening: Screening, physics: Physics, judging: Judging) -> bool:
    """Whether the screening alone could not call the lit part of the scan sound, and has nothing clear to show."""
    if screening.has_lost_wall or any(own.significance >= CLEAR for own in screening.indications):
        return False
    points = screening.points
    # No inversion helps where one is needed to see into the dark, or where it cannot.
    hidden = screening.at(screening.maps.hidden, points)
    judged = is_judged(screening, judging, points) & ~screening.at(screening.maps.dark, points)
    smallest = screening.smallest_seen(physics.rows[0].field, defect_diameter(screening, judging))
    blind = np.sum(smallest.ravel()[judged] > judging.defect_contrast) > CRITERIA.blind * judged.sum()
    return bool(blind and hidden.mean() <= CRITERIA.blind)


def likely_fields(indication: Indication | None, fields: Sequence[FieldKind]) -> list[FieldKind]:
    """Of these, the likeliest first. A mass calms the surface, and a soft or a thin place moves more than the rest."""
    soft: list[FieldKind] = ["thickness", "delamination", "stiffness"]
    if indication and indication.exponent < _RATHER_SOFT and not indication.heavy:
        soft = ["delamination", "stiffness", "thickness"]
    order: list[FieldKind] = ["density", *soft] if indication and indication.heavy else [*soft, "density"]
    return [field for field in order if field in fields]


def looks_thin(indication: Indication, screening: Screening) -> bool:
    """Without a map of the wall, the amplitude does not tell thin from soft."""
    return bool(screening.plate.wall and indication.exponent > _RATHER_THIN)


def as_damage(indication: Indication, screening: Screening, physics: Physics, method: Method) -> ListedDamage:
    fields = physics.unknown.fields
    field, *others = likely_fields(indication, fields)
    exponent = indication.exponent
    if field == "thickness" and "stiffness" in others and not looks_thin(indication, screening):
        field = "stiffness"
    lower, upper = method.bounds_of(field)
    if indication.slowing >= screening.laws.slowing_by(THINNEST_MAPPED):
        reached = float(screening.laws.alpha(field, indication.slowing))
        lower, upper = (lower, min(upper or reached, reached)) if reached > 1 else (max(lower or 0, reached), upper)
    peak = float(np.clip(screening.laws.alpha(field, indication.slowing), lower, upper))
    blur = (screening.wavelength / float(indication.extent.min())) ** 2
    error = abs(peak - 1) * math.hypot(_WIDE_ERROR, _NARROW_ERROR * blur, 1 / indication.significance)
    has_wall = field == "thickness" and not indication.shade
    is_evident = {"density": exponent < _SURELY_HEAVY, "thickness": exponent > _SURELY_THIN}.get(field, False)
    is_known = is_evident or (field in ("thickness", "delamination") and not others)
    sheet = physics.structure.sheet
    assert sheet
    damage = ListedDamage(
        row=physics.row_of(field),
        position=np.append(indication.position, sheet.centre[2]),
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


def on_the_true_wall(damage: ListedDamage, screening: Screening, physics: Physics) -> ListedDamage:
    assert physics.structure.sheet
    wall = screening.plate.wall
    return with_true_wall(damage, screening.true_wall(physics.structure.sheet.size[2]), wall.deviation if wall else 0)


def lies_at(indication: Indication, position: Floats, extent: Floats, wavelength: float) -> bool:
    gaps = np.abs(position[:2] - indication.position) - (extent + indication.extent) / 2
    return bool(gaps.max() <= _NEAR * wavelength)


def _outcome(indication: Indication, screening: Screening, seen: Seen) -> Outcome:
    faint = indication.significance < CLEAR
    holding = next((own.assessment for own in seen.inverted if own.box.holds(indication.position)), None)
    if screening.is_corroded and not indication.dark:
        return "corroded"
    if not holding:
        return "open" if faint else "listed"
    is_confirmed = any(lies_at(indication, own.position, own.extent, screening.wavelength) for own in holding.damages)
    if indication.dark:
        # To be explained, all of it must have been seen through. Beside a damage, all of it must have been in view.
        near = Box.between(indication.position - indication.extent, indication.position + indication.extent)
        unknown = screening.maps.hidden if is_confirmed else screening.maps.dark
        if screening.at(unknown, seen.unseen[near.holds(seen.unseen)]).any():
            return "unconfirmed"
    if is_confirmed:
        return "confirmed"
    # A window's mesh is too coarse for a small resonance, and its residual would drown it.
    return "explained" if faint and not indication.rings and holding.verdict == "sound" else "unconfirmed"


def area_notes(sources: list[Disc], judging: Judging, metres: float) -> list[str]:
    notes = [
        f"The source at {place_text(disc.centre, metres)} and {quantity_text(disc.radius * metres, 'm')} round it are "
        "not judged."
        for disc in sources
    ]
    boxes = [f"from {place_text(box.lower, metres)} to {place_text(box.upper, metres)}" for box in judging.exclude]
    return notes + [f"The area {' and that '.join(boxes)} was excluded, and is not judged."] * bool(boxes)


def speed_change(screening: Screening) -> float:
    wall = screening.plate.wall
    return (wall.speed if wall and screening.has_lost_wall else screening.plate.speed_factor) - 1


def judge_screened(
    screening: Screening, seen: Seen, physics: Physics, method: Method, judging: Judging, facts: Facts
) -> Findings:
    """`facts` are those of the inversions."""
    metres = physics.units.length
    outcomes = [_outcome(indication, screening, seen) for indication in screening.indications]
    pairs = list(zip(screening.indications, outcomes, strict=True))
    listed = [as_damage(own, screening, physics, method) for own, outcome in pairs if outcome == "listed"]
    damages = [damage for own in seen.inverted for damage in own.assessment.damages] + listed
    if screening.is_corroded:
        # Its hollows and ridges are one finding.
        damages = []
    if screening.has_lost_wall:
        wall = screening.sound_wall * screening.maps.wall if seen.wall is None else seen.wall
        damages.append(general_loss(screening, physics, wall, seen.wall is not None))
    damages.sort(key=lambda damage: -damage.significance)

    notes = []
    if count := sum(damage.screened for damage in damages):
        notes.append(f"The screening alone gives {count} of them." if seen.inverted else "No inversion has run.")
    if not damages:
        notes += [
            f"An inversion round the {'dark area' if own.dark else 'faint indication'} at "
            f"{place_text(own.position, metres)} finds it sound."
            for own, outcome in pairs
            if outcome == "explained"
        ]
    is_metal = physics.material.all_isotropic
    if screening.has_lost_wall or not damages or not screening.plate.wall:
        notes += wall_notes(screening, is_metal, metres)
    notes += area_notes(screening.source_discs, judging, metres)
    facts = replace(facts, screening=screening, outcomes=outcomes, is_metal=is_metal)
    return Findings(conclude(damages, facts, metres, notes), damages, outcomes)
