"""The jobs of one results folder in SLURM's queue.

A job's id is as sbatch prints it: `123`, or `123;name` if it went to a cluster that had to be named.
"""

import hashlib
import os
import re
import shlex
import time
from collections.abc import Iterable, Sequence

from elastoscope.errors import UserError
from elastoscope.storage.atomic import read_json, write_bytes, write_json
from elastoscope.storage.layout import Layout
from elastoscope.study.sbatch_options import value_of
from elastoscope.workflow.slurm.pacing import Backoff
from elastoscope.workflow.slurm.programs import PassingError, call
from elastoscope.workflow.slurm.states import Listed

_CANCEL_SECONDS = 600
_PLAINLY_ALIVE = {"PENDING", "RUNNING"}
_LOCAL = ""


def number_of(job: str) -> str:
    return job.partition(";")[0]


def cluster_of(job: str) -> str:
    return job.partition(";")[2]


def job_text(job: str) -> str:
    return f"{number_of(job)} on {cluster}" if (cluster := cluster_of(job)) else job


def _at(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def cancel_command(job: str) -> str:
    return shlex.join(["scancel", *_at(cluster_of(job)), number_of(job)])


def clusters_for(options: Sequence[str]) -> list[str]:
    """Those that sbatch may choose from."""
    names = value_of(options, "clusters") or os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS")
    return [name for name in (names or _LOCAL).split(",") if name != "all"]


class Queue:
    """Our jobs are the user's own that bear this folder's name, so no other job is ever touched."""

    def __init__(self, layout: Layout, kind: str = "job", seconds_between_looks: float = 0.0) -> None:
        if not layout.cluster_token.exists():
            write_bytes(layout.cluster_token, os.urandom(16).hex().encode())
            for stale in layout.root.glob(layout.clusters_used("*").name):
                stale.unlink()
        # The path parts a copy of the folder from its original, and the token parts folders on different disks.
        identity = layout.cluster_token.read_bytes() + bytes(layout.root.resolve())
        self.name = f"elastoscope-{kind}-{hashlib.sha256(identity).hexdigest()[:12]}"
        self._ours = [f"--user={os.getuid()}", f"--name={self.name}"]
        self._clusters_file = layout.clusters_used(kind)
        self._seconds_between_looks = seconds_between_looks
        self._next_look = 0.0

    def _used(self) -> list[str]:
        return read_json(self._clusters_file) if self._clusters_file.exists() else []

    def _remember(self, clusters: Iterable[str]) -> None:
        """On the disk, since a later run must find these jobs even if its study names another cluster."""
        write_json(self._clusters_file, sorted({*self._used(), *clusters}), keep_if_same=True)

    def _sbatch(self, options: Sequence[str], script: str) -> str:
        fixed_options = ["--parsable", f"--job-name={self.name}", "--export=ALL", "--open-mode=append"]
        return call("sbatch", *fixed_options, *options, script=script)

    def submit(self, options: Sequence[str], script: str) -> str:
        """Returns the job's id."""
        try:
            answer = self._sbatch(options, script)
        except PassingError:
            # The job may have arrived, although no answer did.
            self._remember(clusters_for(options))
            raise
        # A site's wrapper may print more before it.
        if not (ids := [word for word in answer.split() if re.fullmatch(r"[0-9]+(;\S+)?", word)]):
            raise UserError(f"sbatch named no job: {answer.strip()!r}")
        self._remember([cluster_of(ids[-1])])
        return str(ids[-1])

    def would_accept(self, options: Sequence[str]) -> bool:
        """Ask SLURM's own trial, which submits nothing. It checks the account, but no partition's limits."""
        try:
            self._sbatch([*options, "--test-only"], "#!/bin/sh\n")
        except UserError as error:
            return isinstance(error, PassingError)
        return True

    def move(self, job: str, partition: str) -> None:
        """A pending job keeps its age."""
        call("scontrol", *_at(cluster_of(job)), "update", f"JobId={number_of(job)}", f"Partition={partition}")

    def _shown(self, cluster: str, *options: str) -> dict[str, Listed]:
        time.sleep(max(0.0, self._next_look - time.monotonic()))
        try:
            answer = call("squeue", "--noheader", "--all", *_at(cluster), *options, "--format=%i|%T|%r|%P", *self._ours)
        finally:
            self._next_look = time.monotonic() + self._seconds_between_looks
        rows = [line.strip().split("|", 3) for line in answer.splitlines() if line.count("|") >= 2]
        return {f"{number};{cluster}" if cluster else number: Listed.of(*rest) for number, *rest in rows}

    def _listed_at(self, cluster: str) -> dict[str, Listed]:
        every = self._shown(cluster, "--states=all")
        if all(listed.ended or listed.state in _PLAINLY_ALIVE for listed in every.values()):
            return every
        # A flag such as STOPPED is shown in place of the state, and can outlast the job. Without --states, squeue goes
        # by the state beneath it, and leaves out the jobs that have ended.
        alive = self._shown(cluster)
        return {job: listed for job, listed in every.items() if listed.ended or listed.is_held or job in alive}

    def listed(self) -> dict[str, Listed]:
        """Return the jobs by their ids.

        A job is missing once SLURM has forgotten it, MinJobAge after its end, or hides how it ended.
        """
        return {job: listed for cluster in self._used() or [_LOCAL] for job, listed in self._listed_at(cluster).items()}

    def alive(self) -> list[str]:
        return [job for job, listed in self.listed().items() if not listed.ended]

    def cancel(self, jobs: Sequence[str]) -> None:
        for cluster in sorted(set(map(cluster_of, jobs))):
            call("scancel", "--quiet", *_at(cluster), *(number_of(job) for job in jobs if cluster_of(job) == cluster))

    def cancel_command(self, options: Sequence[str]) -> str:
        """For a user who wants to end all jobs that are submitted with these options."""
        clusters = ",".join(clusters_for(options))
        return shlex.join(["scancel", *_at(clusters), f"--name={self.name}"])

    def end(self, jobs: Sequence[str]) -> None:
        """Cancel them, and wait until they have stopped writing."""
        deadline = time.monotonic() + _CANCEL_SECONDS
        looks = Backoff(shortest=0.5)
        self.cancel(jobs)
        while jobs and (jobs := [job for job in self.alive() if job in jobs]):
            if time.monotonic() > deadline:
                raise UserError(
                    f"the earlier run's job {job_text(jobs[0])} does not end; give the command again once it has"
                )
            looks.sleep()

    def clear(self) -> list[str]:
        """End all of ours. Returns their ids."""
        self.end(cancelled := self.alive())
        self._clusters_file.unlink(missing_ok=True)
        return cancelled
