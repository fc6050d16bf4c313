"""What a cluster's site brings, without a cluster: its settings, its limits and its shared file system."""

import errno
import fcntl
import os
import re
import subprocess
import sys
import threading
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from elastoscope.errors import UserError
from elastoscope.storage import hdf5
from elastoscope.storage.iterates import IterateStore
from elastoscope.workflow import lock
from elastoscope.workflow.overview import checked_study
from elastoscope.workflow.plan import Plan
from elastoscope.workflow.resources import Resources, budget_of
from elastoscope.workflow.slurm.programs import script_of
from elastoscope.workflow.slurm.states import INTERRUPTED, Listed
from studies import ROOT, tiny
from workflows import ENVIRONMENT, run_study, write_study


def resources(folder, cells=(6, 6, 2), **changes):
    structure = {"plate": {"size": [6, 6, 0.2], "cells": cells}}
    study, found = checked_study(write_study(folder, tiny(structure=structure, experiments={"e": {}}, **changes)))
    return Resources(Plan(study, budget_of(study, found, on_cluster=True)).schedule)


def test_a_cluster_job_asks_for_more_when_it_is_larger_or_retried(tmp_path):
    def asked(cells, attempt):
        return np.array(
            [wish(SimpleNamespace(), attempt) for wish in resources(tmp_path, cells).of("gradient").values()]
        )

    assert np.all(asked([6, 6, 2], 1) < asked([6, 6, 2], 2)) and np.all(asked([6, 6, 2], 1) < asked([150, 150, 2], 1))
    assert asked([6, 6, 2], 1)[0] > 10


def test_memory_is_asked_for_each_rank(tmp_path):
    found = resources(tmp_path, [100, 100, 2], mpi_ranks=8, cluster={"tasks_per_node": 3})
    asked = found.of("gradient")
    assert (asked["tasks"], asked["nodes"]) == (8, 3) and "mem_mb" not in asked
    assert 8 * asked["mem_mb_per_cpu"](None, 1) == pytest.approx(found.megabytes("gradient", None, 1), abs=8)


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        ({"max_job_minutes": 1}, "max_job_minutes: a gradient takes about"),
        ({"sbatch": ["--mem=4G"]}, "through memory_mb"),
        ({"sbatch": ["--out=x"]}, "--out is short for --output, which cannot"),
        ({"light": {"sbatch": ["--part=x"]}}, "short for --partition, which is set through cluster.partition"),
        ({"sbatch": ["-J other"]}, "long option"),
        ({"modules": ["gcc\nrm x"]}, "one line"),
        ({"nodes": 2}, "each node needs a rank"),
    ],
)
def test_what_no_job_could_do_is_refused_before_any_is_submitted(cluster, message, tmp_path):
    with pytest.raises(UserError, match=message):
        resources(tmp_path, [100, 100, 2], time={"step": 0.25, "steps": 5000}, cluster=cluster)


def test_a_stopped_job_has_ended_once_its_node_is_down_or_its_time_is_up():
    assert Listed.of("STOPPED", "NodeDown").state in INTERRUPTED and Listed.of("STOPPED", "TimeLimit").ended
    assert not Listed.of("STOPPED", "None").ended and not Listed.of("PENDING", "NodeDown").ended


def test_a_modules_name_stays_text():
    script = 'module() { printf "[%s]" "$@"; }\n' + script_of(["gcc/12", "$(echo no) *"], ["echo done"])
    assert subprocess.check_output(["bash", "-c", script], text=True) == "[load][gcc/12][$(echo no) *]done\n"


def test_an_iterate_that_comes_into_sight_late_is_waited_for(tmp_path, monkeypatch):
    store = IterateStore(tmp_path)
    store.write({"iteration": 0}, {"alpha": [2.0]}, {}, {"units": {}})
    hidden = store.path(0).rename(tmp_path / "hidden")
    with pytest.raises(UserError, match="missing"):
        store.read(0, "alpha")
    monkeypatch.setenv("ELASTOSCOPE_LATENCY", "60")
    threading.Timer(0.3, hidden.rename, [store.path(0)]).start()
    assert store.read(0, "alpha") == [2.0]


OTHER_NODE = """import fcntl, pathlib, socket, sys
from elastoscope.workflow import lock
fcntl.flock, socket.gethostname, lock._BEAT = lambda *_: None, lambda: "login2", 0.05
lock.acquire(pathlib.Path(sys.argv[1]))
print(flush=True)
input()"""


@pytest.mark.parametrize("has_locks", [True, False])
def test_the_lock_holds_between_two_login_nodes_whose_kernels_share_none(has_locks, tmp_path, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    if not has_locks:
        monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "_keep_beating", lambda *arguments: None)
    path, pipes = tmp_path / ".lock", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", OTHER_NODE, path], env=ENVIRONMENT, **pipes) as other:
        other.stdout.readline()
        assert lock.is_held(path)
        with pytest.raises(UserError, match=r"another run \(process \d+ on login2\)"):
            lock.acquire(path)
        other.kill()
    monkeypatch.setattr(lock, "_SILENCE", 0.5)
    lock.acquire(path)
    assert f"process {os.getpid()} " in path.read_text()


def test_a_sites_kind_of_mpi_is_not_overruled_by_the_default_launcher(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MPI_TYPE", "pmi2")
    assert "--mpi=pmix" not in resources(tmp_path, mpi_ranks=2).command("gradient")
    assert "--mpi=pmix" in resources(tmp_path, mpi_ranks=2, cluster={"launcher": "srun --mpi=pmix"}).command("gradient")


@pytest.mark.slow
def test_a_container_that_jobs_would_not_enter_is_refused(tmp_path):
    said = run_study(tmp_path, tiny(), "--profile", "slurm", "--sdm", "apptainer", status=2).stdout
    assert "would not enter the container" in said


def test_the_snakefile_asks_for_the_snakemake_that_the_package_does():
    (least,) = re.findall(r'min_version\("(.*)"\)', (ROOT / "Snakefile").read_text())
    assert f'"snakemake>={least},' in (ROOT / "pyproject.toml").read_text()


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, True, False])
def test_a_file_opens_while_the_users_own_code_has_it_open(mode, locking, tmp_path):
    hdf5.save(tmp_path / "a.h5", {"units": {}}, {"alpha": [2.0]})
    with h5py.File(tmp_path / "a.h5", mode, locking=locking):
        assert hdf5.load(tmp_path / "a.h5")["alpha"] == [2.0]
