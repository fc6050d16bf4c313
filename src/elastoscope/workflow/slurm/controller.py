"""`elastoscope submit`: the workflow itself as a job, which renews itself at its wall-time limit."""

import shlex
import sys
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.storage.layout import Layout
from elastoscope.workflow.needs import as_it_runs_here
from elastoscope.workflow.overview import checked_study
from elastoscope.workflow.resources import budget_of
from elastoscope.workflow.slurm import renewal
from elastoscope.workflow.slurm.programs import leave_allocation, output_option, script_of
from elastoscope.workflow.slurm.queue import Queue, cancel_command, job_text

_LEAST_MEGABYTES = 1000


def submit_command(study: Path, arguments: list[str]) -> None:
    checked, found = checked_study(study, on_cluster=True)
    budget = budget_of(checked, found, on_cluster=True)
    cluster = checked.cluster
    # Modules may bring the jobs what this machine lacks.
    if not cluster.modules:
        as_it_runs_here(checked, on_cluster=True)
    layout = Layout(Path(checked.results))
    leave_allocation()
    queue = Queue(layout, "controller")
    log = layout.log("controller")
    if alive := queue.alive():
        raise UserError(
            f"job {job_text(alive[0])} already controls {layout.root}; `{cancel_command(alive[0])}` ends it"
        )
    # The methods' updates run in the controller, and hold about what one rank does.
    megabytes = max(_LEAST_MEGABYTES, budget.costs["inversion"].megabytes // budget.ranks)
    options = [
        output_option(log),
        "--requeue",
        *([f"--time={cluster.controller_minutes}"] if cluster.controller_minutes else []),
        *cluster.job_options(False, 1, megabytes),
        f"--signal=B:USR1@{renewal.WARNING_SECONDS}",
    ]
    run = [sys.executable, "-m", "elastoscope", "run", str(study), "--profile=slurm", "--local-cores=1", *arguments]
    renew = [sys.executable, "-m", renewal.__name__]
    settings = [str(layout.root.absolute()), str(cluster.max_renewals), *options]
    lines = [
        renewal.term_line(0),
        f"touch {shlex.quote(str(layout.term_began.absolute()))}",
        "renew() {",
        f'  {shlex.join(renew)} "$0" {shlex.join(settings)}',
        "  status=$?",
        # Killed, it leaves its jobs running for the next controller.
        "  kill -KILL -- -$workflow",
        "  exit $status",
        "}",
        "trap renew USR1",
        "set -m",
        f"{shlex.join(run)} &",
        "workflow=$!",
        "wait $workflow",
    ]
    job = queue.submit(options, script_of(cluster.modules, lines))
    jobs = [Queue(layout).cancel_command(cluster.placement(heavy).options) for heavy in (False, True)]
    print(f"Submitted the controller as job {job_text(job)}. Its output goes to {log}.")
    print(f"Follow it:  elastoscope status {shlex.quote(str(layout.root))}")
    print(f"End it:     {'; '.join(dict.fromkeys([queue.cancel_command(options), *jobs]))}")
