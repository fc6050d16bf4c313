"""The verdict: damage, sound or inconclusive."""

import math
from dataclasses import dataclass
from typing import Literal

from elastoscope.geometry.mesh import Floats
from elastoscope.scales import place_text, quantity_text
from elastoscope.study.judging import Judging
from elastoscope.study.structure import Disc
from elastoscope.verdict.detectability import smallest_seen
from elastoscope.verdict.evidence import Evidence, Fit
from elastoscope.verdict.significance import Patch, sort_patches

Word = Literal["damage", "sound", "inconclusive"]

# δ is itself an estimate, and no model is exact.
_EXPLAINED = 1.2
# Data without noise count as explained to this share of their norm.
_EXACT = 1e-5
DEFECT_WAVELENGTHS = 0.75
MOST_BLIND = 0.05
_UNFINISHED = {
    "max_iterations": "it was cut off before it converged; raise max_iterations",
    "non_finite": "the method broke down; give it bounds, or take another",
}


@dataclass(frozen=True)
class Assessment:
    verdict: Word
    reason: str
    damages: list[Patch]
    smallest: Floats
    """For each of the grid's points, the least departure in the stated defect that would have been listed."""
    diameter: float
    """Of that defect."""


def defect_text(contrast: float, diameter: float, metres: float) -> str:
    return f"a change of {contrast:.0%} in a disc {quantity_text(diameter * metres, 'm')} wide"


def source_notes(discs: list[Disc], metres: float) -> list[str]:
    return [
        f"The source at {place_text(disc.centre, metres)} and {quantity_text(disc.radius * metres, 'm')} round it are "
        "not judged."
        for disc in discs
    ]


def damage_reason(position: Floats, significance: float, count: int, doubts: list[str], metres: float) -> str:
    """What would keep a part from being called sound may also hide a second damage, or spoil the first one's values."""
    found = f"{count} damages stand out, the most significant" if count > 1 else "One damage stands out"
    caveat = f", but the list and its values are rough, since {doubts[0]}" if doubts else ""
    return f"{found} at {place_text(position, metres)}, with a significance of {significance:.0f}{caveat}."


def assess(evidence: Evidence, judging: Judging, threshold: float, metres: float) -> Assessment:
    """`metres` is the study's unit of length."""
    diameter = judging.defect_diameter or max(DEFECT_WAVELENGTHS * evidence.probes.wavelength, evidence.grid.spacing)
    damages, suspects = sort_patches(evidence, threshold)
    smallest = smallest_seen(evidence, diameter, threshold)
    volumes = evidence.grid.volumes * evidence.judged
    blind = float(volumes @ (smallest > judging.defect_contrast) / volumes.sum()) if volumes.any() else 1.0
    defect = defect_text(judging.defect_contrast, diameter, metres)
    doubts = doubts_of_the_fit(evidence.fit, evidence.probes.data_norm)
    if damages:
        first = damages[0]
        reason = damage_reason(
            first.finding.position, first.significance, len(damages), doubts + evidence.doubts, metres
        )
        return Assessment("damage", reason, damages, smallest, diameter)
    if suspects:
        place = place_text(suspects[0].finding.position, metres)
        doubts.append(f"a faint patch at {place} may be one; scan there with a finer pitch or a higher band")
    doubts += evidence.doubts
    if blind > MOST_BLIND:
        doubts.append(
            f"{defect} would go unseen in {blind:.0%} of the judged area; add sources or sensors, lower the noise, "
            "or state a larger defect or a smaller area under `verdict`"
        )
    if doubts:
        return Assessment("inconclusive", f"No damage stands out, but {doubts[0]}.", [], smallest, diameter)
    reason = (
        f"The converged model explains the data down to their noise, and {defect} would have been seen in "
        f"{math.floor(100 * (1 - blind))}% of the judged area."
    )
    return Assessment("sound", reason, [], smallest, diameter)


def is_unfinished(stopped_by: str) -> bool:
    return stopped_by in _UNFINISHED


def doubts_of_the_fit(fit: Fit, data_norm: float) -> list[str]:
    doubts = []
    if is_unfinished(fit.stopped_by):
        doubts.append(f"the run is unfinished: {_UNFINISHED[fit.stopped_by]}")
    if fit.delta is None:
        doubts.append("the noise level is unknown, so the fit cannot be judged; give the experiment a `noise` block")
    elif not fit.residual <= max(max(_EXPLAINED, fit.tau or 0) * fit.delta, _EXACT * data_norm):
        times = f"{fit.residual / fit.delta:.2g} times the noise" if fit.delta else "above the noise"
        doubts.append(f"the residual is {times}, so the model misses something; check material, mesh and band")
    return doubts
