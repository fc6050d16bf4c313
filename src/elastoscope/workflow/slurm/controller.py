"""`elastoscope submit`: the workflow itself as a job, which renews itself at its wall-time limit."""

import shlex
import sys
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.storage.layout import Layout
from elastoscope.workflow.needs import as_it_runs_here
from elastoscope.workflow.overview import checked_study
from elastoscope.workflow.resources import budget_of
from elastoscope.workflow.slurm.queue import Queue, leave_allocation, output_option, script_of

_WARNING_SECONDS = 60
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
        raise UserError(f"job {alive[0]} already controls {layout.root}; `scancel {alive[0]}` ends it")
    # The methods' updates run in the controller, and hold about what one rank does.
    megabytes = max(_LEAST_MEGABYTES, budget.costs["inversion"].megabytes // budget.ranks)
    options = [
        output_option(log),
        f"--signal=B:USR1@{_WARNING_SECONDS}",
        "--requeue",
        *([f"--time={cluster.controller_minutes}"] if cluster.controller_minutes else []),
        *cluster.size_options(1, megabytes),
        *cluster.site_options,
    ]
    run = [sys.executable, "-m", "elastoscope", "run", str(study), "--profile=slurm", "--local-cores=1", *arguments]
    lines = [
        "renew() {",
        '  echo "The wall time is nearly up, so another job carries on."',
        f'  {shlex.join(queue.command(options))} "--dependency=afterany:$SLURM_JOB_ID" "$0" || return',
        # Killed, it leaves its jobs running until the successor starts.
        "  kill -KILL -- -$workflow",
        "  exit 0",
        "}",
        "trap renew USR1",
        "set -m",
        f"{shlex.join(run)} &",
        "workflow=$!",
        "wait $workflow",
    ]
    job = queue.submit(options, script_of(cluster.modules, lines))
    print(f"Submitted the controller as job {job}. Its output goes to {log}.")
    print(f"Follow it:  elastoscope status {shlex.quote(str(layout.root))}")
    print(f"End it:     scancel --name={queue.name}; scancel --name={Queue(layout).name}")
