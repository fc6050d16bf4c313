"""What a verdict says of a part's features, and of a plate that was learned."""

import numpy as np

from elastoscope.criteria.features import EDGE
from elastoscope.geometry.features import accepting
from elastoscope.scales import quantity_text
from elastoscope.storage.screening_file import Screening
from elastoscope.study.units import Units

_MOST_FLAGS = 6


def part_notes(screening: Screening, units: Units) -> list[str]:
    notes = []
    unnamed = [feature for feature in screening.all_features[len(screening.features) :] if feature.kind != "crack"]
    if unnamed:
        kinds = " or ".join(dict.fromkeys(f"a {item.kind}" for item in unnamed))
        flags = " ".join(accepting(item, units.length) for item in unnamed[:_MOST_FLAGS])
        more = " (the report has more)" * (len(unnamed) > _MOST_FLAGS)
        notes.append(f"If what is listed as {kinds} belongs there, accept it with {flags}{more}.")
    if holes := sum(feature.kind == "hole" for feature in screening.features):
        notes.append(f"The {holes} named holes were modelled." if holes > 1 else "The named hole was modelled.")
    if edges := sum(feature.kind == "edge" for feature in screening.features):
        rim = quantity_text(EDGE.rim * screening.wavelength * units.length, "m")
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
