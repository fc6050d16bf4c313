"""The verdict on a screened scan: from its indications, and from what the windows round them have shown."""

import math
from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.damages import outside_sources
from elastoscope.scales import place_text
from elastoscope.storage.assessment_file import ListedDamage, Outcome, StoredAssessment
from elastoscope.storage.screening_file import CLEAR, Indication, Screening
from elastoscope.study.judging import Judging
from elastoscope.study.methods import Method
from elastoscope.study.physics import FieldKind, Physics
from elastoscope.study.structure import Box
from elastoscope.verdict.rule import DEFECT_WAVELENGTHS, MOST_BLIND, Word, damage_reason, defect_text, source_notes

# In an intact scan, sound waves leave about 0.6 of the noise's power.
_MOST_MISFIT = 2.0
# In wavelengths: how far a damage's rim may lie from that of its indication.
_NEAR = 0.75
# As shares of a departure: its error in a wide place, and in one that is a wavelength wide.
_WIDE_ERROR, _NARROW_ERROR = 0.1, 0.5


@dataclass(frozen=True)
class Inverted:
    """A window, and what its inversion found."""

    box: Box
    assessment: StoredAssessment


@dataclass(frozen=True)
class Findings:
    verdict: Word
    reason: str
    damages: list[ListedDamage]
    outcomes: list[Outcome]
    """One for each indication."""


def defect_diameter(screening: Screening, judging: Judging) -> float:
    return judging.defect_diameter or DEFECT_WAVELENGTHS * screening.wavelength


def is_blind(screening: Screening, physics: Physics, judging: Judging) -> bool:
    """Whether the screening alone could not call the scan sound, and has nothing clear to show either."""
    if any(own.significance >= CLEAR for own in screening.indications):
        return False
    points = screening.points
    judged = (judging.area or screening.area).holds(points) & outside_sources(screening.source_discs, points)
    smallest = screening.smallest_seen(physics.rows[0].field, defect_diameter(screening, judging))
    return bool(np.sum(smallest.ravel()[judged] > judging.defect_contrast) > MOST_BLIND * judged.sum())


def best_field(indication: Indication, physics: Physics) -> FieldKind:
    """A mass calms the surface, and a soft or a thin place moves more than its surroundings."""
    soft: list[FieldKind] = ["thickness", "delamination", "stiffness"]
    order: list[FieldKind] = ["density", *soft] if indication.heavy else [*soft, "density"]
    return next(field for field in order if field in physics.unknown.fields)


def as_damage(indication: Indication, screening: Screening, physics: Physics, method: Method) -> ListedDamage:
    field = best_field(indication, physics)
    lower, upper = method.bounds_of(field)
    peak = float(np.clip(screening.laws.alpha(field, indication.slowing), lower, upper))
    blur = (screening.wavelength / float(indication.extent.min())) ** 2
    error = abs(peak - 1) * math.hypot(_WIDE_ERROR, _NARROW_ERROR * blur, 1 / indication.significance)
    wall = (peak, error) if field == "thickness" else (1.0, 0.0)
    sheet = physics.structure.sheet
    assert sheet
    return ListedDamage(
        physics.row_of(field),
        np.append(indication.position, sheet.centre[2]),
        indication.extent,
        peak,
        indication.significance,
        math.hypot(screening.wavelength / 10, indication.extent.max() / indication.significance),
        error,
        *(wall if "thickness" in physics.unknown.fields else (math.nan, math.nan)),
        screened=True,
    )


def _outcome(indication: Indication, windows: list[Inverted], wavelength: float) -> Outcome:
    faint = indication.significance < CLEAR
    window = next((own for own in windows if own.box.holds(indication.position)), None)
    if not window:
        return "open" if faint else "listed"
    for damage in window.assessment.damages:
        gaps = np.abs(damage.position[:2] - indication.position) - (damage.extent + indication.extent) / 2
        if gaps.max() <= _NEAR * wavelength:
            return "confirmed"
    return "explained" if faint and window.assessment.verdict == "sound" else "unconfirmed"


def _doubt(indication: Indication, outcome: Outcome, windows: list[Inverted], metres: float) -> str:
    place = place_text(indication.position, metres)
    what = f"the indication at {place}, with a significance of {indication.significance:.0f},"
    if indication.dark:
        what = f"the dark area at {place}"
    if outcome == "open":
        return (
            f"{what} was not inverted, and may hold one" if indication.dark else f"{what} is faint and was not inverted"
        )
    window = next(own.assessment for own in windows if own.box.holds(indication.position))
    said = f". Its window says: {window.reason.removesuffix('.')}" if window.verdict == "inconclusive" else ""
    return f"the inversion neither confirms nor explains {what.removesuffix(',')}{said}"


def judge_screened(
    screening: Screening,
    windows: list[Inverted],
    physics: Physics,
    method: Method,
    judging: Judging,
    blind: float,
    doubts: list[str],
) -> Findings:
    """`blind` is the share of the judged area in which the stated defect would go unseen. `doubts` are the fits'."""
    metres = physics.units.length
    outcomes = [_outcome(indication, windows, screening.wavelength) for indication in screening.indications]
    pairs = list(zip(screening.indications, outcomes, strict=True))
    listed = [as_damage(own, screening, physics, method) for own, outcome in pairs if outcome == "listed"]
    inverted = [damage for window in windows for damage in window.assessment.damages]
    damages = sorted(inverted + listed, key=lambda damage: -damage.significance)
    left = [_doubt(own, outcome, windows, metres) for own, outcome in pairs if outcome in ("open", "unconfirmed")]
    left += [
        f"the window from {place_text(own.box.lower, metres)} says: {own.assessment.reason.removesuffix('.')}"
        for own in windows
        if own.assessment.verdict == "inconclusive" and not any(own.box.holds(at.position) for at, _ in pairs)
    ]
    if listed and "thickness" in physics.unknown.fields and not np.isfinite(screening.maps.wall).any():
        doubts = [*doubts, "the screening cannot measure a wall above A1's cut-off; take a lower band"]
    if screening.misfit > _MOST_MISFIT:
        doubts = [*doubts, f"a sound plate's waves leave {screening.misfit:.2g} times the noise unexplained all over"]

    notes = source_notes(screening.source_discs, metres)
    if damages:
        notes = [f"Besides, {doubt}." for doubt in left[:1]] + notes
        if listed:
            notes.insert(0, f"The screening alone gives {len(listed)} of them." if windows else "No inversion has run.")
        reason = damage_reason(damages[0].position, damages[0].significance, len(damages), doubts, metres)
        return Findings("damage", " ".join([reason, *notes]), damages, outcomes)

    defect = defect_text(judging.defect_contrast, defect_diameter(screening, judging), metres)
    doubts = left + doubts
    if blind > MOST_BLIND:
        doubts.append(
            f"{defect} would go unseen in {blind:.0%} of the judged area; invert the whole scan "
            "(--whole), lower the noise, or state a larger defect or a smaller area under `verdict`"
        )
    if doubts:
        return Findings("inconclusive", " ".join([f"No damage stands out, but {doubts[0]}.", *notes]), [], outcomes)
    reason = (
        f"A sound plate's waves explain the scan down to its noise, and {defect} would have been seen in "
        f"{math.floor(100 * (1 - blind))}% of the judged area."
    )
    explained = [
        f"An inversion round the {'dark area' if own.dark else 'faint indication'} at "
        f"{place_text(own.position, metres)} finds it sound."
        for own, _ in pairs
    ]
    return Findings("sound", " ".join([reason, *explained, *notes]), [], outcomes)
