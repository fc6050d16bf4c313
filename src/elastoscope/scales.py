"""SI prefixes that make numbers readable."""

import math
from collections.abc import Iterable

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
# What stands before a value that sits at a bound.
BOUND_WORDS = {"lower": "at most ", "upper": "at least ", "": ""}


def prefixed(typical: float, unit: str) -> tuple[float, str]:
    """The factor from SI to a unit in which the typical value lies between 1 and 1000, and that unit."""
    power = min(12, max(-15, 3 * math.floor(math.log10(typical) / 3))) if 0 < typical < math.inf else 0
    return 10.0**-power, _PREFIXES[power] + unit


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def quantity_text(value: float, unit: str) -> str:
    # Rounded first, so that 999.9 mm becomes 1 m.
    value = rounded(value)
    factor, name = prefixed(abs(value), unit)
    return f"{value * factor:.3g} {name}"


def measurement_text(value: float, uncertainty: float, unit: str) -> str:
    """Write both in one unit, to the uncertainty's first digit."""
    factor, name = prefixed(abs(value), unit)
    decimals = max(0, -math.floor(math.log10(rounded(uncertainty * factor, 1)))) if uncertainty else 2
    return f"{value * factor:.{decimals}f} ± {uncertainty * factor:.{decimals}f} {name}"


def place_text(position: Iterable[float], metres: float) -> str:
    """x and y, which are in units of so many metres."""
    x, y, *_ = (quantity_text(round(value, 12) * metres, "m") for value in position)
    return f"({x}, {y})"
