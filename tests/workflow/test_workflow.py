"""The whole workflow on a small plate."""

import json
import shutil
import subprocess

import h5py
import numpy as np
import pytest

from elastoscope.storage.mesh_file import read_discretisation
from studies import ROOT, relative
from workflows import (
    ENVIRONMENT,
    RESULT,
    alpha,
    elastoscope,
    iterates,
    rows,
    run_study,
    small_study,
    summary,
    with_method,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("finished")]


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished[0] / "out", tmp_path / "out")
    return tmp_path


def test_the_files_have_the_promised_form(finished):
    out = finished[0] / "out"
    with h5py.File(out / "e/data.h5") as data, h5py.File(out / "e/m/result.h5") as result:
        assert (data["points"].shape, data["times"].shape, data["displacement"].shape) == (
            (147, 3),
            (7,),
            (1, 7, 147, 3),
        )
        assert (result["points"].shape, result["alpha"].shape) == ((49, 3), (1, 49))
        for points in (data["points"][()].round(9).tolist(), result["points"][()].round(9).tolist()):
            assert points == sorted(points)
        delta, error = data.attrs["delta"], relative(result["alpha"][()] - 1, result["true_alpha"][()] - 1)
    for path in out.rglob("*.h5"):
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 3 and json.loads(file.attrs["units"])["length"] == 0.01
            assert {"elastoscope_version", "settings"} <= set(file.attrs)
    history, ending = rows(out / "e/m/history.csv"), summary(finished[0])
    assert [row["iteration"] for row in history] == list("0123") and float(history[0]["error"]) == 1
    assert (ending["iterations"], ending["evaluations"], ending["stopped_by"]) == (3, 4, "max_iterations")
    assert (ending["delta"], ending["residual"], ending["error"]) == pytest.approx(
        (delta, float(history[3]["residual"]), error)
    )
    # Each stripe holds the solution, so each projection must come nearer to it (the paper's descent property).
    assert np.all(np.diff([float(row["error"]) for row in history]) < 0)
    with h5py.File(out / "e/m/result.h5") as result:
        found, true = result["alpha"][0], result["true_alpha"][0]
    # Both damaged nodes stand above all others.
    assert found.argmax() == true.argmax() and found[true > 1].min() - 1 > np.abs(found - 1)[true == 1].max()
    assert float(history[3]["residual"]) < float(history[0]["residual"]) / 3
    assert len(list(out.glob("figures/*.pdf"))) == len(list(out.glob("figures/*.png"))) == 6


def test_the_noise_has_its_level_and_spares_what_cannot_move(finished):
    out = finished[0] / "out"
    observed = read_discretisation(out / "mesh.h5").observed
    with h5py.File(out / "e/data.h5") as data, h5py.File(next(out.glob(".workflow/*/damaged.0.h5"))) as clean:
        exact = clean["displacement"][0]
        noise, delta = data["displacement"][0] - exact, data.attrs["delta"]
    sizes = [
        np.sqrt(0.25 * sum(np.vdot(sample, observed.gram @ sample) for sample in field)) for field in (noise, exact)
    ]
    assert sizes[0] == pytest.approx(delta) == pytest.approx(1e-4 * sizes[1])
    assert (
        np.array_equal(noise[1:].all(axis=(0, 2)), np.abs(observed.points[:, :2]).max(axis=1) < 3)
        and not noise[0].any()
    )


def test_the_terminal_shows_progress_and_no_chatter(finished):
    lines = finished[1].splitlines()
    assert any("e/m" in line and "iteration   3" in line and "τδ" in line for line in lines)
    assert len(lines) < 35 and "jobid" not in finished[1] and "out/report.html" in finished[1]
    assert "max_iterations" in elastoscope(finished[0], "status", "study.yaml").stdout


def test_a_second_run_does_nothing_also_with_plain_snakemake(finished):
    folder = finished[0]
    before = {path: path.stat().st_mtime_ns for path in folder.glob("out/[!.]*/**/*")}
    assert "Nothing to be done" in elastoscope(folder, "run", "study.yaml").stdout
    plain = ["snakemake", "-s", ROOT / "Snakefile", "--configfile", "study.yaml"]
    assert (
        b"Nothing to be done"
        in subprocess.run(plain, cwd=folder, env=ENVIRONMENT, capture_output=True, check=True).stdout
    )
    assert before == {path: path.stat().st_mtime_ns for path in folder.glob("out/[!.]*/**/*")}


def test_snakemakes_graph_and_report(copy):
    graph = run_study(copy, small_study(), "--dag").stdout
    assert "digraph" in graph and "result" in graph and "simulate" in graph
    run_study(copy, small_study(), "--report", "snakemake.html")
    assert "on one colour scale" in (copy / "snakemake.html").read_text()


def test_what_changes_no_iterate_recomputes_none(copy):
    study = small_study() | {"mpi_ranks": 2, "iterations_per_job": 5, "figures": {"formats": ["svg"]}}
    study["methods"]["new"] = {"algorithm": "nesterov"}
    study["experiments"]["f"] = {}
    before = iterates(copy)
    plan = run_study(copy, study, "-n", RESULT, "out/e/new/result.h5").stdout
    assert "method=new" in plan and "method=m" not in plan and "rule simulate" not in plan
    run_study(copy, small_study() | {"figures": {"formats": ["svg"]}}, "out/figures/table.svg")
    assert iterates(copy) == before


