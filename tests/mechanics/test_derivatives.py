import numpy as np
import pytest

from elastoscope.measurements.norm import DataNorm
from elastoscope.mechanics.taping.sweeps import CheckpointedSweep, TapedSweep
from mechanics.test_energies import CUSTOM, MATERIALS
from studies import ALUMINIUM, SOURCE, Model, physics_of, relative, tiny
from tutorial import Tutorial

STRONG = [SOURCE | {"amplitude": 10, "direction": [1, 2, 0.1]}]
EXACT = {"tolerance": 1e-11}
PLATE = tiny()["structure"]
SPLIT = ALUMINIUM | {"energies": {"shear": {"model": "neo_hookean_shear"}, "volume": {"model": "neo_hookean_volume"}}}
BOTH = {"fields": ["stiffness", "density"], "over": "thickness"}
RING = {"ring": {"lower": [-2, -2.2], "upper": [2.1, 2]}, "spacing": 1.5, "band": [0.2, 0.7]}
EVERY_FIELD = BOTH | {"incoming": RING, "background": 0.5}
ABSORBING = PLATE | {"absorbing": {"width": 2}}
SPECTRAL = {
    "structure": ABSORBING | {"degree": {"plane": 3, "thickness": 2}},
    "time": {"step": 0.25, "steps": 6, "scheme": "spectral", "substeps": 90},
    "solver": {"small_strain": True, "precision": "double"},
}
HARMONIC = SPECTRAL | {"solver": {"precision": "double"}, "sources": [STRONG[0] | {"amplitude": 0.1}]}
NONLINEAR = {"fields": ["stiffness", "density", "nonlinearity"]}
PIPE = {"pipe": {"outer_diameter": 2, "wall": 0.2, "length": 6, "cells": [4, 4, 1]}, "degree": 2}
CASES = {
    **{model: {"material": {"model": model} | MATERIALS[model]} for model in MATERIALS if "neo_hookean_" not in model},
    "shear and volume": {"material": SPLIT, "unknown": {"over": "thickness"}},
    "plies": {"material": {"model": "orthotropic", "plies": [0, 60]} | MATERIALS["orthotropic"]},
    "custom": {"material": CUSTOM | {"density": 2.7}},
    "surface": {"observe": {"surface": "top", "components": ["x", "z"]}},
    "beam velocity": {"observe": {"quantity": "velocity", "direction": [1, 1, 2]}},
    "acceleration": {"observe": {"quantity": "acceleration", "surface": "top"}},
    "sensors": {"observe": {"points": [[0.3, 1.2, 0.1], [-2.1, 0.4, -0.03]]}},
    "window and band": {"observe": {"window": [0.5, 1.25], "band": [0.3, 1.2]}},
    "planes": {"unknown": {"planes": [-0.1, 0], "spacing": 2}},
    "volume": {"unknown": {"over": "volume"}, "time": {"step": 0.2, "steps": 5, "theta": 0.7}},
    "constant": {"unknown": {"over": "constant"}},
    "two shots": {
        "sources": [
            SOURCE | {"kind": "surface", "signal": {"shape": "ricker", "frequency": 2}},
            {
                "kind": "piezo",
                "position": [1, 1],
                "radius": 1,
                "signal": {"shape": "chirp", "frequencies": [0.5, 1], "duration": 1},
            },
        ]
    },
    "damped": {
        "material": {"model": "neo_hookean", "damping": {"mass": 0.5, "stiffness": 0.02}} | ALUMINIUM,
        "structure": PLATE | {"absorbing": {"width": 2}},
    },
    "explicit": {
        "time": {"step": 0.25, "steps": 3, "scheme": "explicit"},
        "solver": {"small_strain": True},
        "structure": PLATE | {"absorbing": {"width": 2}},
    },
    "every field": {"unknown": EVERY_FIELD, "structure": ABSORBING},
    "density alone": {
        "unknown": {"fields": ["density"], "over": "volume"},
        "time": {"step": 0.2, "steps": 5, "theta": 0.7},
    },
    "explicit, every field": {
        "time": {"step": 0.25, "steps": 3, "scheme": "explicit"},
        "solver": {"small_strain": True},
        "structure": ABSORBING,
        "unknown": EVERY_FIELD,
    },
    "spectral, every field": SPECTRAL | {"unknown": EVERY_FIELD, "observe": {"quantity": "velocity", "surface": "top"}},
    "spectral, planes of one energy": SPECTRAL
    | {"material": SPLIT, "unknown": {"planes": [0, 0.1], "energies": ["shear"]}},
    "spectral, delamination": SPECTRAL
    | {
        "material": {"model": "orthotropic", "plies": [0, 60, 90]} | MATERIALS["orthotropic"],
        "unknown": {"fields": ["stiffness", "delamination"], "over": "thickness"},
    },
    "spectral harmonic, every field": HARMONIC | {"unknown": EVERY_FIELD | NONLINEAR},
    "spectral harmonic, a tapered band": HARMONIC
    | {"unknown": EVERY_FIELD | NONLINEAR, "observe": {"harmonic": "band", "band": [0.5, 1.5], "taper": [0.5, 0.7]}},
    "spectral harmonic, the sum of two shots": HARMONIC
    | {"unknown": EVERY_FIELD | NONLINEAR, "observe": {"harmonic": "sum", "quantity": "velocity", "surface": "top"}},
    "spectral harmonic, planes of one energy": HARMONIC
    | {"material": SPLIT, "unknown": {"planes": [0, 0.1], "energies": ["shear"]}, "observe": {"harmonic": "sum"}},
    "spectral harmonic, a viscous pipe": HARMONIC
    | {
        "structure": PIPE,
        "material": {"model": "murnaghan", "damping": {"stiffness": 1e-4}} | MATERIALS["murnaghan"],
        "unknown": NONLINEAR | {"over": "thickness"},
        "observe": {"harmonic": "sum"},
    },
    "multigrid": {"solver": EXACT | {"linear": "multigrid"}},
    "columns": {"solver": EXACT | {"linear": "columns"}},
}
# Each of these has Firedrake compile kernels that no other quick test needs, which takes up to a minute.
SLOW_TO_COMPILE = {*MATERIALS, "shear and volume", "plies", "custom", "damped", "density alone"} - {"neo_hookean"}


