"""The verdict: damage, sound or inconclusive."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.scales import quantity_text
from elastoscope.study.judging import Judging
from elastoscope.verdict.detectability import smallest_seen
from elastoscope.verdict.evidence import Evidence
from elastoscope.verdict.significance import Patch, sort_patches

Word = Literal["damage", "sound", "inconclusive"]

# δ is itself an estimate, and no model is exact.
_EXPLAINED = 1.2
# Data without noise count as explained to this share of their norm.
_EXACT = 1e-5
_DEFECT_WAVELENGTHS = 0.75
_MOST_BLIND = 0.05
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


def assess(evidence: Evidence, judging: Judging, threshold: float, metres: float) -> Assessment:
    """`metres` is the study's unit of length."""
    diameter = judging.defect_diameter or max(_DEFECT_WAVELENGTHS * evidence.probes.wavelength, evidence.grid.spacing)
    damages, suspects = sort_patches(evidence, threshold)
    smallest = smallest_seen(evidence, diameter, threshold)
    volumes = evidence.grid.volumes * evidence.judged
    blind = float(volumes @ (smallest > judging.defect_contrast) / volumes.sum()) if volumes.any() else 1.0
    defect = f"a change of {judging.defect_contrast:.0%} in a disc {quantity_text(diameter * metres, 'm')} wide"

    def place(patch: Patch) -> str:
        return (
            f"({', '.join(quantity_text(value * metres, 'm') for value in np.round(patch.finding.position[:2], 12))})"
        )

    doubts = _doubts_of_the_fit(evidence)
    if damages:
        strongest = f"at {place(damages[0])}, with a significance of {damages[0].significance:.0f}"
        count = f"{len(damages)} damages stand out, the most significant" if damages[1:] else "One damage stands out"
        # What would keep a part from being called sound may also hide a second damage, or spoil the first one's values.
        doubts += evidence.doubts
        caveat = f", but the list and its values are rough, since {doubts[0]}" if doubts else ""
        return Assessment("damage", f"{count} {strongest}{caveat}.", damages, smallest, diameter)
    if suspects:
        doubts.append(
            f"a faint patch at {place(suspects[0])} may be one; scan there with a finer pitch or a higher band"
        )
    doubts += evidence.doubts
    if blind > _MOST_BLIND:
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


def _doubts_of_the_fit(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    doubts = []
    if fit.stopped_by in _UNFINISHED:
        doubts.append(f"the run is unfinished: {_UNFINISHED[fit.stopped_by]}")
    if fit.delta is None:
        doubts.append("the noise level is unknown, so the fit cannot be judged; give the experiment a `noise` block")
    elif not fit.residual <= max(max(_EXPLAINED, fit.tau or 0) * fit.delta, _EXACT * evidence.probes.data_norm):
        times = f"{fit.residual / fit.delta:.2g} times the noise" if fit.delta else "above the noise"
        doubts.append(f"the residual is {times}, so the model misses something; check material, mesh and band")
    return doubts
