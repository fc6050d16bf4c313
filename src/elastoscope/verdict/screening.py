"""The findings in a screened scan: from its indications, and from what inversions have shown of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.criteria.screening import INDICATION
from elastoscope.criteria.verdict import DETECTION, LISTING, SOUND
from elastoscope.geometry.damages import outside_sources
from elastoscope.geometry.mesh import Floats
from elastoscope.scales import place_text, quantity_text
from elastoscope.storage.assessment_file import ListedDamage, Outcome, StoredAssessment
from elastoscope.storage.screening_file import Indication, Screening
from elastoscope.study.judging import Judging
from elastoscope.study.methods import MethodSettings
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Box, Disc
from elastoscope.verdict.facts import Facts
from elastoscope.verdict.general_loss import general_loss, wall_notes
from elastoscope.verdict.part_notes import part_notes
from elastoscope.verdict.rule import Conclusion, conclude
from elastoscope.verdict.screened_rows import as_damage, as_unsought_damage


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
    return judging.defect_diameter or DETECTION.defect_diameter * screening.wavelength


def is_judged(screening: Screening, judging: Judging, points: Floats) -> np.ndarray:
    in_area = (judging.area or screening.area).holds(points)
    in_area &= ~screening.at(screening.maps.spared, points)
    return in_area & outside_sources(screening.source_discs, points) & judging.spares(points)


def is_blind(screening: Screening, physics: Physics, judging: Judging) -> bool:
    """Whether the screening alone could not call the lit part of the scan sound, and has nothing clear to show."""
    if screening.has_lost_wall or any(
        indication.significance >= INDICATION.clear for indication in screening.indications
    ):
        return False
    if not screening.feels_the_back:
        return True
    points = screening.points
    # A dark area has its own window, and a large one that none can see through rules out `sound` anyway.
    hidden = screening.at(screening.maps.hidden, points)
    judged = is_judged(screening, judging, points) & ~screening.at(screening.maps.dark, points)
    smallest = screening.smallest_seen(physics.rows[0].field, defect_diameter(screening, judging))
    blind = np.sum(smallest.ravel()[judged] > judging.defect_contrast) > SOUND.blind * judged.sum()
    return bool(blind and hidden.mean() <= SOUND.blind)


def lies_at(indication: Indication, position: Floats, extent: Floats, wavelength: float) -> bool:
    gaps = np.abs(position[:2] - indication.position) - (extent + indication.extent) / 2
    return bool(gaps.max() <= LISTING.near_its_indication * wavelength)


def _outcome(indication: Indication, screening: Screening, seen: Seen) -> Outcome:
    faint = indication.significance < INDICATION.clear
    holding = next(
        (inversion.assessment for inversion in seen.inverted if inversion.box.holds(indication.position)), None
    )
    if indication.feature:
        return "listed"
    if screening.is_corroded and not indication.dark:
        return "corroded"
    if not holding:
        return "open" if faint else "listed"
    is_confirmed = any(
        lies_at(indication, damage.position, damage.extent, screening.wavelength) for damage in holding.damages
    )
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


def _beside_linear_damage(damages: list[ListedDamage], screening: Screening) -> list[ListedDamage]:
    """It scatters the source's own harmonic and the fundamental, and the model has neither."""
    clear = [indication for indication in screening.indications if indication.significance >= INDICATION.clear]
    return [
        replace(damage, kind="unknown")
        for damage in damages
        if not any(lies_at(indication, damage.position, damage.extent, screening.wavelength) for indication in clear)
    ]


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
    screening: Screening, seen: Seen, physics: Physics, method: MethodSettings, judging: Judging, facts: Facts
) -> Findings:
    """`facts` are those of the inversions."""
    metres = physics.units.length
    # An inversion of the harmonic says nothing of what the screening shows.
    is_linear = physics.unknown.changes_speeds
    outcomes = [
        _outcome(indication, screening, seen if is_linear else Seen([], seen.unseen))
        for indication in screening.indications
    ]
    pairs = list(zip(screening.indications, outcomes, strict=True))
    row_of = as_damage if is_linear else as_unsought_damage
    listed = [row_of(indication, screening, physics, method) for indication, outcome in pairs if outcome == "listed"]
    damages = [damage for inversion in seen.inverted for damage in inversion.assessment.damages]
    if listed and not is_linear:
        damages = _beside_linear_damage(damages, screening)
    damages += listed
    if screening.is_corroded:
        # Its hollows and ridges are one finding.
        damages = listed
    if screening.has_lost_wall:
        wall = screening.sound_wall * screening.maps.wall if seen.wall is None else seen.wall
        damages.append(general_loss(screening, physics, wall, seen.wall is not None))
    damages.sort(key=lambda damage: -damage.significance)

    notes = []
    if count := sum(damage.screened for damage in damages):
        notes.append(f"The screening alone gives {count} of them." if seen.inverted else "No inversion has run.")
    if not damages:
        notes += [
            f"An inversion round the {'dark area' if indication.dark else 'faint indication'} at "
            f"{place_text(indication.position, metres)} finds it sound."
            for indication, outcome in pairs
            if outcome == "explained"
        ]
    notes += part_notes(screening, physics.units)
    is_metal = physics.material.all_isotropic and not screening.plate.learned
    if screening.has_lost_wall or not damages or not screening.plate.wall:
        notes += wall_notes(screening, is_metal, metres)
    notes += area_notes(screening.source_discs, judging, metres)
    facts = replace(facts, screening=screening, outcomes=outcomes, is_metal=is_metal)
    return Findings(conclude(damages, facts, metres, notes), damages, outcomes)
