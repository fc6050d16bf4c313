"""What the steps that know the physics read first."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from elastoscope.storage import hdf5
from elastoscope.storage.atomic import read_json
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.layout import Layout
from elastoscope.storage.mesh_file import Discretisation, read_discretisation
from elastoscope.study.calibrated import calibrated
from elastoscope.study.experiments import Experiment
from elastoscope.study.physics import Physics


@dataclass
class Inputs:
    """`key` names the settings: "mesh", an experiment's key or a run's."""

    layout: Layout
    key: str

    @classmethod
    def of(cls, results: Path, key: str) -> "Inputs":
        return cls(Layout(results), key)

    @cached_property
    def settings(self) -> dict[str, Any]:
        return read_json(self.layout.settings(self.key))

    @cached_property
    def plan(self) -> dict[str, Any]:
        return read_json(self.layout.plan)

    @cached_property
    def physics(self) -> Physics:
        """With the solver's settings that change no result."""
        physics = self.settings["physics"]
        return Physics.model_validate(physics | {"solver": physics.get("solver", {}) | self.plan["solver"]})

    @cached_property
    def experiment(self) -> Experiment:
        return Experiment.model_validate(self.settings["experiment"])

    @cached_property
    def discretisation(self) -> Discretisation:
        return read_discretisation(self.layout.mesh, self.settings["mesh_fingerprint"])

    @cached_property
    def data(self) -> DataFile:
        path = self.layout.data(self.settings["names"][0])
        hdf5.open_file(path, fingerprint=self.settings["data_fingerprint"]).close()
        return DataFile(path, self.settings["units"])

    @cached_property
    def calibrated_physics(self) -> Physics:
        return calibrated(self.physics, json.loads(self.data.attributes.get("calibration", "{}")))

    def stage(self, name: str) -> Path:
        return self.layout.stage(self.key, name)
