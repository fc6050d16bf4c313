"""plan.json and the settings files: what the workflow has decided, for the jobs to read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, JsonValue

from elastoscope.encoding import Document
from elastoscope.storage.atomic import read_json
from elastoscope.storage.layout import key_of
from elastoscope.study.cluster import AS_STORED, Cluster
from elastoscope.study.judging import Judging
from elastoscope.study.schema import Figures
from elastoscope.study.structure import Box

Block = dict[str, JsonValue]
"""A block of the study as it is stored: without its defaults, so that a later release's key changes no fingerprint."""


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True)

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.model_validate(read_json(path))


class WindowPlace(_Stored):
    """Where a window lies in the whole scan, and when."""

    box: Box
    delay: int
    """The whole scan's step at which the window's clock starts."""
    whole_steps: int
    slowing: float
    """A0's wavenumber in the sound plate round the window, over the calibrated one."""


class Settings(_Stored):
    """The slice of the study that the mesh, an experiment or a run sees. The fields' order is that of the files."""

    units: dict[str, float]
    physics: Block
    mesh_fingerprint: str
    experiment: Block = {}
    data_fingerprint: str = ""
    names: list[str] = []
    """The experiment's, and then the method's."""
    fingerprint: str
    method: Block = {}
    options: Block = {}
    """The arguments of the algorithm."""
    stage: Block | None = None
    screening: str = ""
    """The fingerprint of the screening, if the study has one."""
    window: WindowPlace | None = None

    @property
    def stored(self) -> Document:
        return self.model_dump(exclude_unset=True)


class VerdictSettings(_Stored):
    verdict: Judging
    threshold: float


class FigureSettings(Figures):
    title: str | None
    runs: dict[str, list[str]]
    """Each experiment is listed with its methods."""


class StopRules(_Stored):
    tau: float | Literal["auto"] | None
    max_iterations: int
    stagnation: tuple[int, float] | None
    heuristic: bool

    @property
    def stored(self) -> Document:
        return self.model_dump(mode="json")


class PlannedRun(_Stored):
    """A method on an experiment, or one of the stages that come before its final fit."""

    experiment: str
    method: str
    fingerprint: str
    stop: StopRules
    tries_points: bool = False
    needs_probes: bool = False
    starts_from: str | None = None
    """The key of the run whose result is the start."""
    stage: int | None = None
    """Counted from 1. The final fit has none."""
    follows: str | None = None
    """The key of the stage that hands over to this one."""

    @property
    def key(self) -> str:
        return key_of(self.experiment, self.method, *([str(self.stage)] if self.stage else []))

    @property
    def label(self) -> str:
        return f"{self.method} (stage {self.stage})" if self.stage else self.method


class JoinedRun(_Stored):
    """The run of a screened scan, which has no iterates of its own."""

    experiment: str
    method: str
    fingerprint: str
    quick: bool
    """Whether it is the screening's result alone, without a mesh."""
    windows: list[str]
    """The keys of their first attempts' final runs."""
    fallbacks: dict[str, list[str]] = {}
    """For each of those, the runs that follow in turn while none explains the window's data."""

    def attempts(self, window: str) -> list[str]:
        return [window, *self.fallbacks.get(window, ())]

    @property
    def key(self) -> str:
        return key_of(self.experiment, self.method)


class PlannedExperiment(_Stored):
    name: str
    measured: bool
    baseline: bool
    calibrated: Literal["baseline", "dispersion", "transducers"] | bool | None
    """What the model is fitted to. Format version 1 said only whether it is."""
    imported: list[str]
    """The roles that come from a lab's files."""
    is_window: bool = False
    holds_fundamental: bool = False
    """Whether the wave that drives its harmonic comes from its data."""
    absolute: bool = True

    @property
    def fits_fundamental(self) -> bool:
        return self.holds_fundamental or not self.absolute

    @property
    def measured_roles(self) -> list[str]:
        if not self.measured:
            return []
        return ["data"] + ["baseline"] * self.baseline + ["fundamental"] * self.holds_fundamental

    @property
    def simulated_roles(self) -> list[str]:
        """`reference` is the inversion's own intact wave, which takes a baseline's place."""
        if self.measured:
            return ["reference"] if self.baseline and self.calibrated != "transducers" else []
        return ["damaged", "baseline", "reference"] if self.baseline else ["damaged"]


class Batch(_Stored):
    """A gradient job goes on until it has reached both figures."""

    iterations: int
    seconds: float


class JobCost(_Stored):
    megabytes: int
    seconds: float
    """One shot's gradient takes this long."""


class Budget(_Stored):
    ranks: int = 1
    cluster: Cluster | None = None
    """It is None if the jobs run on this machine."""
    memory_limit: int | None = None
    costs: dict[str, JobCost] = {}
    """For each experiment's key the model that makes its data, and for `inversion` the one that inverts them."""


class Schedule(_Stored):
    """plan.json. Experiments and runs stand under their keys."""

    shots: int
    batch: Batch
    solver: Block
    """The settings that change no result."""
    resources: Budget
    formats: list[str]
    prefitted: bool = False
    experiments: dict[str, PlannedExperiment]
    runs: dict[str, PlannedRun]
    joined: JoinedRun | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.model_validate(read_json(path), context=AS_STORED)

    @property
    def reported_runs(self) -> Sequence[PlannedRun | JoinedRun]:
        """Return the runs that the user asked for. A window's is only a part of one."""
        return [self.joined] if self.joined else self.final_runs

    @property
    def final_runs(self) -> list[PlannedRun]:
        return [run for run in self.runs.values() if not run.stage]

    def is_fallback(self, run: PlannedRun) -> bool:
        """Whether it, or the run whose stage it is, may never be needed."""
        chains = self.joined.fallbacks.values() if self.joined else ()
        return any(key_of(run.experiment, run.method) in keys for keys in chains)

    def stages_before(self, run: PlannedRun) -> list[PlannedRun]:
        if not run.follows:
            return []
        earlier = self.runs[run.follows]
        return [*self.stages_before(earlier), earlier]
