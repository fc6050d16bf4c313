"""Snakemake's executor for our jobs.

Its stock plugin for SLURM waits for ever for a job that is no longer listed, leaves a killed run's jobs to collide with
the next, and hides the allocation from MPI. This one gives a rule's own command to sbatch.
"""

import contextlib
import os
import shlex
import time
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from elastoscope.errors import UserError
from elastoscope.storage.layout import RESULTS_VARIABLE, Layout
from elastoscope.workflow.slurm.programs import output_option
from elastoscope.workflow.slurm.queue import Queue
from elastoscope.workflow.slurm.submissions import Submission, new_name, reporting_script, stored_submissions
from elastoscope.workflow.slurm.tracker import Timeouts, Tracked, Tracker

# A tick lasts this many seconds, and only looks for files.
_TICK = 0.5
_FIRST_PAUSE_AFTER_REFUSAL = 2


class Executor(RemoteExecutor):
    """Only Snakemake's polling thread talks to SLURM while the run lasts."""

    def __post_init__(self) -> None:
        from elastoscope.storage.plan_file import Schedule

        self._layout = layout = Layout(Path(os.environ[RESULTS_VARIABLE]))
        cluster = Schedule.read(layout.plan).resources.cluster
        assert cluster
        self._cluster = cluster
        self._latency = self.workflow.execution_settings.latency_wait
        polling = self.workflow.remote_execution_settings
        self._queue = Queue(layout, seconds_between_looks=1 / polling.max_status_checks_per_second)
        limits = Timeouts(self._latency, 60 * cluster.blocked_minutes, max(1, polling.seconds_between_status_checks))
        self._tracker = Tracker(layout, self._queue, limits)
        self._refusals: Counter[str] = Counter()
        self._blocked: dict[str, str] = {}
        """By their first output, the jobs that sbatch has refused, and why others could never start."""
        self._adopted = stored_submissions(layout)
        """An earlier controller's jobs, until Snakemake asks for the same."""
        for submission in self._adopted:
            self._tracker.known.add(submission.job or "")
            self._hide_log(submission, True)

    def _hide_log(self, submission: Submission, hidden: bool) -> None:
        """Snakemake deletes a job's log before it hands us the job, and an adopted job is still writing to it."""
        log = self._layout.root / str(submission.log)
        aside = log.with_suffix(".adopted")
        with contextlib.suppress(OSError):
            log.replace(aside) if hidden else aside.replace(log)

    def _submission(self, job: Any) -> Submission:
        from elastoscope.workflow.resources import solves_waves

        layout = self._layout
        resources = job.resources
        name = new_name(job.name)
        options = [
            f"--comment={job.name}",
            output_option(layout.log("slurm", name)),
            f"--time={resources.runtime}",
            *self._cluster.job_options(solves_waves(job.name), resources.get("tasks") or 1, resources.mem_mb_per_cpu),
        ]
        lines = [
            f"for file in {shlex.join(map(str, job.input))}; do",
            f'  until [ -e "$file" ] || [ $SECONDS -ge {self._latency} ]; do sleep 1; ls "$(dirname "$file")"; done',
            "done >/dev/null 2>&1",
            job.shellcmd,
            "status=$?",
            # srun can end with 0 although it started nothing.
            f'for file in {shlex.join(map(str, job.output))}; do [ -e "$file" ] || status=1; done',
        ]
        return Submission(
            name=name,
            options=options,
            script=reporting_script(layout, name, self._cluster.modules, lines),
            outputs=[os.path.relpath(output, layout.root) for output in job.output],
            log=os.path.relpath(job.log[0], layout.root),
            wildcards=dict(job.wildcards.items()),
            input_times=[os.stat(file).st_mtime_ns for file in job.input],
        )

    def _adopted_for(self, wanted: Submission) -> Submission | None:
        """The earlier job that makes the same files from the same inputs, and has not ended yet."""
        if not (
            earlier := next((submission for submission in self._adopted if submission.outputs == wanted.outputs), None)
        ):
            return None
        self._adopted.remove(earlier)
        self._hide_log(earlier, False)
        if earlier.input_times == wanted.input_times and earlier.outcome(self._layout) is None:
            return earlier
        self._queue.end([earlier.job or ""])
        earlier.forget(self._layout)
        return None

    def run_job(self, job: Any) -> None:
        wanted = self._submission(job)
        tracked = Tracked(self._adopted_for(wanted) or wanted)
        # Snakemake tries a failed job again at once, whatever the cause.
        if cause := self._blocked.get(wanted.outputs[0]):
            tracked.end(cause)
        if refusals := self._refusals[wanted.outputs[0]]:
            tracked.not_before = time.monotonic() + _FIRST_PAUSE_AFTER_REFUSAL * 2 ** (refusals - 1)
        # Registered, a job's outputs would count as incomplete even if it succeeds between two controllers.
        self.report_job_submission(SubmittedJobInfo(job, aux=tracked), register_job=False)

    def _report(self, info: SubmittedJobInfo) -> None:
        """A failure's cause goes into the step's own log, which is what the user is shown."""
        tracked: Tracked = info.aux
        submission = tracked.submission
        info.external_jobid = submission.job
        output = self._layout.log("slurm", submission.name)
        said = output.read_text(errors="replace").splitlines() if output.exists() else []
        if not tracked.failure:
            if not said:
                output.unlink(missing_ok=True)
            self.report_job_success(info)
            return
        if not tracked.has_started and submission.job:
            self._blocked[submission.outputs[0]] = tracked.failure
        elif not tracked.has_started:
            self._refusals[submission.outputs[0]] += 1
        with contextlib.suppress(OSError), Path(info.job.log[0]).open("a") as log:
            print(*said[-3:], tracked.failure, sep="\n", file=log)
        self.report_job_error(info, msg=tracked.failure)

    async def check_active_jobs(self, active_jobs: list[SubmittedJobInfo]) -> AsyncIterator[SubmittedJobInfo]:
        self.next_seconds_between_status_checks = _TICK
        # Snakemake starts this thread before `__post_init__`.
        if not active_jobs:
            return
        self._tracker.advance([info.aux for info in active_jobs])
        for info in active_jobs:
            if info.aux.ended:
                self._report(info)
            else:
                yield info

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """All, by their name, since a job that is being polled is in no list. The polling must submit no more."""
        super().shutdown()
        with contextlib.suppress(UserError):
            self._queue.cancel(self._queue.alive())

    def shutdown(self) -> None:
        """An adopted job that nothing has asked for must not outlive the run."""
        super().shutdown()
        for submission in self._adopted:
            self._hide_log(submission, False)
        with contextlib.suppress(UserError):
            self._queue.cancel([submission.job for submission in self._adopted if submission.job])
