"""List the damages that a reconstruction shows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats

# Ripples round a strong damage stay below this share of its peak.
_SHARE_OF_STRONGEST = 0.3


@dataclass(frozen=True)
class Finding:
    energy: int
    position: Floats
    """The centre of the part that reaches half the peak."""
    extent: Floats
    """That part's size in x and y."""
    peak: float


def find_damages(grid: Grid, alpha: Floats, threshold: float) -> list[Finding]:
    """Connected patches of one sign that depart from 1 by the threshold at least, the strongest first."""
    level = max(threshold, _SHARE_OF_STRONGEST * np.abs(alpha - 1).max())
    pairs, count = grid.neighbours, len(grid.points)
    steps = np.abs(np.subtract(*grid.points[pairs.T]))[:, :2].max(axis=1, initial=0)
    spacing = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    findings = []
    for energy, deviation in enumerate(alpha - 1):
        signs = np.sign(deviation) * (np.abs(deviation) >= level)
        links = pairs[signs[pairs[:, 0]] * signs[pairs[:, 1]] > 0]
        patches = connected_components(
            sparse.coo_array((np.ones(len(links)), links.T), shape=(count, count)), directed=False
        )[1]
        for patch in np.unique(patches[signs != 0]):
            heights = np.abs(deviation) * (patches == patch)
            core = heights >= heights.max() / 2
            centre = np.average(grid.points[core], axis=0, weights=(heights * grid.volumes)[core])
            extent = np.ptp(grid.points[core, :2], axis=0) + spacing
            findings.append(Finding(energy, centre, extent, float(alpha[energy, heights.argmax()])))
    return sorted(findings, key=lambda finding: -abs(finding.peak - 1))
