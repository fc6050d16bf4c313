"""What a heavy job asks for, locally or of SLURM."""

import math
import shlex
import sys
from typing import Any

from elastoscope.mechanics.runtime import mpi_environment
from elastoscope.storage.layout import key_of
from elastoscope.study.schema import Study
from elastoscope.workflow.checks import Survey

# A rule's work in gradients of one shot. Calibration and the methods that solve linear systems vary most.
_WORK = {"mesh": 1, "simulate": 1, "replay": 1, "sensitivity": 7, "prefit": 20, "calibrate": 40, "gradient": 25}
_START_UP_MINUTES = 5
_SAFETY = 3


def resource_plan(study: Study, found: Survey, on_cluster: bool) -> dict[str, Any]:
    costs = {key_of(name): cost for name, cost in found.simulation.items()} | {"inversion": found.inversion}
    return {
        "ranks": study.mpi_ranks,
        "cluster": study.cluster.model_dump() if on_cluster else None,
        "memory_limit": study.memory_mb,
        "costs": {key: {"megabytes": cost.megabytes, "seconds": cost.seconds} for key, cost in costs.items()},
    }


class Resources:
    """Memory and run time grow by half and double with each attempt."""

    def __init__(self, plan: dict[str, Any]) -> None:
        self._plan, self._resources = plan, plan["resources"]
        self._cluster = self._resources["cluster"]

    def _ranks(self, rule: str) -> int:
        return 1 if rule == "mesh" else int(self._resources["ranks"])

    def threads(self, rule: str) -> int:
        return 1 if self._cluster else self._ranks(rule)

    def command(self, rule: str, parallel: bool = False) -> list[str]:
        """The words before the step's arguments."""
        launcher = []
        if parallel and self._ranks(rule) > 1:
            program = shlex.split(self._cluster["launcher"]) if self._cluster else ["mpiexec"]
            launcher = [
                "env",
                *(f"{name}={value}" for name, value in mpi_environment().items()),
                *program,
                "-n",
                str(self._ranks(rule)),
            ]
        return [*launcher, sys.executable, "-m", "elastoscope", "step", rule]

    def _cost(self, rule: str, wildcards: Any) -> dict[str, float]:
        return self._resources["costs"][wildcards.experiment if rule == "simulate" else "inversion"]

    def megabytes(self, rule: str, wildcards: Any, attempt: int) -> int:
        wanted = math.ceil(
            self._cost(rule, wildcards)["megabytes"] * 1.5 ** (attempt - 1) * (1.3 if self._cluster else 1)
        )
        return min(wanted, self._resources["memory_limit"] or wanted)

    def minutes(self, rule: str, wildcards: Any, attempt: int) -> int:
        if not self._cluster:
            return 10**6
        batch = self._plan["batch"] if rule == "gradient" else {"iterations": 0, "seconds": 0}
        shots = 1 if rule in ("mesh", "simulate") else self._plan["shots"]
        seconds = (
            _SAFETY * self._cost(rule, wildcards)["seconds"] * shots * (_WORK[rule] + batch["iterations"])
            + batch["seconds"]
        )
        return min(math.ceil((_START_UP_MINUTES + seconds / 60) * 2 ** (attempt - 1)), self._cluster["max_job_minutes"])

    def of(self, rule: str) -> dict[str, Any]:
        """The arguments of the rule's `resources:`."""
        resources: dict[str, Any] = {
            "mem_mb": lambda wildcards, attempt: self.megabytes(rule, wildcards, attempt),
            "runtime": lambda wildcards, attempt: self.minutes(rule, wildcards, attempt),
        }
        if self._cluster:
            resources |= {f"slurm_{key}": self._cluster[key] for key in ("partition", "account") if self._cluster[key]}
            # The plugin refuses `mpi` for a single task.
            if self._ranks(rule) > 1:
                resources |= {"tasks": self._ranks(rule), "mpi": "srun"}
        return resources
