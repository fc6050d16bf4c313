"""One invocation of Snakemake on a study."""

import atexit
import contextlib
import io
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from elastoscope.errors import UserError
from elastoscope.plots.catalogue import figure_names
from elastoscope.steps.history import History
from elastoscope.storage.atomic import read_json
from elastoscope.storage.layout import Layout, key_of
from elastoscope.workflow import lock
from elastoscope.workflow.display import Display, say
from elastoscope.workflow.resources import Resources

STUDY_VARIABLE = "ELASTOSCOPE_STUDY"
_RESULTS_VARIABLE = "ELASTOSCOPE_RESULTS"
_ONLY_LOOKING = {"dryrun", "lint", "dag", "rulegraph", "filegraph", "d3dag", "report", "summary", "detailed_summary"}


def _give_up(error: UserError) -> NoReturn:
    """Snakemake would wrap any exception in a traceback."""
    print(f"error: {error}", file=sys.stderr, flush=True)
    os._exit(2)


def _purpose() -> tuple[bool, bool]:
    """Whether jobs will run, and whether on a cluster. Snakemake tells the workflow only after it has been read."""
    from snakemake.cli import parse_args

    with contextlib.redirect_stderr(io.StringIO()):
        arguments = vars(parse_args(sys.argv[1:])[1])
    looking = any(value for name, value in arguments.items() if name in _ONLY_LOOKING or name.startswith("list_"))
    return not looking or arguments["report_after_run"], arguments["executor"] not in (None, "local", "dryrun", "touch")


