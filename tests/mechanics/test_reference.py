"""The paper's plate at full size, against an independent solver."""

import json

import numpy as np
import pytest

from elastoscope.geometry.damages import true_alpha
from elastoscope.inversion import Landweber, Prior, Resesop, Space
from elastoscope.inversion.iteration import first_state, solve_waves, update
from elastoscope.inversion.landweber import derivative_norm_squared
from elastoscope.inversion.problem import Problem
from elastoscope.study.load import load_study
from studies import ROOT, Model, relative

pytestmark = pytest.mark.xdist_group("reference")
REFERENCE = json.loads((ROOT / "tests/reference/experiment1.json").read_text())


@pytest.fixture(scope="module", autouse=True)
def users_compiler_flags():
    from elastoscope.mechanics.firedrake_engine.backend import pyop2

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(pyop2.configuration, "cflags", "")
        yield


def experiment1(amplitude):
    study = load_study(ROOT / "config/config.yaml")
    model = Model(
        study.physics.model_copy(update={"sources": [study.sources[0].model_copy(update={"amplitude": amplitude})]})
    )
    model.data = model.simulate(true_alpha(study.experiments["experiment1"].damages, model.grid, study.rows).ravel())
    return model


@pytest.fixture(scope="module")
def model():
    return experiment1(1)


@pytest.mark.parametrize("amplitude", [1, 30])
def test_field(amplitude):
    model, expected = experiment1(amplitude), REFERENCE[f"amplitude_{amplitude}"]
    at_probe = np.linalg.norm(model.points - expected["probe_point"], axis=1).argmin()
    assert relative(model.data[0, :, at_probe], expected["probe_displacement_by_step"]) < 1e-6
    norm = np.sqrt(0.25 * sum(np.vdot(sample, model.gram @ sample) for sample in model.data[0]))
    assert norm == pytest.approx(expected["data_norm"], rel=1e-6)


def test_gradient(model):
    residuals, gradients = model.operator.evaluate(model.ones)
    assert residuals[0] == pytest.approx(REFERENCE["residual_norm_at_alpha_1"], rel=1e-6)
    assert relative(gradients[0], np.loadtxt(ROOT / "tests/reference/gradient.csv", delimiter=",").ravel()) < 1e-6


@pytest.mark.slow
def test_norm_of_the_derivative(model):
    found = derivative_norm_squared(model.operator, model.ones, Space(model.ones))
    assert found == pytest.approx(REFERENCE["derivative_norm_squared_at_alpha_1"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("landweber_relaxation_3.2e6", Landweber(relaxation=3.2e6)),
        ("resesop_1_direction", Resesop(cone_constant=0.25)),
        ("resesop_2_directions", Resesop(directions=2, cone_constant=0.25)),
        ("resesop_2_directions_cone_0.05", Resesop(directions=2, cone_constant=0.05)),
        ("resesop_4_directions_cone_0.05", Resesop(directions=4, cone_constant=0.05)),
    ],
)
def test_residuals(model, name, method):
    problem = Problem(model.ones, np.zeros(1), Space(model.ones), Prior(reference=1.0), floor=0.01)
    state = first_state(method, problem)
    for expected in REFERENCE["residual_norms_by_iteration"][name]:
        iterate = update(method, problem, state, solve_waves(method, problem, state, model.operator))
        assert iterate.row.residual == pytest.approx(expected, rel=1e-6)
        state = iterate.next_state
