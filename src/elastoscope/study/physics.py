"""Everything that defines the forward operator."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from elastoscope.study.fields import Direction, at_most_one, exactly_one
from elastoscope.study.material import Material
from elastoscope.study.scan import Quantity
from elastoscope.study.sources import Network, Source
from elastoscope.study.structure import Box, Disc, Structure
from elastoscope.study.units import (
    NOT_NEGATIVE,
    POSITIVE,
    Coordinate,
    Count,
    Duration,
    Instant,
    Length,
    Number,
    Rate,
    Section,
    Units,
    Whole,
)

InnerProduct = Literal["euclidean", "l2", "h1"]
FieldKind = Literal["stiffness", "density", "delamination", "thickness", "nonlinearity"]
ROW_ORDER: tuple[FieldKind, ...] = get_args(FieldKind)
# With its filter's skirts, a band is this many times as wide.
_SKIRT = 1.6
_MOST_BACKGROUND = 0.5
# Third-order constants vary this many times as much as speeds do. The usual defect of 50 % then triples them.
_SPAN_OF_NONLINEARITY = 4.0


class MapRow(NamedTuple):
    """What one row of α scales."""

    name: str
    field: FieldKind


class Time(Section):
    step: Duration
    steps: Annotated[Count, Field(le=10**7)]
    theta: Annotated[Number, Field(gt=0, le=1)] = 0.5
    scheme: Literal["implicit", "explicit", "spectral", "auto"] = "implicit"
    """The θ-method; central differences in substeps, assembled or matrix-free; or the cheaper engine."""
    substeps: Count = 1
    """spectral: the least number of substeps in a step."""

    @property
    def times(self) -> NDArray[np.float64]:
        return self.step * np.arange(self.steps + 1, dtype=np.float64)


def band_centre(band: Iterable[float]) -> float:
    """√(f₁f₂), where the band-pass has its peak."""
    return math.sqrt(math.prod(band))


def skirts(band: tuple[float, float]) -> tuple[float, float]:
    """The frequencies beyond which the filter of observe.band lets less than 2 % through."""
    centre = band_centre(band)
    detuning = _SKIRT * (band[1] - band[0]) / 2
    top = detuning + math.hypot(detuning, centre)
    return centre**2 / top, top


class Incoming(Section):
    """A wave from outside, as unknown forces along z on a ring."""

    ring: Box
    """The rectangle in x and y whose outline carries the forces."""
    spacing: Length
    """The distance between the forces, which must be below half the shortest wavelength."""
    band: tuple[Rate, Rate]
    """The frequencies that the forces hold."""
    fundamental: tuple[Rate, Rate] | None = None
    """With observe.harmonic and no sources: the band in which the data hold the wave that drives the harmonic."""
    surfaces: Annotated[list[str], Field(min_length=1, max_length=2)] = ["top", "bottom"]
    depths: Annotated[Whole, Field(ge=0, le=8)] = 0
    """Further forces at so many depths between two surfaces. Each lets the ring drive one more mode on its own."""
    shots: Count | None = None
    """The number of shots in a study without sources; 1 by default."""
    inside: list[Disc] = []
    """Each holds a source. Further forces stand for it, and the disc is neither observed nor judged."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(len(disc.centre) != 2 for disc in self.inside):
            raise ValueError("inside: a centre has two coordinates")
        if len(self.ring.lower) != 2 or any(np.equal(self.ring.lower, self.ring.upper)):
            raise ValueError("ring must be a rectangle, with corners of two coordinates")
        if self.band[0] >= self.band[1]:
            raise ValueError("band must run from a lower to a higher value")
        if self.fundamental and not 0 < self.fundamental[0] < self.fundamental[1] < self.band[1] / 1.2:
            raise ValueError("fundamental must run from above 0 to a higher value, well below the top of band")
        if self.depths and len(self.surfaces) != 2:
            raise ValueError("depths: they lie between two surfaces")
        return self

    @property
    def onset(self) -> float:
        """The time that the forces take to set in: slow enough to add little to their band."""
        return 4 / self.band[1]


class Unknown(Section):
    """What is sought, and where α may differ from 1."""

    fields: Annotated[list[FieldKind], Field(min_length=1)] = ["stiffness"]
    """What α scales. `stiffness` has a row for each sought energy, and the others one each."""
    incoming: Incoming | None = None
    background: Annotated[Number, Field(ge=0)] = 0.0
    """How far a uniform change of the whole structure may go. It is fitted beside α, and is no damage."""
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
        if self.energies and "stiffness" not in self.fields:
            raise ValueError("energies needs stiffness among the fields")
        if self.background > _MOST_BACKGROUND and self.changes_speeds:
            raise ValueError(
                f"background: it must be at most {_MOST_BACKGROUND}, unless the nonlinearity is sought alone"
            )
        return self

    @property
    def changes_speeds(self) -> bool:
        return set(self.fields) != {"nonlinearity"}

    @property
    def fits_more(self) -> bool:
        """Whether there are unknowns beside α."""
        return bool(self.incoming or self.background)

    @property
    def levels(self) -> list[float]:
        return [self.plane] if self.plane is not None else sorted(self.planes or [])


