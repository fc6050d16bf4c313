"""The spectral engine without small_strain."""

import numpy as np
import pytest

from elastoscope.errors import SolverError
from elastoscope.mechanics.material.moduli import landau_constants
from elastoscope.mechanics.spectral import time_tiling
from mechanics.test_energies import MATERIALS, energy
from mechanics.test_energies import material as material_of
from studies import Model, physics_of, relative, tiny

UNITS = {"length": "1 mm", "time": "1 us", "stress": "1 GPa"}
SPEEDS = {"density": 2.7, "longitudinal_speed": 6.32, "shear_speed": 3.13}
THIRD_ORDER = (-250, -330, -350)
MURNAGHAN = SPEEDS | {"model": "murnaghan", "third_order": THIRD_ORDER}
MODULUS, SHEAR = 2.7 * 6.32**2, 2.7 * 3.13**2
DICTIONARY = SPEEDS | {
    "energies": {
        "soft": {"model": "neo_hookean", "weight": 0.3},
        "rubber": {"model": "mooney_rivlin", "second_share": 0.4, "weight": 0.2},
        "metal": {"model": "murnaghan", "third_order": THIRD_ORDER, "weight": 0.5},
    }
}


def model_of(**blocks):
    blocks = {
        "units": UNITS,
        "material": MURNAGHAN,
        "unknown": {"over": "thickness"},
        "experiments": {"e": {}},
    } | blocks
    return Model(physics_of(tiny(**blocks)))


def burst(frequency, cycles):
    return {"shape": "tone_burst", "frequency": frequency, "cycles": cycles}


def along_a_strip(frequency, places, material=MURNAGHAN, held_faces=(), amplitude=1e-4, harmonic=None):
    """The steady complex amplitudes along x, at the frequency and at twice that, of a tone in a strip 1 mm thick."""
    wavelength = 6.32 / frequency
    step = 1 / frequency / 16
    steps = round((max(places) / wavelength + 12) * 16)
    fine = np.linspace(0, step * (steps + 1), 100 * steps)
    tone = np.sin(2 * np.pi * frequency * fine) * np.sin(np.pi / 2 * np.minimum(fine * frequency / 4, 1)) ** 2
    length = max(places) + 8 * wavelength
    cells = round(5 * length / wavelength)
    model = model_of(
        structure={
            "plate": {"size": [length, length / cells, 1], "cells": [cells, 1, 1], "centre": [length / 2, 0, 0]},
            "degree": {"plane": 4, "thickness": 2},
            "sliding": {"y_min": "y", "y_max": "y", "x_min": "x", **dict.fromkeys(held_faces, "z")},
        },
        material=material,
        time={"step": step, "steps": steps, "scheme": "spectral", "substeps": 20},
        sources=[
            {
                "position": [0.2 * wavelength, 0],
                "half_width": 0.2 * wavelength,
                "kind": "collar",
                "direction": [1, 0, 0],
                "amplitude": amplitude,
                "signal": {"shape": "samples", "samples": np.column_stack([fine, tone]).tolist()},
            }
        ],
        observe={"points": [[x, 0, 0] for x in places], "components": ["x"], "harmonic": harmonic},
    )
    traces = model.simulate(model.ones)[0, -65:, :, 0]
    window = np.hanning(65)
    return 2 * (window * np.exp(-2j * np.pi * np.outer([1, 2], np.arange(65) / 16))) @ traces / window.sum()


def growth(first, second, places):
    """The harmonic's gain over each stretch between the places, for each unit of length and of A²."""
    return np.abs(np.diff(second / first**2)) / np.diff(places)


@pytest.mark.parametrize(
    ("material", "beta"),
    [
        (MURNAGHAN, -(3 + (2 * -250 + 4 * -330) / MODULUS)),
        (SPEEDS | {"model": "st_venant_kirchhoff"}, -3),
        # The stress of a neo-Hookean bar between walls is μ (F − F^(−1 − λ/μ)).
        (SPEEDS | {"model": "neo_hookean"}, (MODULUS / SHEAR - 1) * SHEAR * (MODULUS / SHEAR) / MODULUS),
    ],
)
def test_a_plane_waves_harmonic_grows_as_its_closed_form(material, beta):
    places = np.array([30, 80, 130.0])
    first, second = along_a_strip(0.5, places, material, ("top", "bottom"), amplitude=1e-2)
    assert 1e-4 < abs(second[-1] / first[-1]) < 1e-1
    assert growth(first, second, places) == pytest.approx(abs(beta) * (np.pi / 6.32) ** 2 / 8, rel=0.02)


