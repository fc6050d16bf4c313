"""Choose how a scan's second harmonic is observed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from elastoscope.criteria.model import HARMONIC
from elastoscope.errors import UserError
from elastoscope.mapping.materials import METALS, Hybrid, Metal, NominalMaterial
from elastoscope.measurements.harmonics import holds_opposite_shots
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate.directions import slowest_wave
from elastoscope.scales import rounded
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.screening_file import Screening
from elastoscope.study.physics import band_centre


@dataclass(frozen=True)
class Harmonic:
    """How the second harmonic is observed, in the study's units."""

    taken_as: Literal["band", "sum"]
    band: tuple[float, float]
    shots: int
    absolute: bool
    """Whether the scan's unit is known."""

    @property
    def taper(self) -> float:
        return rounded(HARMONIC.tapered_periods / band_centre(self.band))


def require_third_order(nominal: NominalMaterial | Hybrid | None) -> None:
    if not (isinstance(nominal, Metal) and nominal.third_order):
        known = ", ".join(name for name, metal in METALS.items() if metal.third_order)
        raise UserError(
            f"--material: the nonlinearity needs a metal with third-order constants: {known}, or a file with the key "
            "third_order"
        )


def harmonic_of(file: DataFile, found: Screening, setup: ScreeningSetup, absolute: bool) -> Harmonic:
    """`found` is the screening of the fundamental."""
    assert setup.material and setup.thickness
    Raster.of(file.points, f"--find nonlinearity: {file.label}")  # the harmonic's noise is measured on a grid
    low, high = found.band.tolist()
    centre = low + high
    half_width = min(HARMONIC.widening * (high - low) / 2, HARMONIC.widest * centre / 2)
    clear = min(centre / 2 + HARMONIC.clear * (high - low) / 2, HARMONIC.highest_start * centre)
    band = (rounded(max(centre - half_width, clear)), rounded(centre + half_width))
    waves = f"the fundamental lies from {setup.frequency_text(low)} to {setup.frequency_text(high)}"
    if band[0] <= high:
        raise UserError(f"--band: {waves}, which reaches into its harmonic; give the burst's own band")
    rate = (len(file.times) - 1) / (file.times[-1] - file.times[0])
    if band[1] > HARMONIC.highest_share_of_rate * rate:
        needed = setup.frequency_text(band[1] / HARMONIC.highest_share_of_rate)
        raise UserError(f"{file.label}: {waves}, so its harmonic needs a sample rate of at least {needed}")
    pitch = (
        slowest_wave(setup.material, setup.thickness, centre).wavelength("A0", centre) / HARMONIC.points_per_wavelength
    )
    if found.pitch.max() > pitch:
        raise UserError(f"{file.label}: {waves}, so its harmonic needs a pitch of at most {setup.length_text(pitch)}")
    if np.ptp(file.times) * centre < 2 * HARMONIC.tapered_periods:
        raise UserError(f"{file.label}: its record is too short to part the harmonic from the fundamental")
    if holds_opposite_shots(file):
        return Harmonic("sum", band, file.sources // 2, absolute)
    return Harmonic("band", band, file.sources, absolute)
