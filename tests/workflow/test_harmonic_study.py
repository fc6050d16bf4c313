"""A study that seeks the nonlinearity, through the workflow."""

import h5py
import numpy as np
import pytest

from elastoscope.study.yaml_file import read_yaml
from mechanics.test_harmonics import MURNAGHAN, UNITS, burst
from studies import ROOT, tiny
from workflows import rows, run_study, summary

pytestmark = pytest.mark.slow
ALGORITHMS = {
    "resesop": {"cone_constant": 0.01, "directions": 5},
    "resesop_kaczmarz": {"cone_constant": 0.01},
    "landweber": {},
    "nesterov": {},
    "gauss_newton": {},
    "lbfgs": {},
}


@pytest.mark.long
def test_every_method_finds_a_patch_of_nonlinearity(tmp_path):
    source = {"kind": "surface", "position": [-10, 0], "half_width": 3, "direction": [0, 0, 1], "amplitude": 1e-3}
    mask = [{"box": {"lower": [-4, -12], "upper": [16, 12]}}]
    study = tiny(
        units=UNITS,
        structure={"plate": {"size": [32, 24, 2], "cells": [8, 6, 1]}, "degree": {"plane": 3, "thickness": 2}},
        material=MURNAGHAN,
        time={"step": 0.5, "steps": 60, "scheme": "spectral"},
        sources=[source | {"signal": burst(0.15, 3)}],
        observe={"surface": "top", "components": ["z"], "harmonic": "sum"},
        unknown={"over": "thickness", "spacing": 4, "fields": ["nonlinearity"]},
        methods={
            name: {"algorithm": name, "mask": mask, "tau": 1.1, "max_iterations": 6} | own
            for name, own in ALGORITHMS.items()
        },
        experiments={
            "e": {
                "damages": [{"disc": {"centre": [4, 4], "radius": 3}, "value": 3, "field": "nonlinearity"}],
                "noise": {"level": 0.001, "seed": 1},
            }
        },
    )
    run_study(tmp_path, study, *(f"out/e/{name}/result.h5" for name in ALGORITHMS))
    for name in ALGORITHMS:
        with h5py.File(tmp_path / "out/e" / name / "result.h5") as file:
            peak = file["points"][np.argmax(file["alpha"][0]), :2]
        assert peak == pytest.approx([4, 4]) and summary(tmp_path, f"e/{name}")["error"] < 0.9, name


@pytest.mark.long
def test_the_example_shows_a_patch_that_the_linear_inversion_misses(tmp_path):
    study = read_yaml(ROOT / "config/harmonics.yaml") | {"results": "out"}
    study["structure"]["plate"]["cells"] = [16, 16, 1]  # in half the time
    run_study(tmp_path, study)
    (found,) = rows(tmp_path / "out/damages.csv")
    assert (found["experiment"], found["kind"]) == ("harmonic", "nonlinearity")
    assert np.hypot(float(found["x"]) - 6, float(found["y"]) - 4) < 2 and 2 < float(found["peak_alpha"]) < 4
    assert summary(tmp_path, "linear/lbfgs")["verdict"] == "sound"
