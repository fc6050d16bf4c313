"""What a small cluster cannot be made to do, on answers that follow SLURM's source and on a clock of the test's own."""

import os
import subprocess
import time
from itertools import pairwise

import numpy as np
import pytest

from elastoscope.errors import UserError
from elastoscope.storage.layout import Layout
from elastoscope.study.cluster import Cluster
from elastoscope.study.sbatch_options import value_of
from elastoscope.workflow.slurm import renewal
from elastoscope.workflow.slurm.adoption import TERM_VARIABLE, note_plan, settle_earlier_jobs
from elastoscope.workflow.slurm.programs import leave_allocation
from elastoscope.workflow.slurm.queue import Queue
from elastoscope.workflow.slurm.submissions import Submission, new_name, stored_submissions
from elastoscope.workflow.slurm.tracker import Timeouts, Tracked, Tracker

TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
TOO_MANY = "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: Job violates policy"


class Site:
    """`jobs` maps a cluster and a number to the state, the reason and the partitions."""

    def __init__(self):
        self.now, self.jobs, self.names, self.calls = 1.0, {}, {}, []
        self.refusal, self.answer_is_lost, self.passes_trial = None, False, False
        self.fitting, self.script = None, None

    def sleep(self, seconds):
        self.now += seconds

    def times_of(self, program):
        return [when for when, words in self.calls if words[0] == program and "--test-only" not in words]

    def states(self):
        return [state for state, *_ in self.jobs.values()]

    def show(self, state, reason="None"):
        for job in self.jobs.values():
            job[:2] = state, reason

    def run(self, words, stdin, env, **_):
        self.calls.append((self.now, words))
        options = [word for word in words if word.startswith("--")]
        cluster = (value_of(options, "clusters") or env.get("SLURM_CLUSTERS", "")).split(",")[-1]
        self.script = stdin.read() or self.script
        output, error = getattr(self, words[0])(cluster, options, words)
        return subprocess.CompletedProcess(words, int(bool(error)), output, error)

    def sbatch(self, cluster, options, _):
        partitions = value_of(options, "partition") or "main"
        if "--test-only" in options:
            return "", "" if self.passes_trial else "allocation failure: Invalid account"
        if self.refusal and not self.answer_is_lost:
            return "", self.refusal
        key = (cluster, str(1 + sum(own == cluster for own, _ in self.jobs)))
        self.jobs[key], self.names[key] = ["PENDING", "Priority", partitions], value_of(options, "job-name")
        return f"{key[1]};{cluster}".rstrip(";"), self.refusal

    def squeue(self, cluster, options, _):
        name = value_of(options, "name")
        own = [(key[1], *job) for key, job in self.jobs.items() if (key[0], self.names[key]) == (cluster, name)]
        return "\n".join("|".join(row) for row in own if row[1] != "forgotten"), ""

    def scontrol(self, cluster, _, words):
        number, partition = (word.partition("=")[2] for word in words[-2:])
        self.jobs[cluster, number][1:] = "Resources" if partition == self.fitting else "PartitionNodeLimit", partition
        return "", ""

    def scancel(self, cluster, _, words):
        for number in filter(str.isdigit, words):
            self.jobs[cluster, number][0] = "CANCELLED"
        return "", ""


@pytest.fixture
def site(monkeypatch):
    site = Site()
    monkeypatch.setattr(os, "environ", {name: value for name, value in os.environ.items() if "SLURM" not in name})
    monkeypatch.setattr(subprocess, "run", site.run)
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr(time, "monotonic", lambda: site.now)
    monkeypatch.setattr(time, "sleep", site.sleep)
    return site


class Run:
    def __init__(self, site, folder, seconds_between_looks=0.0):
        self.site, self.layout, self.jobs = site, Layout(folder), []
        self.queue = Queue(self.layout, seconds_between_looks=seconds_between_looks)
        self.tracker = Tracker(self.layout, self.queue, Timeouts(latency=60, blocked=60))

    def start(self, *options, **fields):
        self.jobs.append(Tracked(Submission(name=new_name("gradient"), options=options, script="", **fields)))
        self.wait(1)
        return self.jobs[-1]

    def wait(self, seconds):
        until = self.site.now + seconds
        while self.site.now < until:
            self.tracker.advance([job for job in self.jobs if not job.ended])
            self.site.sleep(1)

    def finish(self, job, status=0):
        (self.layout.jobs / f"{job.submission.name}.status").write_text(f"{status}\n")


