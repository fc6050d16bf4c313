"""Judge each patch of an inversion's map against the scan's own noise and the model's error.

    significance = min(‖F′h‖/σ, |α_peak − 1|/spread)

h is the patch's change of α, σ the residual's standard deviation along such a pattern, and the spread that of the map.
"""

import math
from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.screening import INDICATION
from elastoscope.criteria.verdict import LISTING
from elastoscope.geometry.findings import Finding, find_damages
from elastoscope.verdict.evidence import Evidence

# Exact data leave no noise to measure against.
_MOST_SIGNIFICANT = 1e6


@dataclass(frozen=True)
class Patch:
    finding: Finding
    significance: float
    position_uncertainty: float
    value_uncertainty: float


def _judged(finding: Finding, evidence: Evidence) -> Patch:
    """The lesser of two ratios: its wave against the residual, and its peak against the rest of the map."""
    change = np.zeros_like(evidence.alpha)
    change[:, finding.points] = evidence.alpha[:, finding.points] - 1
    contrast = abs(finding.peak - 1)
    ratios = [
        (evidence.sensitivities.size_in_data(change), evidence.noise),
        (contrast, float(evidence.spread[finding.row])),
    ]
    significance = min(_MOST_SIGNIFICANT, *(size / noise if noise else math.inf for size, noise in ratios))
    blur = max(float(finding.extent.max()), evidence.sensitivities.wavelength / 2)
    share = 1 / max(significance, 1.0)
    return Patch(finding, significance, math.hypot(evidence.grid.spacing / 2, share * blur), share * contrast)


def sort_patches(evidence: Evidence) -> tuple[list[Patch], list[Patch]]:
    """The damages and the suspects, each with the most significant first."""
    threshold = evidence.threshold
    spans = np.broadcast_to(evidence.spans, len(evidence.alpha))
    resolution = INDICATION.resolution * evidence.sensitivities.wavelength
    findings = find_damages(evidence.grid, evidence.alpha, LISTING.faint * threshold, resolution, spans)
    damages: list[Patch] = []
    suspects: list[Patch] = []
    for patch in sorted((_judged(finding, evidence) for finding in findings), key=lambda patch: -patch.significance):
        found = patch.finding
        if patch.significance >= LISTING.significant and abs(found.peak - 1) >= threshold * spans[found.row]:
            damages.append(patch)
        elif patch.significance >= LISTING.suspicious:
            suspects.append(patch)
    return damages, suspects
