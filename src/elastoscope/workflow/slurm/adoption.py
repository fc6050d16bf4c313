"""What becomes of the jobs that an earlier controller has left behind."""

import os
import shutil
from collections.abc import Sequence

from elastoscope.errors import UserError, say
from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.layout import Layout
from elastoscope.workflow.slurm.queue import Queue, job_text, number_of
from elastoscope.workflow.slurm.submissions import Submission, stored_submissions

TERM_VARIABLE = "ELASTOSCOPE_TERM"
"""In a controller of `elastoscope submit`, the number of controllers before it."""


def note_plan(layout: Layout, fingerprint: str) -> None:
    """The jobs that are submitted from now on belong to this plan."""
    write_bytes(layout.plan_of_jobs, fingerprint.encode())


def settle_earlier_jobs(layout: Layout, fingerprint: str) -> list[Submission]:
    """Those that still count: a controller of `submit` adopts the jobs of the same plan. All others are cancelled.

    A killed run's jobs live on, and would write into the same files as this run's.
    """
    if not (layout.cluster_token.exists() and shutil.which("squeue")):
        return []
    earlier = stored_submissions(layout)
    same_plan = layout.plan_of_jobs.exists() and layout.plan_of_jobs.read_text() == fingerprint
    adopts = same_plan and TERM_VARIABLE in os.environ
    queue = Queue(layout)
    try:
        running, cancelled = _adopt(queue, earlier) if adopts else ([], queue.clear())
    except UserError as error:
        raise UserError(f"{error}. If no job of an earlier run is left, remove {layout.cluster_token}") from None
    if running:
        say(f"Adopted an earlier controller's jobs ({', '.join(map(job_text, running))}).")
    if cancelled:
        jobs = ", ".join(map(job_text, cancelled))
        say(f"Cancelled an earlier run's jobs ({jobs}); their finished iterations are kept.")
    succeeded = [submission for submission in earlier if submission.outcome(layout) == 0]
    for submission in (submission for submission in earlier if submission.job not in running):
        submission.forget(layout)
        for output in () if submission in succeeded else submission.outputs:
            (layout.root / output).unlink(missing_ok=True)
    return [submission for submission in earlier if adopts and (submission.job in running or submission in succeeded)]


def _adopt(queue: Queue, earlier: Sequence[Submission]) -> tuple[list[str], list[str]]:
    """The jobs that go on, and those that were cancelled since no record tells what they do."""
    alive = queue.alive()
    running = [submission.job for submission in earlier if submission.job and submission.job in alive]
    strangers = [job for job in alive if number_of(job) not in map(number_of, running)]
    queue.end(strangers)
    return running, strangers