@pytest.fixture
def run(site, tmp_path):
    return Run(site, tmp_path)


@pytest.mark.parametrize(
    "shown",
    [
        *(f"PENDING {own}" for own in ("QOSMinCpuNotSatisfied", "QOSMinGRES", "QOSNotAllowed", "AccountNotAllowed")),
        *(f"PENDING {own}" for own in ("MaxMemPerLimit", "PartitionNodeLimit", "AssocMaxMemPerNode", "InvalidAccount")),
        "PENDING QOSMaxWallDurationPerJobLimit",
        "RESV_DEL_HOLD ReservationDeleted",
        "REQUEUE_HOLD job requeued in held state",
    ],
)
def test_a_reason_that_cannot_pass_ends_the_job_once_it_has_lasted(shown, run, site):
    job = run.start()
    state, reason = shown.split(maxsplit=1)
    for _ in range(3):
        site.show(state, reason)
        run.wait(40)
        site.show("PENDING", "Resources")
        run.wait(40)
    assert not job.ended
    site.show(state, reason)
    run.wait(150)
    assert "could never start" in job.failure and reason in job.failure and site.states() == ["CANCELLED"]


@pytest.mark.parametrize("reason", ["Priority", "QOSMaxJobsPerUserLimit", "MaxCpuPerAccount", "JobHeldUser"])
def test_a_long_wait_is_borne_and_shows_its_reason_ever_more_rarely(reason, run, site, capsys):
    job = run.start()
    site.show("PENDING", reason)
    run.wait(3600)
    assert not job.ended and 5 <= capsys.readouterr().out.count(f"has been PENDING ({reason}) for") <= 8


def test_an_invalid_account_counts_only_if_sbatch_would_refuse_it_too(run, site):
    job = run.start()
    site.show("PENDING", "InvalidAccount")
    site.passes_trial = True
    run.wait(2000)
    assert not job.ended
    site.passes_trial = False
    run.wait(700)
    assert "InvalidAccount" in job.failure and site.states() == ["CANCELLED"]


@pytest.mark.parametrize("fitting", ["a", "c", None])
def test_one_partitions_reason_does_not_count_for_the_others(fitting, run, site):
    job = run.start("--partition=a,b,c")
    site.show("PENDING", "PartitionNodeLimit")
    site.fitting = fitting
    run.wait(2000)
    assert site.states() == ["PENDING" if fitting else "CANCELLED"] and job.ended == (not fitting)
    assert site.jobs["", "1"][2] == (fitting or "c")


def test_polls_grow_rarer_whatever_starts_and_ends_and_a_success_needs_none(run, site):
    for _ in range(20):
        job = run.start()
        run.wait(20)
        run.finish(job)
        run.wait(1)
        assert job.ended and not job.failure
    pauses = np.diff(site.times_of("squeue"))
    assert len(pauses) < 25 and pauses[10:].min() >= 30


def test_no_two_polls_come_closer_than_the_sites_limit(site, tmp_path):
    run = Run(site, tmp_path, seconds_between_looks=10)
    run.start()
    # This state takes a second question.
    site.show("CONFIGURING")
    run.wait(200)
    assert np.diff(site.times_of("squeue")).min() >= 10


@pytest.mark.parametrize("refusal", [TIMED_OUT, TOO_MANY])
def test_a_refusal_that_may_pass_is_tried_again_more_and_more_rarely(refusal, run, site):
    site.refusal = refusal
    jobs = [run.start() for _ in range(3)]
    run.wait(600)
    pauses = np.diff(site.times_of("sbatch"))
    assert len(pauses) < 15 and all(later >= earlier for earlier, later in pairwise(pauses))
    site.refusal = None
    run.wait(125)
    assert site.states() == ["PENDING"] * 3 and not any(job.ended for job in jobs)


def test_a_refusal_ends_the_job_if_it_cannot_pass_or_never_does(run, site):
    site.refusal = "sbatch: error: invalid partition specified: x"
    assert "invalid partition" in run.start().failure
    site.refusal = TIMED_OUT
    job = run.start()
    run.wait(3800)
    assert "timed out" in job.failure


def test_a_job_whose_answer_was_lost_does_not_run_twice(run, site):
    run.start()
    site.refusal, site.answer_is_lost = TIMED_OUT, True
    run.start()
    site.refusal = None
    run.wait(10)
    assert site.states() == ["PENDING", "CANCELLED", "PENDING"]


