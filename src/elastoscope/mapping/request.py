"""What `elastoscope map` was asked for."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from elastoscope.encoding import Document
from elastoscope.mapping.materials import Hybrid, NominalMaterial
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.study.physics import FieldKind
from elastoscope.study.screening import Inverted
from elastoscope.study.structure import Box, Disc
from elastoscope.study.units import Coordinate, Frequency, Length, Section, Units

# Those of the study that is written.
UNITS = Units(length=1e-3, time=1e-6, stress=1e9)
_FIRST_OPTIONS = {"thickness", "diameter", "find", "band", "crop"}
USUAL_FIELDS: tuple[FieldKind, ...] = ("stiffness", "density")
Corners = tuple[Coordinate, Coordinate, Coordinate, Coordinate]
"""The lower one's x and y, and then the upper one's."""


def _box(corners: Corners) -> Box:
    values = [value / UNITS.length for value in corners]
    return Box.between(values[:2], values[2:])


class Request(Section):
    """The options of `map`, in SI. The default of a later option is what was done before it came."""

    material: str | None = None
    thickness: Length | None = None
    diameter: Length | None = None
    """The outer one of a pipe along x."""
    find: Annotated[tuple[FieldKind, ...], Field(min_length=1)] | None = None
    band: tuple[Frequency, Frequency] | None = None
    crop: Corners | None = None
    invert: Inverted = "whole"
    exclude: tuple[Corners, ...] = ()
    hole: tuple[tuple[Coordinate, Coordinate, Length], ...] = ()
    """Each hole has its x, its y and its diameter."""

    @property
    def seeks_nonlinearity(self) -> bool:
        return "nonlinearity" in (self.find or ())

    @property
    def in_turn(self) -> bool:
        """Whether each window is to find out what kind its damage is."""
        return not self.find and self.invert != "whole"

    @property
    def asked(self) -> Document:
        """Return the options as the fingerprint takes them.

        A later option counts only where it is used, so that older folders keep theirs.
        """
        first = self.model_dump(mode="json", include=_FIRST_OPTIONS)
        if not (self.find or self.in_turn):
            first["find"] = list(USUAL_FIELDS)
        return first | self.model_dump(mode="json", exclude={"material", *_FIRST_OPTIONS}, exclude_defaults=True)

    @property
    def excluded(self) -> list[Box]:
        return [_box(corners) for corners in self.exclude]

    @property
    def holes(self) -> list[Disc]:
        scaled = ([float(f"{value / UNITS.length:.10g}") for value in hole] for hole in self.hole)
        return [Disc(centre=[x, y], radius=diameter / 2) for x, y, diameter in scaled]

    def setup(self, nominal: NominalMaterial | Hybrid | None) -> ScreeningSetup:
        """A material without its thickness says nothing of the waves."""
        nominal = nominal if self.thickness else None
        return ScreeningSetup(
            units=UNITS,
            material=None if isinstance(nominal, Hybrid | None) else nominal.material(UNITS),
            stack=tuple(nominal.layers(UNITS)) if isinstance(nominal, Hybrid) else (),
            thickness=self.thickness and self.thickness / UNITS.length,
            holes=tuple(self.holes),
            diameter=self.diameter and self.diameter / UNITS.length,
            crop=_box(self.crop) if self.crop else None,
            excluded=tuple(self.excluded),
            band=self.band and (self.band[0] * UNITS.time, self.band[1] * UNITS.time),
        )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.diameter and self.thickness and self.diameter < 10 * self.thickness:
            raise ValueError("diameter must be at least 10 times the thickness, or the waves are not a plate's")
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError("band must run from a lower to a higher frequency")
        for name, boxes in (("crop", [self.crop] if self.crop else []), ("exclude", self.exclude)):
            if any(x0 >= x1 or y0 >= y1 for x0, y0, x1, y1 in boxes):
                raise ValueError(f"{name} is X0 Y0 X1 Y1, from the lower corner to the upper one")
        return self
