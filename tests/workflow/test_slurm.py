"""On a real cluster of two nodes, whatever befalls the jobs, the result is that of one process on this machine."""

import contextlib
import os
import shutil
import signal
import sys

import numpy as np
import pytest

import slurm_cluster
from elastoscope.storage.layout import Layout
from elastoscope.study.cluster import Cluster
from elastoscope.workflow.slurm.programs import script_of
from elastoscope.workflow.slurm.queue import Queue
from elastoscope.workflow.slurm.submissions import Submission
from elastoscope.workflow.slurm.tracker import Timeouts, Tracked, Tracker
from mapping.test_map import LOADED, words
from scans import scan
from slurm_cluster import NODE_MEGABYTES, NODES, wait_until
from studies import relative, tiny
from workflows import RESULT, alpha, elastoscope, iterates, rows, run_study, start_study, write_study

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("slurm"),
    pytest.mark.skipif(bool(slurm_cluster.MISSING), reason=f"SLURM is not installed: no {slurm_cluster.MISSING}"),
]
ITERATIONS = 80
STUDY = tiny(methods={"m": {"algorithm": "landweber", "max_iterations": ITERATIONS}})
ON_SLURM = ["--profile", "slurm", "--seconds-between-status-checks", "1", "--latency-wait", "5", RESULT]


@pytest.fixture(scope="module")
def whole_cluster():
    with slurm_cluster.cluster() as found:
        yield found


@pytest.fixture
def cluster(whole_cluster):
    whole_cluster.first_job = 1 + max(map(int, whole_cluster.jobs("%i", "--states=all")), default=0)
    yield whole_cluster
    whole_cluster.cancel_all()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    run_study(folder, STUDY, RESULT)
    return folder


@pytest.fixture
def folder(local, tmp_path):
    """The local run's data, without its iterates. Only the gradients are left to do."""
    folder = tmp_path / "on $cluster 100%"
    shutil.copytree(local, folder, ignore=shutil.ignore_patterns("m"))
    return folder


def own_jobs(cluster, form):
    lines = [line.split(maxsplit=1) for line in cluster.jobs(f"%i {form}", "--states=all")]
    return [rest for job, rest in lines if int(job) >= cluster.first_job]


def assert_as_local(folder, local):
    assert len(iterates(folder)) == ITERATIONS + 1 and relative(alpha(folder) - 1, alpha(local) - 1) < 1e-6


@contextlib.contextmanager
def in_mid_run(cluster, folder, study, environment=None):
    """Yields the controller's process and the gradient job's id and node, with that job held in its tracks."""
    process = start_study(folder, study, *ON_SLURM, environment=cluster.variables | (environment or {}))
    try:
        wait_until(lambda: len(iterates(folder)) >= 3 or process.poll() is not None, (folder / "run.log").read_text)
        found = cluster.running("gradient")
        assert found, (folder / "run.log").read_text()
        cluster.ask("scancel", "--full", "--signal=STOP", found[0])
        yield process, *found
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.long
@pytest.mark.parametrize("launcher", ["srun --mpi=pmix", "mpiexec"])
def test_slurm_runs_a_job_that_spans_both_nodes_and_fits_on_neither(launcher, cluster, local, folder):
    """One node's kernel cache is warm and the other's cold. The site's settings reach SLURM as they are typed."""
    shutil.rmtree(cluster.folder / "tmp-n2", ignore_errors=True)
    site = {"partition": "waves", "account": "lab", "constraint": "fast|fast", "sbatch": ["--mail-user=$(touch x) y"]}
    study = STUDY | {"mpi_ranks": 2, "cluster": site | {"launcher": launcher}}
    each = f"gradient:mem_mb_per_cpu={NODE_MEGABYTES - 100}"
    run_study(folder, study, "--set-resources", each, *ON_SLURM, environment=cluster.variables)
    assert own_jobs(cluster, "%k %T %D %C %P %a %f") == ["gradient COMPLETED 2 2 waves lab fast|fast"]
    assert all(any(cluster.folder.glob(f"tmp-{node}/elastoscope-kernels-*/**/*.so")) for node in ("n1", "n2"))
    assert not (folder / "x").exists()
    assert_as_local(folder, local)


