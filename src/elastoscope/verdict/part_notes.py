"""What a verdict says of a part's features, and of a plate that was learned."""

import numpy as np

from elastoscope.geometry.features import accepting
from elastoscope.scales import quantity_text
from elastoscope.storage.screening_file import EDGE_RIM, Screening
from elastoscope.study.units import Units

_MOST_FLAGS = 6


def part_notes(screening: Screening, units: Units) -> list[str]:
    notes = []
    unnamed = [own for own in screening.all_features[len(screening.features) :] if own.kind != "crack"]
    if unnamed:
        kinds = " or ".join(dict.fromkeys(f"a {own.kind}" for own in unnamed))
        flags = " ".join(accepting(own, units.length) for own in unnamed[:_MOST_FLAGS])
        more = " (the report has more)" * (len(unnamed) > _MOST_FLAGS)
        notes.append(f"If what is listed as {kinds} belongs there, accept it with {flags}{more}.")
    if holes := sum(own.kind == "hole" for own in screening.features):
        notes.append(f"The {holes} named holes were modelled." if holes > 1 else "The named hole was modelled.")
    if edges := sum(own.kind == "edge" for own in screening.features):
        rim = quantity_text(EDGE_RIM * screening.wavelength * units.length, "m")
        notes.append(f"The part ends at {'an edge' if edges == 1 else 'edges'}, and its last {rim} are not judged.")
    if learned := screening.plate.learned:
        notes.append(
            "The sound plate's wavenumbers were learned from the scan's fastest part, so an even loss would not show."
        )
        if drift := float(np.abs(learned.drift) @ np.ptp(screening.area.corners, axis=0)):
            notes.append(f"They drift by {drift:.0%} across it, which was put down to the scanner.")
    if len(screening.tones) or (learned and learned.is_checked):
        notes.append(f"The run stops at the screening: {screening.obstacle}.")
    return notes
