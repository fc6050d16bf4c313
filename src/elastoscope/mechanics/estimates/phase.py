"""The dispersion of a study's own discrete plate, for each scheme. Needs no Firedrake."""

import math

import numpy as np

from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import Cells, DiscreteDispersion, Dispersion
from elastoscope.mechanics.spectral.waveguide import WaveguideScheme
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Structure


def discrete_dispersion(physics: Physics, axis: int = 0, nodal: bool = False) -> DiscreteDispersion:
    """The waves run along x or y, in a flat plate with free faces.

    With `nodal`, the plate stands for the spectral engine's solid cells.
    """
    plate = physics.structure.waveguide
    degree = physics.structure.degree
    time = physics.time
    assert plate
    structure = Structure(plate=plate, degree=degree)
    section = CrossSection(physics.material, plate.size[2], plate.cells[2], degree.thickness, nodal=nodal)
    through = Dispersion(section, axis * math.pi / 2)
    size = plate.size[axis] / plate.cells[axis]
    if time.scheme == "implicit":

        def theta_method(omega: float) -> float:
            turn = omega * time.step
            return (math.atan(time.theta * turn) + math.atan((1 - time.theta) * turn)) / time.step

        cells = Cells(size, degree.plane, "gauss", "gauss")
        return DiscreteDispersion(through, cells, np.eye(len(section.shapes)), theta_method)

    # The assembled scheme's own count of substeps needs its matrix. It is near this one.
    scheme = WaveguideScheme(physics.model_copy(update={"structure": structure}))
    substep = time.step / scheme.substeps()

    def central_differences(omega: float) -> float:
        return 2 * math.asin(min(1.0, omega * substep / 2)) / substep

    if time.scheme == "explicit":
        cells = Cells(size, degree.plane, "gauss", "lobatto")
        mass = section.lumped_mass
    else:
        cells = Cells(size, degree.plane, "lobatto", "lobatto")
        mass = np.diag(scheme.masses ** (not nodal))
    return DiscreteDispersion(through, cells, mass, central_differences)
