"""The public simulator, on both engines, with pyadjoint's own tools."""

import numpy as np
import pytest

import elastoscope
from mechanics.test_derivatives import SPECTRAL
from studies import SOURCE, relative, tiny
from workflows import write_study

SENSORS = {"points": [[1, 1, 0.1], [-1, 0.5, 0.1], [0, -2, 0]]}
ENGINES = {"implicit": {}, "spectral": SPECTRAL | {"observe": SENSORS, "unknown": {"over": "thickness", "spacing": 2}}}


@pytest.fixture(params=ENGINES)
def simulator(request, tmp_path):
    study = tiny(**ENGINES[request.param], sources=[SOURCE, SOURCE | {"position": [1, 1]}], experiments={"e": {}})
    yield elastoscope.Simulator.from_study(write_study(tmp_path, study))
    import pyadjoint

    pyadjoint.get_working_tape().clear_tape()


def test_the_tangent_is_the_derivative_and_the_adjoint_its_transpose(simulator):
    random, x = np.random.default_rng(0), simulator.intact - 0.1
    traces = simulator.forward(x)
    assert traces.shape == (2, len(simulator.times), len(simulator.points), 3)
    h, r = random.standard_normal(x.shape), random.standard_normal(traces.shape)
    change = simulator.tangent(x, h)
    assert relative((simulator.forward(x + 1e-3 * h) - simulator.forward(x - 1e-3 * h)) / 2e-3, change) < 1e-4
    assert simulator.adjoint(x, r) @ h == pytest.approx(np.vdot(change, r), rel=1e-5)


def test_the_functional_passes_taylors_test_composes_and_is_minimised(simulator):
    import pyadjoint

    random, start = np.random.default_rng(1), simulator.intact
    truth = start - 0.3 * random.random(start.shape)
    misfit = simulator.reduced_functional(simulator.forward(truth))
    first = float(misfit(start))
    assert isinstance(misfit, pyadjoint.ReducedFunctional) and misfit(truth) < 1e-12 * first
    x, h = map(pyadjoint.create_overloaded_object, (start, random.random(start.shape)))
    misfit(start)

    (control,) = misfit.controls
    pyadjoint.continue_annotation()
    try:
        total = misfit.functional / first + (control.control[0] - 0.5) ** 2
    finally:
        pyadjoint.pause_annotation()
    penalised = pyadjoint.ReducedFunctional(total, control)
    assert penalised(x) == pytest.approx(1.25) and pyadjoint.taylor_test(penalised, x, h) > 1.9
    penalised(x)
    found = pyadjoint.minimize(penalised, bounds=[0.1, 1.1], options={"ftol": 0.05})
    assert penalised(found) < 0.5


def test_wrong_arguments_are_named(simulator, tmp_path):
    with pytest.raises(ValueError, match="x must have the shape"):
        simulator.forward([1])
    with pytest.raises(ValueError, match="positive"):
        simulator.forward(-simulator.intact)
    with pytest.raises(ValueError, match=r"missing\.yaml"):
        simulator.from_study(tmp_path / "missing.yaml")


def test_pyadjoint_takes_arrays_as_bounds(simulator):
    import pyadjoint

    start = simulator.intact
    misfit = simulator.reduced_functional(simulator.forward(0.5 * start))
    lower = np.linspace(0.9, 0.99, len(start))
    scale = 1e3 / float(misfit.functional)
    found = pyadjoint.minimize(misfit, scale=scale, bounds=(lower, start), options={"ftol": 0.5})
    assert np.all((lower <= found) & (found <= start)) and np.isclose(found, lower).any()
