"""The body, its elements and its boundaries."""

from typing import Annotated, Any, Literal, Self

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
    stiffened_panel: Panel | None = None
    mesh: MeshFile | None = None
    degree: Degrees = Degree()
    clamped: list[str] = []
    """Boundaries that do not move. All others are traction-free."""
    sliding: dict[str, Literal["x", "y", "z"]] = {}
    """Planes of symmetry: for each boundary, the one component that is held."""
    absorbing: Absorbing | None = None

    @model_validator(mode="after")
    def _one_body(self) -> Self:
        exactly_one(self, "plate", "stiffened_panel", "mesh")
        if self.plate is None and self.degree.plane != self.degree.thickness:
            raise ValueError("degree: only a plate takes different degrees in the plane and through the thickness")
        return self
