"""Where each file lies in a results folder.

Jobs that may go to a cluster name experiments and runs by key, so no text of a user's passes through its scripts.
"""

import hashlib
from dataclasses import dataclass
from pathlib import Path

# It tells the executor and the jobs which folder the workflow has planned.
RESULTS_VARIABLE = "ELASTOSCOPE_RESULTS"


def key_of(*names: str) -> str:
    return hashlib.sha256("/".join(names).encode()).hexdigest()[:10]


@dataclass(frozen=True)
class Layout:
    root: Path
    stand_in: Path | None = None
    """Where settings and jobs lie for a mere look at the workflow, which must change nothing under `root`."""

    @property
    def private(self) -> Path:
        """The workflow's own files. All of them can be made again."""
        return self.root / ".workflow"

    @property
    def lock(self) -> Path:
        return self.root / ".lock"

    @property
    def cluster_token(self) -> Path:
        """It exists once a job has been submitted from here, and goes into the jobs' name."""
        return self.root / ".cluster"

    def clusters_used(self, kind: str) -> Path:
        """The names of the clusters that jobs of this kind went to."""
        return self.root / f".cluster.{kind}.json"

    @property
    def term_began(self) -> Path:
        """A controller of `submit` touches it as it starts."""
        return self.root / ".cluster.term"

    @property
    def plan_of_jobs(self) -> Path:
        """The fingerprint of the plan that the jobs in the queue belong to."""
        return self.jobs / "plan"

    @property
    def trial(self) -> Path:
        return self.private / "trial"

    @property
    def plan(self) -> Path:
        return self.private / "plan.json"

    @property
    def hashes(self) -> Path:
        return self.private / "hashes.json"

    @property
    def screening(self) -> Path:
        return self.root / "screening.h5"

    @property
    def jobs(self) -> Path:
        """What the jobs of one invocation hand each other."""
        return (self.stand_in or self.private) / "jobs"

    @property
    def mesh(self) -> Path:
        return self.root / "mesh.h5"

    @property
    def figures(self) -> Path:
        return self.root / "figures"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def damages(self) -> Path:
        return self.root / "damages.csv"

    def settings(self, name: str) -> Path:
        return (self.stand_in or self.private) / "settings" / f"{name}.json"

    def log(self, rule: str, *names: str) -> Path:
        return self.root / "logs" / f"{'.'.join((rule, *names))}.log"

    def stage(self, key: str, name: str) -> Path:
        """A file on the way to an experiment's data or a run's result."""
        return self.private / key / name

    def wave_solves(self, run: str, iteration: int | str, shots: int | str) -> Path:
        return self.jobs / f"{run}.{iteration}.{shots}.h5"

    def updated(self, run: str, iteration: int | str) -> Path:
        return self.jobs / f"{run}.{iteration}.updated"

    def stopped(self, run: str) -> Path:
        return self.jobs / f"{run}.stopped"

    def data(self, experiment: str) -> Path:
        return self.root / experiment / "data.h5"

    def run(self, experiment: str, method: str) -> Path:
        return self.root / experiment / method

    def iterates(self, experiment: str, method: str, fingerprint: str) -> Path:
        return self.run(experiment, method) / "iterates" / fingerprint
