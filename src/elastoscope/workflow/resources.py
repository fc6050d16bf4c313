"""What a heavy job asks for, locally or of SLURM."""

import math
import os
import shlex
import sys
from typing import Any

from elastoscope.errors import UserError
from elastoscope.mechanics.installation import mpiexec
from elastoscope.mechanics.runtime import NODES_VARIABLE, RANKS_VARIABLE, mpi_environment, with_own_session
from elastoscope.storage.layout import key_of
from elastoscope.storage.plan_file import Budget, JobCost, Schedule
from elastoscope.study.cluster import Cluster
from elastoscope.study.schema import Study
from elastoscope.workflow.checks import Estimates

# For the rules that solve waves, the work in gradients of each shot. Calibration and some methods vary most.
_WORK = {"simulate": 1, "transducers": 4, "replay": 1, "sensitivity": 7, "prefit": 20, "calibrate": 40, "gradient": 25}
_WORK["fundamental"] = 2 * _WORK["prefit"]
_WORK["window"] = _WORK["prefit"] + _WORK["sensitivity"]
_LEAST_WORK = {"sensitivity": 3, "prefit": 15}
# The others run on one core. Their work goes with the data, which no estimate knows, so a retry doubles this.
_SERIAL_MINUTES, _SERIAL_MEGABYTES = 15, 1000
_START_UP_MINUTES = 5
_TIME_SAFETY, _MEMORY_SAFETY = 3, 1.3
_NO_LIMIT = 10**6


def solves_waves(rule: str) -> bool:
    return rule in _WORK


def _with_launcher_of_site(cluster: Cluster) -> Cluster:
    """The default launcher's --mpi would overrule the site's choice."""
    if os.environ.get("SLURM_MPI_TYPE") and "launcher" not in cluster.model_fields_set:
        return cluster.model_copy(update={"launcher": "srun"})
    return cluster


def budget_of(study: Study, found: Estimates, on_cluster: bool) -> Budget:
    if on_cluster:
        _refuse_overlong_jobs(study, found)
    costs = {key_of(name): cost for name, cost in found.simulation.items()} | {"inversion": found.inversion}
    return Budget(
        ranks=study.mpi_ranks,
        cluster=_with_launcher_of_site(study.cluster) if on_cluster else None,
        memory_limit=study.memory_mb,
        costs={key: JobCost(megabytes=cost.megabytes, seconds=cost.seconds) for key, cost in costs.items()},
    )


def _refuse_overlong_jobs(study: Study, found: Estimates) -> None:
    """A job stores nothing before its first gradient is done, so one that cannot finish would be tried in vain."""
    gradient = found.inversion.seconds * study.shots / 60
    jobs = {"a gradient": gradient, "mapping the sensitivity": _LEAST_WORK["sensitivity"] * gradient}
    if study.unknown.incoming:
        jobs["fitting the incoming wave"] = _LEAST_WORK["prefit"] * gradient
    for name, minutes in jobs.items():
        if minutes > study.cluster.max_job_minutes:
            raise UserError(
                f"cluster.max_job_minutes: {name} takes about {math.ceil(minutes):,} minutes on {study.mpi_ranks} "
                f"rank(s), and a job has {study.cluster.max_job_minutes}. Raise that, or mpi_ranks"
            )


def step_command(budget: Budget, rule: str, ranks: int) -> list[str]:
    """The words before the step's arguments."""
    step = [sys.executable, "-m", "elastoscope", "step", rule]
    if ranks == 1:
        return step
    cluster = budget.cluster
    settings = mpi_environment(oversubscribe=not cluster) | {RANKS_VARIABLE: str(ranks)}
    if cluster and (nodes := cluster.nodes_for(ranks)):
        settings[NODES_VARIABLE] = str(nodes)
    launcher = shlex.split(cluster.launcher) if cluster else [mpiexec()]
    launch = [*launcher, "-n", str(ranks), *step]
    variables = [f"{name}={value}" for name, value in settings.items()]
    return ["env", *variables, *(launch if cluster and "srun" in launcher[0] else with_own_session(launch))]


class Resources:
    """Memory and run time grow by half and double with each attempt."""

    def __init__(self, plan: Schedule, executor: str | None = None) -> None:
        self._plan = plan
        self._budget = plan.resources
        self._cluster = plan.resources.cluster
        self.keeps_serial_steps = executor != "elastoscope"
        """Whether imports and figures stay with the controller. Other executors would expand their files' names."""

    def _ranks(self, rule: str) -> int:
        return self._budget.ranks if rule in _WORK else 1

    def threads(self, rule: str) -> int:
        return 1 if self._cluster else self._ranks(rule)

    def command(self, rule: str) -> list[str]:
        return step_command(self._budget, rule, self._ranks(rule))

    def _cost(self, rule: str, wildcards: Any) -> JobCost:
        return self._budget.costs[wildcards.experiment if rule == "simulate" else "inversion"]

    def megabytes(self, rule: str, wildcards: Any, attempt: int) -> int:
        """Return the memory of all ranks together."""
        estimate: float = self._cost(rule, wildcards).megabytes
        if rule not in _WORK:
            estimate = max(estimate / self._budget.ranks, _SERIAL_MEGABYTES if self._cluster else 0)
        wanted = math.ceil(estimate * 1.5 ** (attempt - 1) * (_MEMORY_SAFETY if self._cluster else 1))
        return min(wanted, self._budget.memory_limit or wanted)

    def minutes(self, rule: str, wildcards: Any, attempt: int) -> int:
        if not self._cluster:
            return _NO_LIMIT
        shots = 1 if rule == "simulate" else self._plan.shots
        gradient = _TIME_SAFETY * self._cost(rule, wildcards).seconds * shots / 60
        minutes = _START_UP_MINUTES + gradient * _WORK[rule] if rule in _WORK else _SERIAL_MINUTES
        if rule == "gradient":
            minutes += gradient * self._plan.batch.iterations + self._plan.batch.seconds / 60
        return min(math.ceil(minutes * 2 ** (attempt - 1)), self._cluster.max_job_minutes)

    def of(self, rule: str) -> dict[str, object]:
        """The arguments of the rule's `resources:`, by the names that Snakemake's stock plugin for SLURM reads too."""
        ranks = self._ranks(rule)
        cluster = self._cluster

        def runtime(wildcards: Any, attempt: int) -> int:
            return self.minutes(rule, wildcards, attempt)

        def share_of_memory(wildcards: Any, attempt: int) -> int:
            return math.ceil(self.megabytes(rule, wildcards, attempt) / (ranks if cluster else 1))

        if not cluster:
            return {"runtime": runtime, "mem_mb": share_of_memory}
        placement = cluster.placement(solves_waves(rule))
        named = {
            "slurm_partition": placement.partition,
            "slurm_account": placement.account,
            "clusters": placement.clusters,
            "qos": placement.qos,
            "constraint": placement.constraint,
            "nodes": cluster.nodes_for(ranks),
            "tasks": ranks > 1 and ranks,
            "mpi": ranks > 1 and "srun",
        }
        given = {name: value for name, value in named.items() if value}
        return {"runtime": runtime, "mem_mb_per_cpu": share_of_memory, **given}