def test_a_later_stop_continues_and_an_earlier_one_only_rereads(copy):
    before, first = iterates(copy), alpha(copy)
    run_study(copy, with_method(small_study(), max_iterations=5) | {"iterations_per_job": 9}, RESULT)
    assert summary(copy)["iterations"] == 5 and before.items() < iterates(copy).items()
    before, residuals = iterates(copy), [float(row["residual"]) for row in rows(copy / "out/e/m/history.csv")]
    tau = 1.001 * min(residuals[:3]) / summary(copy)["delta"]
    run_study(copy, with_method(small_study(), tau=tau), RESULT)
    assert (summary(copy)["stopped_by"], summary(copy)["iterations"]) == ("discrepancy", np.argmin(residuals[:3]))
    run_study(copy, small_study(), RESULT)
    assert np.array_equal(alpha(copy), first) and iterates(copy) == before


def test_damaged_iterates_are_recomputed_and_batches_give_the_same(copy):
    first, files = alpha(copy), [path for path in iterates(copy) if path.parts[-4] == "m"]
    files[0].unlink()
    files[1].write_bytes(files[1].read_bytes()[:3000])
    content = bytearray(files[3].read_bytes())
    content[-100] ^= 1
    files[3].write_bytes(content)
    spared = iterates(copy)[files[2]]
    run_study(copy, small_study() | {"iterations_per_job": 9}, RESULT)
    assert np.array_equal(alpha(copy), first) and iterates(copy)[files[2]] == spared
    assert files[3].read_bytes() != content and files[1].stat().st_size > 3000


def test_other_physics_starts_anew_and_keeps_the_old_iterates(copy):
    before, first = iterates(copy), alpha(copy)
    changed = small_study() | {"time": {"step": 0.25, "steps": 5}, "iterations_per_job": 9}
    assert "old iterates stay" in run_study(copy, changed, RESULT).stdout
    assert relative(alpha(copy), first) > 1e-4 and before.items() < iterates(copy).items()


def test_the_same_plate_in_si_from_a_file_of_shuffled_points_gives_the_same_alpha(finished, tmp_path):
    order = np.random.default_rng(0).permutation(147)
    with h5py.File(finished[0] / "out/e/data.h5") as ours, h5py.File(tmp_path / "scan é.h5", "w") as theirs:
        theirs["points"], theirs["times"] = 0.01 * ours["points"][()][order], 1e-5 * ours["times"][()]
        theirs["displacement"] = 0.01 * ours["displacement"][()][:, :, order]
        delta = float(ours.attrs["delta"] * 0.01 * np.sqrt(1e-5 * 0.01**3))
    study = small_study() | {
        "units": {},
        "structure": {"plate": {"size": [0.06, "60 mm", "2 mm"], "cells": [6, 6, 2]}, "clamped": ["edges"]},
        "material": {"model": "neo_hookean", "density": 2700, "bulk_modulus": 68.6e9, "shear_modulus": "26.32 GPa"},
        "time": {"step": "2.5 µs", "steps": 6},
        "unknown": {"plane": 1e-3, "inner_product": "euclidean"},
        "experiments": {"e": {"data": "scan é.h5", "noise": {"norm": delta}}},
        "iterations_per_job": 9,
    }
    study["sources"][0] |= {"half_width": 0.01, "amplitude": 1e11, "signal": {"shape": "pulse", "duration": 1e-5}}
    run_study(tmp_path, study, RESULT)
    assert relative(alpha(tmp_path) - 1, alpha(finished[0]) - 1) < 1e-6 and summary(tmp_path)["error"] is None


def test_a_start_from_an_earlier_result_and_the_other_methods(copy):
    shutil.copy(copy / RESULT, copy / "earlier.h5")
    box = [{"box": {"lower": [0, -3], "upper": [3, 0]}}]
    methods = {
        "warm": {"algorithm": "gauss_newton", "start": "earlier.h5", "inner_product": "h1", "max_iterations": 2},
        "sharp": {
            "algorithm": "lbfgs",
            "bounds": [1, 2.5],
            "mask": box,
            "inner_product": "sensitivity",
            "max_iterations": 12,
        },
    }
    run_study(
        copy,
        small_study() | {"methods": methods, "iterations_per_job": 5},
        *(f"out/e/{name}/result.h5" for name in methods),
    )
    assert float(rows(copy / "out/e/warm/history.csv")[0]["residual"]) == pytest.approx(summary(copy)["residual"])
    assert summary(copy, "e/warm")["residual"] < 0.5 * summary(copy)["residual"]
    sharp = alpha(copy, "e/sharp").reshape(7, 7)
    assert (sharp.min(), sharp.max()) == (1, 2.5) and np.all(sharp[:3] == 1) and np.all(sharp[:, 4:] == 1)


def test_a_bad_study_stops_before_anything_is_written(tmp_path):
    said = run_study(tmp_path, small_study() | {"tiem": 1}, status=2).stdout
    assert "did you mean 'time'" in said and not (tmp_path / "out").exists()
    assert "a job has 50 MB" in run_study(tmp_path, small_study(), "--resources", "mem_mb=50", status=2).stdout


def test_a_study_never_overwrites_its_own_input(copy):
    said = run_study(copy, small_study() | {"experiments": {"e": {"data": "out/e/data.h5"}}}, status=2).stdout
    assert "would also write it" in said and (copy / "out/e/data.h5").exists()