class Observe(Section):
    """What is measured. By default, the whole displacement field at every step."""

    quantity: Quantity = "displacement"
    surface: str | None = None
    points: Annotated[list[tuple[Coordinate, Coordinate, Coordinate]], Field(min_length=1)] | None = None
    components: Annotated[list[Literal["x", "y", "z"]], Field(min_length=1)] | None = None
    direction: Direction | None = None
    """The direction of a vibrometer's beam."""
    window: tuple[Instant, Instant] | None = None
    band: tuple[Rate, Rate] | None = None
    """The corner frequencies of a filter on measured and simulated data alike; a low-pass if the first is 0."""
    taper: tuple[Annotated[Instant, NOT_NEGATIVE], Annotated[Instant, NOT_NEGATIVE]] | None = None
    """The times over which the window opens and closes, before that filter. Sharp ends spread a wave over all bands."""
    harmonic: Literal["band", "sum"] | None = None
    """The second-order wave alone: one shot's, in `band`, or the sum of two shots of opposite sign."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "surface", "points")
        at_most_one(self, "components", "direction")
        for key, span in (("window", self.window), ("band", self.band)):
            if span and span[0] >= span[1]:
                raise ValueError(f"{key} must run from a lower to a higher value")
        if self.taper and not self.band:
            raise ValueError("taper: it goes with band")
        if self.harmonic == "band" and not (self.band and self.band[0] and self.taper):
            raise ValueError("harmonic: `band` needs the keys band and taper, to keep the fundamental out")
        return self

    @property
    def shots_summed(self) -> int:
        return 2 if self.harmonic == "sum" else 1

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
    precision: Literal["single", "double"] = "single"
    """Only the spectral engine has this choice. The others always work in double precision."""


class Physics(Section):
    units: Units = Units()
    structure: Structure
    material: Material
    time: Time
    sources: list[Source] = []
    network: Network | None = None
    """A network takes the place of `sources` and of the points under `observe`."""
    unknown: Unknown
    observe: Observe = Observe()
    solver: Solver = Solver()

    @property
    def sought(self) -> list[str]:
        """The energies that α has a row for, in its order."""
        if "stiffness" not in self.unknown.fields:
            return []
        return [name for name in self.material.dictionary() if name in (self.unknown.energies or [name])]

    @property
    def rows(self) -> list[MapRow]:
        """α's rows: the sought energies, and then one for each other field."""
        rows = [MapRow(name, "stiffness") for name in self.sought]
        return rows + [MapRow(field, field) for field in ROW_ORDER[1:] if field in self.unknown.fields]

    def row_of(self, field: FieldKind) -> int:
        """The first of α's rows for a field that is sought."""
        return [row.field for row in self.rows].index(field)

    @property
    def spans(self) -> NDArray[np.float64]:
        """For each row, the factor on what counts as a departure: on the threshold, and on the stated defect."""
        return np.array([_SPAN_OF_NONLINEARITY if row.field == "nonlinearity" else 1.0 for row in self.rows])

    @property
    def shots(self) -> int:
        incoming = self.unknown.incoming
        return len(self.sources) or (incoming and incoming.shots) or 1

    @property
    def observed_steps(self) -> NDArray[np.bool_]:
        first, last = self.observe.window or (0, np.inf)
        times = self.time.times
        slack = 1e-6 * self.time.step
        return (times > 0) & (times >= first - slack) & (times <= last + slack)

    def source_frequency(self, share: float) -> float:
        """The frequency below which the given share of a signal's energy lies, for the source where it is highest."""
        step = self.time.step / 8
        times = step * np.arange(8 * min(self.time.steps, 20_000), dtype=np.float64)
        count = max(4 * len(times), 4096)
        frequencies = np.fft.rfftfreq(count, step)
        energies = [np.cumsum(np.abs(np.fft.rfft(source.signal.at(times), count)) ** 2) for source in self.sources]
        found = [float(frequencies[1:][np.searchsorted(energy[1:], share * energy[-1])]) for energy in energies]
        return max(found, default=0.0)

    def signal_frequency(self, share: float) -> float:
        """The same, with the ring among the sources."""
        incoming = self.unknown.incoming
        return max(self.source_frequency(share), float(np.interp(share, [0, 1], incoming.band)) if incoming else 0.0)

    def for_the_ring(self) -> "Physics":
        """The linear model that the ring drives alone."""
        assert self.unknown.incoming
        ring = self.unknown.incoming.model_copy(update={"fundamental": None, "shots": self.shots})
        changes = {
            "sources": [],
            "unknown": self.unknown.model_copy(update={"incoming": ring}),
            "observe": self.observe.model_copy(update={"harmonic": None}),
            "solver": self.solver.model_copy(update={"small_strain": True}),
        }
        return self.with_absorbing_rate().model_copy(update=changes)

    def for_the_fundamental(self) -> "Physics | None":
        """The same in the band of the wave that drives a harmonic, if that comes from the ring."""
        if not (band := self.unknown.incoming and self.unknown.incoming.fundamental):
            return None
        linear = self.for_the_ring()
        assert linear.unknown.incoming
        ring = linear.unknown.incoming.model_copy(update={"band": skirts(band)})
        unknown = linear.unknown.model_copy(update={"incoming": ring})
        return linear.model_copy(
            update={"unknown": unknown, "observe": linear.observe.model_copy(update={"band": band, "taper": None})}
        )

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
        if clashes := [row.name for row in self.rows if row.field != "stiffness" and row.name in self.sought]:
            raise ValueError(f"material.energies: with the field {clashes[0]}, no sought energy can have that name")
        if foreign := [name for name in self.unknown.energies if name not in names]:
            raise ValueError(f"unknown.energies: the material has no {foreign[0]!r}, only {', '.join(names)}")
        if not self.observed_steps.any():
            raise ValueError("observe.window: it holds no time step")
        if self.observe.band and self.observe.band[1] * self.time.step >= 0.5:
            raise ValueError("observe.band: its top must lie below half of 1/time.step")
        self._check_excitation()
        if self.time.substeps > 1 and self.time.scheme in ("implicit", "explicit"):
            raise ValueError("time.substeps: only the schemes spectral and auto take them")
        if "thickness" in self.unknown.fields:
            self._check_thickness()
        if "delamination" in self.unknown.fields:
            self._check_delamination()
        if "nonlinearity" in self.unknown.fields:
            self._check_nonlinearity()
        self._check_harmonic()
        return self

    def _check_nonlinearity(self) -> None:
        key = "unknown.fields: nonlinearity"
        if self.solver.small_strain:
            raise ValueError(f"{key} does nothing with solver.small_strain; leave that out")
        if not self.structure.waveguide or self.unknown.over not in ("thickness", "constant"):
            raise ValueError(f"{key} needs a plate or a pipe, and `over: thickness` or `over: constant`")
        energies = self.material.dictionary().values()
        if all(energy.model == "st_venant_kirchhoff" or energy.third_order == (0, 0, 0) for energy in energies):
            raise ValueError(f"{key} scales the third-order constants, and this material has none; take murnaghan")

    def _check_harmonic(self) -> None:
        incoming = self.unknown.incoming
        fundamental = incoming and incoming.fundamental
        if not self.observe.harmonic:
            if fundamental:
                raise ValueError("unknown.incoming.fundamental: it goes with observe.harmonic")
            return
        if self.solver.small_strain or self.network:
            raise ValueError("observe.harmonic: it goes with neither solver.small_strain nor a network")
        if bool(fundamental) == bool(self.sources):
            raise ValueError("observe.harmonic: give either sources or unknown.incoming.fundamental to drive it")
        if fundamental and not (self.observe.band and self.observe.band[0] > fundamental[1]):
            raise ValueError("unknown.incoming.fundamental: it needs an observe.band that lies above it")

    def _check_excitation(self) -> None:
        incoming = self.unknown.incoming
        if self.observe.quantity == "voltage" and not self.network:
            raise ValueError("observe.quantity: a voltage needs the block `network`")
        if self.network and self.unknown.fits_more:
            raise ValueError("unknown: with a network, the baseline does the work of incoming and background")
        if not (self.sources or self.network or incoming):
            raise ValueError("sources: give at least one, or make the wave an unknown with unknown.incoming")
        if incoming and incoming.shots not in (None, self.shots):
            raise ValueError("unknown.incoming.shots: it differs from the number of sources; leave it out")
        if incoming and incoming.band[1] * self.time.step >= 0.5:
            raise ValueError("unknown.incoming.band: its top must lie below half of 1/time.step")

    def _check_delamination(self) -> None:
        key = "unknown.fields: delamination"
        if not self.structure.waveguide or self.unknown.over not in ("thickness", "constant"):
            raise ValueError(f"{key} needs a plate or a pipe, and `over: thickness` or `over: constant`")
        if any(energy.model == "custom" for energy in self.material.dictionary().values()):
            raise ValueError(f"{key} needs energies that are not custom")

    def _check_thickness(self) -> None:
        waveguide = self.structure.waveguide
        key = "unknown.fields: thickness"
        if not waveguide or waveguide.cells[2] > 1 or self.structure.holds_a_face:
            raise ValueError(f"{key} needs a plate or a pipe with free faces, and one cell through it")
        if self.unknown.over not in ("thickness", "constant"):
            raise ValueError(f"{key} needs `over: thickness` or `over: constant`")
        if any(len(set(energy.plies)) > 1 for energy in self.material.dictionary().values()):
            raise ValueError(f"{key} needs one material through the wall, not plies")
