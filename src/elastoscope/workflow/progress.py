"""Show how far the work is: as bars on a terminal, and as plain lines in a log or a pipe."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Protocol

from elastoscope.errors import say
from elastoscope.steps.history import History
from elastoscope.workflow.status import name_of, progress_line, time_left


class Progress(Protocol):
    def stage(self, text: str) -> None:
        """Work of unknown length has begun."""

    def iterated(self, history: History) -> None: ...

    def close(self) -> None: ...


class Lines:
    def __init__(self) -> None:
        self._announced: set[str] = set()

    def stage(self, text: str) -> None:
        if text not in self._announced:
            self._announced.add(text)
            say(text)

    def iterated(self, history: History) -> None:
        say(progress_line(history))

    def close(self) -> None:
        """The lines stay."""


class Bars:
    """One for the stage and one for each run under way. A run that ends leaves its last line."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

        # The names are the user's, and no markup.
        name, note = (TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[note]}"))
        console = Console(file=sys.stdout, soft_wrap=True)
        self._bars = Progress(
            name,
            BarColumn(bar_width=20),
            TimeElapsedColumn(),
            note,
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stderr=sys.stderr.isatty(),
        )
        self._stage = self._bars.add_task("starting", total=None, note="")
        self._runs: dict[str, TaskID] = {}
        self._bars.start()
        # A run that is killed must not leave the terminal without its cursor.
        console.show_cursor(True)

    def stage(self, text: str) -> None:
        self._bars.update(self._stage, description=text, refresh=True)

    def iterated(self, history: History) -> None:
        key = history.run.key
        if key not in self._runs:
            self._runs[key] = self._bars.add_task(name_of(history), total=history.stop.max_iterations, note="")
        if history.termination:
            self._bars.remove_task(self._runs.pop(key))
            say(progress_line(history))
            return
        iteration = history.rows[-1].iteration
        note = f"{iteration}/{history.stop.max_iterations}  {time_left(history)}"
        self._bars.update(self._runs[key], completed=iteration, note=note)
        self.stage("inverting")

    def close(self) -> None:
        self._bars.stop()


def start_progress() -> Progress:
    return Bars() if sys.stdout.isatty() and os.environ.get("TERM") != "dumb" else Lines()


@contextlib.contextmanager
def activity(text: str) -> Iterator[None]:
    with contextlib.closing(start_progress()) as progress:
        progress.stage(text)
        yield
