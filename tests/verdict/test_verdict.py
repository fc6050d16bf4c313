"""The verdict, on simulated data whose truth is known."""

import h5py
import numpy as np
import pytest

from elastoscope.storage.assessment_file import read_assessment
from mechanics.test_derivatives import RING
from studies import SOURCE, tiny
from workflows import alpha, elastoscope, rows, run_study, summary

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("verdict")]
NOISE = {"level": 0.002, "seed": 1}
STUDY = tiny(
    structure={"plate": {"size": [10, 10, 0.2], "cells": [10, 10, 1]}},
    time={"step": 0.25, "steps": 20},
    solver={"small_strain": True},
    sources=[SOURCE | {"direction": [1, 2, 0]}],
    unknown={"over": "thickness"},
    methods={"m": {"algorithm": "lbfgs", "tau": 1.02}},
    figures={"formats": ["png"], "dpi": 30},
)
TWO = [{"corner": [-3, -3], "values": [[4]]}, {"corner": [3, 2], "values": [[0.75]]}]


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("judged")
    experiments = {
        "two": {"damages": TWO, "noise": NOISE},
        "intact": {"noise": NOISE},
        "drowned": {"damages": TWO[1:], "noise": {"level": 3, "seed": 1}},
        "cut_off": {"damages": TWO[1:], "noise": NOISE, "methods": {"m": {"max_iterations": 0}}},
        "half_done": {"damages": TWO, "noise": NOISE, "methods": {"m": {"max_iterations": 6}}},
        "held": {"damages": TWO[1:], "noise": NOISE, "methods": {"m": {"bounds": [1, 1.001]}}},
    }
    return folder, run_study(folder, STUDY | {"experiments": experiments}).stdout


@pytest.mark.long
@pytest.mark.parametrize(
    ("experiment", "verdict", "reason"),
    [
        ("two", "damage", "2 damages stand out"),
        ("half_done", "damage", "its values are rough, since the run is unfinished"),
        ("intact", "sound", "would have been seen"),
        ("drowned", "inconclusive", "would go unseen"),
        ("cut_off", "inconclusive", "raise max_iterations"),
        ("held", "inconclusive", "times the noise"),
    ],
)
def test_the_summary_the_terminal_and_the_report_give_the_verdict_and_its_reason(experiment, verdict, reason, judged):
    folder, said = judged
    found = summary(folder, f"{experiment}/m")
    assert found["verdict"] == verdict and reason in found["reason"]
    assert f"{experiment}/m: {verdict}. {found['reason']}" in said
    assert found["reason"] in (folder / "out/report.html").read_text().split("<nav>")[0]


def test_each_damage_is_listed_with_its_significance_and_uncertainties(judged):
    assert "rough" not in summary(judged[0], "two/m")["reason"]
    stiff, soft = (row for row in rows(judged[0] / "out/damages.csv") if row["experiment"] == "two")
    assert float(stiff["significance"]) > float(soft["significance"]) > 6
    for row, (x, y, value) in ((stiff, (-30, -30, 4)), (soft, (30, 20, 0.75))):
        assert np.hypot(float(row["x"]) - x, float(row["y"]) - y) < float(row["position_uncertainty"]) < 10
        assert float(row["peak_alpha"]) == pytest.approx(value, rel=0.15) and 0 < float(row["alpha_uncertainty"]) < 0.2
    assert "stiffness × " in elastoscope(judged[0], "status", "out").stdout


@pytest.mark.long
def test_a_defect_planted_at_the_stated_limit_is_listed_and_a_far_smaller_one_is_not(tmp_path):
    noise = {"level": 0.1, "seed": 2}
    run_study(tmp_path, STUDY | {"experiments": {"e": {"noise": noise}}}, "out/e/m/result.h5")
    seen = read_assessment(tmp_path / "out/e/m/assessment.h5")
    with h5py.File(tmp_path / "out/e/m/result.h5") as file:
        points = file["points"][:, :2]
    experiments = {}
    for x, y in ((1, 1), (-2, 0), (1, -3)):
        limit = float(seen.smallest[np.linalg.norm(points - (x, y), axis=1).argmin()])
        disc = {"centre": [x, y], "radius": float(seen.defect_diameter) / 2}
        experiments[f"at {x} {y}"] = {"damages": [{"disc": disc, "value": 1 - limit}], "noise": noise}
    experiments["smaller"] = {"damages": [{"disc": disc, "value": 1 - limit / 10}], "noise": noise}
    run_study(tmp_path, STUDY | {"experiments": experiments}, *(f"out/{name}/m/result.h5" for name in experiments))
    assert [summary(tmp_path, f"{name}/m")["verdict"] == "damage" for name in experiments] == [True, True, True, False]


@pytest.mark.long
def test_every_method_seeks_density_and_the_incoming_wave_beside_the_stiffness(tmp_path):
    names = ("resesop", "resesop_kaczmarz", "landweber", "nesterov", "gauss_newton", "lbfgs")
    prior = {"max_iterations": 6, "bounds": [0.9, 1], "density_bounds": [1, 3], "sparsity": 1e-3, "tau": None}
    methods = {
        name: {"algorithm": name} | prior | ({"cone_constant": 0.1} if "resesop" in name else {}) for name in names
    }
    unknown = {"over": "thickness", "fields": ["stiffness", "density"], "incoming": RING | {"surfaces": ["top"]}}
    damages = [{"corner": [1, -1], "values": [[2.5]], "field": "density"}]
    study = STUDY | {"unknown": unknown, "methods": methods, "experiments": {"e": {"damages": damages, "noise": NOISE}}}
    study |= {
        "time": STUDY["time"] | {"scheme": "spectral"},
        "structure": {"plate": {"size": [10, 10, 1], "cells": [10, 10, 1]}},
    }
    run_study(tmp_path, study, *(f"out/e/{name}/result.h5" for name in names))
    for name in names:
        with h5py.File(tmp_path / f"out/e/{name}/result.h5") as file:
            assert file["fields"].asstr()[()].tolist() == ["stiffness", "density"] and "incoming" in file
            assert alpha(tmp_path, f"e/{name}")[1].argmax() == file["true_alpha"][1].argmax(), name
        history = rows(tmp_path / f"out/e/{name}/history.csv")
        assert summary(tmp_path, f"e/{name}")["residual"] < 0.9 * float(history[0]["residual"]), name
