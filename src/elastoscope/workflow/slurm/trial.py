"""For `elastoscope doctor STUDY`: a short job with the study's settings, which checks the nodes."""

import shlex
import shutil
import time
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.layout import Layout
from elastoscope.storage.patience import expect_latency, patiently
from elastoscope.workflow.overview import checked_study
from elastoscope.workflow.resources import budget_of, step_command
from elastoscope.workflow.slurm.queue import Queue, leave_allocation, output_option, script_of

_MINUTES, _LATENCY_SECONDS = 10, 60


def _wait_for(queue: Queue, job: str) -> str:
    """Returns its last state."""
    try:
        while (listed := queue.listed().get(job)) and not listed.ended:
            if listed.hopeless or listed.stranded:
                raise UserError(f"job {job} could never start ({listed.reason}). Check the study's `cluster` block.")
            time.sleep(2)
    except BaseException:
        queue.cancel([job])
        raise
    return listed.state if listed else "UNKNOWN"


def try_the_nodes(study: Path) -> str:
    """What the job found. Raises UserError with the fault."""
    checked, found = checked_study(study, on_cluster=True)
    budget = budget_of(checked, found, on_cluster=True)
    cluster = checked.cluster
    layout = Layout(Path(checked.results))
    leave_allocation()
    expect_latency(_LATENCY_SECONDS)
    queue = Queue(layout, "trial")
    log = layout.log("trial")
    shutil.rmtree(layout.trial, ignore_errors=True)
    log.unlink(missing_ok=True)
    write_bytes(layout.trial / "question", b"")
    options = [
        output_option(log),
        f"--time={min(_MINUTES, cluster.max_job_minutes)}",
        *cluster.size_options(budget.ranks, -(-budget.costs["inversion"].megabytes // budget.ranks)),
        *cluster.site_options,
    ]
    command = [*step_command(budget, "trial", budget.ranks), f"--results={layout.root}"]
    job = queue.submit(options, script_of(cluster.modules, [shlex.join(command)]))
    print(f"waiting for the trial job {job}", flush=True)
    state = _wait_for(queue, job)
    answer = layout.trial / "answer"
    if state in ("COMPLETED", "UNKNOWN") and patiently(answer.exists, layout.trial):
        return answer.read_text()
    if not patiently(log.exists, log.parent):
        raise UserError(f"job {job} ended as {state} and left no {log}. Do the nodes share that folder?")
    lines = [line for line in log.read_text(errors="replace").splitlines() if line.strip("- ")]
    cause = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")][:1] or lines[:2]
    raise UserError(f"job {job} ended as {state}: {' '.join(cause)} (log: {log})")