def test_slurm_runs_one_rank_under_pmi2_pmix_and_none(cluster, local, folder):
    program = "from elastoscope.mechanics.firedrake_engine.backend import MPI; print(MPI.COMM_WORLD.size)"
    for kind in ("pmi2", "pmix", "none"):
        assert cluster.ask("srun", "-n1", "--mem=500", f"--mpi={kind}", sys.executable, "-c", program) == "1\n"
    # Snakemake's stock plugin, which older profiles name, starts one rank with srun.
    nominal = [
        "--executor",
        "slurm",
        "--slurm-status-command",
        "squeue",
        "--slurm-init-seconds-before-status-checks",
        "1",
    ]
    (folder / "bin").mkdir()
    (folder / "bin/srun").write_text(
        f'#!/bin/sh\nSLURM_CONF={cluster.folder}/slurm.conf exec {shutil.which("srun")} "$@"'
    )
    (folder / "bin/srun").chmod(0o755)
    plain = folder.rename(folder.with_name("plain"))
    variables = cluster.variables | {"PATH": f"{plain}/bin:{cluster.variables['PATH']}"}
    run_study(plain, STUDY, *nominal, *ON_SLURM, environment=variables)
    assert_as_local(plain, local)


def test_slurm_jobs_of_a_killed_controller_are_cancelled_and_no_others(cluster, local, folder):
    stranger = cluster.ask("sbatch", "--parsable", "--mem=10", "-o", os.devnull, "--wrap", "sleep 600").strip()
    with in_mid_run(cluster, folder, STUDY) as (process, job, _):
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    kept = iterates(folder)
    assert cluster.jobs("%i") == [stranger, job]
    assert (
        f"Cancelled an earlier run's jobs ({job})"
        in run_study(folder, STUDY, *ON_SLURM, environment=cluster.variables).stdout
    )
    assert cluster.jobs("%i") == [stranger] and kept.items() < iterates(folder).items()
    assert_as_local(folder, local)


def test_slurm_may_forget_a_failed_job_and_a_finished_one(cluster, local, folder):
    """As when MinJobAge passes between two polls: this squeue lists no job that has ended."""
    (folder / "squeue").write_text(f'#!/bin/sh\n{shutil.which("squeue")} "$@" | sed -E "/COMPLETED|CANCELLED|FAILED/d"')
    (folder / "squeue").chmod(0o755)
    with in_mid_run(cluster, folder, STUDY, {"PATH": f"{folder}:{cluster.variables['PATH']}"}) as (process, job, _):
        cluster.ask("scancel", "--full", "--signal=KILL", job)
        kept = iterates(folder)
        assert process.wait(600) == 0, (folder / "run.log").read_text()
    assert len(own_jobs(cluster, "%T")) == 2 and kept.items() < iterates(folder).items()
    assert_as_local(folder, local)


def test_slurm_calls_a_cancelled_job_stopped_and_it_is_not_waited_for(cluster, tmp_path, monkeypatch):
    """A node that confirms the stop only after the job's end leaves that job listed as STOPPED for good."""
    monkeypatch.setenv("SLURM_CONF", cluster.variables["SLURM_CONF"])
    queue = Queue(Layout(tmp_path))
    held, gone = (
        queue.submit(["--mem=10", f"-w{node}", "-o/dev/null"], script_of([], ["sleep 600"])) for node in NODES
    )

    def shown_as(state):
        wait_until(lambda: own_jobs(cluster, "%T") == [state] * 2, lambda: own_jobs(cluster, "%T"), 60)

    def stop(job):
        cluster.ask("scancel", "--full", "--signal=STOP", job)

    shown_as("RUNNING")
    stop(held)
    with cluster.slow(NODES[1]):
        stop(gone)
        cluster.ask("scancel", gone)
    wait_until(lambda: cluster.jobs("%i") == [held], cluster.logs, 60)
    assert queue.alive() == [held]
    assert queue.clear() == [held] and not cluster.jobs("%i")


