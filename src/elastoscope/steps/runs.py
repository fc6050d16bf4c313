"""A reconstruction on disk, and the light half of its iteration."""

from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.inversion import LBFGS, GaussNewton, Landweber, Nesterov, Prior, Resesop, Space
from elastoscope.inversion.iteration import Iterate, Probe, first_state, update
from elastoscope.inversion.method import Method, State
from elastoscope.inversion.problem import Problem
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import read_json, write_bytes
from elastoscope.storage.iterates import IterateStore
from elastoscope.storage.layout import Layout

ALGORITHMS: dict[str, Any] = {
    "resesop": Resesop,
    "resesop_kaczmarz": lambda **options: Resesop(kaczmarz=True, **options),
    "landweber": Landweber,
    "nesterov": Nesterov,
    "gauss_newton": GaussNewton,
    "lbfgs": LBFGS,
}
# The least α, unless a method has a lower bound of its own. The wave equation needs α > 0.
FLOOR = 0.01


class Run:
    def __init__(self, layout: Layout, key: str) -> None:
        self.settings = settings = read_json(layout.settings(key))
        experiment, method = settings["names"]
        self.store = IterateStore(layout.iterates(experiment, method, settings["fingerprint"]))
        self.method: Method = ALGORITHMS[settings["method"]["algorithm"]](**settings["options"])
        arrays = hdf5.load(layout.stage(key, "problem.h5"), fingerprint=settings["fingerprint"])
        prior = Prior(reference=1.0, **arrays["prior"])
        self.problem = Problem(arrays["start"], arrays["deltas"], Space(**arrays["space"]), prior, FLOOR)
        self._delta = self.problem.delta if arrays["delta_known"] else None
        self._energies = int(arrays["energies"])
        self._solves_before = {"solves": arrays["solves"]}

    def state(self, n: int) -> State:
        """The state that iteration n starts from."""
        return (
            self.store.read(n - 1, "next_state") if n else first_state(self.method, self.problem) | self._solves_before
        )

    def update(self, state: State, found: Probe) -> Iterate:
        iterate = update(self.method, self.problem, state, found)
        iterate.row["delta"] = self._delta
        return iterate

    def save(self, iterate: Iterate) -> None:
        arrays = {"alpha": iterate.x.reshape(self._energies, -1), "next_state": iterate.next_state}
        self.store.write(iterate.row, arrays, self.settings)


def save_probe(path: Path, run: Run, n: int | None, found: Probe | None) -> None:
    hdf5.save(path, run.settings, {"iteration": n, "probe": vars(found) if found else None})


def update_step(results: Path, run: str, iteration: int, probes: list[Path]) -> None:
    """Apply the probe that a gradient job left. After a batch it belongs to a later iteration than the job's first."""
    layout = Layout(results)
    reconstruction = Run(layout, run)
    parts = [hdf5.load(path, fingerprint=reconstruction.settings["fingerprint"]) for path in probes]
    if "probe" in parts[0]:
        found = Probe.joined([Probe(**part["probe"]) for part in parts])
        with np.errstate(all="ignore"):
            reconstruction.save(reconstruction.update(reconstruction.state(int(parts[0]["iteration"])), found))
    write_bytes(layout.updated(run, iteration), b"")
