"""One invocation of Snakemake on a study."""

import atexit
import contextlib
import gc
import io
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from elastoscope.errors import UserError, say
from elastoscope.steps.attempts import attempts_made
from elastoscope.steps.history import History
from elastoscope.storage.latency import expect_latency
from elastoscope.storage.layout import RESULTS_VARIABLE, Layout
from elastoscope.storage.plan_file import Schedule, Settings
from elastoscope.study.cluster import Cluster
from elastoscope.verdict.attempts import is_settled
from elastoscope.workflow import lock
from elastoscope.workflow.display import Display
from elastoscope.workflow.files import Files
from elastoscope.workflow.resources import Resources, budget_of
from elastoscope.workflow.slurm.adoption import note_plan, settle_earlier_jobs
from elastoscope.workflow.slurm.programs import leave_allocation

STUDY_VARIABLE = "ELASTOSCOPE_STUDY"
_ONLY_LOOKING = {"dryrun", "lint", "dag", "rulegraph", "filegraph", "d3dag", "report", "summary", "detailed_summary"}


def _give_up(error: UserError) -> NoReturn:
    """Snakemake would wrap any exception in a traceback."""
    print(f"error: {error}", file=sys.stderr, flush=True)
    os._exit(2)


@dataclass(frozen=True)
class _Purpose:
    """What Snakemake was asked for. It tells the workflow only after that has been read."""

    executing: bool = False
    executor: str | None = None
    latency: float = 0.0

    @classmethod
    def of_command_line(cls) -> "_Purpose":
        from snakemake.cli import parse_args

        with contextlib.redirect_stderr(io.StringIO()):
            arguments = vars(parse_args(sys.argv[1:])[1])
        looking = any(value for name, value in arguments.items() if name in _ONLY_LOOKING or name.startswith("list_"))
        return cls(not looking or arguments["report_after_run"], arguments["executor"], arguments["latency_wait"])

    @property
    def on_cluster(self) -> bool:
        return self.executor not in (None, "local", "dryrun", "touch")


def _refuse_ignored_settings(cluster: Cluster, workflow: Any, executor: str | None) -> None:
    if executor == "elastoscope":
        if "apptainer" in {method.name.lower() for method in workflow.deployment_settings.deployment_method}:
            raise UserError(
                "--sdm apptainer: jobs on SLURM run in the environment that starts the workflow, and would not enter "
                "the container. Leave it out, and load what they need with cluster.modules"
            )
        return
    ours_alone = ["reservation", "sbatch", *([] if executor == "slurm" else ["clusters", "qos", "constraint"])]
    given = [key for key in ours_alone if any(getattr(cluster.placement(heavy), key) for heavy in (False, True))]
    if ignored := [*given, *(["modules"] if cluster.modules else [])]:
        raise UserError(f"cluster.{ignored[0]}: the executor {executor} would ignore it; use `executor: elastoscope`")


