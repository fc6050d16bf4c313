"""How jobs go to SLURM."""

import shlex
from typing import Annotated, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from elastoscope.study.fields import at_most_one
from elastoscope.study.sbatch_options import check_option, stands_for, value_of
from elastoscope.study.units import NOT_NEGATIVE, Count, Number, Section, Whole

AS_STORED = "as stored"
"""The context of a validation that reads a stored plan, whose options were checked when it was made."""
# A job on one core has no use for these, and the site would charge for them.
_FOR_MORE_CORES = ("exclusive", "cpus-per-task")


def _printable(text: str) -> str:
    if not (text.strip() and text.isprintable()):
        raise ValueError("expected one line of text")
    return text


def _sbatch_option(text: str, info: ValidationInfo) -> str:
    if info.context != AS_STORED:
        check_option(_printable(text))
    return text


_Name = Annotated[str, Field(pattern=r"^[\w.,+-]+$")]
_Text = Annotated[str, AfterValidator(_printable)]


class Placement(Section):
    """Where jobs run, and on whose account."""

    clusters: _Name | None = None
    partition: _Name | None = None
    account: _Name | None = None
    qos: _Text | None = None
    constraint: _Text | None = None
    reservation: _Text | None = None
    sbatch: list[Annotated[str, AfterValidator(_sbatch_option)]] = []
    """Further options of sbatch, one in each entry."""

    @property
    def named(self) -> dict[str, str]:
        """Those that are set, by sbatch's names."""
        return self.model_dump(include=set(Placement.model_fields) - {"sbatch"}, exclude_none=True)

    @property
    def options(self) -> list[str]:
        return [*(f"--{name}={value}" for name, value in self.named.items()), *self.sbatch]


class Cluster(Placement):
    """Only the SLURM profile reads this block."""

    heavy: Placement = Placement()
    """What differs for the jobs that solve waves."""
    light: Placement = Placement()
    """What differs for the others, which take one core: the controller, imports, figures and the report."""
    modules: list[_Text] = []
    """Each job loads these first."""
    nodes: Count | None = None
    """A job of `mpi_ranks` ranks runs on this many. By default SLURM takes what their cores and memory need."""
    tasks_per_node: Count | None = None
    launcher: str = "srun --mpi=pmix"
    """The command that starts MPI ranks inside a job. `-n RANKS` is added."""
    min_job_minutes: Annotated[Number, NOT_NEGATIVE] = 5.0
    """A job iterates at least this long, so that waiting in the queue does not dominate."""
    max_job_minutes: Count = 240
    """The most wall time that a job asks for."""
    blocked_minutes: Annotated[Number, NOT_NEGATIVE] = 1.0
    """How long a job may wait for a reason that will not pass by itself."""
    controller_minutes: Annotated[Count, Field(ge=2)] | None = None
    """The wall time of each job of `elastoscope submit`; the partition's default if none is given."""
    max_renewals: Annotated[Whole, NOT_NEGATIVE] = 50
    """How often that job may submit a successor."""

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

    def placement(self, heavy: bool) -> Placement:
        of_kind = self.heavy if heavy else self.light
        shared = [word for word in self.sbatch if heavy or not any(stands_for(word, n) for n in _FOR_MORE_CORES)]
        return of_kind.model_copy(update=self.named | of_kind.named | {"sbatch": [*shared, *of_kind.sbatch]})

    def job_options(self, heavy: bool, ranks: int, megabytes_per_rank: int) -> list[str]:
        """Return a job's size and its placement, as options of sbatch."""
        placement = self.placement(heavy)
        options = [f"--ntasks={ranks}", "--cpus-per-task=1", self._memory(placement, ranks, megabytes_per_rank)]
        if nodes := self.nodes_for(ranks):
            options.append(f"--nodes={nodes}")
        if self.tasks_per_node:
            options.append(f"--ntasks-per-node={min(ranks, self.tasks_per_node)}")
        return [*options, *placement.options]

    def _memory(self, placement: Placement, ranks: int, megabytes_per_rank: int) -> str:
        """SLURM multiplies --mem-per-cpu by the CPUs that a job gets, and asks each node for the whole of --mem."""
        if value_of(placement.sbatch, "exclusive") != "":
            cpus = value_of(placement.sbatch, "cpus-per-task") or ""
            return f"--mem-per-cpu={-(-megabytes_per_rank // max(1, int(cpus) if cpus.isdecimal() else 1))}"
        # Such a job gets all CPUs of its nodes. Where their number is open, 0 asks for all their memory too.
        if not (nodes := 1 if ranks == 1 else self.nodes_for(ranks)):
            return "--mem=0"
        return f"--mem={megabytes_per_rank * min(ranks, self.tasks_per_node or -(-ranks // nodes))}"
