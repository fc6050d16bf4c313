"""How jobs go to SLURM."""

import re
import shlex
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from elastoscope.study.fields import at_most_one
from elastoscope.study.units import NOT_NEGATIVE, Count, Number, Section

# The options of sbatch that we set ourselves, and the key that changes each.
_OUR_OPTIONS = {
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
_RESERVED_OPTIONS = {"array", "chdir", "clusters", "error", "job-name", "output", "parsable", "wait", "wrap"}


def _printable(text: str) -> str:
    if not (text.strip() and text.isprintable()):
        raise ValueError("expected one line of text")
    return text


def _sbatch_option(text: str) -> str:
    if not (match := re.fullmatch(r"--([a-z][a-z-]*)(=.*)?", _printable(text))):
        raise ValueError(f"expected a long option such as --exclusive or --mail-type=FAIL, not {text!r}")
    if key := _OUR_OPTIONS.get(match[1]):
        raise ValueError(f"--{match[1]} is set through {key}")
    if match[1] in _RESERVED_OPTIONS:
        raise ValueError(f"--{match[1]} cannot be changed, since the workflow follows its jobs by it")
    return text


_Name = Annotated[str, Field(pattern=r"^[\w.,+-]+$")]
_Text = Annotated[str, AfterValidator(_printable)]


class Cluster(Section):
    """Only the SLURM profile reads this block."""

    partition: _Name | None = None
    account: _Name | None = None
    qos: _Text | None = None
    constraint: _Text | None = None
    reservation: _Text | None = None
    modules: list[_Text] = []
    """Each job loads these first."""
    sbatch: list[Annotated[str, AfterValidator(_sbatch_option)]] = []
    """Further options of sbatch, one in each entry."""
    nodes: Count | None = None
    """For a job of `mpi_ranks` ranks. By default SLURM takes as many as their cores and memory need."""
    tasks_per_node: Count | None = None
    launcher: str = "srun --mpi=pmix"
    """The command that starts MPI ranks inside a job. `-n RANKS` is added."""
    min_job_minutes: Annotated[Number, NOT_NEGATIVE] = 5.0
    """A job iterates at least this long, so that waiting in the queue does not dominate."""
    max_job_minutes: Count = 240
    """The most wall time that a job asks for."""
    controller_minutes: Annotated[Count, Field(ge=2)] | None = None
    """The wall time of each job of `elastoscope submit`; the partition's default if none is given."""

    @field_validator("launcher")
    @classmethod
    def _is_command(cls, text: str) -> str:
        if not shlex.split(text):
            raise ValueError("expected a command, such as srun --mpi=pmix")
        return text

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        at_most_one(self, "nodes", "tasks_per_node")
        return self

    def nodes_for(self, ranks: int) -> int | None:
        """None where SLURM is free to choose."""
        if self.tasks_per_node:
            return -(-ranks // self.tasks_per_node)
        return self.nodes and min(self.nodes, ranks)

    def size_options(self, ranks: int, megabytes_per_rank: int) -> list[str]:
        """For sbatch. Its --mem would ask each node for the whole job's memory."""
        options = [f"--ntasks={ranks}", "--cpus-per-task=1", f"--mem-per-cpu={megabytes_per_rank}"]
        if nodes := self.nodes_for(ranks):
            options.append(f"--nodes={nodes}")
        if self.tasks_per_node:
            options.append(f"--ntasks-per-node={min(ranks, self.tasks_per_node)}")
        return options

    @property
    def site_options(self) -> list[str]:
        """For sbatch, whatever the job."""
        named = self.model_dump(include={"partition", "account", "qos", "constraint", "reservation"}, exclude_none=True)
        return [*(f"--{name}={value}" for name, value in named.items()), *self.sbatch]
