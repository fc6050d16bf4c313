"""What `import elastoscope` offers beside the simulator."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import elastoscope
from elastoscope.cli import main
from elastoscope.mapping.materials import find_material
from elastoscope.study.units import to_si
from studies import PLY, ROOT
from workflows import ENVIRONMENT, rows

FAST, SLOW, THICKNESS = 6320, 3130, 2e-3


def rayleigh_lamb(name, wavenumbers, omegas):
    """The two terms of the equation, which cancel on a mode."""
    p, q = (np.sqrt((omegas / speed) ** 2 - wavenumbers**2 + 0j) * THICKNESS / 2 for speed in (FAST, SLOW))
    k = wavenumbers * THICKNESS / 2
    terms = [(q**2 - k**2) ** 2, 4 * k**2 * p * q]
    first, second = terms if name[0] == "S" else terms[::-1]
    return first * np.cos(p) * np.sin(q) + second * np.sin(p) * np.cos(q)


def test_a_metals_curves_solve_rayleigh_and_lambs_equation():
    curves = elastoscope.dispersion_curves("aluminium", "2 mm", "3 MHz", angle=20)
    assert set(curves) == {"A0", "A1", "A2", "S0", "S1", "S2", "SH0", "SH1", "SH2", "SH3"}
    for name, curve in curves.items():
        k, omegas = curve.wavenumbers, 2 * np.pi * curve.frequencies
        assert curve.phase_speeds == pytest.approx(omegas / k)
        assert curve.group_speeds[1:-1] == pytest.approx(np.gradient(omegas, k)[1:-1], abs=15)
        if name.startswith("SH"):
            assert omegas == pytest.approx(SLOW * np.hypot(k, int(name[2:]) * np.pi / THICKNESS), rel=1e-5)
        else:
            below, above = (rayleigh_lamb(name, k, factor * omegas) for factor in (1 - 1e-4, 1 + 1e-4))
            assert np.mean((below / above).real < 0) > 0.99
    assert curves["S1"].group_speeds.min() < 0


def test_a_plys_long_waves_have_its_membrane_speeds_along_and_across_the_fibres(tmp_path):
    (tmp_path / "ply.yaml").write_text(
        json.dumps({"units": {"stress": "1 GPa"}, "material": PLY | {"density": "1600 kg/m^3"}})
    )
    relief = 1 - 0.3**2 * 10 / 130
    for angle, modulus in ((0, 130e9), (90, 10e9)):
        curves = elastoscope.dispersion_curves(tmp_path / "ply.yaml", 2e-3, 1e5, angle)
        speeds = [curves[name].phase_speeds[0] for name in ("S0", "SH0")]
        assert speeds == pytest.approx(np.sqrt(np.array([modulus / relief, 5e9]) / 1600), rel=1e-4)


def test_the_command_writes_the_curves_as_a_table_or_a_picture(tmp_path, capsys):
    words = ["dispersion", "--material", "steel", "--thickness", "1 mm", "--up-to"]
    assert (
        main([*words, "1 MHz", "-o", str(tmp_path / "a.csv")])
        == main([*words, "3 MHz", "-o", str(tmp_path / "a.svg")])
        == 0
    )
    shear = [float(row["group speed (m/s)"]) for row in rows(tmp_path / "a.csv") if row["mode"] == "SH0"]
    assert shear[0] == pytest.approx(3230) and (tmp_path / "a.svg").exists()
    assert main([*words, "1 GHz"]) == 2 and "--up-to: there the plate is" in capsys.readouterr().err


@pytest.mark.parametrize("version", ["version1", "version2"])
def test_a_stored_result_opens_in_metres(version, tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored" / version / "out", tmp_path / "out", copy_function=shutil.copy)
    with pytest.raises(ValueError, match="name one run"):
        elastoscope.open_result(stored)
    first = rows(stored / "damages.csv")[0]
    result = elastoscope.open_result(stored, method=first["method"])
    assert result.damages[0].position == pytest.approx([1e-3 * float(first[axis]) for axis in "xyz"], abs=1e-8)
    assert all(values.shape == (len(result.points),) for values in result.maps.values())

    max(stored.glob(f"e/{first['method']}/iterates/*/*.h5")).unlink()
    with pytest.raises(ValueError, match="has not finished"):
        elastoscope.open_result(stored, method=first["method"])


def test_an_array_that_map_refuses_raises_its_message(tmp_path):
    options = {"axes": "tyx", "spacing": (1e-3, "1 mm"), "sample_rate": 5e6, "material": "steel", "thickness": 2e-3}
    with pytest.raises(ValueError, match="no signal"):
        elastoscope.map_scan(np.zeros((150, 30, 30)), output=tmp_path, origin=(-0.01, 0), **options)


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, elastoscope; assert not {'numpy', 'pydantic'} & set(sys.modules)\n"
    program += "elastoscope.open_result, elastoscope.dispersion_curves; assert 'firedrake' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], env=ENVIRONMENT, check=True)


@pytest.mark.parametrize("highest", [10.0, 3e3, 250e3])
def test_long_bending_waves_are_kirchhoffs_and_each_curve_reaches_the_limit(highest):
    curves = elastoscope.dispersion_curves("steel", 1.5e-3, highest)
    a0 = curves["A0"]
    long = a0.wavenumbers < 50
    # c = k h c_plate / √12
    speeds = a0.wavenumbers[long] * 1.5e-3 * 2 * 3230 * np.sqrt((1 - (3230 / 5920) ** 2) / 12)
    assert long.sum() > 10 and np.all(np.diff(a0.frequencies) > 0)
    assert a0.phase_speeds[long] == pytest.approx(speeds, rel=2e-3)
    assert a0.group_speeds[long] == pytest.approx(2 * speeds, rel=4e-3)
    assert [curves[name].frequencies[-1] for name in ("A0", "S0", "SH0")] == pytest.approx([highest] * 3)


def test_short_waves_end_at_rayleighs_speed():
    curves = elastoscope.dispersion_curves("steel", "3 mm", "7 MHz")
    ratio = (3230 / 5920) ** 2
    roots = np.roots([1, -8, 24 - 16 * ratio, -16 * (1 - ratio)])
    rayleigh = 3230 * np.sqrt(roots.real.min())
    assert [curves[name].phase_speeds[-1] for name in ("A0", "S0")] == pytest.approx([rayleigh] * 2, rel=1e-4)
    with pytest.raises(ValueError, match=r"to 21.2 MHz are possible"):
        elastoscope.dispersion_curves("steel", "3 mm", "22 MHz")


@pytest.mark.parametrize(
    ("alloy", "metal"),
    [
        *((alloy, "aluminium") for alloy in ("Al", "Al 7075-T651", "EN AW-5754", "AlMgSi0.5")),
        *((alloy, "stainless-steel") for alloy in ("316L", "1.4301", "X5CrNi18-10")),
        ("S355J2", "steel"),
        ("Ti-6Al-4V", "titanium"),
    ],
)
def test_an_alloy_stands_for_its_metal_with_a_note(alloy, metal, capsys):
    assert find_material(alloy) == find_material(metal) and f"typical {metal}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        *((text, "frequency", 5e6) for text in ("5MS/s", "5 MSa/s", "5Msps", "5 Mhz", "5mhz", "5000 kS/s", "5e3KHZ")),
        ("5 mHz", "frequency", 5e-3),
        ("100 mils", "length", 2.54e-3),
        ("70 Gpa", "stress", 7e10),
        ("2.7 g/cm3", "density", 2700),
    ],
)
def test_units_as_labs_spell_them(text, dimension, value):
    assert to_si(text, dimension) == pytest.approx(value)
