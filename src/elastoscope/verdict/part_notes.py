"""What a verdict says of a part's features, and of a plate that was learned."""

import math

import numpy as np

from elastoscope.geometry.features import Feature
from elastoscope.scales import quantity_text
from elastoscope.storage.screening_file import EDGE_RIM, Screening
from elastoscope.study.units import Units

_MOST_FLAGS = 6
# A slanted line is covered by boxes that rise by at most so many of its widths, but by no more boxes than this.
_RISE, _MOST_BOXES = 1.5, 8


def accepting(feature: Feature, metres: float) -> str:
    """The options of `map` that would take it as a part of the design. A crack has none."""

    def option(name: str, *lengths: float) -> str:
        return " ".join([f"--{name}", *(f"{round(own * metres * 1e3, 1) + 0:g}mm" for own in lengths)])

    if feature.kind == "hole":
        return option("hole", *feature.centre, 2 * feature.radius)
    if feature.kind != "line":
        return ""
    rise = float(np.ptp(feature.ends, axis=0).min())
    count = min(max(math.ceil(rise / (_RISE * 2 * feature.radius)), 1), _MOST_BOXES)
    ends = np.linspace(feature.ends[0], feature.ends[1], count + 1)
    boxes = (Feature("line", ends[index : index + 2], feature.radius).box for index in range(count))
    return " ".join(option("exclude", *box.lower, *box.upper) for box in boxes)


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
