import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from elastoscope.inversion import LBFGS, GaussNewton, Landweber, Nesterov, Prior, Resesop, Space, Stop, solve
from elastoscope.inversion.iteration import first_state, solve_waves, update
from elastoscope.inversion.problem import Problem
from elastoscope.inversion.solving import _CallableOperator
from elastoscope.storage.iterates import IterateStore
from fuzzing import floats
from studies import relative

SIZE = 12
CHAIN = [(i, i + 1) for i in range(SIZE - 1)]
METHODS = [Resesop(), Resesop(directions=4), Landweber(), Nesterov(), GaussNewton(), LBFGS()]
generators = st.integers(0, 2**32).map(np.random.default_rng)


class Bent:
    """F(x) = φ(Ax) with 1 ≤ φ′ ≤ 1 + c, so that c is a cone constant everywhere."""

    def __init__(self, random, cone=0.2, level=0.01, truth=None, rows=30):
        self.matrix, self.cone = random.normal(size=(rows, SIZE)), cone
        self.truth = random.normal(size=SIZE) if truth is None else truth
        exact, noise = self.forward(self.truth), random.normal(size=rows)
        self.delta = level * np.linalg.norm(exact)
        self.data = exact + self.delta * noise / np.linalg.norm(noise)

    def forward(self, x):
        return self.matrix @ x + self.cone * np.tanh(self.matrix @ x)

    def adjoint(self, x, r):
        return self.matrix.T @ ((1 + self.cone * (1 - np.tanh(self.matrix @ x) ** 2)) * r)

    def solve(self, **options):
        return solve(self.forward, self.adjoint, self.data, np.zeros(SIZE), **{"delta": self.delta} | options)

    def iterates(self, method, count, prior=None, floor=-np.inf, start=0.0, through=lambda iterate: iterate.next_state):
        problem = Problem(np.full(SIZE, start), np.array([self.delta]), Space(np.ones(SIZE)), prior or Prior(), floor)
        operator = _CallableOperator(self.forward, self.adjoint, None, self.data, 1)
        state, found = first_state(method, problem), []
        while len(found) < count and not (found and found[-1].row.halt):
            found.append(update(method, problem, state, solve_waves(method, problem, state, operator)))
            state = through(found[-1])
        return found


# Firedrake's kernels, once another test has loaded one, flush subnormal numbers to zero.
@given(generators, floats(0, 0.6), st.sampled_from([0, 0.01]), st.integers(1, 6), st.booleans())
def test_resesop_descends_and_its_stripes_hold_the_solution(random, cone, level, directions, bounded):
    operator = Bent(random, cone, level)
    prior = Prior(lower=operator.truth.min(), upper=operator.truth.max()) if bounded else None
    iterates = operator.iterates(Resesop(directions=directions, cone_constant=cone), 8, prior)
    distances = [np.linalg.norm(iterate.x - operator.truth) for iterate in iterates]
    assert np.all(np.diff(distances) <= 1e-7) and distances[-1] < distances[0]
    for iterate in iterates:
        offsets, residuals, deltas, _ = iterate.next_state["stripes"].T
        widths = residuals * (deltas + cone * (residuals + deltas))
        assert np.all(np.abs(iterate.next_state["rows"] @ operator.truth - offsets) <= widths + 1e-9)


def test_sesop_with_all_directions_solves_a_linear_system_in_as_many_steps():
    operator = Bent(np.random.default_rng(0), cone=0, level=0)
    result = operator.solve(method=Resesop(directions=SIZE, cone_constant=0), stop=Stop(max_iterations=SIZE))
    assert relative(result.x, operator.truth) < 1e-8


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("smoothing", [0, 1], ids=["l2", "h1"])
@pytest.mark.parametrize("prior", ["none", "bounds", "mask", "sparsity", "total_variation"])
def test_every_method_takes_every_prior(method, smoothing, prior):
    truth = np.repeat([0, 1.0, 0], 4)
    operator = Bent(np.random.default_rng(1), truth=truth)
    weight = 1e-3 if isinstance(method, GaussNewton | LBFGS) else 0.3
    options = {"none": {}, "bounds": {"lower": 0, "upper": 1}, "mask": {"mask": np.arange(SIZE) > 2}}.get(
        prior, {prior: weight}
    )
    space = Space(np.linspace(1, 2, SIZE), neighbours=CHAIN, smoothing=smoothing)
    arguments = {
        "method": method,
        "prior": Prior(**options),
        "space": space,
        "stop": Stop(tau=1.5, max_iterations=600, stagnation=None),
    }
    if isinstance(method, LBFGS) and smoothing and prior in ("bounds", "sparsity"):
        with pytest.raises(ValueError, match="diagonal inner product"):
            operator.solve(**arguments)
        return
    result = operator.solve(**arguments)
    assert result.stopped_by == "discrepancy" and relative(result.x, truth) < 0.05
    assert prior != "bounds" or (result.x.min() >= 0 and result.x.max() <= 1)
    assert prior != "mask" or not result.x[:3].any()


