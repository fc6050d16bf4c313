"""The further options of sbatch that a study may give, read as sbatch reads them."""

import re
from collections.abc import Sequence

# The options that we set ourselves, and the key that changes each.
_OURS = {
    "account": "cluster.account",
    "constraint": "cluster.constraint",
    "mem": "memory_mb",
    "mem-per-cpu": "memory_mb",
    "nodes": "cluster.nodes",
    "ntasks": "mpi_ranks",
    "ntasks-per-node": "cluster.tasks_per_node",
    "partition": "cluster.partition",
    "qos": "cluster.qos",
    "reservation": "cluster.reservation",
    "time": "cluster.max_job_minutes",
}
_RESERVED = ("array", "chdir", "error", "job-name", "output", "parsable", "quiet", "test-only", "wait", "wrap")


def stands_for(option: str, name: str) -> bool:
    """sbatch takes any beginning of a name for the name: --out=x is --output=x."""
    return name.startswith(option.removeprefix("--").partition("=")[0])


def value_of(options: Sequence[str], name: str) -> str | None:
    """The last one counts. It is empty for an option without a value."""
    return next((option.partition("=")[2] for option in reversed(options) if stands_for(option, name)), None)


def check_option(option: str) -> None:
    if not re.fullmatch(r"--[a-z][a-z0-9-]*(=.*)?", option):
        raise ValueError(f"expected a long option such as --exclusive or --mail-type=FAIL, not {option!r}")
    typed = option.partition("=")[0]
    if not (name := min((our for our in (*_OURS, *_RESERVED) if stands_for(option, our)), key=len, default=None)):
        return
    shown = typed if typed == f"--{name}" else f"{typed} is short for --{name}, which"
    if name in _OURS:
        raise ValueError(f"{shown} is set through {_OURS[name]}")
    raise ValueError(f"{shown} cannot be changed, since the workflow follows its jobs by it")