def damaged_model(tmp_path, **changes):
    model = Model(physics_of(tiny(**{"sources": STRONG, "solver": EXACT} | changes)), tmp_path)
    model.data = model.simulate(model.random_vector(0))
    return model


def plate_of(cells):
    return PLATE | {"plate": PLATE["plate"] | {"cells": [cells, cells, 2]}}


def soft_and_heavy(model):
    """A point near which the explicit scheme keeps its number of substeps."""
    x, places = model.random_vector(1), model.parameters.places
    for name, factor in {"stiffness": 0.8, "density": 1.5, "background": 0.1}.items():
        x[places.get(name, slice(0))] *= factor
    return x


def taylor_orders(model, field):
    x, h = soft_and_heavy(model), np.zeros_like(model.ones)
    h[model.parameters.places[field]] = (model.random_vector(2) - model.ones)[model.parameters.places[field]]
    residuals, gradients = model.operator.evaluate(x)
    sizes = 0.02 / 2 ** np.arange(3)
    misfits = [np.sum(model.operator.evaluate(x + size * h)[0] ** 2) / 2 for size in sizes]
    remainders = np.abs(misfits - np.sum(residuals**2) / 2 - sizes * (gradients.sum(axis=0) @ h))
    return np.log2(remainders[:-1] / remainders[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] if case in SLOW_TO_COMPILE else []) for case in CASES]
)
def test_taylor_remainder_is_of_second_order(case, tmp_path):
    model = damaged_model(tmp_path, **CASES[case])
    if "band" in case:
        model.data[0, 3, 20:40] = np.nan
    for field in model.parameters.places:
        assert taylor_orders(model, field) == pytest.approx(2, abs=0.1), field


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if "every field" in case or "spectral" in case])
def test_each_fields_tangent_is_the_derivative_and_the_adjoint_its_transpose(case, tmp_path):
    check_tangent_and_transpose(damaged_model(tmp_path, **CASES[case]))


def check_tangent_and_transpose(model):
    x, parameters = soft_and_heavy(model), model.parameters
    seeds = np.random.default_rng(3).standard_normal(model.data[0].shape)
    for field, place in parameters.places.items():
        h = np.zeros_like(x)
        h[place] = (model.random_vector(2) - model.ones)[place]
        difference = (model.simulate(x + 1e-4 * h) - model.simulate(x - 1e-4 * h))[0] / 2e-4
        model.operator.move_to(x)
        run = model.simulator.linearise(0)
        change = run.tangent(parameters.change(h))
        assert relative(change, difference[:, model.simulator.sensors.mine]) < 1e-5, field
        assert parameters.transposed(run.adjoint(seeds)) @ h == pytest.approx(np.vdot(change, seeds), rel=1e-8), field


