"""A run's rows so far, and whether it has ended."""

from elastoscope.inversion.stopping import HistoryRow, Stop, StoppingMonitor, Termination
from elastoscope.storage.iterates import IterateStore
from elastoscope.storage.latency import wait_until_visible
from elastoscope.storage.layout import Layout
from elastoscope.storage.plan_file import PlannedRun


class History:
    def __init__(self, layout: Layout, run: PlannedRun) -> None:
        self.run = run
        self.store = IterateStore(layout.iterates(run.experiment, run.method, run.fingerprint))
        self.stop = Stop(**vars(run.stop))
        self.rows: list[HistoryRow] = []
        self._monitor: StoppingMonitor | None = None

    @property
    def termination(self) -> Termination | None:
        return self._monitor.termination if self._monitor else None

    def threshold(self, row: HistoryRow) -> float | None:
        """τδ, where the discrepancy principle applies."""
        return self._monitor.threshold(row) if self._monitor else None

    def row(self, n: int, verify: bool = True) -> HistoryRow | None:
        """None if the iterate is missing or damaged."""
        stored = self.store.row(n, verify)
        return HistoryRow(**stored) if stored else None

    def catch_up(self, verify: bool = True, until: int | None = None) -> "History":
        """Read on until the run ends or an iterate is missing. Rows already read are not read again."""
        while not self.termination and len(self.rows) != until and (row := self.row(len(self.rows), verify)):
            self._monitor = self._monitor or StoppingMonitor(self.stop, row.delta, self.run.tries_points)
            self._monitor.see(row)
            self.rows.append(row)
        return self

    def await_rows(self, count: int | None, verify: bool = True) -> bool:
        """Whether so many rows, or else the run's end, come into sight. Another node may just have written them."""

        def in_sight() -> bool:
            self.catch_up(verify, until=count)
            return bool(self.termination) or (count is not None and len(self.rows) >= count)

        return wait_until_visible(in_sight, self.store.folder)
