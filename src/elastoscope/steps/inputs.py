"""What the steps that know the physics read first."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.meshing import carrier_mesh
from elastoscope.parameters.vector import Parameters
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import read_json
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.layout import Layout, key_of
from elastoscope.storage.mesh_file import Discretisation, read_discretisation
from elastoscope.storage.plan_file import Schedule, Settings
from elastoscope.storage.screening_file import Screening, read_screening
from elastoscope.study.calibrated import Calibration, calibrated
from elastoscope.study.experiments import Experiment
from elastoscope.study.methods import MethodSettings, Stage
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
    def settings(self) -> Settings:
        return Settings.read(self.layout.settings(self.key))

    @property
    def name(self) -> str:
        """The experiment's."""
        return self.settings.names[0]

    @cached_property
    def plan(self) -> Schedule:
        return Schedule.read(self.layout.plan)

    @cached_property
    def physics(self) -> Physics:
        """This includes the solver's settings that change no result."""
        physics = Physics.model_validate(self.settings.physics)
        return physics.model_copy(update={"solver": physics.solver.model_copy(update=self.plan.solver)})

    @cached_property
    def method(self) -> MethodSettings:
        return MethodSettings.model_validate(self.settings.method)

    @cached_property
    def fit_stage(self) -> Stage | None:
        """A method's final fit has no stage."""
        return None if self.settings.stage is None else Stage.model_validate(self.settings.stage)

    @cached_property
    def experiment(self) -> Experiment:
        return Experiment.model_validate(self.settings.experiment)

    @property
    def mesh_path(self) -> Path:
        return self.experiment_stage("mesh.h5") if self.settings.window else self.layout.mesh

    @property
    def data_path(self) -> Path:
        return self.experiment_stage("data.h5") if self.settings.window else self.layout.data(self.name)

    @cached_property
    def screening(self) -> Screening | None:
        return read_screening(self.layout.screening, self.settings.screening) if self.settings.screening else None

    @cached_property
    def discretisation(self) -> Discretisation:
        return read_discretisation(self.mesh_path, self.settings.mesh_fingerprint)

    @cached_property
    def carrier(self) -> Mesh:
        return carrier_mesh(self.physics, self.discretisation.mesh)

    @cached_property
    def parameters(self) -> Parameters:
        held = Coefficients(fundamental=self.data.fundamental) if self.physics.for_the_fundamental() else None
        return Parameters.of(self.physics, self.discretisation.mesh, self.discretisation.grid, held)

    @cached_property
    def data(self) -> DataFile:
        hdf5.open_file(self.data_path, fingerprint=self.settings.data_fingerprint).close()
        return DataFile(self.data_path, self.settings.units)

    @cached_property
    def calibrated_physics(self) -> Physics:
        return calibrated(self.physics, self.data.calibration)

    @cached_property
    def staged_calibration(self) -> Calibration:
        """For the steps that come before data.h5, which holds it afterwards."""
        match self.plan.experiments[key_of(self.name)].calibrated:
            case None:
                return Calibration()
            case "dispersion" | "transducers" as rule:
                return Calibration.model_validate_json(hdf5.load(self.experiment_stage(f"{rule}.h5"))["calibration"])
            case _:
                return Calibration.model_validate(read_json(self.experiment_stage("calibration.json")))

    @cached_property
    def staged_physics(self) -> Physics:
        return calibrated(self.physics, self.staged_calibration)

    @cached_property
    def prefitted(self) -> dict[str, Floats]:
        """The fields beside α, as they fit the intact structure. For a corroded one, its α too."""
        return hdf5.load(self.experiment_stage("prefit.h5"))["start"] if self.physics.unknown.fits_more else {}

    def stage(self, name: str) -> Path:
        return self.layout.stage(self.key, name)

    def experiment_stage(self, name: str) -> Path:
        """A file of the experiment, also for a run's key."""
        return self.layout.stage(key_of(self.name), name)
