"""Ranks, shots and clusters all give the result of one process."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from elastoscope.mechanics.runtime import mpi_environment, with_own_session
from geometry.test_meshes import HOLED, gmsh_file
from mechanics.test_derivatives import CASES, EVERY_FIELD, SPECTRAL, SPLIT
from mechanics.test_structures import PANEL
from studies import ALUMINIUM, ROOT, SOURCE, relative, tiny
from workflows import (
    ENVIRONMENT,
    RESULT,
    alpha,
    run_study,
    summary,
    with_method,
    write_study,
)

pytestmark = pytest.mark.slow


def on_ranks(ranks, *arguments, **options):
    command = with_own_session(["mpiexec", "-n", str(ranks), sys.executable, *map(str, arguments)])
    return subprocess.run(
        command, env=ENVIRONMENT | mpi_environment(), capture_output=True, text=True, timeout=600, **options
    )


@pytest.mark.long
def test_ranks_and_parallel_shots_give_the_same_noise_and_result(tmp_path):
    methods = {"m": {"algorithm": "resesop_kaczmarz", "cone_constant": 0.2, "max_iterations": 3}}
    study = tiny(sources=[SOURCE, SOURCE | {"position": [1, 1], "direction": [1, 0, 0]}], methods=methods)
    one, many = tmp_path / "one", tmp_path / "many"
    one.mkdir(), many.mkdir()
    run_study(one, study, RESULT)
    run_study(many, with_method(study, max_iterations=1) | {"mpi_ranks": 3}, RESULT)
    jobs = run_study(many, with_method(study, max_iterations=2) | {"iterations_per_job": 1}, "-p", RESULT).stdout
    assert "--shots 0" in jobs and "--shots 1" in jobs
    assert "threads: 2" in run_study(many, study | {"mpi_ranks": 2}, "-p", "--cores", "2", RESULT).stdout
    assert relative(alpha(many) - 1, alpha(one) - 1) < 1e-6 and summary(many)["solves"] == summary(one)["solves"] == 16
    with h5py.File(one / "out/e/data.h5") as first, h5py.File(many / "out/e/data.h5") as second:
        assert relative(second["displacement"][()], first["displacement"][()]) < 1e-7


@pytest.mark.long
def test_every_part_of_the_model_works_on_two_ranks(tmp_path):
    piezo = {"kind": "piezo", "position": [0, 0], "radius": 0.8, "signal": SOURCE["signal"]}
    sensors = {"points": [[0.5, 0.5, 0.1], [-1, 0, 0.1], [0, 0, 0.05]], "quantity": "velocity", "band": [0, 1]}
    linear = {"small_strain": True, "linear": "direct"}
    studies = [
        tiny(
            material=SPLIT,
            sources=[piezo],
            observe=sensors,
            unknown={"over": "thickness", "spacing": 2},
            solver={"linear": "multigrid"},
        ),
        tiny(
            structure=HOLED | {"degree": 2, "clamped": ["holes"]},
            observe={"surface": "top"},
            solver=linear | {"linear": "columns"},
        ),
        tiny(
            structure={"mesh": {"file": str(gmsh_file(tmp_path / "a.msh"))}, "degree": 2, "clamped": ["wall"]},
            material={"model": "neo_hookean", "region_densities": {"left": 5.0}} | ALUMINIUM,
            sources=[piezo],
            observe=sensors,
            unknown={"over": "volume", "regions": ["right"]},
            solver=linear | {"tape_memory_mb": 0.1, "checkpoints": "disk"},
        ),
        tiny(
            structure=tiny()["structure"] | {"absorbing": {"width": 2}, "sliding": {"bottom": "z"}},
            time={"step": 0.25, "steps": 3, "scheme": "explicit"},
            solver=linear,
            unknown=EVERY_FIELD,
        ),
        tiny(**SPECTRAL, unknown=EVERY_FIELD),
        tiny(**SPECTRAL | {"solver": SPECTRAL["solver"] | {"tape_memory_mb": 100}}, sources=[piezo], observe=sensors),
    ]
    on_top = {"observe": {"surface": "top"}, "time": SPECTRAL["time"], "solver": SPECTRAL["solver"]}
    pipe = {"outer_diameter": 2, "wall": 0.2, "length": 6, "cells": [4, 4, 1]}
    studies += [
        tiny(**on_top, structure=HOLED | {"degree": 2}, unknown={"over": "thickness"}),
        tiny(**on_top, structure={"pipe": pipe, "degree": 2}, unknown={"fields": ["thickness"], "over": "thickness"}),
        tiny(**on_top, structure=PANEL | {"degree": 2}, unknown={"over": "volume", "fields": ["stiffness", "density"]}),
        tiny(**CASES["spectral harmonic, the sum of two shots"] | {"observe": {"harmonic": "sum"}}),
    ]
    files = []
    for index, study in enumerate(studies):
        (tmp_path / str(index)).mkdir()
        files.append(write_study(tmp_path / str(index), study))
    for ranks, own in ((1, files), (2, files), (3, files[4:])):
        done = on_ranks(ranks, ROOT / "tests/on_ranks.py", tmp_path / f"{ranks}.npz", *own)
        assert done.returncode == 0, done.stderr
    serial, parallel = np.load(tmp_path / "1.npz"), np.load(tmp_path / "2.npz")
    assert len(serial) == 20 and max(relative(parallel[name], serial[name]) for name in serial) < 1e-6
    on_three = np.load(tmp_path / "3.npz")
    assert max(relative(on_three[f"arr_{index}"], serial[f"arr_{8 + index}"]) for index in range(12)) < 1e-9


def test_a_failure_on_one_rank_ends_the_others():
    program = (
        "from elastoscope.steps.ranks import LEADER, WORLD, on_all_ranks\n"
        "on_all_ranks(lambda: WORLD.barrier() if LEADER else 1 / 0)()"
    )
    done = on_ranks(2, "-c", program)
    assert done.returncode != 0 and "ZeroDivisionError" in done.stderr
