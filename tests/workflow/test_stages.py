"""Stages, on the exact solution of a plate that is so much softer than the model that its waves lag by a cycle."""

import h5py
import numpy as np
import pytest

from elastoscope.errors import UserError
from elastoscope.workflow.overview import checked_study
from exact_plate import normal_displacement
from studies import physics_of, tiny
from workflows import alpha, elastoscope, iterates, run_study, summary, write_study

STIFFNESS, SPEEDS = 0.5, np.array([6.32, 3.13])
POINTS = [[72, 0, 1], [76, 0, 1]]
LBFGS = {"algorithm": "lbfgs", "bounds": [0.3, 1.5], "density_bounds": [0.5, 2], "max_iterations": 8}
STAGES = [
    {"misfit": "envelope", "fields": ["stiffness"], "max_iterations": 6},
    {"band": [0.06, 0.1], "max_iterations": 2},
]
STUDY = {
    "results": "out",
    "units": {"length": "1 mm", "time": "1 us", "stress": "1 GPa"},
    # A quarter of the plate, between two planes of symmetry.
    "structure": {
        "plate": {"size": [140, 90, 2], "cells": [20, 13, 1], "centre": [70, 45, 0]},
        "degree": {"plane": 4, "thickness": 3},
        "sliding": {"x_min": "x", "y_min": "y"},
        "absorbing": {"width": 30, "boundaries": ["x_max", "y_max"]},
    },
    "material": {"model": "neo_hookean", "density": 2.7, "longitudinal_speed": 6.32, "shear_speed": 3.13},
    "time": {"step": 1.0, "steps": 85, "scheme": "spectral", "substeps": 12},
    "solver": {"small_strain": True},
    "sources": [
        {
            "kind": "surface",
            "position": [0, 0],
            "half_width": 7,
            "direction": [0, 0, 1],
            "signal": {"shape": "tone_burst", "frequency": 0.1, "cycles": 4},
        }
    ],
    "observe": {"points": POINTS, "components": ["z"]},
    "unknown": {"over": "constant", "fields": ["stiffness", "density"]},
    "methods": {"plain": LBFGS, "staged": LBFGS | {"stages": STAGES}},
    "experiments": {"e": {"data": "exact.h5"}},
}
RESULTS = ["out/e/plain/result.h5", "out/e/staged/result.h5"]


@pytest.mark.long
@pytest.mark.slow
def test_stages_win_where_least_squares_skips_a_cycle_and_resume_exactly(tmp_path):
    physics = physics_of(STUDY)
    plate = {"thickness": 2, "density": 2.7, "speeds": np.sqrt(STIFFNESS) * SPEEDS, "half_width": 7}
    times, signal = physics.time.times, physics.sources[0].signal.at
    traces = normal_displacement(np.array(POINTS), times, signal, highest_frequency=0.3, **plate)
    with h5py.File(tmp_path / "exact.h5", "w") as file:
        file.update(points=POINTS, times=times, directions=[[0, 0, 1]], displacement=traces[None, :, :, None])
    said = run_study(tmp_path, STUDY, *RESULTS).stdout
    plain, staged = (alpha(tmp_path, f"e/{name}").ravel() for name in ("plain", "staged"))
    assert staged == pytest.approx([STIFFNESS, 1], rel=0.03) and abs(plain[0] / plain[1] - STIFFNESS) > 0.2
    assert len(summary(tmp_path, "e/staged")["stages"]) == 2 and "e/staged (stage 1)  iteration" in said
    assert "staged (stage 2)" in elastoscope(tmp_path, "status", "out").stdout

    first_stage = min(tmp_path.glob("out/e/staged/iterates/*"), key=lambda path: path.stat().st_mtime_ns)
    for path in first_stage.glob("*.h5"):
        with h5py.File(path) as file:
            assert file["alpha"][1] == 1
    before = iterates(tmp_path)
    lost = [path for path in before if "staged" in path.parts and (path.parent != first_stage or path.stem > "000002")]
    for path in lost:
        del before[path]
        path.unlink()
    assert "starts anew" not in run_study(tmp_path, STUDY, *RESULTS).stdout
    assert before.items() < iterates(tmp_path).items() and np.array_equal(alpha(tmp_path, "e/staged").ravel(), staged)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"algorithm": "resesop", "misfit": "huber"}, "the other misfits need lbfgs"),
        ({"algorithm": "lbfgs", "stages": [{"fields": ["density"]}]}, r"stages\[0\].fields: density is not among"),
        ({"algorithm": "lbfgs", "stages": [{}, {"band": [1, 9]}]}, r"stages\[1\].band"),
        ({"algorithm": "lbfgs", "stages": [{"window": [7, 9]}]}, "holds no time step"),
    ],
)
def test_a_stage_that_cannot_run_is_named(method, message, tmp_path):
    with pytest.raises(UserError, match=message):
        checked_study(write_study(tmp_path, tiny(methods={"m": method})))
