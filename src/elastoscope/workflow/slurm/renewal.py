"""A controller's script runs this module shortly before its wall time ends, to submit a successor if one is due."""

import argparse
import os
import shlex
import sys
import time
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.storage.layout import Layout
from elastoscope.workflow.slurm.adoption import TERM_VARIABLE
from elastoscope.workflow.slurm.pacing import Backoff
from elastoscope.workflow.slurm.programs import PassingError, leave_allocation
from elastoscope.workflow.slurm.queue import Queue, clusters_for, job_text, number_of

WARNING_SECONDS = 60


def term_line(term: int) -> str:
    """The line of a controller's script that says which one it is."""
    return f"export {TERM_VARIABLE}={term}"


def _has_progressed(layout: Layout) -> bool:
    """Whether this term has stored a result, or a job is at work on one."""
    began = layout.term_began.stat().st_mtime_ns
    for folder, _, names in os.walk(layout.root):
        for path in (Path(folder, name) for name in names if name.endswith(".h5")):
            try:
                if path.stat().st_mtime_ns > began:
                    return True
            except FileNotFoundError:
                pass  # The workflow is still at work, and sweeps up.
    return any(listed.state == "RUNNING" for listed in Queue(layout).listed().values())


def _submit_in_time(queue: Queue, options: list[str], script: str, own_number: str) -> str:
    deadline = time.monotonic() + WARNING_SECONDS / 2
    retries = Backoff(shortest=2)
    is_retry = False
    while True:
        try:
            # An sbatch that gave no answer may have queued its job all the same.
            arrived = [job for job in queue.alive() if number_of(job) != own_number] if is_retry else []
            return arrived[0] if arrived else queue.submit(options, script)
        except PassingError:
            if time.monotonic() > deadline:
                raise
        is_retry = True
        retries.sleep()


def renew(layout: Layout, most: int, script: str, options: list[str]) -> str:
    """Returns the successor's id. Raises UserError with the reason why there is none."""
    term = int(os.environ[TERM_VARIABLE])
    if term >= most:
        raise UserError(f"the controller has been renewed {term} times, which is all that cluster.max_renewals allows")
    if not _has_progressed(layout):
        raise UserError(
            "this controller's whole wall time has passed without a result or a running job. Look for the cause above, "
            "and raise cluster.controller_minutes if jobs wait that long"
        )
    own_number = os.environ["SLURM_JOB_ID"]
    options = [*options, f"--dependency=afterany:{own_number}"]
    # A dependency only holds within one cluster.
    if clusters_for(options) != [""]:
        options.append(f"--clusters={os.environ['SLURM_CLUSTER_NAME']}")
    leave_allocation()
    script = script.replace(term_line(term), term_line(term + 1), 1)
    return _submit_in_time(Queue(layout, "controller"), options, script, own_number)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("script", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("most", type=int)
    parser.add_argument("options", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    layout = Layout(given.results)
    try:
        successor = renew(layout, given.most, given.script.read_text(), given.options)
    except UserError as error:
        print(f"error: {error}.", file=sys.stderr)
        print(f"The same `elastoscope submit` carries on, and adopts the jobs of {shlex.quote(str(layout.root))}.")
        return 2
    print(f"The wall time is nearly up, so job {job_text(successor)} carries on.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
