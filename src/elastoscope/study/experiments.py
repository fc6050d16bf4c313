"""Where an experiment's data come from: a simulated damage, or a measurement."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from elastoscope.study.fields import FilePath, Name, Position, at_most_one, given
from elastoscope.study.methods import MethodSettings, Positive
from elastoscope.study.physics import FieldKind, Physics
from elastoscope.study.scan import Scan
from elastoscope.study.structure import Box, Degrees, MeshFile, Shape
from elastoscope.study.units import (
    NOT_NEGATIVE,
    Count,
    Duration,
    Frequency,
    Instant,
    Length,
    Number,
    Rate,
    Section,
    Whole,
)


class SimulatedDamage(Shape):
    """A patch of `values` from a `corner` node, or one `value` in a disc, in a box or everywhere."""

    corner: Position | None = None
    values: Annotated[list[Annotated[list[Positive], Field(min_length=1)]], Field(min_length=1)] | None = None
    """values[i][j] stands i nodes along x and j nodes along y from the corner."""
    value: Positive | None = None
    energy: str | None = None
    """The energy that is changed; every sought one by default."""
    field: FieldKind = "stiffness"

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        keys = given(self, ("corner", "values", "value", "disc", "box"))
        if keys not in (["corner", "values"], ["value", "disc"], ["value", "box"], ["value"]):
            raise ValueError("give corner and values, or value with a disc or a box")
        if self.energy and self.field != "stiffness":
            raise ValueError("energy goes with the field stiffness")
        if self.values and len({len(row) for row in self.values}) > 1:
            raise ValueError("the rows of values differ in length")
        return self


class Noise(Section):
    level: Annotated[Number, NOT_NEGATIVE] | None = None
    """Simulated data: the noise's norm as a fraction of the data's."""
    seed: Annotated[Whole, NOT_NEGATIVE] = 0
    norm: Annotated[Number, NOT_NEGATIVE] | None = None
    """Measured data: δ itself."""
    quiet_until: Instant | None = None
    """Measured data: estimate δ from the lead-in before this time."""
    quiet_above: Frequency | None = None
    """Measured data: estimate δ from the spectrum above this frequency."""
    beyond_wavelength: Length | None = None
    """A measured grid: estimate δ from all that varies over shorter lengths than this, which no wave has."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        at_most_one(self, "level", "norm", "quiet_until", "quiet_above", "beyond_wavelength")
        return self


class Synthetic(Section):
    """How the model that makes the data is finer than the one that inverts them."""

    refine: Count = 1
    """The factor on the cells along x and y."""
    refine_thickness: Count = 1
    refine_time: Count = 1
    degree: Degrees | None = None
    mesh: MeshFile | None = None

    def refined(self, physics: Physics) -> Physics:
        structure = physics.with_absorbing_rate().structure
        time = physics.time
        changes: dict[str, object] = {"degree": self.degree or structure.degree}
        if self.mesh:
            changes |= {"mesh": self.mesh, "plate": None, "pipe": None, "stiffened_panel": None}
        elif waveguide := structure.plate or structure.pipe:
            x, y, z = waveguide.cells
            cells = (x * self.refine, y * self.refine, z * self.refine_thickness)
            changes["pipe" if structure.pipe else "plate"] = waveguide.model_copy(update={"cells": cells})
        elif panel := structure.stiffened_panel:
            changes["stiffened_panel"] = panel.model_copy(update={"cell_size": panel.cell_size / self.refine})
        finer = {"step": time.step / self.refine_time, "steps": time.steps * self.refine_time}
        return physics.model_copy(
            update={"structure": structure.model_copy(update=changes), "time": time.model_copy(update=finer)}
        )


class Prepare(Section):
    crop: Box | None = None
    spacing: Length | None = None
    """Keep one measured point in each cube of this width."""
    start: Instant = 0.0
    """The time on the measurement's clock at which the model starts."""
    mask_faulty: bool = False
    """A measured grid: leave out the points that are dead, or wild beside their neighbours."""


