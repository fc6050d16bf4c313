"""What `elastoscope map` was asked for."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from elastoscope.mapping.materials import Stock
from elastoscope.screening.brief import Brief
from elastoscope.study.physics import FieldKind
from elastoscope.study.screening import Inverted
from elastoscope.study.structure import Box
from elastoscope.study.units import Coordinate, Frequency, Length, Section, Units

# Those of the study that is written.
UNITS = Units(length=1e-3, time=1e-6, stress=1e9)
_FIRST_OPTIONS = {"thickness", "diameter", "find", "band", "crop"}


class Request(Section):
    """In SI. The default of a later option is what was done before it came."""

    material: str
    thickness: Length
    diameter: Length | None = None
    """The outer one of a pipe along x."""
    find: Annotated[tuple[FieldKind, ...], Field(min_length=1)] = ("stiffness", "density")
    band: tuple[Frequency, Frequency] | None = None
    crop: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None
    """The lower corner's x and y, and then the upper one's."""
    invert: Inverted = "whole"

    @property
    def asked(self) -> dict[str, Any]:
        """For the fingerprint. A later option counts only where it is used, so that older folders keep theirs."""
        first = self.model_dump(mode="json", include=_FIRST_OPTIONS)
        return first | self.model_dump(mode="json", exclude={"material", *_FIRST_OPTIONS}, exclude_defaults=True)

    def brief(self, stock: Stock) -> Brief:
        corners = self.crop and [value / UNITS.length for value in self.crop]
        return Brief(
            units=UNITS,
            material=stock.material(UNITS),
            thickness=self.thickness / UNITS.length,
            diameter=self.diameter and self.diameter / UNITS.length,
            crop=Box.between(corners[:2], corners[2:]) if corners else None,
            band=self.band and (self.band[0] * UNITS.time, self.band[1] * UNITS.time),
        )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.diameter and self.diameter < 10 * self.thickness:
            raise ValueError("diameter must be at least 10 times the thickness, or the waves are not a plate's")
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError("band must run from a lower to a higher frequency")
        if self.crop and (self.crop[0] >= self.crop[2] or self.crop[1] >= self.crop[3]):
            raise ValueError("crop is X0 Y0 X1 Y1, from the lower corner to the upper one")
        return self
