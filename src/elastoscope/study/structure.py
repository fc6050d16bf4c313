"""The body, its elements and its boundaries."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from elastoscope.study.fields import FilePath, Position, at_most_one, exactly_one
from elastoscope.study.units import POSITIVE, Coordinate, Count, DecayRate, Length, LengthUnit, Section


class Disc(Section):
    """A disc through all depths or, with three coordinates, a ball."""

    centre: Position
    radius: Length


class Box(Section):
    """A box between two corners; with two coordinates it runs through all depths."""

    lower: Position
    upper: Position

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if len(self.lower) != len(self.upper) or any(a > b for a, b in zip(self.lower, self.upper, strict=True)):
            raise ValueError("lower and upper need as many coordinates, and lower must not exceed upper")
        return self

    @classmethod
    def between(cls, lower: ArrayLike, upper: ArrayLike) -> "Box":
        """Build a box from computed corners, without their last digits."""
        low, high = ([float(f"{value:.12g}") + 0 for value in np.ravel(corner)] for corner in (lower, upper))
        return cls(lower=low, upper=high)

    @property
    def corners(self) -> NDArray[np.float64]:
        """The lower one's x and y, and the upper one's. The methods below see a box from above, too."""
        return np.array([self.lower[:2], self.upper[:2]])

    def holds(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        lower, upper = self.widened(1e-9 * float(np.abs(self.corners).max())).corners
        return np.asarray(np.all((points[..., :2] >= lower) & (points[..., :2] <= upper), axis=-1))

    def overlaps(self, other: "Box") -> bool:
        return bool(np.all((self.corners[0] < other.corners[1]) & (other.corners[0] < self.corners[1])))

    def joined(self, other: "Box") -> "Box":
        corners = np.vstack([self.corners, other.corners])
        return Box.between(corners.min(axis=0), corners.max(axis=0))

    def within(self, other: "Box") -> "Box":
        return Box.between(*np.clip(self.corners, *other.corners))

    def widened(self, margin: float) -> "Box":
        return Box.between(self.corners[0] - margin, self.corners[1] + margin)


def outside_boxes(boxes: Iterable[Box], points: NDArray[np.float64]) -> NDArray[np.bool_]:
    outside = np.ones(points.shape[:-1], dtype=bool)
    for box in boxes:
        outside &= ~box.holds(points)
    return outside


class Shape(Section):
    disc: Disc | None = None
    box: Box | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        at_most_one(self, "disc", "box")
        return self


class Plate(Section):
    """A box with z through the thickness."""

    size: tuple[Length, Length, Length]
    cells: tuple[Count, Count, Count]
    holes: list[Disc] = []
    centre: tuple[Coordinate, Coordinate, Coordinate] = (0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _holes_inside(self) -> Self:
        for index, hole in enumerate(self.holes):
            if any(abs(hole.centre[axis] - self.centre[axis]) + hole.radius >= self.size[axis] / 2 for axis in (0, 1)):
                raise ValueError(f"holes[{index}] reaches outside the plate")
        return self


class Pipe(Section):
    """A pipe in unrolled coordinates: x along it, y round its outer surface, and z outwards from the wall's middle."""

    outer_diameter: Length
    wall: Length
    length: Length
    cells: tuple[Count, Count, Count]
    arc: Length | None = None
    """The width along y of a curved shell that is cut from the pipe; all the way round by default."""
    centre: tuple[Coordinate, Coordinate, Coordinate] = (0.0, 0.0, 0.0)

    @property
    def girth(self) -> float:
        return math.pi * self.outer_diameter

    @property
    def unrolled(self) -> Plate:
        return Plate(size=(self.length, self.arc or self.girth, self.wall), cells=self.cells, centre=self.centre)

    @model_validator(mode="after")
    def _hollow(self) -> Self:
        if self.wall > 0.4 * self.outer_diameter:
            raise ValueError("wall must not exceed 0.4 times outer_diameter")
        if not self.arc and self.cells[1] < 2:
            raise ValueError("cells: a whole pipe needs at least 2 round it")
        return self


class Stiffener(Section):
    """A blade that runs along x under the skin."""

    y: Coordinate
    width: Length
    height: Length


class Panel(Section):
    """A skin centred on the origin, with stiffeners."""

    size: tuple[Length, Length, Length]
    stiffeners: Annotated[list[Stiffener], Field(min_length=1)]
    cell_size: Length

    @model_validator(mode="after")
    def _stiffeners_apart(self) -> Self:
        reached = -self.size[1] / 2
        for blade in sorted(self.stiffeners, key=lambda blade: blade.y):
            if blade.y - blade.width / 2 <= reached or blade.y + blade.width / 2 >= self.size[1] / 2:
                raise ValueError("stiffeners must lie inside the skin and apart from each other")
            reached = blade.y + blade.width / 2
        return self


class MeshFile(Section):
    file: FilePath
    unit: LengthUnit | None = None
    """The length unit of the file's coordinates; the study's by default."""


Order = Annotated[Count, Field(le=8)]


class Degree(Section):
    plane: Order = 1
    thickness: Order = 1


def _both_degrees(value: Any) -> Any:
    return value if isinstance(value, dict | Degree) else {"plane": value, "thickness": value}


Degrees = Annotated[Degree, BeforeValidator(_both_degrees, json_schema_input_type=Degree | int)]


class Absorbing(Section):
    """A layer whose damping rises towards the named boundaries."""

    width: Length
    boundaries: Annotated[list[str], Field(min_length=1)] = ["edges"]
    rate: Annotated[DecayRate, POSITIVE] | None = None
    """The damping rate at the boundary; by default it follows from the sources' frequency."""


class Structure(Section):
    plate: Plate | None = None
    pipe: Pipe | None = None
    stiffened_panel: Panel | None = None
    mesh: MeshFile | None = None
    degree: Degrees = Degree()
    clamped: list[str] = []
    """Boundaries that do not move. All others are traction-free."""
    sliding: dict[str, Literal["x", "y", "z"]] = {}
    """Planes of symmetry: for each boundary, the one component that is held."""
    absorbing: Absorbing | None = None

    def with_wall(self, wall: float, kept: str) -> Self:
        """Give a plate or a pipe this wall. The face `kept`, top or bottom, stays where it is."""
        waveguide = self.waveguide
        assert waveguide
        centre = (
            *waveguide.centre[:2],
            waveguide.centre[2] + (waveguide.size[2] - wall) / (2 if kept == "top" else -2),
        )
        if self.pipe:
            return self.model_copy(update={"pipe": self.pipe.model_copy(update={"wall": wall, "centre": centre})})
        plate = waveguide.model_copy(update={"size": (*waveguide.size[:2], wall), "centre": centre})
        return self.model_copy(update={"plate": plate})

    @property
    def waveguide(self) -> Plate | None:
        """The plate, or the pipe unrolled."""
        return self.pipe.unrolled if self.pipe else self.plate

    @property
    def period(self) -> float | None:
        """The length along y after which a whole pipe repeats."""
        return self.pipe.girth if self.pipe and not self.pipe.arc else None

    @property
    def holds_a_face(self) -> bool:
        return bool({"top", "bottom"} & {*self.clamped, *self.sliding})

    @model_validator(mode="after")
    def _one_body(self) -> Self:
        exactly_one(self, "plate", "pipe", "stiffened_panel", "mesh")
        if not self.waveguide and self.degree.plane != self.degree.thickness:
            raise ValueError(
                "degree: only a plate or a pipe takes different degrees in the plane and through the thickness"
            )
        if self.pipe and self.holds_a_face:
            raise ValueError("a pipe can be held at its ends and edges, but not on top or bottom")
        return self