@pytest.mark.parametrize("case", ["every field", "explicit, every field", "spectral, every field"])
def test_equal_factors_on_stiffness_and_density_only_weaken_the_wave(case, tmp_path):
    model = Model(physics_of(tiny(**CASES[case] | {"sources": [SOURCE | {"amplitude": 1e-6}]})), tmp_path)
    assert relative(1.05 * model.simulate(1.05 * model.ones), model.simulate(model.ones)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("case", ["neo_hookean", "window and band", "damped", "explicit", "sensors"])
def test_adjoint_identity(case, tmp_path):
    """⟨F′*F′g, h⟩ = ⟨F′g, F′h⟩, where the right side comes from differences of forward runs alone."""
    model = damaged_model(tmp_path, **CASES[case])
    x, g, h = 0.8 * model.random_alpha(1), model.random_alpha(2) - 1, model.random_alpha(3) - 0.9
    norm = DataNorm(model.physics)
    left, right = (
        norm.filtered((model.simulate(x + 1e-4 * d) - model.simulate(x - 1e-4 * d))[0] / 2e-4) for d in (g, h)
    )
    product = sum(np.vdot(a, b if model.gram is None else model.gram @ b) for a, b in zip(left, right, strict=True))
    assert model.operator.normal(x, g) @ h == pytest.approx(0.25 * product, rel=1e-6)


@pytest.mark.long
@pytest.mark.slow
@pytest.mark.xdist_group("tutorial")  # so that its kernels are compiled once
@pytest.mark.parametrize(("amplitude", "theta"), [(1, 0.5), (150, 0.6)])
def test_the_fast_path_agrees_with_the_tutorial(amplitude, theta, tmp_path):
    source = SOURCE | {"amplitude": amplitude, "position": [0.4, -0.7], "half_width": 1.3, "direction": [1, 2, 0]}
    model = damaged_model(tmp_path, sources=[source], time={"step": 0.25, "steps": 4, "theta": theta}, solver={})
    tutorial, x = Tutorial(model.physics, model.points), model.random_alpha(1)
    field = model.grid.field(x[None])[:, 0]
    assert relative(model.simulate(x)[0], tutorial.simulate(field)) < 1e-6
    residual, gradient = tutorial.evaluate(field, model.data[0])
    residuals, gradients = model.operator.evaluate(x)
    assert residuals[0] == pytest.approx(residual, rel=1e-6)
    assert relative(gradients[0], model.grid.prolongation.T @ gradient) < 1e-6
    assert (model.simulator.stepper.newton_steps > 0) == (amplitude > 1)


@pytest.mark.parametrize(("kind", "cells"), [("columns", 6), ("columns", 15), ("multigrid", 6)])
def test_an_iterative_solver_agrees_with_the_direct_one_at_the_default_tolerance(kind, cells, tmp_path):
    direct, iterative = (
        damaged_model(tmp_path, structure=plate_of(cells), solver={"linear": linear}) for linear in ("direct", kind)
    )
    assert relative(iterative.data, direct.data) < 1e-7
    assert relative(iterative.operator.evaluate(direct.ones)[1], direct.operator.evaluate(direct.ones)[1]) < 1e-6


@pytest.mark.slow
def test_the_coarse_level_more_than_halves_the_iterations_on_a_fine_plate(tmp_path, monkeypatch):
    def iterations():
        model = damaged_model(tmp_path, structure=plate_of(48), solver={"linear": "columns"})
        return model.simulator.stepper.solver.iterations

    with_it = iterations()
    monkeypatch.setattr(
        "elastoscope.mechanics.firedrake_engine.assembled.linear_solver.needs_coarse_level", lambda *_: False
    )
    assert with_it < iterations() / 2


@pytest.mark.slow
@pytest.mark.parametrize(("megabytes", "where"), [(1e-3, "memory"), (0.04, "memory"), (0.1, "memory"), (1e-3, "disk")])
def test_each_checkpoint_schedule_equals_the_plain_tape(megabytes, where, tmp_path):
    changes = {"time": {"step": 0.25, "steps": 11}, "observe": {"band": [0, 1]}}
    plain = damaged_model(tmp_path, **changes)
    thrifty = damaged_model(tmp_path, **changes, solver=EXACT | {"tape_memory_mb": megabytes, "checkpoints": where})
    x, h = plain.random_alpha(1), plain.random_alpha(2)
    assert relative(thrifty.operator.evaluate(x)[1], plain.operator.evaluate(x)[1]) < 1e-12
    for _ in range(2):
        assert relative(thrifty.operator.normal(x, h), plain.operator.normal(x, h)) < 1e-12
    assert isinstance(thrifty.operator.linearisation(0).sweep, CheckpointedSweep)
    assert isinstance(plain.operator.linearisation(0).sweep, TapedSweep)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_cone_ratio_and_the_sensitivity_match_their_definitions(tmp_path):
    model = damaged_model(tmp_path, unknown={"over": "thickness", "spacing": 6}, observe=CASES["sensors"]["observe"])
    x, other = model.ones, model.random_alpha(1)
    columns = np.array(
        [(model.simulate(x + 1e-5 * e) - model.simulate(x - 1e-5 * e)).ravel() / 2e-5 for e in np.eye(4)]
    )
    change = (model.simulate(x) - model.simulate(other)).ravel()
    assert model.operator.cone_ratio(x, other) == pytest.approx(relative((x - other) @ columns, change), rel=1e-5)
    assert model.operator.sensitivity(x, 100) == pytest.approx(0.5 * np.linalg.norm(columns, axis=1), rel=0.25)
