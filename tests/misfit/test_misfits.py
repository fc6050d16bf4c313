"""The misfits that forgive a skipped cycle, a gain or an outlier, on traces that are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from elastoscope.misfit.least_squares import LeastSquares
from elastoscope.misfit.robust import Envelope, GainFree, Huber
from studies import physics_of, tiny

PHYSICS = physics_of(tiny(time={"step": 0.1, "steps": 199}, observe={"band": [0.4, 2], "window": [1, 19]}))
POINTS = SimpleNamespace(mine=np.arange(4), root_weights=np.ones((4, 1)), weigh=lambda sample: sample)


def bursts(delay=0.0):
    """Of four cycles with the period 1, as (step, point, component)."""
    t = PHYSICS.time.times[:, None, None] - 5 - np.arange(4)[:, None] - delay
    return np.sin(2 * np.pi * t) * np.sin(np.pi * np.clip(t / 4, 0, 1)) ** 2


def compared(kind, traces, data):
    source = traces.copy()
    return kind(PHYSICS, POINTS, lambda shot, step: data[step]).compare(0, source), source


@pytest.mark.parametrize("kind", [Envelope, GainFree, Huber])
def test_the_adjoint_source_is_half_the_derivative(kind):
    random, data = np.random.default_rng(0), bursts()
    data[70:75, 1] = data[:, 3] = np.nan
    traces, change = 0.7 * bursts(0.3) + 0.05 * random.standard_normal(data.shape), random.standard_normal(data.shape)
    slope = (compared(kind, traces + 1e-6 * change, data)[0] - compared(kind, traces - 1e-6 * change, data)[0]) / 2e-6
    assert 2 * np.vdot(compared(kind, traces, data)[1], change) == pytest.approx(slope, rel=1e-6)
    assert compared(kind, bursts(), data)[0] < 1e-20


def test_the_envelope_has_one_minimum_where_least_squares_has_several():
    def rises_all_the_way(kind):
        return np.all(np.diff([compared(kind, bursts(delay), bursts())[0] for delay in np.arange(0, 2.5, 0.1)]) > 0)

    assert rises_all_the_way(Envelope) and not rises_all_the_way(LeastSquares)


def test_each_traces_gain_is_ignored_but_not_its_delay():
    data = bursts() * np.array([[0.2], [-1], [3], [40]])
    assert compared(GainFree, bursts(), data)[0] < 1e-20
    assert compared(GainFree, bursts(0.1), data)[0] > 0.3 * compared(LeastSquares, 0 * data, data)[0]


def test_an_outliers_pull_is_bounded_and_small_residuals_count_as_in_least_squares():
    def pull(kind, size):
        data = bursts()
        data[150, 0] += size
        return np.abs(compared(kind, bursts(), data)[1]).max()

    assert pull(Huber, 1e4) < 2 * pull(Huber, 1e2) and pull(LeastSquares, 1e4) > 99 * pull(LeastSquares, 1e2)
    near = 1.001 * bursts()
    assert compared(Huber, near, bursts())[0] == pytest.approx(compared(LeastSquares, near, bursts())[0], rel=1e-3)