@pytest.mark.slow
def test_a_harmonic_far_below_single_precision_keeps_its_digits():
    places = np.array([30, 80.0])
    strong, weak = (along_a_strip(0.5, places, amplitude=size, harmonic="sum")[1] for size in (1e-3, 1e-12))
    assert relative(1e18 * weak, strong) < 1e-4


def test_s0s_harmonic_grows_in_step_with_distance():
    """At the rate of a bar whose faces are free, and whose sides slide."""
    lam = MODULUS - 2 * SHEAR
    across = -lam / MODULUS
    plate_modulus = MODULUS + lam * across
    l, m, _ = THIRD_ORDER  # noqa: E741
    cubic = (l + 2 * m) * (1 + across) ** 3 / 3 - 2 * m * (1 + across) * across
    beta = 3 + 6 * cubic / plate_modulus
    places = np.array([150, 300, 450, 600.0])
    first, second = along_a_strip(0.1, places, amplitude=1e-3)
    expected = abs(beta) * (0.2 * np.pi) ** 2 * 2.7 / plate_modulus / 8
    assert growth(first, second, places) == pytest.approx(expected, rel=0.02)


def test_too_strong_a_wave_is_refused():
    with pytest.raises(SolverError, match="too strong for the spectral engine"):
        along_a_strip(0.5, [30, 130], held_faces=("top", "bottom"), amplitude=0.1)


@pytest.mark.parametrize("model", [model for model in MATERIALS if model != "orthotropic"])
def test_the_third_order_constants_are_the_energys(model):
    a, b, c = landau_constants(material_of(model), None)
    for stretches in np.random.default_rng(0).uniform(-1e-3, 1e-3, (3, 3)):
        odd = [energy(model, np.diag(np.sqrt(1 + 2 * sign * stretches))) for sign in (1, -1)]
        cubic = a / 3 * np.sum(stretches**3) + b * stretches.sum() * np.sum(stretches**2) + c / 3 * stretches.sum() ** 3
        assert (odd[0] - odd[1]) / 2 == pytest.approx(cubic, rel=1e-3, abs=1e-12)


POINTS = [[4, 1, 1], [-3, 5, 1], [6, -6, -1], [0, 7, 0.3]]


def on_a_small_plate(scheme, sign, material, refine=1):
    model = model_of(
        structure={"plate": {"size": [20, 20, 2], "cells": [5, 5, 1]}, "degree": {"plane": 3, "thickness": 2}},
        material=material,
        time={"step": 0.25 / refine, "steps": 40 * refine, "scheme": scheme},
        solver={"tolerance": 1e-11},
        sources=[
            {
                "kind": "surface",
                "position": [-2, -2],
                "half_width": 8,
                "direction": [1, 0.5, 1],
                "amplitude": 1e-2 * sign,
                "signal": burst(0.1, 1),
            }
        ],
        observe={"points": POINTS},
        unknown={"over": "constant"},
    )
    return model.simulate(np.linspace(0.8, 1.1, len(model.ones)))[0, ::refine]


@pytest.mark.long
@pytest.mark.parametrize("material", [MURNAGHAN, pytest.param(DICTIONARY, marks=pytest.mark.slow)])
def test_the_even_part_is_the_implicit_engines(material):
    ours = sum(on_a_small_plate("spectral", sign, material) for sign in (1, -1))
    theirs = sum(on_a_small_plate("implicit", sign, material, refine=2) for sign in (1, -1))
    assert relative(ours, theirs) < 0.03


