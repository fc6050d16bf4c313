"""Quantities: a bare number is in the study's units, and text carries its own."""

import functools
import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, WithJsonSchema

# Exponents of length, time and stress.
_DIMENSIONS = {
    "length": (1, 0, 0),
    "time": (0, 1, 0),
    "stress": (0, 0, 1),
    "frequency": (0, -1, 0),
    "rate": (0, -1, 0),
    "speed": (1, -1, 0),
    "acceleration": (1, -2, 0),
    "density": (-2, 2, 1),
    "force per volume": (-1, 0, 1),
    "force per length": (1, 0, 1),
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# pint evaluates arithmetic, so only products of units with small powers get through to it.
_FACTOR = r"[^\W\d]{1,20}(?:\s*(?:\^|\*\*)\s*-?\d)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})?\s*(/?\s*{_FACTOR}(?:(?:\s*[*/·]\s*|\s+){_FACTOR}){{0,4}})?\s*")


class Section(BaseModel):
    """A block of a study file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def to_si(text: str, dimension: str) -> float:
    """The SI value of text such as `6.7 mm` or `mm/s`."""
    match = _QUANTITY.fullmatch(re.sub(r"(?<=m)([23])\b|(?<=/s)(2)\b", r"^\1\2", text[:200]))
    if not match or not match[2]:
        hint = " (write decimals with a point)" if "," in text else ""
        raise ValueError(f"cannot read {text!r} as a number with a unit of {dimension}{hint}")
    registry = _registry()
    # Volts are never in the study's units.
    length, time, stress = _DIMENSIONS.get(dimension, (0, 0, 0))
    si = registry.V if dimension == "voltage" else registry.m**length * registry.s**time * registry.Pa**stress
    known = [unit for unit in map(_parsed, (match[2], _respelt(match[2]))) if unit is not None]
    if not known:
        raise ValueError(f"unknown unit in {text!r}; expected a {dimension}")
    if not (fitting := [unit for unit in known if unit.is_compatible_with(si)]):
        raise ValueError(f"wrong unit: {text!r} is not a {dimension}")
    return float(match[1] or 1) * float(fitting[0].m_as(si)) / _angle_per_count(fitting[0], dimension, text)


def _parsed(unit: str) -> Any:
    try:
        return _registry().Quantity(1.0, _registry().parse_units(re.sub(r"^/", "1/", unit)))
    # pint raises anything on text that is no unit.
    except Exception:
        return None


def _respelt(unit: str) -> str:
    """pint's spelling of what labs write in any letter case. Nobody means millihertz by mhz, or an angle by mil."""
    unit = re.sub(r"^([kmg]?) ?(?:(?:s|sa|samples?) ?/ ?s(?:ec)?|sps)$", r"\1hz", unit.lower())
    unit = re.sub(r"\b([kmg]?)(hz|pa)\b", lambda match: match[1].upper().replace("K", "k") + match[2].title(), unit)
    return re.sub(r"\bmils?\b", "thou", re.sub(r"\b([mu]?)v\b", r"\1V", unit))


def _angle_per_count(unit: Any, dimension: str, text: str) -> float:
    """pint takes a radian for 1 and a turn for 2π. A frequency counts turns, and a damping rate is like a radian's."""
    power = dict(unit.to_root_units().unit_items()).get("radian", 0)
    if power == 0 or (power == 1 and dimension == "rate" and "radian" in str(unit.units)):
        return 1.0
    if power == 1 and dimension == "frequency":
        return 2 * math.pi
    raise ValueError(f"wrong unit: {text!r} holds an angle, which a {dimension} does not")


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _positive(value: float) -> float:
    if not value > 0:
        raise ValueError("must be greater than 0")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must not be negative")
    return value


def _is_bare(value: Any) -> bool:
    return not isinstance(value, str) or re.fullmatch(_NUMBER, value.strip()) is not None


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
POSITIVE = AfterValidator(_positive)
NOT_NEGATIVE = AfterValidator(_not_negative)
Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Count = Annotated[Whole, POSITIVE]


def _in_si(dimension: str) -> BeforeValidator:
    return BeforeValidator(lambda value: _number(value) if _is_bare(value) else to_si(value, dimension))


LengthUnit = Annotated[float, _in_si("length"), POSITIVE, _NUMBER_OR_TEXT]
TimeUnit = Annotated[float, _in_si("time"), POSITIVE, _NUMBER_OR_TEXT]


class Units(Section):
    """What a bare number means. Each is held as its value in SI."""

    length: LengthUnit = 1.0
    time: TimeUnit = 1.0
    stress: Annotated[float, _in_si("stress"), POSITIVE, _NUMBER_OR_TEXT] = 1.0

    def of(self, dimension: str) -> float:
        """The SI value of the study's unit of a dimension."""
        base = (self.length, self.time, self.stress)
        return math.prod(unit**power for unit, power in zip(base, _DIMENSIONS[dimension], strict=True))


def in_study_units(value: Any, dimension: str, info: ValidationInfo) -> Any:
    if _is_bare(value):
        return _number(value)
    if not re.match(_NUMBER, value.strip()):
        raise ValueError(f"expected a number, with or without a unit of {dimension}, not {value!r}")
    units: Units = info.context or Units()
    return to_si(value, dimension) / units.of(dimension)


def _measured_as(dimension: str) -> BeforeValidator:
    def convert(value: Any, info: ValidationInfo) -> Any:
        return in_study_units(value, dimension, info)

    return BeforeValidator(convert)


Coordinate = Annotated[float, _measured_as("length"), _NUMBER_OR_TEXT]
Length = Annotated[Coordinate, POSITIVE]
Instant = Annotated[float, _measured_as("time"), _NUMBER_OR_TEXT]
Duration = Annotated[Instant, POSITIVE]
Stress = Annotated[float, _measured_as("stress"), _NUMBER_OR_TEXT]
Modulus = Annotated[Stress, POSITIVE]
Rate = Annotated[float, _measured_as("frequency"), NOT_NEGATIVE, _NUMBER_OR_TEXT]
Frequency = Annotated[Rate, POSITIVE]
DecayRate = Annotated[float, _measured_as("rate"), NOT_NEGATIVE, _NUMBER_OR_TEXT]
Speed = Annotated[float, _measured_as("speed"), POSITIVE, _NUMBER_OR_TEXT]
Density = Annotated[float, _measured_as("density"), POSITIVE, _NUMBER_OR_TEXT]
AnyQuantity = Annotated[float, _NUMBER_OR_TEXT]
