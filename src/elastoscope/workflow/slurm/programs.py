"""Call SLURM's programs. Every argument stays one word, and meets no shell."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.subprocesses import run_with_input

_ANSWER_SECONDS = 120
# What a user or a site sets for SLURM to read. It sets the other variables of such names itself, for one job.
_SETTINGS = re.compile(r"SLURM_(CONF|CONF_SERVER|JWT|CLUSTERS|MPI_TYPE|HINT|ACCOUNT|QOS|PARTITION|TIME_FORMAT)")
# These defaults of the user's would hide jobs, repeat them, or make sbatch wait.
_MISLEADING = re.compile(r"SQUEUE_.*|SCANCEL_.*|SBATCH_(WAIT|ARRAY_INX)")
# How SLURM words a controller that is away or busy, and a limit on the number of a user's jobs.
_PASSING = re.compile(
    r"timed out|unable to contact|temporarily|connection re(fused|set)|zero bytes|standby mode|rate limit|try again"
    r"|(Max|Grp)SubmitJob",
    re.IGNORECASE,
)


class PassingError(UserError):
    """The same request may succeed later."""


def leave_allocation() -> None:
    """Inside a job, sbatch would hand that job's own size on to the new ones."""
    if not {"SLURM_JOB_ID", "SLURM_JOBID"} & set(os.environ):
        return
    for name in [name for name in os.environ if name.startswith("SLURM") and not _SETTINGS.fullmatch(name)]:
        del os.environ[name]


def call(*words: str, script: str = "") -> str:
    plain = {name: value for name, value in os.environ.items() if not _MISLEADING.fullmatch(name)}
    if words[0] != "sbatch":
        # The others are told each job's own cluster.
        plain.pop("SLURM_CLUSTERS", None)
    try:
        done = run_with_input(words, script, plain, _ANSWER_SECONDS)
    except subprocess.TimeoutExpired:
        raise PassingError(f"{words[0]} gave no answer in {_ANSWER_SECONDS} s") from None
    except OSError as error:
        raise UserError(f"cannot start {words[0]}: {error.strerror}; is this the cluster's login node?") from None
    if done.returncode:
        kind = PassingError if _PASSING.search(done.stderr) else UserError
        raise kind(f"{words[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout


def script_of(modules: Sequence[str], lines: Sequence[str]) -> str:
    """A job's script, which loads the modules first."""
    loading = ["type module >/dev/null 2>&1 || . /etc/profile", f"module load {shlex.join(modules)} || exit"]
    return "\n".join(["#!/bin/bash", *(loading if modules else ()), *lines, ""])


def output_option(log: Path) -> str:
    log.parent.mkdir(parents=True, exist_ok=True)
    return f"--output={str(log.absolute()).replace('%', '%%')}"
