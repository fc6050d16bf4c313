"""A results folder, read for drawing."""

import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from elastoscope.geometry.findings import find_damages
from elastoscope.geometry.grid import Grid
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.meshing import carrier_mesh
from elastoscope.scales import prefixed
from elastoscope.storage.assessment_file import WHOLE_WALL, ListedDamage, StoredAssessment, read_assessment
from elastoscope.storage.atomic import read_json
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.history_file import read_history
from elastoscope.storage.layout import Layout, key_of
from elastoscope.storage.mesh_file import Discretisation, read_discretisation
from elastoscope.storage.plan_file import FigureSettings, Schedule, Settings, VerdictSettings
from elastoscope.storage.result_file import StoredResult, read_result
from elastoscope.storage.screening_file import Screening, read_screening
from elastoscope.storage.summary_file import Summary
from elastoscope.study.experiments import Experiment
from elastoscope.study.judging import Judging
from elastoscope.study.physics import FieldKind, Physics
from elastoscope.study.structure import Box


@dataclass
class StoredRun:
    experiment: str
    method: str
    folder: Path

    @cached_property
    def summary(self) -> Summary:
        return Summary.read(self.folder / "summary.json")

    @cached_property
    def result(self) -> StoredResult:
        return read_result(self.folder / "result.h5")

    @cached_property
    def assessment(self) -> StoredAssessment | None:
        """Results of format version 1 have none."""
        path = self.folder / "assessment.h5"
        return read_assessment(path) if path.exists() else None

    @cached_property
    def history(self) -> dict[str, Floats]:
        """Return each column of numbers by its name."""
        lines = read_history(self.folder / "history.csv")
        return {
            name: np.array([getattr(line, name) for line in lines], float) for name in vars(lines[0]) if name != "note"
        }

    @property
    def ending(self) -> str:
        summary = self.summary
        kept = "" if summary.kept_iteration == summary.iterations else f", kept {summary.kept_iteration}"
        return f"{summary.iterations} iterations ({summary.stopped_by.replace('_', ' ')}{kept})"


class StoredStudy:
    def __init__(self, results: Path) -> None:
        self.layout = layout = Layout(results)
        self.options = FigureSettings.model_validate(read_json(layout.settings("figures")))
        self.physics = Physics.model_validate(Settings.read(layout.settings("mesh")).physics)
        self.joined = Schedule.read(layout.plan).joined
        self.runs = {
            name: [StoredRun(name, method, layout.run(name, method)) for method in methods]
            for name, methods in self.options.runs.items()
        }
        metres = self.physics.units.length
        waveguide = self.physics.structure.waveguide
        size = max(waveguide.size) if waveguide else float(np.ptp(self.mesh.vertices, axis=0).max())
        factor, self.length_name = prefixed(size * metres / 3, "m")
        self.to_length = factor * metres

    def seen_by(self, experiment: str) -> "StoredStudy":
        """Return the study with that experiment's fields and band."""
        settings = self.experiment(experiment)
        if not (settings.fields or settings.observe):
            return self
        view = copy.copy(self)
        view.physics = settings.seen_in(self.physics)
        return view

    @property
    def row_names(self) -> list[str]:
        first, *others = self.physics.rows
        return [first.field if len(self.physics.sought) == 1 and others else first.name, *(row.name for row in others)]

    @property
    def is_quick(self) -> bool:
        """Whether it is a screening alone, which has no mesh."""
        return bool(self.joined and self.joined.quick)

    @cached_property
    def _discretisation(self) -> Discretisation:
        return read_discretisation(self.layout.mesh)

    @property
    def mesh(self) -> Mesh:
        return self._discretisation.mesh

    @property
    def grid(self) -> Grid:
        return self._discretisation.grid

    @cached_property
    def carrier(self) -> Mesh:
        return carrier_mesh(self.physics, self.mesh)

    @cached_property
    def screening(self) -> Screening | None:
        fingerprint = Settings.read(self.layout.settings(key_of(next(iter(self.runs))))).screening
        return read_screening(self.layout.screening, fingerprint) if fingerprint else None

    @cached_property
    def judging(self) -> Judging:
        return VerdictSettings.read(self.layout.settings("verdict")).verdict

    @cached_property
    def _windows(self) -> list[Settings]:
        """Read the settings of each window's final attempt."""
        assessment = self.all_runs[0].assessment
        keys = (assessment.windows or self.joined.windows) if self.joined and assessment else []
        return [Settings.read(self.layout.settings(key)) for key in keys]

    @property
    def window_fields(self) -> list[list[FieldKind]]:
        return [Physics.model_validate(window.physics).unknown.fields for window in self._windows]

    @property
    def window_boxes(self) -> list[Box]:
        return [settings.window.box for settings in self._windows if settings.window]

    @property
    def window_runs(self) -> list[StoredRun]:
        return [StoredRun(window.names[0], window.names[1], self.layout.run(*window.names)) for window in self._windows]

    def wall_map(self, run: StoredRun) -> Floats | None:
        """Return the wall at the run's points in the unit of the figures, if the run has measured it."""
        if self.joined and not self.is_quick and self.screening:
            sought = any("thickness" in fields for fields in self.window_fields)
            if not (sought or self.screening.has_lost_wall):
                return None
        if run.result.wall is not None and self.screening:
            # Beyond a scan whose wall is lost all over, there is no sound plate to draw.
            beyond = ~self.screening.area.holds(run.result.points) & self.screening.has_lost_wall
            return np.where(beyond, np.nan, self.wall * run.result.wall)
        if "thickness" in self.physics.unknown.fields:
            return np.asarray(self.wall * run.result.alpha[self.physics.row_of("thickness")])
        return None

    @property
    def wall(self) -> float:
        """Return the modelled wall of a plate or a pipe, in the unit of the figures."""
        assert self.physics.structure.waveguide
        return self.physics.structure.waveguide.size[2] * self.to_length

    @property
    def given_wall(self) -> float:
        """Return the wall as it was built, in that unit."""
        given = self.screening.thickness if self.screening else np.nan
        return float(given * self.to_length) if np.isfinite(given) else self.wall

    @property
    def all_runs(self) -> list[StoredRun]:
        return [run for runs in self.runs.values() for run in runs]

    def experiment(self, name: str) -> Experiment:
        return Experiment.model_validate(Settings.read(self.layout.settings(key_of(name))).experiment)

    def data(self, name: str) -> DataFile:
        return DataFile(self.layout.data(name), self.physics.units.model_dump())

    @property
    def map_names(self) -> list[str]:
        """A map is named by its field or, among several sought energies, by its energy."""
        return [row.name if self.physics.sought[1:] else row.field for row in self.physics.rows]

    def circled(self, damage: ListedDamage) -> Floats:
        """The size of the ellipse that marks it, in the unit of the figures."""
        margin = np.minimum(0.3 * damage.extent, self.screening.wavelength if self.screening else np.inf)
        size = (
            damage.extent + margin + 3 * ((self.physics.unknown.spacing or 0) if self.is_quick else self.grid.spacing)
        )
        # A loss all over is marked at its place alone.
        if self.screening and damage.row == WHOLE_WALL:
            size = np.full(2, self.screening.wavelength)
        return size * self.to_length

    def truth(self, experiment: str) -> Floats | None:
        return self.runs[experiment][0].result.true_alpha

    def damages(self, run: StoredRun) -> list[ListedDamage]:
        if run.assessment:
            return run.assessment.damages
        findings = find_damages(self.grid, run.result.alpha, self.options.threshold)
        return [ListedDamage(found.row, found.position, found.extent, found.peak) for found in findings]
