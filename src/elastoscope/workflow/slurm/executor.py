"""Snakemake's executor for our jobs.

Its stock plugin for SLURM waits for ever for a job that is no longer listed, leaves a killed run's jobs to collide with
the next, and hides the allocation from MPI. This one gives a rule's own command to sbatch.
"""

import contextlib
import os
import shlex
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from elastoscope.errors import UserError
from elastoscope.storage.layout import RESULTS_VARIABLE, Layout
from elastoscope.workflow.slurm.queue import INTERRUPTED, Listed, Queue, output_option, script_of

# In seconds. Polls begin at the shortest pause, and slow down while nothing ends.
_SHORTEST_PAUSE, _SLOWING = 1.0, 1.2
_LONGEST_SILENCE = 3600
_MOST_INTERRUPTIONS = 20


@dataclass
class _Submission:
    options: list[str]
    script: str
    outcome: Path
    """Where the script leaves its exit status, which outlasts SLURM's own record."""
    log: Path
    interruptions: int = 0
    unlisted_since: float | None = None


class Executor(RemoteExecutor):
    def __post_init__(self) -> None:
        from elastoscope.storage.plan_file import Schedule

        self._layout = Layout(Path(os.environ[RESULTS_VARIABLE]))
        self._budget = Schedule.read(self._layout.plan).resources
        self._queue = Queue(self._layout)
        self._latency = self.workflow.execution_settings.latency_wait
        self._last_answer = time.monotonic()
        self._pause = _SHORTEST_PAUSE

    def _submission(self, job: Any) -> _Submission:
        cluster = self._budget.cluster
        resources = job.resources
        assert cluster
        name = f"{job.name}.{os.urandom(4).hex()}"
        outcome = self._layout.jobs / f"{name}.status"
        log = self._layout.log("slurm", name)
        outcome.parent.mkdir(parents=True, exist_ok=True)
        options = [
            f"--comment={job.name}",
            output_option(log),
            f"--time={resources.runtime}",
            *cluster.size_options(resources.get("tasks") or 1, resources.mem_mb_per_cpu),
            *cluster.site_options,
        ]
        lines = [
            f"for file in {shlex.join(map(str, job.input))}; do",
            f'  until [ -e "$file" ] || [ $SECONDS -ge {self._latency} ]; do sleep 1; ls "$(dirname "$file")"; done',
            "done >/dev/null 2>&1",
            job.shellcmd,
            "status=$?",
            # srun can end with 0 although it started nothing.
            f'for file in {shlex.join(map(str, job.output))}; do [ -e "$file" ] || status=1; done',
            f"echo $status >{shlex.quote(str(outcome))}",
            "exit $status",
        ]
        return _Submission(options, script_of(cluster.modules, lines), outcome, log)

    def _submit(self, info: SubmittedJobInfo) -> bool:
        submission: _Submission = info.aux
        submission.outcome.unlink(missing_ok=True)
        submission.unlisted_since = None
        try:
            info.external_jobid = self._queue.submit(submission.options, submission.script)
        except UserError as error:
            self._fail(info, f"{error}. Check mpi_ranks and the study's `cluster` block")
            return False
        self.logger.info(f"{info.job.name}: submitted with SLURM jobid {info.external_jobid}")
        self._pause = _SHORTEST_PAUSE
        return True

    def run_job(self, job: Any) -> None:
        if self._submit(info := SubmittedJobInfo(job, aux=self._submission(job))):
            self.report_job_submission(info)

    def _fail(self, info: SubmittedJobInfo, cause: str) -> None:
        """The cause goes into the step's own log, which is what the user is shown."""
        said = info.aux.log.read_text(errors="replace").splitlines()[-3:] if info.aux.log.exists() else []
        with contextlib.suppress(OSError), Path(info.job.log[0]).open("a") as log:
            print(*said, cause, sep="\n", file=log)
        self.report_job_error(info, msg=cause)

    def _succeed(self, info: SubmittedJobInfo) -> None:
        info.aux.outcome.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            if not info.aux.log.stat().st_size:
                info.aux.log.unlink()
        self.report_job_success(info)

    def _unlisted(self, submission: _Submission) -> Listed:
        """How a job ended that SLURM has forgotten. Its own word may take a while to come into sight."""
        submission.unlisted_since = submission.unlisted_since or time.monotonic()
        with contextlib.suppress(OSError, ValueError):
            os.listdir(submission.outcome.parent)
            return Listed("FAILED" if int(submission.outcome.read_text()) else "COMPLETED", "")
        if time.monotonic() - submission.unlisted_since < self._latency:
            return Listed("UNLISTED", "")
        return Listed("FAILED", "it has left the queue without a word")

    def _goes_on(self, info: SubmittedJobInfo, listed: Listed) -> bool:
        """Report a job that has ended, or submit it again if that was no fault of its own."""
        job = f"SLURM's job {info.external_jobid}"
        if listed.hopeless or listed.stranded:
            self.cancel_jobs([info])
        if (listed.state in INTERRUPTED or listed.stranded) and info.aux.interruptions < _MOST_INTERRUPTIONS:
            info.aux.interruptions += 1
            return self._submit(info)
        if listed.state == "COMPLETED":
            self._succeed(info)
        elif listed.hopeless or listed.stranded:
            self._fail(info, f"{job} could never start ({listed.reason}). Check the study's `cluster` block")
        elif listed.ended:
            self._fail(info, f"{job} ended as {listed.state} ({listed.reason or 'None'})".removesuffix(" (None)"))
        else:
            return True
        return False

    def _listed(self) -> dict[str, Listed] | None:
        """None while SLURM's controller is away, which the jobs outlive."""
        try:
            listed = self._queue.listed()
        except UserError:
            if time.monotonic() - self._last_answer > _LONGEST_SILENCE:
                raise
            return None
        self._last_answer = time.monotonic()
        return listed

    async def check_active_jobs(self, active_jobs: list[SubmittedJobInfo]) -> AsyncIterator[SubmittedJobInfo]:
        self.next_seconds_between_status_checks = _SHORTEST_PAUSE
        if not active_jobs:
            return
        listed = self._listed()
        for info in active_jobs:
            if listed is None or self._goes_on(info, listed.get(info.external_jobid) or self._unlisted(info.aux)):
                yield info
            else:
                self._pause = _SHORTEST_PAUSE
        longest = self.workflow.remote_execution_settings.seconds_between_status_checks
        self.next_seconds_between_status_checks = min(self._pause, longest)
        self._pause = min(_SLOWING * self._pause, longest)

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        with contextlib.suppress(UserError):
            self._queue.cancel([info.external_jobid for info in active_jobs])

    def cancel(self) -> None:
        """By their name, since a job that is being polled is in no list."""
        with contextlib.suppress(UserError):
            self._queue.cancel(self._queue.alive())
        self.shutdown()