def test_slurm_loses_a_node_and_the_run_goes_on(cluster, local, folder):
    with in_mid_run(cluster, folder, STUDY) as (process, _, node):
        cluster.ask("scontrol", "update", f"nodename={node}", "state=down", "reason=lost")
        kept = iterates(folder)
        try:
            assert process.wait(600) == 0, (folder / "run.log").read_text()
        finally:
            cluster.ask("scontrol", "update", f"nodename={node}", "state=resume")
    # SLURM may go on listing the lost job as it was held.
    assert own_jobs(cluster, "%T %r") in ([f"{lost} NodeDown", "COMPLETED None"] for lost in ("NODE_FAIL", "STOPPED"))
    assert kept.items() < iterates(folder).items()
    assert "Trying to restart" not in (folder / "run.log").read_text()
    assert_as_local(folder, local)
    cluster.wait_for_nodes()


def controllers(cluster):
    return [line.split()[1:] for line in own_jobs(cluster, "%j %T %i %P %C") if "controller" in line]


def warn_of_the_wall_time(cluster, term):
    """With the signal that SLURM sends a minute before the limit."""
    cluster.ask("scancel", "--batch", "--signal=USR1", controllers(cluster)[term][1])
    wait_until(lambda: controllers(cluster)[term][0] in ("COMPLETED", "FAILED"), cluster.logs, 60)


def test_slurm_runs_the_controller_too_and_its_successor_adopts_the_running_job(cluster, local, folder):
    site = {"partition": "waves", "light": {"partition": "main"}, "heavy": {"sbatch": ["--exclusive"]}}
    write_study(folder, STUDY | {"memory_mb": 1000, "cluster": site})
    log = folder / "out/logs/controller.log"
    elastoscope(folder, "submit", "study.yaml", *ON_SLURM[2:], environment=cluster.variables)
    assert (
        "already controls"
        in elastoscope(folder, "submit", "study.yaml", status=2, environment=cluster.variables).stdout
    )
    wait_until(lambda: len(iterates(folder)) >= 3, log.read_text)
    job, _ = cluster.running("gradient")
    cluster.ask("scancel", "--full", "--signal=STOP", job)
    warn_of_the_wall_time(cluster, 0)
    wait_until(lambda: "continues after iteration" in log.read_text(), log.read_text)
    cluster.ask("scancel", "--full", "--signal=CONT", job)
    wait_until(lambda: not cluster.jobs("%i"), log.read_text)
    assert [(state, partition) for state, _, partition, _ in controllers(cluster)] == [("COMPLETED", "main")] * 2
    assert f"Adopted an earlier controller's jobs ({job})" in log.read_text()
    assert [line for line in own_jobs(cluster, "%k %T %P") if "gradient" in line] == ["gradient COMPLETED waves"]
    assert_as_local(folder, local)


def test_slurm_gets_no_successor_of_a_controller_that_has_done_nothing(cluster, folder):
    write_study(folder, STUDY | {"cluster": {"heavy": {"sbatch": ["--begin=now+1hour"]}}})
    log = folder / "out/logs/controller.log"
    elastoscope(folder, "submit", "study.yaml", *ON_SLURM[2:], environment=cluster.variables)
    wait_until(lambda: log.exists() and "submitted with" in log.read_text(), cluster.logs)
    assert "is PENDING (BeginTime)" in elastoscope(folder, "status", "out", environment=cluster.variables).stdout
    warn_of_the_wall_time(cluster, 0)
    assert [state for state, *_ in controllers(cluster)] == ["FAILED"]
    assert "without a result or a running job" in log.read_text()
    assert cluster.jobs("%k %T") == ["gradient PENDING"]


def test_slurm_is_tried_by_the_doctor_and_a_wrong_launcher_is_named(cluster, folder):
    def doctor(status, **settings):
        write_study(folder, STUDY | {"mpi_ranks": 2, "cluster": {"nodes": 2} | settings})
        return elastoscope(folder, "doctor", "study.yaml", status=status, environment=cluster.variables).stdout

    said = doctor(0)
    assert "partitions main, waves" in said and "2 rank(s) on n1, n2 share the results folder" in said
    assert "2 nodes, but its ranks run on 1" in doctor(2, launcher="mpiexec --mca ras ^slurm --mca plm ^slurm")


