"""The smallest defect that an inversion would have listed, at each place.

Let b be the defect's disc, H = ‖F′b‖² its size in the data, and P the penalties' slope along it. A contrast c comes
out as c − P/H, and must clear both the map's threshold t and the noise σ:

    c ≥ margin · P/H + max(blur · max(t, 6 · spread), margin · (6σ + δ √(τ² − 1))/√H)

This is derived here for one disc in a linearised problem. The tests plant defects at this limit.
"""

import math

import numpy as np

from elastoscope.criteria.verdict import DETECTION, LISTING
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.verdict.evidence import Evidence

_SMOOTHING_ROUNDS = 2


def _as_loss(linear: Floats | float) -> Floats:
    """A loss c scatters as c/(1 − c/2) would if the wave did not feel it, since the strain gathers in it."""
    return np.asarray(linear / (1 + linear / 2))


def smallest_listed(threshold: float) -> float:
    """What an inversion's blur and its threshold ask of a small defect, however clean the data are."""
    return float(_as_loss(DETECTION.blur * threshold))


def smallest_seen(evidence: Evidence, diameter: float, is_a_gain: bool = False, imitated: float = 0.0) -> Floats:
    """Map the least loss in α's first row that is seen in a disc round each point. It is infinite if none is.

    A gain of nonlinearity acts as a loss does.
    The share of H that the ring's forces imitate does not hold against the penalties.
    """
    grid = evidence.grid
    sensitivities = evidence.sensitivities
    method = evidence.method
    fit = evidence.fit
    places, column = np.unique(grid.points[:, :2], axis=0, return_inverse=True)
    tree = tree_of(places)
    discs = tree.sparse_distance_matrix(tree, diameter / 2, output_type="coo_matrix").tocsr()
    discs.data[:] = 1

    def over_discs(values: Floats) -> Floats:
        return np.asarray(discs @ np.bincount(column.ravel(), values * evidence.sought))[column.ravel()]

    # The grid's discs are coarse, so they are scaled to the true area.
    count = discs.sum(axis=1).max()
    share = min(1.0, math.pi / 4 * diameter**2 / (count * grid.spacing**2)) if grid.spacing else 1.0
    squares = np.sum(
        [over_discs(share * gradient[0] / np.sqrt(sensitivities.caution)) ** 2 for gradient in sensitivities.white],
        axis=0,
    )
    curvature = grid.smoothed(squares[None], _SMOOTHING_ROUNDS)[0] * evidence.sought

    slope = np.zeros(len(curvature))
    if method.penalty_unit == "noise":
        rim_per_point = 4 / math.sqrt(count)
        slope = (
            share
            * over_discs(sensitivities.penalty_weights[0])
            * (method.sparsity + rim_per_point * method.total_variation)
        )
    in_data = LISTING.significant * evidence.noise
    if fit.stopped_by == "discrepancy" and fit.delta and fit.tau:
        # The run ends at τδ, and leaves whatever hides between δ and that.
        in_data += fit.delta * math.sqrt(fit.tau**2 - 1)
    in_map = DETECTION.blur * max(
        evidence.threshold * evidence.spans[0], LISTING.significant * float(evidence.spread[0])
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        shrinkage = slope / ((1 - imitated) * curvature)
        linear = DETECTION.margin * shrinkage + np.maximum(in_map, DETECTION.margin * in_data / np.sqrt(curvature))
        # However strong the wave is where it enters, the ring's forces take over a part of a defect there.
        linear = np.maximum(linear, sensitivities.caution * in_map)
        smallest = linear if is_a_gain else _as_loss(linear)
    return np.where(curvature > 0, smallest, np.inf)