class Session:
    """The main process checks the study and stores its plan. A cluster job reads that plan, not the study."""

    def __init__(self, workflow: Any, default_study: Path) -> None:
        executing, on_cluster = _purpose() if workflow.is_main_process else (False, False)
        try:
            if workflow.is_main_process:
                self.layout, self.plan = self._prepare(workflow, default_study, executing, on_cluster)
            else:
                self.layout = Layout(Path(os.environ[_RESULTS_VARIABLE]))
                self.plan = read_json(self.layout.plan)
        except UserError as error:
            _give_up(error)
        self.resources = Resources(self.plan)
        self.display = Display(self.layout, self.plan)
        settings = workflow.output_settings
        if executing and not (settings.verbose or settings.printshellcmds):
            self.display.quieten(logging.getLogger("snakemake.logging"))
        self._histories = {key: History(self.layout, entry) for key, entry in self.plan["runs"].items()}
        self._awaited: dict[str, int] = {}

    @staticmethod
    def _prepare(
        workflow: Any, default_study: Path, executing: bool, on_cluster: bool
    ) -> tuple[Layout, dict[str, Any]]:
        from elastoscope.workflow.overview import checked_study, describe
        from elastoscope.workflow.plan import Plan
        from elastoscope.workflow.resources import resource_plan

        if len(files := list(workflow.overwrite_configfiles or ())) > 1:
            raise UserError("give one --configfile: a study is one file")
        path = Path(files[0] if files else os.environ.get(STUDY_VARIABLE, default_study))
        limit = workflow.resource_settings.resources.get("mem_mb")
        study, found = checked_study(path, workflow.config_settings.config, getattr(limit, "value", limit), on_cluster)
        plan = Plan(study, on_cluster, resource_plan(study, found, on_cluster))
        os.environ[_RESULTS_VARIABLE] = str(plan.layout.root)
        if not executing:
            folder = tempfile.mkdtemp(prefix="elastoscope-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            return plan.rehearse(Path(folder)), plan.content
        lock.acquire(plan.layout.lock)
        say("\n".join([describe(study, found), *plan.store()]))
        return plan.layout, plan.content

    def figures(self) -> dict[str, str]:
        """Each figure's file, and its kind."""
        names = figure_names([entry["name"] for entry in self.plan["experiments"].values()])
        return {
            str(self.layout.figures / f"{name}.{suffix}"): kind
            for name, (kind, _) in names.items()
            for suffix in self.plan["formats"]
        }

    def run_files(self, *names: str) -> list[str]:
        folders = [self.layout.run(entry["experiment"], entry["method"]) for entry in self.plan["runs"].values()]
        return [str(folder / name) for folder in folders for name in names]

    def data_of(self, key: str) -> str:
        """The data.h5 of an experiment's key or a run's."""
        name = (
            self.plan["runs"][key]["experiment"] if key in self.plan["runs"] else self.plan["experiments"][key]["name"]
        )
        return str(self.layout.data(name))

    def result_of(self, run: str) -> str:
        return str(
            self.layout.run(self.plan["runs"][run]["experiment"], self.plan["runs"][run]["method"]) / "result.h5"
        )

    def stages(self, key: str, names: list[str]) -> list[str]:
        return [str(self.layout.stage(key, name)) for name in names]

    def _calibration(self, key: str) -> list[str]:
        files = {None: [], "baseline": ["calibration.json"], "dispersion": ["dispersion.h5"]}
        return self.stages(key, files[self.plan["experiments"][key]["calibrated"]])

    def prefit_of(self, key: str) -> list[str]:
        return self.stages(key, ["prefit.h5"] if self.plan["prefitted"] else [])

    def data_inputs(self, name: str) -> list[str]:
        key = key_of(name)
        entry, shots = self.plan["experiments"][key], range(self.plan["shots"])
        baseline = ["baseline"] if entry["baseline"] else []
        measured = ["data", *baseline] if entry["measured"] else []
        simulated = [] if entry["measured"] else ["damaged", *baseline]
        if entry["baseline"]:
            simulated.append("reference")
        names = [f"{role}.prepared.h5" for role in measured]
        names += [f"{role}.{shot}.h5" for role in simulated for shot in shots]
        return self.stages(key, names) + self._calibration(key)

    def simulate_inputs(self, key: str) -> list[str]:
        if not self.plan["experiments"][key]["measured"]:
            return []
        return self.stages(key, ["data.prepared.h5"]) + self._calibration(key) + self.prefit_of(key)

    def intact_scan(self, key: str) -> list[str]:
        """The prepared baseline or, without one, the prepared data."""
        return self.stages(
            key, ["baseline.prepared.h5" if self.plan["experiments"][key]["baseline"] else "data.prepared.h5"]
        )

    def prefit_inputs(self, key: str) -> list[str]:
        entry = self.plan["experiments"][key]
        if entry["measured"] and entry["baseline"]:
            return self.intact_scan(key) + self._calibration(key)
        return [self.data_of(key)]

    def prepare_inputs(self, key: str, role: str) -> list[str]:
        return self.stages(
            key, [f"{name}.imported.h5" for name in self.plan["experiments"][key]["imported"] if name in ("data", role)]
        )

    def start_inputs(self, run: str) -> list[str]:
        entry = self.plan["runs"][run]
        key = key_of(entry["experiment"])
        probes = self.stages(key, ["sensitivity.h5", "probes.h5"] if entry["needs_probes"] else [])
        earlier = [self.result_of(entry["starts_from"])] if entry["starts_from"] else []
        return probes + earlier + self.prefit_of(key)

    def probes(self, run: str, iteration: int) -> list[str]:
        """One job for each shot, unless the job is a batch or its method needs all shots at once."""
        history, batch = self._histories[run], self.plan["batch"]
        if iteration:
            row = history.store.row(iteration - 1, verify=False)
            together = not row or row["needs_operator"]
        else:
            together = read_json(self.layout.settings(run))["options"].get("relaxation") == "auto"
        together = together or batch["iterations"] > 1 or batch["seconds"] or self.plan["shots"] == 1
        return [
            str(self.layout.probe(run, iteration, shots))
            for shots in (["all"] if together else range(self.plan["shots"]))
        ]

    def await_run(self, run: str, checkpoint: Callable[..., object]) -> list[str]:
        """Ask for the checkpoint of the first missing iterate, which raises until its job is done, and so on.

        Only that one iteration is ever in Snakemake's graph, so its overhead does not grow with their number.
        """
        history = self._histories[run]
        while True:
            if (n := self._awaited.get(run)) is not None:
                checkpoint(run=run, iteration=n)
                self._sweep_up(run, n)
            if history.catch_up().verdict:
                return []
            if len(history.rows) == n:
                _give_up(UserError(f"{history.store.path(n)}: it was written, but cannot be read back"))
            self._awaited[run] = len(history.rows)

    def _sweep_up(self, run: str, n: int) -> None:
        """`temp()` frees nothing while a checkpoint is pending."""
        for shots in ("all", *range(self.plan["shots"])):
            self.layout.probe(run, n, shots).unlink(missing_ok=True)
            for log in (self.layout.log("gradient", run, str(n), str(shots)), self.layout.log("update", run, str(n))):
                with contextlib.suppress(OSError):
                    if not log.stat().st_size:
                        log.unlink()
