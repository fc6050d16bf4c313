"""A reconstruction on disk, and the light half of its iteration."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from elastoscope.inversion import LBFGS, GaussNewton, Landweber, Nesterov, Prior, Resesop, Space
from elastoscope.inversion.iteration import Iterate, WaveSolves, first_state, update
from elastoscope.inversion.method import Method, State
from elastoscope.inversion.penalty import RoundedPenalty
from elastoscope.inversion.problem import Problem
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import write_bytes
from elastoscope.storage.iterates import IterateStore
from elastoscope.storage.layout import Layout
from elastoscope.storage.plan_file import Settings

ALGORITHMS: dict[str, Callable[..., Method]] = {
    "resesop": Resesop,
    "resesop_kaczmarz": lambda **options: Resesop(kaczmarz=True, **options),
    "landweber": Landweber,
    "nesterov": Nesterov,
    "gauss_newton": GaussNewton,
    "lbfgs": LBFGS,
}
# Departures from 1 below this are damped, not removed, by the penalties in units of the noise.
_ROUNDING = 0.02
# A problem.h5 of format version 1 leaves these unsaid.
_FORMER_FLOOR, _FORMER_REFERENCE = 0.01, 1.0


class Run:
    def __init__(self, layout: Layout, key: str) -> None:
        self.settings = settings = Settings.read(layout.settings(key))
        experiment, method = settings.names
        self.store = IterateStore(layout.iterates(experiment, method, settings.fingerprint))
        self.method: Method = ALGORITHMS[str(settings.method["algorithm"])](**settings.options)
        arrays = hdf5.load(layout.stage(key, "problem.h5"), fingerprint=settings.fingerprint)
        self.problem = Problem(
            arrays["start"],
            arrays["deltas"],
            Space(**arrays["space"]),
            Prior(**{"reference": _FORMER_REFERENCE} | arrays["prior"]),
            arrays.get("floor", _FORMER_FLOOR),
            arrays.get("penalised", True),
            RoundedPenalty(**arrays["rounded"], rounding=_ROUNDING) if "rounded" in arrays else None,
        )
        self._delta = self.problem.delta if arrays["delta_known"] else None
        self._rows = int(arrays["energies"])
        self._others = {name: slice(*span) for name, span in arrays.get("others", {}).items()}
        self._spent_before: State = {"solves": arrays["solves"], "seconds": arrays.get("seconds", 0.0)}

    def state(self, n: int) -> State:
        """The state that iteration n starts from."""
        return (
            cast(State, self.store.next_state(n - 1))
            if n
            else first_state(self.method, self.problem) | self._spent_before
        )

    def update(self, state: State, found: WaveSolves) -> Iterate:
        iterate = update(self.method, self.problem, state, found)
        return replace(iterate, row=replace(iterate.row, delta=self._delta))

    def save(self, iterate: Iterate) -> None:
        alpha = iterate.x[: min((place.start for place in self._others.values()), default=None)]
        fields = {name: iterate.x[place] for name, place in self._others.items()}
        fields["alpha"] = alpha.reshape(self._rows, -1)
        self.store.write(vars(iterate.row), fields, iterate.next_state, self.settings.stored)


def save_solves(path: Path, run: Run, n: int | None, found: WaveSolves | None) -> None:
    hdf5.save(path, run.settings.stored, {"iteration": n, "probe": vars(found) if found else None})


def update_step(results: Path, run: str, iteration: int, solves: list[Path]) -> None:
    """Apply the wave solves that a gradient job left.

    After a batch they belong to a later iteration than the job's first.
    """
    layout = Layout(results)
    reconstruction = Run(layout, run)
    parts = [hdf5.load(path, fingerprint=reconstruction.settings.fingerprint) for path in solves]
    if "probe" in parts[0]:
        found = WaveSolves.joined([WaveSolves(**part["probe"]) for part in parts])
        with np.errstate(all="ignore"):
            reconstruction.save(reconstruction.update(reconstruction.state(int(parts[0]["iteration"])), found))
    write_bytes(layout.updated(run, iteration), b"")
