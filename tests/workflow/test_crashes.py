"""Whatever ends a run, the same command reaches the same result."""

import os
import resource
import signal
import subprocess
import time

import numpy as np
import pytest

from elastoscope.errors import UserError
from elastoscope.storage.atomic import replacing, write_bytes
from elastoscope.storage.layout import key_of
from studies import SOURCE, tiny
from workflows import ELASTOSCOPE, ENVIRONMENT, RESULT, alpha, elastoscope, iterates, run_study, start_study, summary

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("crashes")]
LAST = 150
METHODS = {"m": {"algorithm": "resesop", "directions": 3, "cone_constant": 0.5, "max_iterations": LAST}}
STUDY = tiny(
    methods=METHODS, experiments={"e": {"damages": [{"corner": [1, -2], "values": [[2, 3]]}]}}, iterations_per_job=8
)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run_study(folder, STUDY | {"iterations_per_job": 999}, RESULT)
    assert summary(folder)["iterations"] == LAST
    return folder


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def wait_for_an_iterate(folder, process):
    count = len(iterates(folder))
    wait_for(lambda: len(iterates(folder)) > count, process)


@pytest.mark.long
def test_twenty_kills_an_interrupt_and_a_termination_change_nothing(unbroken, tmp_path):
    random, finished = np.random.default_rng(20), {}
    for kill in range(22):
        process = start_study(tmp_path, STUDY, RESULT)
        # The moments fall in the start-up, among the iterations of a batch, and between two jobs.
        if kill % 2:
            wait_for_an_iterate(tmp_path, process)
        time.sleep(random.uniform(0, 1 if kill % 2 else 5))
        assert process.poll() is None, (tmp_path / "run.log").read_text()
        os.killpg(process.pid, {11: signal.SIGINT, 13: signal.SIGTERM}.get(kill, signal.SIGKILL))
        assert process.wait(60) != 0
        assert "Traceback" not in (tmp_path / "run.log").read_text()
        assert finished.items() <= iterates(tmp_path).items()
        finished = iterates(tmp_path)
    assert "interrupted" in elastoscope(tmp_path, "status", "out").stdout

    process = start_study(tmp_path, STUDY | {"iterations_per_job": 2}, RESULT)
    wait_for_an_iterate(tmp_path, process)
    assert "already working" in elastoscope(tmp_path, "run", "study.yaml", status=2).stdout
    assert "running" in elastoscope(tmp_path, "status", "study.yaml").stdout
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()

    run_study(tmp_path, STUDY | {"iterations_per_job": 999}, RESULT)
    assert np.abs(alpha(tmp_path) - alpha(unbroken)).max() < 1e-10
    assert finished.items() <= iterates(tmp_path).items() and not list(tmp_path.rglob("*.partial"))


def gradient_job(folder, minutes, **options):
    words = [
        "step",
        "gradient",
        "--results=out",
        "--run",
        key_of("e", "m"),
        "--iteration=0",
        "--shots=all",
        f"--minutes={minutes}",
    ]
    return subprocess.run(
        [*ELASTOSCOPE, *words], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, **options
    )


def test_a_full_disk_and_a_wall_time_lose_nothing(unbroken):
    expected, files = alpha(unbroken), list(iterates(unbroken))
    for path in files[-5:]:
        path.unlink()
    full = gradient_job(unbroken, 60, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)))
    assert full.returncode and "make room" in full.stderr and "Traceback" not in full.stderr
    assert list(iterates(unbroken)) == files[:-5] and not list(unbroken.rglob("*.partial"))

    # With no time to spare, the job hands over its first gradient and does not go on with its batch.
    assert gradient_job(unbroken, 1e-6).returncode == 0
    assert list(iterates(unbroken)) == files[:-5] and list(unbroken.glob("out/.workflow/jobs/*.all.h5"))
    elastoscope(unbroken, "run", "study.yaml", RESULT)
    assert np.array_equal(alpha(unbroken), expected) and list(iterates(unbroken)) == files


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write_to_a_full_disk():
        with replacing(tmp_path / "a") as partial:
            partial.symlink_to("/dev/full")
            partial.write_bytes(b"new")

    write_bytes(tmp_path / "a", b"old")
    with pytest.raises(UserError, match="No space left"):
        write_to_a_full_disk()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_breakdown_reaches_the_terminal_as_a_message(tmp_path):
    said = run_study(tmp_path, tiny(sources=[SOURCE | {"amplitude": 1e6}], mpi_ranks=2), status=1).stdout
    assert "time step 1" in said and "amplitude" in said and len(said.splitlines()) < 25