@pytest.mark.slow
def test_a_pipes_rigid_turn_makes_no_force():
    """Q of a small turn θ is cancelled by the stiffness on its second-order part, θ × (θ × x)/2."""
    model = model_of(
        structure={"pipe": {"outer_diameter": 8, "wall": 1, "length": 4, "cells": [1, 6, 1]}, "degree": 4},
        time={"step": 0.1, "steps": 2, "scheme": "spectral"},
        solver={"precision": "double"},
        sources=[
            {"kind": "collar", "position": [0, 0], "half_width": 1, "direction": [1, 0, 0], "signal": burst(1, 1)}
        ],
        observe={"points": [[0, 0, 0]]},
    )
    model.operator.move_to(model.ones)
    simulator = model.simulator
    kernel, scheme = simulator.kernel, simulator._scheme
    heights = np.linspace(-0.5, 0.5, 9)
    radii = 3.5 + heights

    def field(component, values):
        amplitudes = np.linalg.lstsq(scheme.profiles(heights, np.eye(3)[[component]])[:, 0], values)[0]
        return kernel.padded(np.tile(amplitudes, (simulator.medium.nodes + 1, 1)))

    quadratic, linear = kernel.padded(np.zeros((2, simulator.medium.nodes + 1, kernel.shapes)))
    forces = simulator.quadratic
    forces.functions.subtract_quadratic(forces.model, simulator.strain, field(1, radii), quadratic)
    kernel.subtract_forces(simulator.medium.model, field(2, -radii / 2), linear)
    assert np.abs(linear).max() > 0 and relative(-quadratic, linear) < 1e-4


def test_several_substeps_in_one_pass_give_the_same_harmonic(monkeypatch):
    def harmonic():
        model = model_of(
            structure={"plate": {"size": [160, 16, 2], "cells": [80, 8, 1]}, "degree": {"plane": 2, "thickness": 2}},
            time={"step": 0.5, "steps": 30, "scheme": "spectral"},
            sources=[
                {
                    "position": [0, 0],
                    "half_width": 4,
                    "direction": [1, 0, 1],
                    "amplitude": 1e-4,
                    "signal": burst(0.1, 1),
                }
            ],
            observe={"points": POINTS, "harmonic": "sum"},
        )
        return model.simulate(model.ones), model.simulator.medium.tiling

    plain, absent = harmonic()
    monkeypatch.setattr(time_tiling, "CACHE", 2e5)
    monkeypatch.setattr(time_tiling, "_LEAST_STRIP", 1)
    ahead, present = harmonic()
    assert present and not absent and relative(ahead, plain) < 1e-5


def seeking_the_nonlinearity(**solver):
    """A burst that the steps resolve, so that single precision keeps the wave at the steps alone."""
    source = {"position": [-8, 0], "half_width": 3, "direction": [0, 0, 1], "signal": burst(0.1, 3)}
    model = model_of(
        structure={"plate": {"size": [32, 24, 2], "cells": [6, 4, 1]}, "degree": {"plane": 3, "thickness": 2}},
        time={"step": 0.5, "steps": 70, "scheme": "spectral"},
        solver=solver,
        sources=[source | {"kind": "surface", "amplitude": 1e-3}],
        observe={"surface": "top", "components": ["z"], "harmonic": "band", "band": [0.15, 0.25], "taper": [0, 10]},
        unknown={"over": "thickness", "spacing": 4, "fields": ["nonlinearity"]},
    )
    model.data = model.simulate(1 + 5 * (model.random_alpha(0) - 1))
    return model


def test_the_nonlinearity_leaves_the_linear_wave_as_it_is():
    blocks = {
        "structure": {"plate": {"size": [20, 20, 2], "cells": [4, 4, 1]}, "degree": 2},
        "time": {"step": 0.5, "steps": 20, "scheme": "spectral"},
        "unknown": {"over": "thickness", "fields": ["nonlinearity"]},
        "observe": {"points": POINTS},
    }
    source = {"position": [0, 0], "half_width": 4, "direction": [1, 0, 1], "signal": burst(0.1, 1)}
    models = [model_of(**blocks, sources=[source | {"amplitude": sign * 1e-3}]) for sign in (1, -1)]
    intact, tripled = ([model.simulate(factor * model.ones) for model in models] for factor in (1, 3))
    assert relative(np.subtract(*tripled), np.subtract(*intact)) < 1e-6
    assert relative(np.add(*tripled), np.add(*intact)) > 1


@pytest.mark.parametrize("solver", [{}, {"tape_memory_mb": 0.5}], ids=["from the intact run", "from checkpoints"])
def test_the_short_ways_to_a_gradient_agree_with_the_long_one(solver):
    short, long = seeking_the_nonlinearity(**solver), seeking_the_nonlinearity(precision="double")
    for seed in (1, 2):
        found, expected = (model.operator.evaluate(model.random_alpha(seed)) for model in (short, long))
        assert relative(found[0], expected[0]) < 3e-3 and relative(found[1], expected[1]) < 1e-2
    assert bool(short.simulator._intact) == (not solver) and not long.simulator._intact
