"""Guided waves' speeds, true and discrete, and what an area scan says of them and of its own flaws."""

import numpy as np
import pytest

from elastoscope.errors import UserError
from elastoscope.measurements.flaws import faulty_points, incoherent_square
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.estimates.phase import discrete_dispersion
from elastoscope.mechanics.estimates.resolution import resolution
from elastoscope.mechanics.plate.dispersion import Dispersion, true_dispersion
from elastoscope.mechanics.plate.fit import fit_constants, measure_modes
from elastoscope.mechanics.plate.mindlin import POISSONS_RATIO, evanescent_share, round_a_free_hole
from elastoscope.mechanics.plate.stack import StackSection
from elastoscope.meshing import build_mesh
from elastoscope.study.material import Layer, Material
from studies import Model, physics_of, tiny

METAL = {"model": "neo_hookean", "density": 2.7, "longitudinal_speed": 6.42, "shear_speed": 3.04}
X, Y = (values.ravel() for values in np.meshgrid(0.8 * np.arange(70), 1.1 * np.arange(45), indexing="ij"))
RASTER = Raster.of(np.column_stack([X, Y]), "scan")


@pytest.mark.parametrize(
    ("frequency", "s0", "a0"), [(0.1, 5.3542, 0.9496), (0.5, 5.3310, 1.8617), (1.0, 5.2476, 2.2971)]
)
def test_phase_speeds_are_the_roots_of_the_rayleigh_lamb_equations(frequency, s0, a0):
    plate = true_dispersion(Material(**METAL), 1.0, angle=0.4)
    speeds = [frequency * plate.wavelength(mode, frequency) for mode in ("S0", "A0", "SH0")]
    assert speeds == pytest.approx([s0, a0, 3.04], abs=1e-4)


def strip(scheme="implicit", step=0.1, cells=160, degree=(2, 1), direction=(0, 0, 1)):
    burst = {"shape": "tone_burst", "frequency": 0.5, "cycles": 3}
    structure = {
        "plate": {"size": [120, 0.5, 1], "cells": [cells, 1, 1]},
        "degree": dict(zip(("plane", "thickness"), degree, strict=True)),
        "sliding": {"y_min": "y", "y_max": "y"},
    }
    return physics_of(
        tiny(
            units={"length": "mm", "time": "us", "stress": "GPa"},
            structure=structure,
            material=METAL,
            time={"step": step, "steps": round(20 / step), "scheme": scheme},
            sources=[{"position": [0, 0], "half_width": 1.5, "direction": direction, "signal": burst}],
            unknown={"over": "constant"},
            observe={
                "points": [[x, 0, 0] for x in np.linspace(5, 15, 41)],
                "components": ["z"],
                "quantity": "velocity",
            },
            solver={"small_strain": True, "linear": "direct"},
        )
    )


@pytest.mark.parametrize("scheme", [pytest.param("implicit", marks=pytest.mark.slow), "spectral"])
def test_the_discrete_dispersion_predicts_what_a_coarse_model_does(scheme):
    model = Model(strip(scheme))
    traces = model.simulate(model.ones)[0, :, :, 0]
    phases = np.unwrap(np.angle(np.exp(-2j * np.pi * 0.5 * model.physics.time.times) @ traces))
    wavenumber = -np.polyfit(model.points[:, 0], phases, 1)[0]
    assert abs(true_dispersion(model.physics.material, 1.0).frequency("A0", wavenumber) / 0.5 - 1) > 0.05
    assert discrete_dispersion(model.physics).frequency("A0", wavenumber) == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize(
    ("changes", "remedy", "innocent"),
    [
        ({"degree": (4, 1), "step": 0.02}, "structure.degree to 3 through the thickness", "time.step"),
        ({"degree": (4, 3), "step": 0.16}, "divide time.step", "thickness"),
        ({"degree": (1, 3), "step": 0.02, "cells": 480}, "times the cells along x and y", "thickness"),
    ],
)
def test_a_wrong_speed_is_warned_of_with_the_setting_that_mends_it(changes, remedy, innocent):
    physics = strip(**changes)
    (warning,) = [text for text in resolution(physics, build_mesh(physics)).warnings if "A0's speed" in text]
    assert remedy in warning and innocent not in warning


def test_a_resolved_model_and_a_mode_that_is_not_excited_give_no_warning():
    for physics in (strip(degree=(4, 3), step=0.02), strip(degree=(4, 1), step=0.02, direction=(1, 0, 0))):
        assert resolution(physics, build_mesh(physics)).warnings == []


def test_a_cell_that_is_higher_than_wide_counts_by_its_width():
    physics = strip(cells=240, degree=(4, 3), step=0.02)
    found = resolution(physics, build_mesh(physics))
    assert found.points_per_wavelength == pytest.approx(4 * found.wavelength / 0.5)


