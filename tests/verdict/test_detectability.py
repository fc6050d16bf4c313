"""What a verdict promises to list, against a fit that is solved outright."""

import numpy as np
import pytest
from scipy import optimize

from elastoscope.geometry.grid import Grid
from elastoscope.study.methods import MethodSettings
from elastoscope.verdict.detectability import smallest_seen
from elastoscope.verdict.evidence import Evidence, Fit
from elastoscope.verdict.sensitivities import Sensitivities

THRESHOLD = 0.05
SPARSITY = 0.8


def evidence_at_one_point():
    """A unit change of α makes data of norm 1, and the penalty's slope is the sparsity."""
    one = np.ones((1, 1))
    grid = Grid(np.zeros((1, 3)), one, np.ones(1), np.zeros((0, 2), int))
    sensitivities = Sensitivities(
        white=one[None], noise=one, caution=np.ones(1), residual=0.0, data_norm=1.0, wavelength=1.0
    )
    method = MethodSettings(algorithm="lbfgs", penalty_unit="noise", sparsity=SPARSITY)
    everywhere = np.ones(1, bool)
    return Evidence(
        grid, one, method, Fit("stagnation", 0.0, None, None), sensitivities, everywhere, everywhere, THRESHOLD
    )


@pytest.mark.parametrize("imitated", [0, 0.5, 0.75, 0.9])
def test_the_smallest_gain_outlasts_the_penalty_and_the_rings_forces(imitated):
    (smallest,) = smallest_seen(evidence_at_one_point(), 1.0, is_a_gain=True, imitated=imitated)
    of_the_patch = np.sqrt([imitated, 1 - imitated])
    of_the_ring = np.array([1, 0])

    def recovered(gain):
        def cost(x):
            return np.sum(((x[0] - gain) * of_the_patch + x[1] * of_the_ring) ** 2) / 2 + SPARSITY * x[0]

        return optimize.minimize(cost, [0, 0], bounds=[(0, None), (None, None)]).x[0]

    assert recovered(smallest) > THRESHOLD > recovered(smallest / 2)
