"""Names and units, as files spell them."""

import math
import re
import unicodedata
from dataclasses import dataclass

from elastoscope.errors import warn

MOTIONS = ("displacement", "velocity", "acceleration")
TIME_NAMES = ("time", "t", "zeit", "temps", "timestamp", "times", "x_value", "x-axis")
_AXIS_NAMES = {
    "t": ("time", "t", "times", "zeit", "temps"),
    "f": ("frequency", "frequencies", "freq", "f", "frequenz"),
    "x": ("x",),
    "y": ("y",),
    "p": ("point", "points", "sensor", "sensors", "channel", "channels", "node", "nodes"),
    "c": ("component", "components"),
}


@dataclass(frozen=True)
class Unit:
    kind: str
    """`time`, `voltage`, one of MOTIONS, or what else it measures. A length counts as a displacement."""
    factor: float
    """This is the unit's value in SI."""


def factor_of(unit: Unit | None) -> float | None:
    return unit.factor if unit else None


SECOND = Unit("time", 1.0)
DECIBELS = Unit("level in decibels", 1.0)
# Letter case carries no meaning here, since nobody measures waves in megametres.
_SHORT = {"": 1.0, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_LONG = {"": 1.0, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}


def _prefixed(symbols: tuple[str, ...], words: tuple[str, ...]) -> dict[str, float]:
    short = {prefix + symbol: factor for prefix, factor in _SHORT.items() for symbol in symbols}
    return short | {prefix + word + s: factor for prefix, factor in _LONG.items() for word in words for s in ("", "s")}


_LENGTHS = _prefixed(("m",), ("meter", "metre")) | {"micron": 1e-6, "microns": 1e-6, "ft": 0.3048, "feet": 0.3048}
_LENGTHS |= {"in": 0.0254, "inch": 0.0254, "inches": 0.0254, "mil": 2.54e-5, "mils": 2.54e-5, "uin": 2.54e-8}
_UNITS = {
    **{name: Unit("displacement", factor) for name, factor in _LENGTHS.items()},
    **{f"{name}/s": Unit("velocity", factor) for name, factor in _LENGTHS.items()},
    **{f"{name}/s2": Unit("acceleration", factor) for name, factor in _LENGTHS.items()},
    **{name: Unit("time", factor) for name, factor in _prefixed(("s", "sec"), ("second",)).items()},
    **{name: Unit("voltage", factor) for name, factor in _prefixed(("v",), ("volt",)).items()},
    **{"g": Unit("acceleration", 9.80665), "ips": Unit("velocity", 0.0254), "min": Unit("time", 60.0)},
    **dict.fromkeys(("kn", "newton", "newtons", "lbf", "n"), Unit("force", 1.0)),
    **dict.fromkeys(("hz", "khz", "mhz", "ghz", "hertz"), Unit("frequency", 1.0)),
    **dict.fromkeys(("°c", "degc", "°f"), Unit("temperature", 1.0)),
    **dict.fromkeys(("pa", "kpa", "mpa", "bar"), Unit("pressure", 1.0)),
    **dict.fromkeys(("db", "dbv", "dbm"), DECIBELS),
}
# Only an image has these. A trace in radians is an interferometer's raw signal, which the options describe.
_ANGLES = {
    **dict.fromkeys(("°", "deg", "degree", "degrees"), Unit("angle", math.pi / 180)),
    **dict.fromkeys(("rad", "radian", "radians"), Unit("angle", 1.0)),
}
_NO_UNITS = {"", "-", "1", "a.u.", "au", "arb.", "none", "counts", "value", "sequence", "eu", "raw", "adc", "?"}


def plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().lstrip("#% ").split())


def known_unit(label: str) -> Unit | None:
    """What a label such as `[mm/s]`, `m s-2` or `Volts` measures."""
    text = re.sub(r" since .*", "", plain(label).strip(" []()")).replace("−", "-").replace(" per ", "/")
    text = re.sub(r"\^|\*\*", "", text)
    text = re.sub(r"[ .*·]s-([12])$", lambda match: "/s" + match[1].strip("1"), text).replace(" ", "")
    return _UNITS.get(re.sub(r"/sec(?:ond)?", "/s", text).replace("/s/s", "/s2"))


def angle_or_level(label: str) -> Unit | None:
    """What a label such as `phase_deg` or `dB re 1 nm/s` says of an image's phases or magnitudes."""
    words = re.findall(r"[a-z]+|°", plain(label))
    units = (_ANGLES.get(word) or _UNITS.get(word) for word in words)
    return next((unit for unit in units if unit and unit.kind in ("angle", DECIBELS.kind)), None)


def stated_unit(label: str, where: object, of_image: bool = False) -> Unit | None:
    """As `known_unit`, for a label that can only be a unit."""
    unit = known_unit(label) or (angle_or_level(label) if of_image else None)
    if not unit and plain(label).strip(" []()") not in _NO_UNITS:
        warn(f"{where}: the unit {label.strip()[:40]!r} is not known, so the options alone say what the numbers mean")
    return unit


def name_and_unit(heading: str, where: object, of_image: bool = False) -> tuple[str, Unit | None]:
    """Split a heading such as `A (mm/s)`, `A [mm/s]`, `A in mm/s`, `t / µs` or `x_mm`."""
    if (match := re.fullmatch(r"([^\[(]*)[\[(]([^\[(]*)[\])]", heading)) and not match[2].isdigit():
        return plain(match[1]), stated_unit(match[2], where, of_image)
    timed_or_placed = "|".join([*TIME_NAMES, *"xyz"])
    for pattern in (r"(.*?) ?\bin (\S+)", r"(.*?) / (\S+)", rf"({timed_or_placed})[/_ ](\S+)"):
        if (match := re.fullmatch(pattern, plain(heading)[:200])) and (unit := known_unit(match[2])):
            return match[1], unit
    # The name stays whole where more follows the unit, as in `w (nm) @ t=0`.
    inner = map(known_unit, re.findall(r"[\[(]([^\[\]()]{1,20})[\])]", heading))
    return plain(heading), next(filter(None, inner), None)


def axis_of(name: str) -> str | None:
    """The letter of an axis by its name, with f for a frequency."""
    return next((letter for letter, names in _AXIS_NAMES.items() if plain(name) in names), None)
