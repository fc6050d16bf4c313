"""A0's wavenumber against its direction, in a plate that is not isotropic."""

import math

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import Dispersion, true_dispersion
from elastoscope.study.material import Material

# Half a turn is enough, since a wave goes back as it came.
ANGLES = np.linspace(0, math.pi, 13)


def rough_section(material: Material, thickness: float) -> CrossSection:
    """Right to about 1 % for any stack."""
    return CrossSection(material, thickness, 1, 4)


def wavenumbers(section: CrossSection, frequencies: Floats) -> Floats:
    """A0's, as (frequency, angle)."""
    plates = [Dispersion(section, angle) for angle in ANGLES[:-1]]
    table = np.array([[plate.wavenumber("A0", frequency) for plate in plates] for frequency in frequencies])
    return np.column_stack([table, table[:, 0]])


def slowest_angle(section: CrossSection, frequency: float) -> float:
    return float(ANGLES[wavenumbers(section, np.array([frequency])).argmax()])


def slowest_wave(material: Material, thickness: float, frequency: float) -> Dispersion:
    """The plate in the direction in which A0 is slowest at this frequency. The mesh must resolve that."""
    if material.all_isotropic:
        return true_dispersion(material, thickness)
    return true_dispersion(material, thickness, slowest_angle(rough_section(material, thickness), frequency))
