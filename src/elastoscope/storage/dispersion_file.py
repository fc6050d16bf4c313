"""dispersion.h5: a scan's spectrum, and the plate's modes before and after their fit to it."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from elastoscope.geometry.mesh import Floats
from elastoscope.storage import hdf5
from elastoscope.study.calibrated import Calibration


@dataclass(frozen=True)
class FittedCurve:
    """A mode's wavenumbers, with their frequencies in the given plate and in the fitted one."""

    wavenumbers: Floats
    given: Floats
    fitted: Floats
    measured: Floats | None = None
    """Pairs of a frequency and a wavenumber. A laminate's fit has none."""


@dataclass(frozen=True)
class Directions:
    """A0's phase speeds at one frequency."""

    angles: Floats
    frequency: float
    given: Floats
    fitted: Floats


@dataclass(frozen=True)
class Spectrum:
    frequencies: Floats
    wavenumbers: Floats
    power: Floats
    """(frequency, wavenumber)"""
    curves: dict[str, FittedCurve]
    directions: Directions | None
    """Only a laminate has these."""


def write_dispersion(path: Path, settings: hdf5.Settings, calibration: Calibration, spectrum: Spectrum) -> None:
    hdf5.save(path, settings, {"calibration": json.dumps(calibration.stored), **asdict(spectrum)})


def read_spectrum(path: Path) -> Spectrum:
    arrays = hdf5.load(path)
    return Spectrum(
        arrays["frequencies"],
        arrays["wavenumbers"],
        arrays["power"],
        {name: FittedCurve(**curve) for name, curve in arrays["curves"].items()},
        Directions(**arrays["directions"]) if "directions" in arrays else None,
    )
