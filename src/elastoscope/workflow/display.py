"""What the terminal shows while Snakemake works. Its own chatter goes to its log file alone."""

import logging
import re
import signal
import threading
import time
from pathlib import Path

from elastoscope.errors import say
from elastoscope.steps.history import History
from elastoscope.storage.layout import Layout
from elastoscope.storage.plan_file import Schedule
from elastoscope.workflow.progress import Lines, Progress, start_progress
from elastoscope.workflow.status import findings_text, name_of, status_table

_STAGES = {
    "mesh": "building the mesh",
    "simulate": "simulating waves",
    "convert": "importing measurements",
    "prepare": "preparing measurements",
    "calibrate": "calibrating on the baseline",
    "dispersion": "calibrating on the scan's dispersion",
    "transducers": "fitting the transducers and the temperature",
    "fundamental": "fitting the wave that drives the harmonic",
    "prefit": "fitting the intact structure",
    "sensitivity": "mapping the sensitivity",
    "window": "fitting the incoming wave and the noise in each window",
    "join": "joining the results for the whole scan",
    "figures": "drawing the figures",
    "report": "writing the report",
}
_SAID_BETTER = ("RuleException", "CalledProcessError", "Exiting because", "At least one job did not", "Shutting down")


def closing_text(layout: Layout, plan: Schedule) -> str:
    places = {"Report": layout.report, "Figures": layout.figures, "Results": layout.root}
    where = "\n".join(f"{name + ':':<9}{path}" for name, path in places.items() if path.exists())
    return "\n" + "\n\n".join(filter(None, [status_table(layout, plan), findings_text(layout, plan), where]))


class Display(logging.Filter):
    def __init__(self, layout: Layout, plan: Schedule) -> None:
        super().__init__()
        self._layout, self._plan = layout, plan
        self._began = time.time()
        self._progress: Progress = Lines()
        self._is_quiet = False
        self._under_way: dict[int | None, str] = {}
        """The stages of the running jobs, by Snakemake's numbers."""
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def quieten(self, logger: logging.Logger) -> None:
        self._is_quiet = True
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", ""))
        text = str(record.msg)
        if event == "job_info" and (stage := _STAGES.get(getattr(record, "rule_name", ""))):
            self._under_way[getattr(record, "jobid", None)] = stage
            self._progress.stage(stage)
        elif event == "job_finished":
            self._under_way.pop(getattr(record, "job_id", None), None)
            if self._under_way:
                self._progress.stage(list(self._under_way.values())[-1])
        elif event == "job_error":
            self._explain(record)
            return False
        elif text.startswith("Nothing to be done"):
            say("Nothing to be done: all results are up to date.")
            self.conclude()
        elif "submitted with SLURM jobid" in text or "Trying to restart" in text:
            say(record.getMessage())
            return False
        return record.levelno >= logging.WARNING and not any(part in text for part in _SAID_BETTER)

    def _explain(self, record: logging.LogRecord) -> None:
        """The step's own message if it left one, or else the end of its log."""
        logs = [Path(re.sub(r" \(.*\)$", "", str(name))) for name in getattr(record, "log", [])]
        lines = [line for log in logs[:1] if log.is_file() for line in log.read_text(errors="replace").splitlines()]
        messages = [line for line in lines if line.startswith("error: ")]
        cause = messages[:1] or lines[-15:] or ["it was killed, or left no message"]
        say(
            "\n".join(
                [f"The {getattr(record, 'rule_name', '')} step failed (log: {', '.join(map(str, logs))})", *cause]
            )
        )

    def start(self) -> None:
        # Snakemake's own answer to SIGTERM waits for ever if a job is ended with it, and keeps the lock.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # Bars would be torn by Snakemake's own lines.
        if self._is_quiet:
            self._progress = start_progress()
        self._watcher.start()

    def _watch(self) -> None:
        """Follow the iterates, since the jobs that write them may be on other machines."""
        histories = [History(self._layout, run).catch_up(verify=False) for run in self._plan.runs.values()]
        for history in histories:
            if history.rows and not history.termination:
                say(f"{name_of(history)}  continues after iteration {len(history.rows) - 1}")
        ended = False
        while not ended:
            ended = self._ended.wait(0.5)
            for history in histories:
                if len(history.rows) < len(history.catch_up(verify=False).rows):
                    self._progress.iterated(history)

    def stop(self) -> None:
        self._ended.set()
        if self._watcher.is_alive():
            self._watcher.join()
        self._progress.close()

    def _warnings_of_jobs(self) -> list[str]:
        logs = (log for log in self._layout.log("any").parent.glob("*.log") if log.stat().st_mtime >= self._began)
        lines = (line for log in logs for line in log.read_text(errors="replace").splitlines())
        return sorted({line for line in lines if line.startswith("warning: ")})

    def conclude(self) -> None:
        self.stop()
        for warning in self._warnings_of_jobs():
            say(warning)
        say(closing_text(self._layout, self._plan))

    def regret(self) -> None:
        self.stop()
        say("The run ended early. Every finished iteration is kept, and the same command carries on from there.")
