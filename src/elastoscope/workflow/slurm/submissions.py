"""A job as we gave it to sbatch. It is kept on the disk while it runs, so that the next controller can adopt it."""

import contextlib
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel

from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.layout import Layout
from elastoscope.workflow.slurm.programs import script_of

_SUFFIX = ".submission"


class Submission(BaseModel):
    name: str
    """The rule's, and a word that no other submission has."""
    options: list[str]
    script: str
    outputs: list[str] = []
    """Below the results folder."""
    log: str | None = None
    """The step's own, below the results folder."""
    wildcards: dict[str, str] = {}
    input_times: list[int] = []
    job: str | None = None
    """SLURM's id, once it has one."""
    interruptions: int = 0

    @property
    def rule(self) -> str:
        return self.name.partition(".")[0]

    def outcome(self, layout: Layout) -> int | None:
        """The exit status that its script has left, which outlasts SLURM's own record."""
        with contextlib.suppress(OSError, ValueError):
            # NFS remembers that a name was missing until its folder is read again.
            os.listdir(layout.jobs)
            return int(_outcome_file(layout, self.name).read_text())
        return None

    def save(self, layout: Layout) -> None:
        write_bytes(layout.jobs / f"{self.name}{_SUFFIX}", self.model_dump_json().encode())

    def forget(self, layout: Layout) -> None:
        for path in (layout.jobs / f"{self.name}{_SUFFIX}", _outcome_file(layout, self.name)):
            path.unlink(missing_ok=True)


def _outcome_file(layout: Layout, name: str) -> Path:
    return layout.jobs / f"{name}.status"


def new_name(rule: str) -> str:
    return f"{rule}.{os.urandom(4).hex()}"


def reporting_script(layout: Layout, name: str, modules: Sequence[str], lines: Sequence[str]) -> str:
    """The lines must set `status`."""
    layout.jobs.mkdir(parents=True, exist_ok=True)
    outcome = shlex.quote(str(_outcome_file(layout, name)))
    return script_of(modules, [*lines, f"echo $status >{outcome}", "exit $status"])


def stored_submissions(layout: Layout) -> list[Submission]:
    found = []
    for path in sorted(layout.jobs.glob(f"*{_SUFFIX}")):
        # The job of a damaged one is a stranger, and is cancelled.
        with contextlib.suppress(OSError, ValueError):
            found.append(Submission.model_validate_json(path.read_bytes()))
    return found