def test_speeds_are_recovered_from_curved_fronts_of_two_modes():
    from scipy.special import hankel2

    def plate(factors):
        speeds = {"longitudinal_speed": 6.42 * factors[0], "shear_speed": 3.04 * factors[1]}
        return true_dispersion(Material(**METAL | speeds), 2.0)

    true, frequencies = plate([1.02, 1.02]), np.linspace(0.2, 0.4, 4)
    fields = [
        hankel2(0, true.wavenumber("A0", frequency) * np.hypot(X + 15, Y - 10))
        + 0.4 * hankel2(0, true.wavenumber("A0", frequency) * np.hypot(X - 30, Y - 90))
        + 0.3 * hankel2(0, true.wavenumber("S0", frequency) * np.hypot(X + 15, Y - 10))
        for frequency in frequencies
    ]
    measured = measure_modes(RASTER.image(np.array(fields)), frequencies, RASTER, plate([1, 1]), 1.01)
    factors, error = fit_constants(measured, plate, 2)
    assert plate(factors).wavenumber("A0", 0.3) == pytest.approx(true.wavenumber("A0", 0.3), rel=1e-3) and error < 1e-3


def burst(delays=0.0):
    phase = 0.25 * np.arange(160)[:, None] - delays - 0.3 * X - 0.2 * Y - 8
    return np.exp(-((phase / 4) ** 2)) * np.sin(2 * phase)


def test_dead_and_wild_points_are_found_and_a_loud_damage_is_not():
    random = np.random.default_rng(0)
    traces = burst() * (1 + 3 * np.exp(-((np.hypot(X - 20, Y - 20) / 2.5) ** 2))) * random.normal(1, 0.05, len(X))
    traces += 0.01 * random.standard_normal(traces.shape)
    dark_patch = np.flatnonzero(np.hypot(X - 40, Y - 30) < 2)
    traces[:, 0] = 0
    traces[:, [100, 101]] = random.standard_normal((160, 2))
    traces[:, 700] *= 5
    traces[:, dark_patch] = 0.1 * random.standard_normal((160, len(dark_patch)))
    assert set(np.flatnonzero(faulty_points(traces, RASTER))) == {0, 100, 101, 700, *dark_patch}


def test_the_noise_that_grows_with_the_signal_is_measured_from_the_wavenumbers():
    random, known = np.random.default_rng(1), np.arange(len(X)) % 97 > 0
    traces = burst(random.normal(0, 0.04, len(X))) * random.normal(1, 0.08, len(X))
    expected = np.sum((traces - burst())[:, known] ** 2)
    assert incoherent_square(traces, known, RASTER, 3.5, "scan") == pytest.approx(expected, rel=0.05)
    # Nothing leaks from the rim of a clean wave.
    assert incoherent_square(burst(), np.ones_like(known), RASTER, 3.5, "scan") < 0.002 * expected


def test_a_grid_is_recognised_with_jitter_and_gaps_and_a_cloud_is_refused():
    random = np.random.default_rng(2)
    points = (np.column_stack([X, Y]) + random.normal(0, 0.02, (len(X), 2)))[(random.random(len(X)) > 0.1) & (X != 4)]
    raster = Raster.of(points, "scan")
    assert raster.shape == (70, 45) and raster.pitch == pytest.approx([0.8, 1.1], rel=1e-3)
    with pytest.raises(UserError, match="regular grid"):
        Raster.of(50 * random.random((900, 2)), "scan")


def test_a_stack_of_one_metal_is_that_metal_and_a_long_wave_bends_a_bimetal_as_a_beam():
    def layer(thickness, modulus, density):
        return Layer(thickness=thickness, density=density, youngs_modulus=modulus, poissons_ratio=0.0)

    same = StackSection([Layer(**METAL, thickness=own) for own in (1, 3)], 2.0)
    true = true_dispersion(Material(**METAL), 2.0).wavenumber("A0", 0.4)
    assert Dispersion(same).wavenumber("A0", 0.4) == pytest.approx(true, rel=1e-5)
    # Heights from the bottom: 0 to 1 and 1 to 3.
    neutral = (200 * 0.5 + 20 * 4) / (200 + 20 * 2)
    bending = 200 * ((1 - neutral) ** 3 + neutral**3) / 3 + 20 * ((3 - neutral) ** 3 - (1 - neutral) ** 3) / 3
    bimetal = Dispersion(StackSection([layer(1, 200, 8), layer(2, 20, 1.5)], 3.0))
    assert 2 * np.pi * bimetal.frequency("A0", 0.01) == pytest.approx(1e-4 * np.sqrt(bending / 11), rel=3e-3)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_a_thin_plates_wave_leaves_a_holes_rim_free_as_kirchhoff_has_it(order):
    ka, step, nu = 1.7, 1e-2, POISSONS_RATIO
    offsets = step * np.arange(-3, 4)
    shape = round_a_free_hole(0.002, ka, order, ka + offsets)
    w, slope, bend, third = np.polynomial.polynomial.polyfit(offsets, shape, 6)[:4] * [1, 1, 2, 6]
    moment = bend + nu * (slope / ka - order**2 * w / ka**2)
    shear = third + bend / ka - (1 + (2 - nu) * order**2) * slope / ka**2 + (3 - nu) * order**2 * w / ka**3
    assert [moment, shear] == pytest.approx([0, 0], abs=0.01 * max(abs(w), abs(slope)))
    assert evanescent_share(0.002) == pytest.approx(1, abs=1e-3)
