"""From a lab's files, made with another material and waveform, to the damage."""

import json

import h5py
import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.io import savemat

from studies import ALUMINIUM, SOURCE, Model, physics_of, tiny
from workflows import alpha, rows, run_study, summary

pytestmark = pytest.mark.slow

X, CLOCK = np.arange(-2.6, 2.7, 0.65), np.arange(-40, 110) * 0.037
COMMON = {
    "time": {"step": 0.1, "steps": 40},
    "solver": {"small_strain": True},
    "unknown": {"over": "thickness"},
    "observe": {"surface": "top", "quantity": "velocity", "components": ["y"], "band": [0.1, 1.5]},
}


def write_scans(folder):
    late = SOURCE | {
        "amplitude": -2.5,
        "signal": {"shape": "tone_burst", "frequency": 0.7, "cycles": 1.2, "delay": 0.3},
    }
    sensors = {
        "points": [[x, y, 0.1] for x in X.tolist() for y in X.tolist()],
        "quantity": "velocity",
        "components": ["y"],
    }
    material = {"model": "neo_hookean"} | ALUMINIUM | {"shear_modulus": 1.03 * 26.32}
    model = Model(physics_of(tiny(**COMMON | {"sources": [late], "observe": sensors, "material": material})))
    soft = np.where(np.linalg.norm(model.grid.points[:, :2] - [1, -1], axis=1) < 0.1, 0.4, 1.0)
    for seed, (name, coefficients) in enumerate(
        {"baseline": model.ones, "intact": model.ones, "damaged": soft}.items()
    ):
        random = np.random.default_rng(seed)
        clean = CubicSpline(model.physics.time.times, model.simulate(coefficients)[0, :, :, 0])(np.maximum(CLOCK, 0)).T
        scan = clean + 0.02 * clean.std() * random.standard_normal(clean.shape)
        scan[random.integers(len(scan))] = scan[3, 70] = np.nan
        savemat(folder / f"{name}.mat", {"Data": scan.reshape(len(X), len(X), -1), "time": CLOCK * 1e-5})


def scan(name):
    geometry = {"axes": "xyt", "spacing": [0.65, 0.65], "origin": [-2.6, -2.6], "z": 0.1, "direction": [0, 1, 0]}
    return {
        "files": [f"{name}.mat"],
        "time": "time",
        "time_unit": "s",
        "quantity": "velocity",
        "unit": "km/s",
    } | geometry


@pytest.mark.long
def test_the_patch_is_found_and_an_intact_plate_is_cleared(tmp_path):
    write_scans(tmp_path)
    shared = {
        "baseline": scan("baseline"),
        "noise": {"quiet_until": 0},
        "calibrate": {"source_duration": 2.5, "material": ["shear_modulus"]},
    }
    experiments = {name: shared | {"data": scan(name)} for name in ("damaged", "intact")}
    methods = {"m": {"algorithm": "lbfgs", "bounds": [0.05, 1], "tau": 1.2}}
    run_study(tmp_path, tiny(**COMMON, methods=methods, experiments=experiments), "out/report.html")

    with h5py.File(tmp_path / "out/damaged/data.h5") as data:
        calibration = json.loads(data.attrs["calibration"])
        assert data.attrs["dropouts"] == 2 * (len(CLOCK) + 1)
    assert calibration["material"]["shear_modulus"] == pytest.approx(1.03 * 26.32, rel=3e-3)
    times, values = np.array(calibration["signals"][0]).T
    assert np.interp(0.3 + 0.45 / 0.7, times, values) == pytest.approx(
        -2.5 * np.sin(np.pi * 0.45 / 1.2) ** 2 * np.sin(0.9 * np.pi), abs=0.15
    )
    (found,) = rows(tmp_path / "out/damages.csv")
    assert found["experiment"] == "damaged" and np.hypot(float(found["x"]) - 10, float(found["y"]) + 10) < 5
    cleared = summary(tmp_path, "intact/m")
    assert np.all(alpha(tmp_path, "intact/m") == 1) and cleared["residual"] == pytest.approx(cleared["delta"], rel=0.1)
    assert "no damage found" in (tmp_path / "out/report.html").read_text()


@pytest.mark.long
def test_a_baseline_takes_out_the_error_of_a_coarse_mesh(tmp_path):
    finer = {"damages": [{"corner": [1, -2], "values": [[1.5]]}], "synthetic": {"refine": 2, "refine_time": 2}}
    experiments = {"raw": finer, "e": finer | {"baseline": "simulated"}}
    study = tiny(experiments=experiments, methods={"m": {"algorithm": "lbfgs", "max_iterations": 8}})
    run_study(tmp_path, study, "out/raw/m/result.h5", "out/e/m/result.h5")
    strongest = {
        name: np.unravel_index(np.abs(alpha(tmp_path, f"{name}/m") - 1).argmax(), (7, 7)) for name in experiments
    }
    assert strongest["e"] == (4, 1) != strongest["raw"]