@pytest.mark.parametrize(
    ("method", "weight"),
    [(Resesop(directions=3, cone_constant=0), 5), (Nesterov(), 5), (LBFGS(), 1e-3), (GaussNewton(), 1e-3)],
    ids=repr,
)
def test_sparsity_recovers_what_too_few_data_cannot(method, weight):
    operator = Bent(np.random.default_rng(2), cone=0, level=1e-3, truth=np.eye(SIZE)[3], rows=7)
    stop = Stop(tau=1.05, max_iterations=400) if weight > 1 else Stop(max_iterations=60)
    plain, sparse = (
        operator.solve(method=method, prior=Prior(sparsity=w), stop=stop, delta=operator.delta * (weight > 1))
        for w in (0, weight)
    )
    assert relative(plain.x, np.linalg.pinv(operator.matrix) @ operator.data) < 0.01
    assert relative(sparse.x, operator.truth) < 0.05


@pytest.mark.parametrize("method", [LBFGS(), GaussNewton(), Nesterov()], ids=repr)
def test_bounded_minimisers_find_the_constrained_optimum(method):
    operator = Bent(np.random.default_rng(3), cone=0)
    result = operator.solve(
        method=method, prior=Prior(lower=-0.5, upper=0.5), stop=Stop(max_iterations=300, stagnation=(20, 1e-12))
    )
    assert result.x == pytest.approx(lsq_linear(operator.matrix, operator.data, (-0.5, 0.5), tol=1e-14).x, abs=1e-4)


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_state_from_disk_continues_to_the_last_bit(method, tmp_path):
    operator, store = Bent(np.random.default_rng(4)), IterateStore(tmp_path)

    def through_disk(iterate):
        store.write(vars(iterate.row), {}, iterate.next_state, {"units": {}})
        return store.next_state(iterate.row.iteration)

    prior = Prior(lower=-1)
    resumed, unbroken = operator.iterates(method, 7, prior, through=through_disk), operator.iterates(method, 7, prior)
    assert np.array_equal([iterate.x for iterate in resumed], [iterate.x for iterate in unbroken])


def test_automatic_relaxation_is_just_below_the_limit():
    operator = Bent(np.random.default_rng(5), cone=0)
    relaxation = operator.iterates(Landweber(), 1)[0].next_state["relaxation"]
    assert relaxation * np.linalg.norm(operator.matrix, 2) ** 2 == pytest.approx(0.99, rel=2e-3)


@pytest.mark.parametrize("cone", [0, 0.5])
def test_the_estimated_cone_constant_sees_the_bend_and_stays_below_the_true_one(cone):
    operator = Bent(np.random.default_rng(6), cone)
    assert 0.05 * cone <= operator.iterates(Resesop(), 9)[-1].row.cone <= cone + 1e-6


def test_kaczmarz_has_a_stripe_for_each_part():
    operator = Bent(np.random.default_rng(7), cone=0, level=0, rows=SIZE)
    method, stop = Resesop(kaczmarz=True, cone_constant=0), Stop(max_iterations=1)
    assert relative(operator.solve(delta=[0] * SIZE, method=method, stop=stop).x, operator.truth) < 1e-6


def test_stripes_that_do_not_meet_are_dropped_with_a_note():
    operator = Bent(np.random.default_rng(8), level=0.2)
    operator.delta = 0.0
    iterates = operator.iterates(Resesop(directions=30, cone_constant=0), 30)
    assert any("dropped" in iterate.row.note for iterate in iterates)
    assert np.isfinite(iterates[-1].x).all()


def test_the_floor_keeps_coefficients_positive_and_is_counted():
    operator = Bent(np.random.default_rng(9), truth=np.repeat([1.0, -1.0], SIZE // 2))
    iterates = operator.iterates(Landweber(), 20, Prior(reference=1.0), floor=0.01, start=1.0)
    assert min(iterate.x.min() for iterate in iterates) >= 0.01
    assert iterates[0].row.corrected == 0 < iterates[-1].row.corrected


@pytest.mark.parametrize("delta", [None, 1e-9])
def test_stagnation_keeps_the_best_iterate_when_delta_is_unknown_or_too_small(delta):
    operator = Bent(np.random.default_rng(10), level=0.1)
    result = operator.solve(delta=delta, stop=Stop(max_iterations=2000))
    assert result.stopped_by == "stagnation"
    assert np.linalg.norm(operator.forward(result.x) - operator.data) == pytest.approx(result.residuals.min())


def test_the_heuristic_rule_keeps_the_least_weighted_residual():
    operator = Bent(np.random.default_rng(11), level=0.05)
    result = operator.solve(
        delta=None, method=Landweber(), stop=Stop(heuristic=True, stagnation=None, max_iterations=500)
    )
    chosen = np.argmin(np.sqrt(np.arange(len(result.residuals)) + 1) * result.residuals)
    assert result.stopped_by == "heuristic" and chosen < result.iterations
    assert np.linalg.norm(operator.forward(result.x) - operator.data) == pytest.approx(result.residuals[chosen])


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_zero_gradient_or_a_non_finite_value_ends_the_run_with_a_reason(method):
    flat = solve(np.zeros_like, lambda x, r: 0 * r, [1.0], [0.0], method=method)
    assert flat.stopped_by == "zero_gradient"
    broken = solve(
        lambda x: np.where(x > 0.01, np.nan, x), lambda x, r: r, [1.0], [0.0], method=method, derivative=lambda x, h: h
    )
    assert broken.stopped_by == "non_finite" and broken.x == [0]


def test_a_tau_that_is_too_small_is_refused():
    with pytest.raises(ValueError, match=r"tau must exceed .* 1\.667"):
        Bent(np.random.default_rng(0)).solve(method=Resesop(cone_constant=0.25), stop=Stop(tau=1.6))
