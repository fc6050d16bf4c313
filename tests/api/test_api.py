"""What `import elastoscope` offers beside the simulator."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import elastoscope
from elastoscope.cli import main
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