class Calibrate(Section):
    """What to fit before the inversion."""

    to: Literal["baseline", "dispersion"] = "baseline"
    """The baseline's traces, or the wavenumbers in the scan itself."""
    source_duration: Duration | None = None
    """Fit each source's waveform, with its amplitude and delay, over this time from t = 0."""
    material: list[str] = []
    """Keys of `material` to fit, such as youngs_modulus."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.to == "dispersion" and self.source_duration:
            raise ValueError("the dispersion says nothing of the sources; source_duration needs a baseline")
        return self


def _file_or_scan(value: Any) -> Any:
    if isinstance(value, str):
        return {"simulated": True} if value == "simulated" else {"file": value}
    if isinstance(value, dict) and not set(value) <= set(Measurement.model_fields):
        return {"scan": value}
    return value


class Measurement(Section):
    """A file in our form, a lab's files with the options to import them, or `simulated` for a baseline."""

    file: FilePath | None = None
    scan: Scan | None = None
    simulated: bool = False

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if [bool(self.file), bool(self.scan), self.simulated].count(True) != 1:
            raise ValueError("give a file, or files with the options to import them")
        return self


Measured = Annotated[
    Measurement, BeforeValidator(_file_or_scan, json_schema_input_type=Literal["simulated"] | str | Scan)
]


class OwnObserve(Section):
    """These keys replace those of the same names under the study's `observe`."""

    band: tuple[Rate, Rate] | None = None
    taper: tuple[Instant, Instant] | None = None
    harmonic: Literal["band", "sum"] | None = None


class Experiment(Section):
    damages: list[SimulatedDamage] = []
    synthetic: Synthetic | None = None
    data: Measured | None = None
    baseline: Measured | None = None
    noise: Noise = Noise()
    prepare: Prepare | None = None
    calibrate: Calibrate | None = None
    absolute: bool = True
    """Whether a measured harmonic is in true units. If not, a nonlinearity gets a place but no size."""
    fields: list[FieldKind] = []
    """Those of unknown.fields that it seeks; all by default. Its damages may lie in the others too."""
    observe: OwnObserve | None = None
    methods: dict[Name, MethodSettings] = Field(
        default={}, json_schema_extra={"additionalProperties": {"type": ["object", "null"]}}
    )
    """Overrides of the study's methods, or further ones. `null` leaves one out."""

    def seen_in(self, physics: Physics) -> Physics:
        """The study's physics, with this experiment's fields and data."""
        unknown, observe = physics.unknown, physics.observe
        if self.fields:
            energies = unknown.energies if "stiffness" in self.fields else []
            unknown = unknown.model_copy(update={"fields": self.fields, "energies": energies})
        if self.observe:
            observe = observe.model_copy(update=dict(self.observe))
        return physics.model_copy(update={"unknown": unknown, "observe": observe})

    @property
    def sought_damages(self) -> list[SimulatedDamage]:
        return [damage for damage in self.damages if damage.field in (self.fields or [damage.field])]

    @model_validator(mode="after")
    def _simulated_or_measured(self) -> Self:
        if self.data:
            if self.damages or self.synthetic or self.noise.level is not None:
                raise ValueError("data stands in place of damages, synthetic and noise.level")
            if self.data.simulated or (self.baseline and self.baseline.simulated):
                raise ValueError("with data, both data and baseline are files")
            if self.calibrate and self.calibrate.to == "baseline" and not self.baseline:
                raise ValueError("calibrate needs a baseline, or `to: dispersion`")
        elif keys := given(self, ("prepare", "calibrate")) + [
            f"noise.{key}" for key in given(self.noise, ("norm", "quiet_until", "quiet_above", "beyond_wavelength"))
        ]:
            raise ValueError(f"{keys[0]} needs measured data")
        elif self.baseline and not self.baseline.simulated:
            raise ValueError("without data, baseline can only be 'simulated'")
        if not self.absolute and (self.baseline or not self.data):
            raise ValueError("absolute: it goes with measured data that have no baseline")
        return self
