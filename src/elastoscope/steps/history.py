"""A run's rows so far, and whether it has ended."""

from elastoscope.inversion.stopping import Referee, Row, Stop, Verdict
from elastoscope.storage.iterates import IterateStore
from elastoscope.storage.layout import Layout
from elastoscope.storage.patience import patiently
from elastoscope.storage.plan_file import PlannedRun


class History:
    def __init__(self, layout: Layout, run: PlannedRun) -> None:
        self.run = run
        self.store = IterateStore(layout.iterates(run.experiment, run.method, run.fingerprint))
        self.stop = Stop(**vars(run.stop))
        self.rows: list[Row] = []
        self._referee: Referee | None = None

    @property
    def verdict(self) -> Verdict | None:
        return self._referee.verdict if self._referee else None

    def threshold(self, row: Row) -> float | None:
        """τδ, where the discrepancy principle applies."""
        return self._referee.threshold(row) if self._referee else None

    def row(self, n: int, verify: bool = True) -> Row | None:
        """None if the iterate is missing or damaged."""
        stored = self.store.row(n, verify)
        return Row(**stored) if stored else None

    def catch_up(self, verify: bool = True, until: int | None = None) -> "History":
        """Read on until the run ends or an iterate is missing. Rows already read are not read again."""
        while not self.verdict and len(self.rows) != until and (row := self.row(len(self.rows), verify)):
            self._referee = self._referee or Referee(self.stop, row.delta, self.run.tries_points)
            self._referee.see(row)
            self.rows.append(row)
        return self

    def await_rows(self, count: int | None, verify: bool = True) -> bool:
        """Whether so many rows, or else the run's end, come into sight. Another node may just have written them."""

        def in_sight() -> bool:
            self.catch_up(verify, until=count)
            return bool(self.verdict) or (count is not None and len(self.rows) >= count)

        return patiently(in_sight, self.store.folder)
