"""Say why a scan fits no plate near the given one."""

import math

from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.mechanics.plate.fit import DispersionComparison
from elastoscope.scales import quantity_text
from elastoscope.study.units import Units

# A factor beyond this is a slip in the unit, not in the number.
_SLIP_OF_UNIT = 100


def explain_mismatch(
    comparison: DispersionComparison, plate: Dispersion, raster: Raster, rate: float | None, units: Units
) -> str:
    """`rate` is the file's own, where it is known."""
    ridge = comparison.ridge
    if not comparison.holds_waves():
        return (
            f"it shows no guided wave: waves of one length explain only {ridge.explained:.0%} of it. Check the order "
            "of --axes, that the two steps of --spacing are in the right ratio, and --band"
        )

    def length(value: float) -> str:
        return quantity_text(value * units.length, "m")

    strongest = ridge.weights.argmax()
    frequency = float(ridge.frequencies[strongest])
    wavelength = 2 * math.pi / ridge.wavenumbers[strongest]
    finding = (
        f"its dispersion fits no plate near the given one. At {quantity_text(frequency / units.time, 'Hz')} its waves "
        f"are {length(wavelength)} long, and the plate's A0 is {length(plate.wavelength('A0', frequency))} long."
    )
    suspects = comparison.suspects()
    remedies = []
    for name, match in suspects.items():
        if name == "pitch":
            remedies.append(f"a --spacing of {' by '.join(map(length, match.factor * raster.pitch))}")
        elif name == "thickness":
            remedies.append(f"a --thickness of {length(match.factor * plate.section.thickness)}")
        elif rate:
            remedies.append(f"a --sample-rate of {quantity_text(match.factor * rate / units.time, 'Hz')}")
        else:
            remedies.append(f"a --sample-rate of {match.factor:.3g} times the given one")
    if not remedies:
        return (
            f"{finding} No single option mends that; check --material, --thickness, --spacing, --sample-rate and --axes"
        )
    slipped = any(abs(math.log(match.factor)) > math.log(_SLIP_OF_UNIT) for match in suspects.values())
    hint = " Bare numbers on the command line are in SI." if slipped else ""
    others = f" So would {', or '.join(remedies[1:])}." if remedies[1:] else ""
    return f"{finding} Most likely it needs {remedies[0]}, which would fit.{others}{hint} Check --material too"
