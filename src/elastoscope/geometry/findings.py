"""The patches in which a reconstruction departs from the intact structure."""

from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.verdict import PARTING
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.geometry.nearest import tree_of


@dataclass(frozen=True)
class Finding:
    row: int
    """The row of α that departs most."""
    position: Floats
    """The centre of the part that reaches half the peak."""
    extent: Floats
    """That part's size in x and y."""
    peak: float
    points: Indices
    """The grid's points that belong to it."""


def find_damages(
    grid: Grid, alpha: Floats, threshold: float, resolution: float = 0.0, spans: Floats | float = 1.0
) -> list[Finding]:
    """Patches that depart from 1 by the threshold in any row, the strongest first. `spans` is each row's unit for that.

    A damage shows in several rows and may ring, so peaks whose cores lie within `resolution` of each other are one.
    A patch is never dropped for being weaker than another.
    """
    departures = np.abs(alpha - 1) / np.reshape(spans, (-1, 1))
    contrast = departures.max(axis=0)
    patches = _basins(grid, contrast, threshold)
    reach = max(resolution, PARTING.touching * grid.spacing)
    findings = []
    while patches:
        members = patches[0]
        patches = patches[1:]
        while near := _within(reach, grid, contrast, members, patches):
            members = np.concatenate([members, *(patches[index] for index in near)])
            patches = [patch for index, patch in enumerate(patches) if index not in near]
        findings.append(_describe(grid, alpha, departures, members))
    return findings


def _basins(grid: Grid, contrast: Floats, threshold: float) -> list[Indices]:
    """The points of each peak, the highest first. Neighbours are joined from the top down."""
    chosen = (contrast >= threshold) & (contrast > 0)
    pairs = grid.neighbours[chosen[grid.neighbours].all(axis=1)]
    saddles = contrast[pairs].min(axis=1)
    order = np.argsort(-saddles, kind="stable")
    heights = contrast.tolist()
    leader = list(range(len(contrast)))

    def peak_of(point: int) -> int:
        while leader[point] != point:
            leader[point] = leader[leader[point]]
            point = leader[point]
        return point

    for pair, saddle in zip(pairs[order].tolist(), saddles[order].tolist(), strict=True):
        lower, higher = sorted(map(peak_of, pair), key=heights.__getitem__)
        if saddle >= PARTING.saddle * heights[lower]:
            leader[lower] = higher
    basins: dict[int, list[int]] = {}
    for point in np.flatnonzero(chosen).tolist():
        basins.setdefault(peak_of(point), []).append(point)
    return [np.array(basins[peak]) for peak in sorted(basins, key=lambda peak: -heights[peak])]


def _core(contrast: Floats, members: Indices) -> Indices:
    return members[contrast[members] >= contrast[members].max() / 2]


def _within(reach: float, grid: Grid, contrast: Floats, members: Indices, others: list[Indices]) -> set[int]:
    tree = tree_of(grid.points[_core(contrast, members)])
    gaps = (tree.query(grid.points[_core(contrast, other)])[0].min() for other in others)
    return {index for index, gap in enumerate(gaps) if gap <= reach}


def _describe(grid: Grid, alpha: Floats, departures: Floats, members: Indices) -> Finding:
    contrast = departures.max(axis=0)
    core = _core(contrast, members)
    summit = members[contrast[members].argmax()]
    row = int(departures[:, summit].argmax())
    centre = np.average(grid.points[core], axis=0, weights=(contrast * grid.volumes)[core])
    extent = np.ptp(grid.points[core, :2], axis=0) + grid.spacing
    return Finding(row, centre, extent, float(alpha[row, summit]), members)
