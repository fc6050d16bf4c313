import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from elastoscope.inversion import EmptyIntersectionError, HalfSpace, Hyperplane, Prior, Space, Stripe, project
from elastoscope.inversion.bregman import project_on_stripes
from elastoscope.inversion.problem import Problem

generators = st.integers(0, 2**32).map(np.random.default_rng)
CHAIN = [(i, i + 1) for i in range(5)]


def stripes_around(point, normals, random, inner=np.dot):
    widths = random.uniform(0, 1, len(normals))
    return [
        Stripe(u, inner(u, point) + width * random.uniform(-1, 1), width)
        for u, width in zip(normals, widths, strict=True)
    ]


@given(generators, st.integers(1, 5))
def test_hyperplanes_give_the_least_norm_correction(random, count):
    normals, offsets, x = random.normal(size=(count, 6)), random.normal(size=count), random.normal(size=6)
    found = project(x, [Hyperplane(*pair) for pair in zip(normals, offsets, strict=True)])
    assert found == pytest.approx(x - np.linalg.pinv(normals) @ (normals @ x - offsets), abs=1e-7)


@given(generators)
def test_two_half_spaces_meet_the_kkt_conditions(random):
    normals, offsets, x = random.normal(size=(2, 4)), random.normal(size=2), random.normal(size=4)
    found = project(x, [HalfSpace(*pair) for pair in zip(normals, offsets, strict=True)])
    t, slack = np.linalg.lstsq(normals.T, x - found)[0], offsets - normals @ found
    assert x - t @ normals == pytest.approx(found, abs=1e-9)
    assert min(*t, *slack) >= -1e-9
    assert t * slack == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("height", "on_half_space", "on_stripe"), [(5, 1, 1.5), (1.2, 1, 1.2), (-3, -3, 0.5)])
def test_one_half_space_and_one_stripe(height, on_half_space, on_stripe):
    normal, x = np.array([0, 2.0]), np.array([7, height])
    assert project(x, [HalfSpace(normal, 2)]) == pytest.approx([7, on_half_space])
    assert project(x, [Stripe(normal, 2, 1)]) == pytest.approx([7, on_stripe])


@given(generators, st.integers(1, 9), st.sampled_from([1, 1e-3, 1e-6, 0]), st.sampled_from([0, 2.0]))
def test_descent_property_holds_even_for_parallel_directions(random, count, spread, smoothing):
    space = Space(random.uniform(0.5, 2, 6), neighbours=CHAIN, smoothing=smoothing)
    normals = (random.normal(size=6) + spread * random.normal(size=(count, 6))) * 10.0 ** random.integers(
        -2, 2, (count, 1)
    )
    inside, x = random.normal(size=6), 10 * random.normal(size=6)
    stripes = stripes_around(inside, normals, random, space.inner)
    found = project(x, stripes, space)
    for stripe in stripes:
        assert abs(space.inner(stripe.normal, found) - stripe.offset) <= stripe.half_width + 1e-5 * space.norm(
            stripe.normal
        )
    assert space.norm(inside - found) ** 2 <= space.norm(inside - x) ** 2 - space.norm(found - x) ** 2 + 1e-5


def test_an_empty_intersection_is_reported():
    normal = np.array([1.0, 2.0])
    with pytest.raises(EmptyIntersectionError):
        project(np.zeros(2), [Stripe(normal, 0, 1), Stripe(2 * normal, 10, 1)])


@given(generators, st.sampled_from([0, 2.0]), st.sampled_from([(0, 0), (0.3, 0), (0, 0.3), (0.2, 0.2)]))
def test_projection_with_a_prior_matches_a_general_optimiser(random, smoothing, penalties):
    space = Space(random.uniform(0.5, 2, 6), neighbours=CHAIN, smoothing=smoothing)
    prior = Prior(lower=-1, upper=1, sparsity=penalties[0], total_variation=penalties[1])
    rows, z = random.normal(size=(2, 6)), 2 * random.normal(size=6)
    lower, upper = np.array([item.interval for item in stripes_around(random.uniform(-1, 1, 6), rows, random)]).T
    found, _ = project_on_stripes(z, rows, lower, upper, Problem(np.zeros(6), np.zeros(1), space, prior))

    # The same problem, made smooth with an upper bound on each absolute value.
    absolute = np.vstack([np.eye(6), np.diff(np.eye(6), axis=0)])
    heights = np.concatenate([penalties[0] * space.weights, penalties[1] * space.variation])
    constraints = [
        lambda y: np.concatenate([rows @ y[:6] - lower, upper - rows @ y[:6]]),
        lambda y: np.concatenate([y[6:] - absolute @ y[:6], y[6:] + absolute @ y[:6]]),
    ]
    expected = minimize(
        lambda y: space.norm(y[:6] - z) ** 2 / 2 + heights @ y[6:],
        np.zeros(17),
        method="SLSQP",
        bounds=[(-1, 1)] * 6 + [(0, 2)] * 11,
        constraints=[{"type": "ineq", "fun": function} for function in constraints],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert found == pytest.approx(expected.x[:6], abs=1e-4)
