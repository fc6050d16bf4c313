"""The statistics behind the manual's probability of detection."""

import numpy as np
import pytest
from scipy import special

from pod import Pod


@pytest.mark.slow
def test_a90_is_right_and_its_bound_covers_it_nineteen_times_in_twenty():
    random = np.random.default_rng(0)
    a90 = 0.3 * np.exp(special.logit(0.9) / 4)
    found = []
    for _ in range(100):
        sizes = np.exp(random.uniform(np.log(0.1), 0, 100))
        found.append(Pod(sizes, random.random(100) < special.expit(4 * np.log(sizes / 0.3))).size(0.9))
    sizes, bounds = np.transpose(found)
    assert np.median(sizes) == pytest.approx(a90, rel=0.05) and 0.88 <= np.mean(bounds > a90) < 1
