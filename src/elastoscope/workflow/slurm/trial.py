"""For `elastoscope doctor STUDY`: a short job with the study's settings, which checks the nodes."""

import shlex
import shutil
import time
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.latency import expect_latency, wait_until_visible
from elastoscope.storage.layout import Layout
from elastoscope.workflow.overview import checked_study
from elastoscope.workflow.resources import budget_of, step_command
from elastoscope.workflow.slurm.programs import leave_allocation, output_option
from elastoscope.workflow.slurm.queue import Queue
from elastoscope.workflow.slurm.submissions import Submission, new_name, reporting_script
from elastoscope.workflow.slurm.tracker import Timeouts, Tracked, Tracker

_MINUTES, _LATENCY_SECONDS = 10, 60


def _see_through(layout: Layout, submission: Submission, blocked_seconds: float) -> Tracked:
    queue = Queue(layout, "trial")
    tracker = Tracker(layout, queue, Timeouts(_LATENCY_SECONDS, blocked_seconds))
    tracked = Tracked(submission)
    try:
        while not tracked.ended:
            tracker.advance([tracked])
            time.sleep(0.5)
    except BaseException:
        queue.cancel([submission.job] if submission.job else [])
        raise
    return tracked


def try_the_nodes(study: Path) -> str:
    """What the job found. Raises UserError with the fault."""
    checked, found = checked_study(study, on_cluster=True)
    budget = budget_of(checked, found, on_cluster=True)
    cluster = checked.cluster
    layout = Layout(Path(checked.results))
    leave_allocation()
    expect_latency(_LATENCY_SECONDS)
    log = layout.log("trial")
    shutil.rmtree(layout.trial, ignore_errors=True)
    log.unlink(missing_ok=True)
    write_bytes(layout.trial / "question", b"")
    options = [
        output_option(log),
        f"--time={min(_MINUTES, cluster.max_job_minutes)}",
        *cluster.job_options(True, budget.ranks, -(-budget.costs["inversion"].megabytes // budget.ranks)),
    ]
    command = [*step_command(budget, "trial", budget.ranks), f"--results={layout.root}"]
    name = new_name("trial")
    script = reporting_script(layout, name, cluster.modules, [shlex.join(command), "status=$?"])
    job = _see_through(layout, Submission(name=name, options=options, script=script), 60 * cluster.blocked_minutes)
    answer = layout.trial / "answer"
    if not job.failure and wait_until_visible(answer.exists, layout.trial):
        return answer.read_text()
    ending = job.failure or f"{job} ended"
    if not job.has_started:
        raise UserError(f"{ending}.")
    if not wait_until_visible(log.exists, log.parent):
        raise UserError(f"{ending} and left no {log}. Do the nodes share that folder?")
    lines = [line for line in log.read_text(errors="replace").splitlines() if line.strip("- ")]
    cause = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")][:1] or lines[:2]
    raise UserError(f"{ending}: {' '.join(cause)} (log: {log})")
