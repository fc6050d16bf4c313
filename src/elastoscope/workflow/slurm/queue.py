"""SLURM's commands, for the jobs of one results folder. Every argument stays one word, and meets no shell."""

import hashlib
import os
import shlex
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.layout import Layout

_ANSWER_SECONDS = 120
_CANCEL_SECONDS = 600
# SLURM will run these again, on other nodes, if they are submitted anew.
INTERRUPTED = {"BOOT_FAIL", "NODE_FAIL", "PREEMPTED"}
_ENDED = {"CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "REVOKED", "TIMEOUT", *INTERRUPTED}
_PLAINLY_ALIVE = {"PENDING", "RUNNING"}
# A job that is pending for one of these reasons would be so for ever.
_HOPELESS = ("BadConstraints", "DependencyNeverSatisfied", "Invalid", "PartitionConfig", "PartitionTimeLimit")
# A job that was stopped by a signal is listed as STOPPED even after its end. The reason may tell which end it was.
_ENDS_OF_A_STOPPED_JOB = {"NodeDown": "NODE_FAIL", "TimeLimit": "TIMEOUT"}
_OWN_SETTINGS = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT")


@dataclass(frozen=True)
class Listed:
    state: str
    reason: str

    @classmethod
    def of(cls, state: str, reason: str) -> "Listed":
        return cls(_ENDS_OF_A_STOPPED_JOB.get(reason, state) if state == "STOPPED" else state, reason)

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def hopeless(self) -> bool:
        over_a_limit = "Max" in self.reason and "PerJob" in self.reason
        return self.state == "PENDING" and (self.reason.startswith(_HOPELESS) or over_a_limit)

    @property
    def stranded(self) -> bool:
        """A node failed to start it, and SLURM holds it until someone acts."""
        return self.state == "PENDING" and "requeued" in self.reason and "held" in self.reason


def leave_allocation() -> None:
    """Inside a job, sbatch would hand that job's own size on to the new ones."""
    for name in [name for name in os.environ if name.startswith("SLURM") and name not in _OWN_SETTINGS]:
        del os.environ[name]


def call(*words: str, script: str = "") -> str:
    # The user's own defaults for these would hide jobs.
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            words, input=script, capture_output=True, text=True, timeout=_ANSWER_SECONDS, env=plain, check=False
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"{words[0]} gave no answer in {_ANSWER_SECONDS} s") from None
    except OSError as error:
        raise UserError(f"cannot start {words[0]}: {error.strerror}; is this the cluster's login node?") from None
    if done.returncode:
        raise UserError(f"{words[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout


def script_of(modules: Sequence[str], lines: Sequence[str]) -> str:
    """A job's script, which loads the modules first."""
    loading = ["type module >/dev/null 2>&1 || . /etc/profile", f"module load {shlex.join(modules)} || exit"]
    return "\n".join(["#!/bin/bash", *(loading if modules else ()), *lines, ""])


def output_option(log: Path) -> str:
    log.parent.mkdir(parents=True, exist_ok=True)
    return f"--output={str(log.absolute()).replace('%', '%%')}"


class Queue:
    """Our jobs are the user's own that bear this folder's name, so no other job is ever touched."""

    def __init__(self, layout: Layout, kind: str = "job") -> None:
        if not layout.cluster_token.exists():
            write_bytes(layout.cluster_token, os.urandom(16).hex().encode())
        # The path parts a copy of the folder from its original, and the token parts folders on different disks.
        identity = layout.cluster_token.read_bytes() + bytes(layout.root.resolve())
        self.name = f"elastoscope-{kind}-{hashlib.sha256(identity).hexdigest()[:12]}"
        self._ours = [f"--user={os.getuid()}", f"--name={self.name}"]

    def command(self, options: Sequence[str]) -> list[str]:
        return ["sbatch", "--parsable", f"--job-name={self.name}", "--export=ALL", "--open-mode=append", *options]

    def submit(self, options: Sequence[str], script: str) -> str:
        """Returns the job's id."""
        answer = call(*self.command(options), script=script)
        # A site's wrapper may print more before it.
        ids = [line.partition(";")[0] for line in answer.split() if line.partition(";")[0].isdigit()]
        if not ids:
            raise UserError(f"sbatch named no job: {answer.strip()!r}")
        return ids[-1]

    def _shown(self, *options: str) -> dict[str, Listed]:
        lines = call("squeue", "--noheader", "--all", *options, "--format=%i|%T|%r", *self._ours).splitlines()
        rows = [line.strip().split("|", 2) for line in lines if "|" in line]
        return {job: Listed.of(state, reason) for job, state, reason in rows}

    def listed(self) -> dict[str, Listed]:
        """By id. A job is missing once SLURM has forgotten it, MinJobAge after its end, or hides how it ended."""
        every = self._shown("--states=all")
        if all(listed.ended or listed.state in _PLAINLY_ALIVE for listed in every.values()):
            return every
        # A flag such as STOPPED is shown in place of the state, and can outlast the job. Without --states, squeue goes
        # by the state beneath it, and leaves out the jobs that have ended.
        alive = self._shown()
        return {job: listed for job, listed in every.items() if listed.ended or job in alive}

    def alive(self) -> list[str]:
        return [job for job, listed in self.listed().items() if not listed.ended]

    def cancel(self, jobs: Sequence[str]) -> None:
        if jobs:
            call("scancel", "--quiet", *jobs)

    def clear(self) -> list[str]:
        """Cancel all of ours, and wait until they have stopped writing. Returns their ids."""
        cancelled = self.alive()
        deadline = time.monotonic() + _CANCEL_SECONDS
        self.cancel(cancelled)
        while cancelled and (left := self.alive()):
            if time.monotonic() > deadline:
                raise UserError(f"the earlier run's job {left[0]} does not end; give the command again once it has")
            time.sleep(1)
        return cancelled
