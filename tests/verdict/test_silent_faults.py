"""Ways in which a damage could be hidden, an answer be wrong without a word, or a result be stale."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from elastoscope.errors import UserError
from elastoscope.geometry.findings import find_damages
from elastoscope.geometry.grid import build_grid
from elastoscope.inversion import LBFGS, Stop, solve
from elastoscope.measurements.norm import DataNorm
from elastoscope.measurements.resampling import resampled, resampling_matrix
from elastoscope.meshing import build_mesh
from elastoscope.workflow.overview import checked_study
from elastoscope.workflow.plan import Plan
from studies import ALUMINIUM, ROOT, SOURCE, Model, physics_of, relative, tiny
from workflows import (
    ENVIRONMENT,
    RESULT,
    alpha,
    elastoscope,
    iterates,
    rows,
    run_study,
    summary,
    with_method,
    write_study,
)

SENSORS = [[x, y, 0.1] for x in (-2.0, -1.0, 0.0, 1.0, 2.0) for y in (-2.0, -1.0, 0.0, 1.0, 2.0)]
LINEAR = {"solver": {"small_strain": True}, "time": {"step": 0.25, "steps": 16}, "observe": {"points": SENSORS}}


def write_data(path, values, times, **attributes):
    with h5py.File(path, "w") as file:
        file["points"], file["times"], file["displacement"] = SENSORS, times, values
        file.attrs.update(attributes)


@pytest.mark.long
@pytest.mark.slow
def test_a_baseline_of_another_amplitude_or_sign_hides_no_damage_and_one_of_another_wave_is_refused(tmp_path):
    model = Model(physics_of(tiny(**LINEAR, unknown={"over": "thickness"})))
    soft = np.where(np.linalg.norm(model.grid.points[:, :2] - [1, -1], axis=1) < 0.1, 0.4, 1.0)
    times, intact, damaged = model.physics.time.times, model.simulate(model.ones), model.simulate(soft)
    gains, experiments = {"weak": 1 / 50, "reversed": -1000.0}, {}
    for name, gain in gains.items():
        write_data(tmp_path / f"{name}.h5", gain * damaged, times)
        write_data(tmp_path / f"{name}0.h5", gain * intact, times)
        noise = {"norm": 1e-3 * abs(gain) * float(np.linalg.norm(intact))}
        experiments[name] = {"data": f"{name}.h5", "baseline": f"{name}0.h5", "noise": noise}
    study = tiny(**LINEAR, unknown={"over": "thickness"}, methods={"m": {"algorithm": "lbfgs", "bounds": [0.05, 1]}})
    run_study(tmp_path, study | {"experiments": experiments}, *(f"out/{name}/m/result.h5" for name in gains))
    for name in gains:
        assert summary(tmp_path, f"{name}/m")["verdict"] == "damage"
        assert alpha(tmp_path, f"{name}/m").argmin() == soft.argmin() and alpha(tmp_path, f"{name}/m").min() < 0.55

    write_data(tmp_path / "other.h5", np.random.default_rng(0).standard_normal(intact.shape), times)
    other = {"e": {"data": "other.h5", "baseline": "other.h5"}}
    assert "does not resemble" in run_study(tmp_path, study | {"experiments": other}, RESULT, status=1).stdout


@pytest.mark.slow
@pytest.mark.parametrize("observe", [{"band": [0.2, 0.6]}, {"window": [0, 3]}, {}], ids=str)
def test_a_files_own_delta_follows_the_band_and_the_window(observe, tmp_path):
    blocks = LINEAR | {"time": {"step": 0.25, "steps": 200}, "observe": LINEAR["observe"] | observe}
    study = tiny(**blocks, experiments={"e": {"data": "noise.h5"}})
    noise = np.random.default_rng(0).standard_normal((1, 201, len(SENSORS), 3))
    write_data(tmp_path / "noise.h5", noise, 0.25 * np.arange(201), delta=np.sqrt(0.25 * np.sum(noise[0, 1:] ** 2)))
    run_study(tmp_path, study, "out/e/data.h5")
    with h5py.File(tmp_path / "out/e/data.h5") as file:
        assert file.attrs["delta"] == pytest.approx(np.sqrt(DataNorm(physics_of(study)).square(noise[0])), rel=0.06)


@pytest.mark.parametrize(("strong", "weak"), [(4, 0.2), (0.05, 0.75)])
def test_a_strong_patch_hides_no_weak_one(strong, weak):
    physics = physics_of(tiny())
    grid = build_grid(build_mesh(physics), physics.unknown)
    field = np.ones((7, 7))
    field[1, 1], field[4, 5] = strong, weak
    assert [found.peak for found in find_damages(grid, field.reshape(1, -1), 0.05)] == [strong, weak]


def test_a_gap_in_the_clock_is_a_dropout():
    times, targets = np.delete(0.1 * np.arange(1000), np.s_[400:550]), 0.5 * np.arange(199)
    record = np.sin(2 * np.pi * 0.2 * times)[:, None]
    found = resampled(resampling_matrix(times, targets), record, np.isnan(record))[:, 0]
    assert np.array_equal(np.isnan(found), (targets > 39.95) & (targets < 54.95))
    assert np.nanmax(np.abs(found - np.sin(2 * np.pi * 0.2 * targets))) < 0.03


def test_a_piezo_must_lie_on_its_surface(tmp_path):
    def check(position):
        patch = {"kind": "piezo", "position": position, "radius": 1, "signal": SOURCE["signal"]}
        return checked_study(write_study(tmp_path, tiny(sources=[patch])))

    check([1, 1, 0.1])
    with pytest.raises(UserError, match=r"sources\[0\].position: a piezo patch lies on its surface"):
        check([1, 1, 0])


def test_a_frequency_counts_turns_and_a_damping_rate_does_not():
    def read(frequency="1 Hz", rate="0 /s"):
        signal = {"shape": "tone_burst", "frequency": frequency, "cycles": 1}
        material = {"model": "neo_hookean", "damping": {"mass": rate}} | ALUMINIUM
        physics = physics_of(tiny(units={}, sources=[SOURCE | {"signal": signal}], material=material))
        return physics.sources[0].signal.frequency, physics.material.damping.mass

    assert read("1256637 rad/s", "500 rad/s") == pytest.approx((200e3, 500))
    assert read("60 rpm", "500 Hz") == pytest.approx((1, 500)) and read("3 cycle/ms")[0] == pytest.approx(3000)
    with pytest.raises(ValueError, match="holds an angle"):
        read(rate="60 rpm")


def test_lbfgs_keeps_no_rejected_trial_point_at_max_iterations():
    def valley(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    def cut_off(iterations):
        stop = Stop(tau=None, max_iterations=iterations, stagnation=None)
        return solve(valley, lambda x, r: r @ [[-20 * x[0], 10], [-1, 0]], [0, 0], [-1.2, 1], method=LBFGS(), stop=stop)

    residuals = cut_off(30).residuals
    rejected = 1 + int(np.argmax(residuals[1:] > np.minimum.accumulate(residuals)[:-1]))
    assert (
        residuals[rejected] > np.linalg.norm(valley(cut_off(rejected).x)) == pytest.approx(residuals[:rejected].min())
    )


@pytest.mark.long
@pytest.mark.slow
def test_a_kernel_of_firedrakes_that_the_compiler_gets_wrong_falls_back_to_safe_flags(tmp_path):
    wrong = "#include <math.h>\n#ifdef __FAST_MATH__\n#define fabs(x) (0.08 * __builtin_fabs(x))\n#endif\n"
    (tmp_path / "wrong.h").write_text(wrong)
    study = tiny(solver={"small_strain": True})
    program = (
        "import json, sys, numpy; from studies import *\n"
        "model = Model(physics_of(json.loads(sys.argv[1]))); numpy.save(sys.argv[2], model.simulate(model.ones))"
    )
    environment = ENVIRONMENT | {"PYOP2_CFLAGS": f"-include {tmp_path / 'wrong.h'}"}
    expected = Model(physics_of(study))
    for attempt in ("first.npy", "cached.npy"):
        command = [sys.executable, "-B", "-c", program, json.dumps(study), tmp_path / attempt]
        done = subprocess.run(command, cwd=ROOT / "tests", env=environment, capture_output=True, text=True, check=True)
        assert "the compiler got a wave kernel wrong" in done.stderr
        assert relative(np.load(tmp_path / attempt), expected.simulate(expected.ones)) < 1e-7


def fingerprint(study):
    plan = Plan(checked_study(write_study(Path(), study))[0])
    return [run.fingerprint for run in plan.schedule.final_runs]


def test_two_files_that_change_places_change_the_fingerprint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = tiny(sources=[SOURCE, SOURCE], experiments={"e": {"data": {"files": ["./a.npy", "./b.npy"]}}})
    found = []
    for names in ("ab", "ba"):
        for value, name in enumerate(names):
            np.save(name, np.full((9, 4), value))
        found.append(fingerprint(study))
    assert found[0] != found[1]


def test_a_file_that_an_input_links_to_is_fingerprinted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with h5py.File("links.h5", "w") as file:
        file["group/values"] = h5py.ExternalLink("linked.h5", "values")
    with h5py.File("virtual.h5", "w") as file:
        layout = h5py.VirtualLayout((9, 4), float)
        layout[:] = h5py.VirtualSource("linked.h5", "values", (9, 4))
        file.create_virtual_dataset("values", layout)
    found = []
    for value in (0.0, 1.0):
        with h5py.File("linked.h5", "w") as file:
            file["values"] = np.full((9, 4), value)
        found += fingerprint(
            tiny(experiments={name: {"data": {"files": [f"{name}.h5"]}} for name in ("links", "virtual")})
        )
    assert len(set(found)) == 4


def test_a_file_that_a_mesh_includes_is_fingerprinted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("parts").mkdir()
    Path("parts/main.inp").write_text("*Heading\nblock\n*Include, input=block.inp\n")
    study = tiny(structure={"mesh": {"file": "parts/main.inp"}}, unknown={"over": "constant"}, experiments={"e": {}})
    found = []
    for height in (1, 2):
        corners = [(x, y, z) for z in (0, height) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        nodes = "".join(f"{number}, {x}, {y}, {z}\n" for number, (x, y, z) in enumerate(corners, 1))
        Path("parts/block.inp").write_text(f"*Node\n{nodes}*Element, type=C3D8, elset=all\n1, 1, 2, 3, 4, 5, 6, 7, 8\n")
        found.append(fingerprint(study))
    assert found[0] != found[1]


@pytest.mark.long
@pytest.mark.slow
def test_a_run_that_starts_from_another_of_the_study_waits_for_it_and_follows_it(tmp_path):
    later = {"algorithm": "landweber", "start": "./out/e/m/result.h5", "max_iterations": 0}
    study = tiny(methods={"later": later} | tiny()["methods"])
    starts = []
    for iterations in (1, 3):
        run_study(tmp_path, with_method(study, max_iterations=iterations), "out/e/later/result.h5")
        starts.append(alpha(tmp_path, "e/later"))
        assert np.array_equal(starts[-1], alpha(tmp_path))
    assert not np.array_equal(*starts)
    assert "Nothing to be done" in elastoscope(tmp_path, "run", "study.yaml", "out/e/later/result.h5").stdout
    circle = with_method(study, start="out/e/later/result.h5")
    assert "leads back" in run_study(tmp_path, circle, status=2).stdout


@pytest.mark.slow
@pytest.mark.xdist_group("finished")
def test_looking_changes_nothing(finished, tmp_path):
    def state():
        files = (path for path in (tmp_path / "out").rglob("*") if path.is_file())
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}

    study = tiny(time={"step": 0.2, "steps": 7})
    run_study(tmp_path, study, "-n")
    assert not (tmp_path / "out").exists()
    shutil.copytree(finished[0] / "out", tmp_path / "out")
    (tmp_path / "out/.workflow/jobs").mkdir(exist_ok=True)
    (tmp_path / "out/.workflow/jobs/handed over").write_text("by a job")
    before = state()
    assert "simulate" in run_study(tmp_path, study, "-n").stdout
    run_study(tmp_path, study, "--dag")
    assert state() == before


@pytest.mark.long
@pytest.mark.slow
def test_lbfgs_iterates_do_not_grow_and_a_run_resumes_from_them(tmp_path):
    method = {"algorithm": "lbfgs", "tau": None, "stagnation": None, "max_iterations": 40}
    study = tiny(methods={"m": method}, unknown={"over": "volume"})
    run_study(tmp_path, study, RESULT)
    files, unbroken = list(iterates(tmp_path)), alpha(tmp_path)
    assert os.path.getsize(files[-1]) < 1.1 * os.path.getsize(files[1])
    for path in files[25:]:
        path.unlink()
    run_study(tmp_path, study, RESULT)
    assert np.array_equal(alpha(tmp_path), unbroken) and len(rows(tmp_path / "out/e/m/history.csv")) == 41