def test_a_job_that_is_listed_again_gets_the_whole_latency_the_next_time(run, site):
    job = run.start()
    for _ in range(3):
        site.show("forgotten")
        run.wait(45)
        site.show("RUNNING")
        run.wait(100)
    assert not job.ended
    site.show("forgotten")
    run.wait(150)
    assert "without a word" in job.failure


@pytest.mark.parametrize("given", [{"clusters": "a,b"}, {"sbatch": ["--cluster=b"]}, {"heavy": {"clusters": "b"}}, {}])
def test_every_command_goes_to_the_jobs_own_cluster(given, run, site):
    local = run.start()
    if not given:
        os.environ |= {"SLURM_JOB_ID": "7", "SLURM_CLUSTERS": "b"}
        leave_allocation()
    remote = run.start(*Cluster(**given).job_options(True, 1, 100))
    site.jobs["", "1"][0] = "FAILED"
    run.wait(300)
    assert local.ended and not remote.ended and list(site.jobs) == [("", "1"), ("b", "1")]
    # The next run knows that cluster, whatever its own study says.
    os.environ.pop("SLURM_CLUSTERS", None)
    assert Queue(run.layout).clear() == ["1;b"] and site.states() == ["FAILED", "CANCELLED"]


def test_a_sites_settings_outlive_the_allocation_and_its_size_does_not(site):
    settings = {"SLURM_MPI_TYPE": "pmi2", "SLURM_HINT": "nomultithread", "SLURM_CLUSTERS": "b"}
    os.environ |= settings | {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "1", "SLURM_MEM_PER_NODE": "10"}
    leave_allocation()
    assert {name: value for name, value in os.environ.items() if "SLURM" in name} == settings


def test_light_and_heavy_jobs_have_their_own_options():
    cluster = Cluster(
        partition="compute",
        account="lab",
        sbatch=["--exclusive", "--mail-type=FAIL"],
        tasks_per_node=4,
        light={"partition": "shared", "sbatch": ["--nice"]},
    )
    light, heavy = set(cluster.job_options(False, 1, 500)), set(cluster.job_options(True, 8, 500))
    assert light - heavy == {"--partition=shared", "--nice", "--mem-per-cpu=500", "--ntasks=1", "--nodes=1"} | {
        "--ntasks-per-node=1"
    }
    assert {"--partition=compute", "--exclusive", "--mem=2000", "--nodes=2"} <= heavy - light
    assert {"--account=lab", "--mail-type=FAIL"} <= light & heavy


@pytest.mark.parametrize(
    ("term", "plan", "states"), [("1", "a", "RUNNING"), ("1", "b", "CANCELLED"), (None, "a", "CANCELLED")]
)
def test_only_a_successor_with_the_same_plan_adopts_jobs(term, plan, states, run, site):
    note_plan(run.layout, "a")
    running, done, failed = (run.start(outputs=[name]) for name in ("running", "done", "failed"))
    run.queue.submit([], "")
    site.show("RUNNING")
    for job, status in ((done, 0), (failed, 1)):
        run.finish(job, status)
        (run.layout.root / job.submission.outputs[0]).touch()
        site.jobs["", job.submission.job][0] = "forgotten"
    os.environ |= {TERM_VARIABLE: term} if term else {}
    settle_earlier_jobs(run.layout, plan)
    assert site.states() == [states, "forgotten", "forgotten", "CANCELLED"]
    assert stored_submissions(run.layout) == [running.submission] * (states == "RUNNING")
    assert (run.layout.root / "done").exists() and not (run.layout.root / "failed").exists()


def test_a_controller_is_renewed_on_its_own_cluster_while_it_gets_on_and_up_to_the_cap(run, site):
    def renew(term):
        os.environ |= {TERM_VARIABLE: str(term), "SLURM_JOB_ID": "9", "SLURM_CLUSTER_NAME": "a"}
        return renewal.renew(run.layout, 3, renewal.term_line(term), ["--clusters=a,b"])

    run.layout.term_began.touch()
    run.start()
    with pytest.raises(UserError, match="without a result or a running job"):
        renew(0)
    site.show("RUNNING")
    assert renew(2) == "1;a" and site.script == renewal.term_line(3)
    assert "--dependency=afterany:9" in site.calls[-1][1]
    with pytest.raises(UserError, match="max_renewals"):
        renew(3)
