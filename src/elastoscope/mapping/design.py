"""Choose the mesh, the clock and the ring of forces for a screened scan. `criteria/model.py` has the numbers."""

import math
from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.model import HARMONIC, MESH, PRIORS
from elastoscope.criteria.screening import WINDOW
from elastoscope.geometry.mesh import Floats
from elastoscope.mapping.harmonic import Harmonic
from elastoscope.mapping.materials import NominalMaterial
from elastoscope.mapping.request import UNITS
from elastoscope.measurements.gate import Gate
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.directions import slowest_wave
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.mechanics.spectral.waveguide import WaveguideScheme
from elastoscope.scales import rounded
from elastoscope.screening.windows import gate_in, lead_of
from elastoscope.storage.screening_file import Screening
from elastoscope.study.material import Material
from elastoscope.study.methods import Stage
from elastoscope.study.physics import Incoming, Physics, Solver, Time, Unknown, skirts
from elastoscope.study.structure import Box, Degree, Plate, Structure
from elastoscope.verdict.screening import speed_change

_THICKNESS_DEGREES = (3, 4, 5, 6)
# A pit's rim must be as steep as the nodes allow, or its floor is thinned to make up for that.
_WALL_POINTS = MESH.cells * MESH.plane_degree


@dataclass(frozen=True)
class Design:
    """A scan's model, in the study's units. Its physics has the material as the screening found it."""

    physics: Physics
    wavelength: float
    shortest: float
    sought: Box
    start: float
    """The time on the file's clock at which the model starts."""
    gate: Gate
    lag: float
    """The most cycles by which an indication delays the wave."""
    stages: list[Stage]
    wall_spacing: float
    """Of the unknown's grid, where the thickness is sought alone."""
    noise_beyond: float


def _widened(area: Box, margin: float) -> Box:
    decimals = 2 - math.floor(math.log10(margin))
    return Box(
        lower=np.round(np.subtract(area.lower, margin), decimals).tolist(),
        upper=np.round(np.add(area.upper, margin), decimals).tolist(),
    )


def _thickness_degree(material: Material, plate: Dispersion, frequency: float) -> int:
    wavenumber = plate.wavenumber("A0", frequency)
    error = MESH.metal_error if material.all_isotropic else MESH.laminate_error
    for degree in _THICKNESS_DEGREES:
        section = CrossSection(material, plate.section.thickness, 1, degree)
        if Dispersion(section, plate.angle).frequency("A0", wavenumber) < (1 + error) * frequency:
            break
    return degree


def _structure(found: Screening, thickness: float, wavelength: float, cell: float, degree: Degree) -> Structure:
    outline = _widened(found.area, (MESH.ring_margin + MESH.absorbing_width) * wavelength)
    size: Floats = np.subtract(outline.upper, outline.lower)
    x, y = np.ceil(size / cell).astype(int).tolist()
    middle = np.add(outline.lower, outline.upper) / 2
    plate = Plate(
        size=(size[0], size[1], thickness), cells=(x, y, 1), centre=(middle[0], middle[1], found.top - thickness / 2)
    )
    return Structure(plate=plate, degree=degree)


def modelled_thickness(found: Screening) -> float:
    wall = found.plate.wall
    return rounded(wall.share * found.thickness, 4) if wall and found.has_lost_wall else found.thickness


def _incoming(found: Screening, plate: Dispersion, band: tuple[float, float], ring: Box, is_thin: bool) -> Incoming:
    top = rounded(skirts(band)[1])
    return Incoming(
        ring=ring,
        spacing=rounded(plate.wavelength("A0", top) / MESH.forces_per_wavelength),
        band=(rounded(band[0] * band[1] / top), top),
        depths=0 if is_thin else MESH.force_depths,
        inside=found.source_discs,
    )


def design(
    found: Screening, nominal: NominalMaterial, thickness_alone: bool, harmonic: Harmonic | None = None
) -> Design:
    """The plate has the given thickness, unless the scan's is clearly less."""
    material = nominal.material(UNITS, 1 + speed_change(found))
    thickness = modelled_thickness(found)
    low, high = found.band.tolist()
    centre = math.sqrt(low * high)
    plate = slowest_wave(material, thickness, centre)
    wavelength = plate.wavelength("A0", centre)
    shortest = slowest = plate.wavelength("A0", high)
    band = harmonic.band if harmonic else (low, high)
    is_thin = found.has_wall_map
    if harmonic:
        assert material.shear_speed
        is_thin &= band[1] < material.shear_speed / (2 * thickness)  # A1's cut-off
        # Part of a harmonic is bound to the fundamental, and has half its wavelength.
        shortest = min(plate.wavelength("A0", band[1]), wavelength / 2)

    ring = _widened(found.area, MESH.ring_margin * wavelength)
    incoming = _incoming(found, plate, band, ring, is_thin)
    if harmonic and harmonic.taken_as == "band":
        # The burst's own spectrum is so strong that it counts even far down the filter's skirt.
        lowest, top = incoming.band
        incoming = incoming.model_copy(update={"band": (rounded(min(lowest, math.sqrt(lowest * high))), top)})
    gate = gate_in(found, found.area)
    lag = max((indication.lag for indication in found.indications), default=0.0)
    step = rounded(1 / (MESH.steps_per_period * max(incoming.band[1], 2 * high * bool(harmonic))))
    slowest_ring = _incoming(found, plate, (low, high), ring, is_thin)
    lead = step * math.ceil(lead_of(gate, found.area, slowest_ring, found.group_speed) / step)
    start = gate.first - lead
    wall_spacing = rounded(shortest / _WALL_POINTS)
    spacing = wall_spacing if thickness_alone else rounded(slowest / MESH.map_points)
    cells, plane_degree = (
        (MESH.cells_for_a_harmonic, MESH.degree_for_a_harmonic) if harmonic else (MESH.cells, MESH.plane_degree)
    )
    degree = Degree(
        plane=plane_degree, thickness=_thickness_degree(material, plate, sum(band) / 2 if harmonic else high)
    )
    physics = Physics(
        structure=_structure(found, thickness, wavelength, shortest / cells, degree),
        material=material,
        time=Time(step=step, steps=math.floor((gate.last - start) / step - 1e-6), scheme="spectral"),
        unknown=Unknown(over="thickness", spacing=spacing, incoming=incoming),
        solver=Solver(small_strain=True),
    )
    stiffening = 1.0 if harmonic else (PRIORS.stiffness_bounds[1] + PRIORS.background) / PRIORS.density_bounds[0]
    substeps = WaveguideScheme(physics).substeps(stiffening)
    return Design(
        physics.model_copy(update={"time": physics.time.model_copy(update={"substeps": substeps})}),
        wavelength,
        shortest,
        _widened(found.area, WINDOW.sought_margin * wavelength),
        start,
        gate,
        lag,
        [Stage(band=(rounded(low), rounded(centre)))] if lag > MESH.safe_lag and not harmonic else [],
        wall_spacing,
        rounded(max(slowest / 2 / HARMONIC.noise_beyond, 2 * found.pitch.max())) if harmonic else found.noise.beyond,
    )
