"""A whole study."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from elastoscope.study.cluster import Cluster
from elastoscope.study.experiments import Calibrate, Experiment, Noise, Prepare
from elastoscope.study.fields import FilePath, Name
from elastoscope.study.judging import Judging
from elastoscope.study.methods import JobSize, MethodSettings, Stage
from elastoscope.study.physics import Physics
from elastoscope.study.screening import Screen
from elastoscope.study.units import Count, Number, Section


class Published(Section):
    iterations: Count
    hours: Annotated[Number, Field(gt=0)] | None = None


class Figures(Section):
    formats: Annotated[list[Literal["pdf", "png", "svg"]], Field(min_length=1)] = ["pdf", "png"]
    dpi: Annotated[Count, Field(ge=20, le=1200)] = 150
    threshold: Annotated[Number, Field(gt=0)] = 0.05
    """The least |α − 1| that the report lists as damage."""
    published: dict[str, dict[str, Published]] = {}
    """Figures from elsewhere for the table, by experiment and method."""


class Study(Physics):
    results: FilePath
    """The folder for all results."""
    title: str | None = None
    methods: dict[Name, MethodSettings] = {}
    experiments: Annotated[dict[Name, Experiment], Field(min_length=1)]
    iterations_per_job: JobSize = "auto"
    mpi_ranks: Count = 1
    memory_mb: Count | None = None
    """The memory that one job may take; locally, the machine's by default."""
    cluster: Cluster = Cluster()
    figures: Figures = Figures()
    verdict: Judging = Judging()
    screening: Screen | None = None

    @field_validator("results")
    @classmethod
    def _fit_for_snakemake(cls, folder: str) -> str:
        if set(folder) & set("{}"):
            raise ValueError("the folder's name cannot hold { or }")
        return os.path.normpath(folder)

    @model_validator(mode="before")
    @classmethod
    def _inherit_methods(cls, raw: Any) -> Any:
        """Give each experiment the study's methods with its own overrides on top."""
        shared = raw.get("methods", {})
        experiments = raw.get("experiments")
        if not (isinstance(shared, dict) and isinstance(experiments, dict)):
            return raw
        merged = {}
        for name, experiment in experiments.items():
            merged[name] = {} if experiment is None else experiment
            if isinstance(merged[name], dict) and isinstance(of_experiment := merged[name].get("methods", {}), dict):
                methods = {
                    key: shared[key] | value if isinstance(shared.get(key), dict) and isinstance(value, dict) else value
                    for key, value in (shared | of_experiment).items()
                    if value is not None or key not in shared
                }
                merged[name] = merged[name] | {"methods": methods}
        return raw | {"experiments": merged}

    @model_validator(mode="after")
    def _runs_are_distinct(self) -> Self:
        if not any(experiment.methods for experiment in self.experiments.values()):
            raise ValueError("methods: give at least one")
        for names in [list(self.experiments), *(list(experiment.methods) for experiment in self.experiments.values())]:
            if len({name.casefold() for name in names}) < len(names):
                raise ValueError(f"the names {', '.join(names)} differ in letter case alone, as folders may not")
        for name, experiment in self.experiments.items():
            if self.network and experiment.data:
                self._check_records(experiment, f"experiments.{name}")
            elif not (self.sources or self.network or experiment.data):
                raise ValueError(f"experiments.{name}: without sources nothing can be simulated, so it needs data")
            if experiment.calibrate and experiment.calibrate.to == "dispersion":
                self._check_dispersion(f"experiments.{name}.calibrate")
            if not (self.sources or self.network) and experiment.calibrate and experiment.calibrate.to == "baseline":
                raise ValueError(f"experiments.{name}.calibrate: without sources, calibrate with `to: dispersion`")
            seen = self._checked_view(experiment, f"experiments.{name}")
            self._check_harmonic_data(experiment, seen, f"experiments.{name}")
            for label, method in experiment.methods.items():
                if method.hold_incoming and not seen.unknown.incoming:
                    raise ValueError(f"methods.{label}.hold_incoming: it needs unknown.incoming")
                for index, stage in enumerate(method.stages):
                    self._check_stage(stage, seen, f"methods.{label}.stages[{index}]")
        if self.screening:
            self._check_screening(self.screening)
        if (self.cluster.nodes or 1) > self.mpi_ranks:
            raise ValueError("cluster.nodes: each node needs a rank; raise mpi_ranks")
        return self

    def _check_screening(self, screening: Screen) -> None:
        first, *others = self.experiments.values()
        plate = self.structure.plate
        needs = {
            "one experiment, whose `data` is a file in our form": first.data and first.data.file and not others,
            "an experiment without a baseline": not first.baseline,
            "a plate without holes, or a pipe": self.structure.pipe or (plate and not plate.holes),
            "unknown.incoming in place of sources": self.unknown.incoming and not self.sources,
            "observe.band, from above 0": self.observe.band and self.observe.band[0],
        }
        if missing := [need for need, met in needs.items() if not met]:
            raise ValueError(f"screening: it needs {missing[0]}. Without this block, the whole scan is inverted")
        if foreign := [field for field in screening.in_turn if field not in self.unknown.fields]:
            raise ValueError(f"screening.in_turn: {foreign[0]} is not among unknown.fields")
        in_noise = all(method.penalty_unit == "noise" for method in first.methods.values())
        if not in_noise and any(turn.gentle_step for turn in screening.in_turn.values()):
            raise ValueError("screening.in_turn: gentle_step needs a method with penalty_unit: noise")
        if "nonlinearity" in self.unknown.fields or self.observe.harmonic:
            alone = self.for_the_fundamental() and not self.unknown.changes_speeds
            if not (alone and screening.invert == "whole"):
                raise ValueError(
                    "screening: a harmonic needs `invert: whole`, unknown.incoming.fundamental, and the nonlinearity "
                    "as the only field"
                )
        if screening.invert != "whole" and (len(first.methods) > 1 or self.unknown.over != "thickness"):
            raise ValueError(
                "screening.invert: only `whole` takes several methods, or unknowns other than `over: thickness`"
            )

    @staticmethod
    def _check_records(experiment: Experiment, key: str) -> None:
        calibrate = experiment.calibrate or Calibrate()
        prepare = experiment.prepare or Prepare()
        if not experiment.baseline:
            raise ValueError(f"{key}: a network's records need a baseline")
        if experiment.noise != Noise():
            raise ValueError(
                f"{key}.noise: a network's noise follows from the two directions of each path; leave it out"
            )
        if calibrate.to != "baseline" or calibrate.source_duration:
            raise ValueError(f"{key}.calibrate: a network takes only `material`; its transducers are always fitted")
        if prepare != Prepare(start=prepare.start):
            raise ValueError(f"{key}.prepare: a network takes only `start`")

    def _checked_view(self, experiment: Experiment, key: str) -> Physics:
        if not (experiment.fields or experiment.observe):
            return self.physics
        if foreign := [field for field in experiment.fields if field not in self.unknown.fields]:
            raise ValueError(f"{key}.fields: {foreign[0]} is not among unknown.fields")
        if self.screening:
            raise ValueError(f"{key}: with a screening, fields and observe stand in the study itself")
        try:
            return Physics.model_validate(experiment.seen_in(self.physics).model_dump(exclude_defaults=True))
        except ValidationError as error:
            raise ValueError(f"{key}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None

    @staticmethod
    def _check_harmonic_data(experiment: Experiment, physics: Physics, key: str) -> None:
        from_the_data = physics.for_the_fundamental()
        if not (experiment.absolute or physics.observe.harmonic):
            raise ValueError(f"{key}.absolute: it goes with observe.harmonic")
        if from_the_data and experiment.baseline:
            raise ValueError(f"{key}.baseline: unknown.incoming.fundamental takes none")
        if physics.observe.harmonic and experiment.calibrate and not from_the_data:
            raise ValueError(f"{key}.calibrate: a harmonic alone cannot calibrate the model; give its constants")

    def _check_stage(self, stage: Stage, physics: Physics, key: str) -> None:
        if foreign := [field for field in stage.fields if field not in physics.unknown.fields]:
            raise ValueError(f"{key}.fields: {foreign[0]} is not among unknown.fields")
        if stage.band and stage.band[1] * self.time.step >= 0.5:
            raise ValueError(f"{key}.band: its top must lie below half of 1/time.step")
        if not stage.applied_to(physics).observed_steps.any():
            raise ValueError(f"{key}.window: it holds no time step of observe.window")

    def _check_dispersion(self, key: str) -> None:
        if not (self.structure.waveguide and self.observe.band):
            raise ValueError(f"{key}: `to: dispersion` needs a plate or a pipe, and observe.band")

    @property
    def inverts_whole(self) -> bool:
        return not self.screening or self.screening.invert == "whole"

    @property
    def physics(self) -> Physics:
        return Physics.model_construct(**{key: getattr(self, key) for key in Physics.model_fields})
