"""Everything that defines the forward operator."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from elastoscope.study.fields import Direction, at_most_one, exactly_one
from elastoscope.study.material import Material
from elastoscope.study.sources import Source
from elastoscope.study.structure import Structure
from elastoscope.study.units import POSITIVE, Coordinate, Count, Duration, Instant, Length, Number, Rate, Section, Units

InnerProduct = Literal["euclidean", "l2", "h1"]


class Time(Section):
    step: Duration
    steps: Annotated[Count, Field(le=10**7)]
    theta: Annotated[Number, Field(gt=0, le=1)] = 0.5
    scheme: Literal["implicit", "explicit"] = "implicit"
    """The θ-method, or central differences with a lumped mass in as many substeps as stability needs."""

    @property
    def times(self) -> NDArray[np.float64]:
        return self.step * np.arange(self.steps + 1, dtype=np.float64)


class Unknown(Section):
    """Where α may differ from 1."""

    plane: Coordinate | None = None
    planes: Annotated[list[Coordinate], Field(min_length=1)] | None = None
    over: Literal["thickness", "volume", "constant"] | None = None
    spacing: Length | None = None
    """The width in x and y of a regular grid for α; the mesh's own nodes by default."""
    energies: list[str] = []
    """The energies whose coefficients are sought; all by default."""
    regions: list[str] = []
    inner_product: InnerProduct = "l2"
    smoothing_length: Length | None = None
    """The length in the h1 product; twice the grid's spacing by default."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        exactly_one(self, "plane", "planes", "over")
        if self.over == "constant" and self.spacing:
            raise ValueError("a constant takes no spacing")
        return self

    @property
    def levels(self) -> list[float]:
        return [self.plane] if self.plane is not None else sorted(self.planes or [])


class Observe(Section):
    """What is measured. By default, the whole displacement field at every step."""

    quantity: Literal["displacement", "velocity"] = "displacement"
    surface: str | None = None
    points: Annotated[list[tuple[Coordinate, Coordinate, Coordinate]], Field(min_length=1)] | None = None
    components: Annotated[list[Literal["x", "y", "z"]], Field(min_length=1)] | None = None
    direction: Direction | None = None
    """The direction of a vibrometer's beam."""
    window: tuple[Instant, Instant] | None = None
    band: tuple[Rate, Rate] | None = None
    """The corner frequencies of a filter on measured and simulated data alike; a low-pass if the first is 0."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "surface", "points")
        at_most_one(self, "components", "direction")
        for key, span in (("window", self.window), ("band", self.band)):
            if span and span[0] >= span[1]:
                raise ValueError(f"{key} must run from a lower to a higher value")
        return self

    @property
    def directions(self) -> NDArray[np.float64]:
        """One unit vector for each observed component."""
        if self.direction:
            return np.array([self.direction])
        return np.eye(3)[[axis in (self.components or "xyz") for axis in "xyz"]]


class Solver(Section):
    tolerance: Annotated[Number, Field(ge=1e-13, le=1e-2)] = 1e-8
    """The relative error left in each time step."""
    small_strain: bool = False
    """Linearise the energies at rest. The error is of the order of the strain."""
    linear: Literal["auto", "direct", "columns", "multigrid"] = "auto"
    tape_memory_mb: Annotated[Number, POSITIVE] = 1000.0
    """What a gradient may keep of the wave's history; beyond that it checkpoints."""
    checkpoints: Literal["memory", "disk"] = "memory"


class Physics(Section):
    units: Units = Units()
    structure: Structure
    material: Material
    time: Time
    sources: Annotated[list[Source], Field(min_length=1)]
    unknown: Unknown
    observe: Observe = Observe()
    solver: Solver = Solver()

    @property
    def sought(self) -> list[str]:
        """The energies that α has a row for, in its order."""
        return [name for name in self.material.dictionary() if name in (self.unknown.energies or [name])]

    @property
    def observed_steps(self) -> NDArray[np.bool_]:
        first, last = self.observe.window or (0, np.inf)
        times, slack = self.time.times, 1e-6 * self.time.step
        return (times > 0) & (times >= first - slack) & (times <= last + slack)

    def signal_frequency(self, share: float) -> float:
        """The frequency below which the given share of a signal's energy lies, for the source where it is highest."""
        step = self.time.step / 8
        times = step * np.arange(8 * min(self.time.steps, 20_000), dtype=np.float64)
        count = max(4 * len(times), 4096)
        frequencies = np.fft.rfftfreq(count, step)
        energies = [np.cumsum(np.abs(np.fft.rfft(source.signal.at(times), count)) ** 2) for source in self.sources]
        return max(float(frequencies[1:][np.searchsorted(energy[1:], share * energy[-1])]) for energy in energies)

    def with_absorbing_rate(self) -> Self:
        """The default rate, three times the signals' angular frequency, written out to outlast those signals."""
        layer = self.structure.absorbing
        if not layer or layer.rate:
            return self
        layer = layer.model_copy(update={"rate": 6 * np.pi * self.signal_frequency(0.5)})
        return self.model_copy(update={"structure": self.structure.model_copy(update={"absorbing": layer})})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = list(self.material.dictionary())
        if foreign := [name for name in self.unknown.energies if name not in names]:
            raise ValueError(f"unknown.energies: the material has no {foreign[0]!r}, only {', '.join(names)}")
        if not self.observed_steps.any():
            raise ValueError("observe.window: it holds no time step")
        if self.observe.band and self.observe.band[1] * self.time.step >= 0.5:
            raise ValueError("observe.band: its top must lie below half of 1/time.step")
        if self.time.scheme == "explicit":
            if not (self.solver.small_strain and self.structure.plate and not self.structure.plate.holes):
                raise ValueError("time.scheme: explicit steps need a plate without holes and solver.small_strain: true")
            if self.material.damping.stiffness:
                raise ValueError("material.damping.stiffness: explicit steps take mass damping only")
        return self
