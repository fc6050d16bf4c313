"""Dispersion curves of plates and laminates."""

import math
import os

from pydantic import ValidationError

from elastoscope.errors import UserError
from elastoscope.mapping.materials import Hybrid, find_material
from elastoscope.mechanics.plate.branches import (
    FEWEST_WAVELENGTHS_THICK,
    MOST_WAVELENGTHS_THICK,
    Curve,
    curves,
    frequency_range,
)
from elastoscope.scales import quantity_text
from elastoscope.study.load import explain
from elastoscope.study.units import Frequency, Length, Number, Section, Units


class _Question(Section):
    thickness: Length
    up_to: Frequency
    angle: Number


def dispersion_curves(
    material: str | os.PathLike[str], thickness: float | str, up_to: float | str, angle: float = 0.0
) -> dict[str, Curve]:
    """Every mode of a free plate up to a frequency, by names such as A0, S0 and SH0. Needs no Firedrake.

    `material` is a metal's name or a material file, as for `map`. `angle` is the waves' direction, in degrees from x.
    Raises ValueError for an argument that is not valid.
    """
    try:
        asked = _Question.model_validate({"thickness": thickness, "up_to": up_to, "angle": angle})
        nominal = find_material(os.fspath(material))
    except ValidationError as error:
        raise ValueError(explain(error, _Question)) from None
    except UserError as error:
        raise ValueError(str(error).removeprefix("--")) from None
    if isinstance(nominal, Hybrid):
        raise ValueError(f"{os.fspath(material)}: the modes of a `stack` have no names; give a metal or a laminate")
    in_si = nominal.material(Units())
    lowest, highest = frequency_range(in_si, asked.thickness)
    if not lowest <= asked.up_to <= highest:
        kind = f"over {MOST_WAVELENGTHS_THICK}" if asked.up_to > highest else f"under {FEWEST_WAVELENGTHS_THICK}"
        raise ValueError(
            f"up_to: there the plate is {kind} wavelengths thick; {quantity_text(lowest, 'Hz')} to "
            f"{quantity_text(highest, 'Hz')} are possible. Bare numbers are in SI"
        )
    return curves(in_si, asked.thickness, asked.up_to, math.radians(asked.angle))