class Session:
    """The main process checks the study and stores its plan. Snakemake inside a job reads that plan, not the study."""

    def __init__(self, workflow: Any, default_study: Path) -> None:
        # Snakemake's process need not search its modules for garbage as it ends.
        atexit.register(gc.freeze)
        purpose = _Purpose.of_command_line() if workflow.is_main_process else _Purpose()
        self._awaited: dict[str, int] = {}
        """For each run, the iteration whose job Snakemake has been asked for."""
        try:
            if workflow.is_main_process:
                self.layout, self.plan = self._prepare(workflow, default_study, purpose)
            else:
                self.layout = Layout(Path(os.environ[RESULTS_VARIABLE]))
                self.plan = Schedule.read(self.layout.plan)
        except UserError as error:
            _give_up(error)
        self.files = Files(self.layout, self.plan)
        self.resources = Resources(self.plan, purpose.executor)
        self.display = Display(self.layout, self.plan)
        settings = workflow.output_settings
        if purpose.executing and not (settings.verbose or settings.printshellcmds):
            self.display.quieten(logging.getLogger("snakemake.logging"))
        self._histories = {key: History(self.layout, run) for key, run in self.plan.runs.items()}

    def _prepare(self, workflow: Any, default_study: Path, purpose: _Purpose) -> tuple[Layout, Schedule]:
        from elastoscope.workflow.needs import as_it_runs_here
        from elastoscope.workflow.overview import checked_study, describe
        from elastoscope.workflow.plan import Plan

        if len(files := list(workflow.overwrite_configfiles or ())) > 1:
            raise UserError("give one --configfile: a study is one file")
        path = Path(files[0] if files else os.environ.get(STUDY_VARIABLE, default_study))
        limit = workflow.resource_settings.resources.get("mem_mb")
        megabytes = getattr(limit, "value", limit)
        study, found = checked_study(path, workflow.config_settings.config, megabytes, purpose.on_cluster)
        if purpose.executing:
            study = as_it_runs_here(study, purpose.on_cluster)
        if purpose.on_cluster:
            _refuse_ignored_settings(study.cluster, workflow, purpose.executor)
            leave_allocation()
            expect_latency(purpose.latency)
        plan = Plan(study, budget_of(study, found, purpose.on_cluster), found.screened)
        os.environ[RESULTS_VARIABLE] = str(plan.layout.root)
        if not purpose.executing:
            folder = tempfile.mkdtemp(prefix="elastoscope-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            return plan.rehearse(Path(folder)), plan.schedule
        lock.acquire(plan.layout.lock)
        adopted = settle_earlier_jobs(plan.layout, plan.fingerprint)
        # A gradient job is named after its first iteration, however far it has come.
        for job in (job.wildcards for job in adopted if job.rule == "gradient"):
            self._awaited[job["run"]] = max(int(job["iteration"]), self._awaited.get(job["run"], 0))
        say("\n".join([describe(study, found), *plan.store(has_jobs=bool(adopted))]))
        if purpose.on_cluster:
            note_plan(plan.layout, plan.fingerprint)
        return plan.layout, plan.schedule

    def wave_solves(self, run: str, iteration: int) -> list[str]:
        """Ask for one job for each shot, unless the job is a batch or its method needs all shots at once."""
        batch = self.plan.batch
        if iteration:
            row = self._histories[run].row(iteration - 1, verify=False)
            together = not row or row.needs_operator
        else:
            together = Settings.read(self.layout.settings(run)).options.get("relaxation") == "auto"
        if together or batch.iterations > 1 or batch.seconds or self.plan.shots == 1:
            return [str(self.layout.wave_solves(run, iteration, "all"))]
        return [str(self.layout.wave_solves(run, iteration, shot)) for shot in range(self.plan.shots)]

    def await_run(self, run: str, checkpoint: Callable[..., object]) -> list[str]:
        """Ask for the checkpoint of the first missing iterate, which raises until its job is done, and so on.

        Only that one iteration is ever in Snakemake's graph, so its overhead does not grow with their number.
        """
        history = self._histories[run]
        while True:
            if (n := self._awaited.get(run)) is not None:
                checkpoint(run=run, iteration=n)
                self._sweep_up(run, n)
                if not history.await_rows(max(n + 1, len(history.rows))):
                    _give_up(UserError(f"{history.store.path(n)}: it was written, but cannot be read back"))
            if history.catch_up().termination:
                return []
            self._awaited[run] = len(history.rows)

    def await_window(self, window: str, checkpoint: Callable[..., object]) -> list[str]:
        """Ask for one attempt after another, until one settles what the window holds."""
        assert self.plan.joined
        runs = self.plan.joined.attempts(window)

        def finished(run: str) -> str:
            checkpoint(run=run)
            return run

        # The last one stands whatever it gives, so it is no checkpoint.
        made = attempts_made(self.layout, map(finished, runs[:-1]))
        needed = runs[: len(made)] if made and is_settled(made) else runs
        files = [file for run in needed for file in self.files.of_attempt(run)]
        return [str(self.layout.settings(self.plan.joined.key)), *files]

    def _sweep_up(self, run: str, n: int) -> None:
        """`temp()` frees nothing while a checkpoint is pending."""
        for shots in ("all", *range(self.plan.shots)):
            self.layout.wave_solves(run, n, shots).unlink(missing_ok=True)
            for log in (self.layout.log("gradient", run, str(n), str(shots)), self.layout.log("update", run, str(n))):
                with contextlib.suppress(OSError):
                    if not log.stat().st_size:
                        log.unlink()
