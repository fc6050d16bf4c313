"""A run's rows so far, and whether it has ended."""

from collections.abc import Mapping
from typing import Any

from elastoscope.inversion.stopping import Referee, Row, Stop, Verdict
from elastoscope.storage.iterates import IterateStore
from elastoscope.storage.layout import Layout


class History:
    """`entry` is the run's entry in the plan."""

    def __init__(self, layout: Layout, entry: Mapping[str, Any]) -> None:
        self.experiment, self.method = entry["experiment"], entry["method"]
        self.store = IterateStore(layout.iterates(self.experiment, self.method, entry["fingerprint"]))
        self.stop = Stop(**entry["stop"])
        self._trials = entry.get("tries_points", False)
        self.rows: list[Row] = []
        self._referee: Referee | None = None

    @property
    def verdict(self) -> Verdict | None:
        return self._referee.verdict if self._referee else None

    def append(self, row: Row) -> None:
        self._referee = self._referee or Referee(self.stop, row["delta"], self._trials)
        self._referee.see(row)
        self.rows.append(row | {"threshold": self._referee.threshold(row)})

    def catch_up(self, verify: bool = True, until: int | None = None) -> "History":
        """Read on until the run ends or an iterate is missing. Rows already read are not read again."""
        while not self.verdict and len(self.rows) != until and (row := self.store.row(len(self.rows), verify)):
            self.append(row)
        return self