def test_slurm_is_not_waited_for_where_a_job_can_never_start(cluster, folder):
    study = STUDY | {"cluster": {"partition": "short", "blocked_minutes": 0.05}}
    said = run_study(folder, study, *ON_SLURM, status=1, environment=cluster.variables).stdout
    assert "could never start (PartitionTimeLimit)" in said and own_jobs(cluster, "%T") == ["CANCELLED"]


def test_slurm_ends_a_job_only_if_each_of_its_partitions_blocks_it(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", cluster.variables["SLURM_CONF"])
    layout = Layout(tmp_path)
    queue = Queue(layout)
    tracker = Tracker(layout, queue, Timeouts(latency=5, blocked=1, longest_pause=1))
    busy = queue.submit(["--nodes=2", "--exclusive", "--mem=10", "-o/dev/null"], script_of([], ["sleep 600"]))
    wait_until(lambda: cluster.jobs("%T") == ["RUNNING"], cluster.logs, 60)
    options = ["--time=10", "--mem=10", "-o/dev/null"]
    lucky, hopeless = jobs = [
        Tracked(Submission(name=name, options=[*options, f"--partition=short,{name}"], script=script_of([], [])))
        for name in ("waves", "brief")
    ]

    def has_ended(job):
        tracker.advance([own for own in jobs if not own.ended])
        return job.ended

    wait_until(lambda: has_ended(hopeless), lambda: cluster.jobs("%P %r"), 120)
    assert "PartitionTimeLimit" in hopeless.failure and not lucky.ended
    queue.cancel([busy])
    wait_until(lambda: has_ended(lucky), lambda: cluster.jobs("%P %r"), 120)
    assert not lucky.failure


def test_slurm_finds_the_memory_for_a_job_with_more_cpus_than_ranks(cluster, tmp_path, monkeypatch):
    """A node has two CPUs, and the memory for one such rank."""
    monkeypatch.setenv("SLURM_CONF", cluster.variables["SLURM_CONF"])
    queue = Queue(Layout(tmp_path))
    for further in ("--exclusive", "--cpus-per-t=2"):
        assert queue.would_accept(Cluster(sbatch=[further]).job_options(True, 1, NODE_MEGABYTES - 100))
        assert not queue.would_accept([further, f"--mem-per-cpu={NODE_MEGABYTES - 100}"])
    assert not own_jobs(cluster, "%T")


@pytest.mark.long
def test_slurm_maps_a_scan_with_the_fast_engine_on_both_nodes(cluster, tmp_path):
    np.save(tmp_path / "scan.npy", scan(LOADED, 1))
    command = words("scan.npy", {"--profile": ["slurm"], "--find": ["density"]})
    assert "scan/map: damage" in elastoscope(tmp_path, *command, environment=cluster.variables).stdout
    assert {"prepare", "dispersion", "window", "gradient", "join", "report"} <= set(own_jobs(cluster, "%k"))
    (found,) = rows(tmp_path / "out/damages.csv")
    assert np.hypot(float(found["x"]) - 17, float(found["y"]) - 19) < 1

    # The last iterates again, on two nodes.
    before, study = alpha(tmp_path, "scan/map"), tmp_path / "out/study.yaml"
    for path in sorted(iterates(tmp_path))[-2:]:
        path.unlink()
    study.write_text(study.read_text().replace("mpi_ranks: 1", "mpi_ranks: 2\ncluster: {tasks_per_node: 1}"))
    target = tmp_path / "out/scan/map/result.h5"
    elastoscope(tmp_path, "run", study, *ON_SLURM[:-1], target, environment=cluster.variables)
    assert "gradient 2" in own_jobs(cluster, "%k %D") and relative(alpha(tmp_path, "scan/map") - 1, before - 1) < 0.01
