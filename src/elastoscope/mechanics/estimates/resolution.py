"""How well a study's mesh and step resolve its waves. Needs no Firedrake."""

from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.layup import densities
from elastoscope.geometry.mesh import Mesh
from elastoscope.mechanics.estimates.speed_errors import excited_modes, speed_warnings, wall_thickness
from elastoscope.mechanics.material.moduli import cell_tensors
from elastoscope.mechanics.plate.directions import rough_section, wavenumbers
from elastoscope.study.physics import Physics

# Second-order steps make waves about 1 % too slow at 18 steps a period. Trilinear cells need about as many nodes.
_STEPS_PER_PERIOD = 16
_POINTS_PER_WAVELENGTH = {1: 16, 2: 6}
_POINTS_AT_HIGHER_DEGREES = 5


def wave_speeds(physics: Physics, mesh: Mesh) -> tuple[float, float, float]:
    """The fastest bulk wave, the slowest shear wave and the slowest plate wave of the intact material."""
    kinds, tensors = cell_tensors(mesh, physics.material)
    density = np.bincount(kinds, densities(mesh, physics.material)) / np.bincount(kinds)
    squares = tensors.sum(axis=1) / density[:, None, None]
    diagonal = np.diagonal(squares, axis1=1, axis2=2)
    plate = diagonal[:, :2] - squares[:, :2, 2] ** 2 / diagonal[:, 2:3]
    return float(np.sqrt(diagonal[:, :3].max())), float(np.sqrt(diagonal[:, 3:].min())), float(np.sqrt(plate.min()))


@dataclass(frozen=True)
class Resolution:
    frequency: float
    wavelength: float
    points_per_wavelength: float
    steps_per_period: float
    warnings: list[str]


def _shortest_wavelength(physics: Physics, mesh: Mesh, frequency: float) -> float:
    _, speed, plate_speed = wave_speeds(physics, mesh)
    if "A0" in excited_modes(physics, mesh):
        waveguide = physics.structure.waveguide
        material = physics.material
        if waveguide and any(len(set(energy.plies)) > 1 for energy in material.dictionary().values()):
            # A stack bends far less easily than its softest ply would.
            return (
                2 * np.pi / float(wavenumbers(rough_section(material, waveguide.size[2]), np.array([frequency])).max())
            )
        bending = np.sqrt(2 * np.pi * frequency * wall_thickness(physics, mesh) * plate_speed / np.sqrt(12))
        # This blend of the thin-plate and the Rayleigh speed is within 3 % of A0 in aluminium up to 1 MHz·mm.
        speed = (bending**-2.5 + (0.93 * speed) ** -2.5) ** -0.4
    return float(speed / frequency)


def observed_frequency(physics: Physics, share: float) -> float:
    """As `Physics.signal_frequency`, but that of the sources' harmonic where it is what counts."""
    order = 2 if physics.observe.harmonic or "nonlinearity" in physics.unknown.fields else 1
    return max(physics.signal_frequency(share), order * physics.source_frequency(share))


def typical_wavelength(physics: Physics, mesh: Mesh) -> float:
    """Return the length of the shortest wave that the sources excite, in the middle of their spectrum."""
    frequency = float(np.clip(observed_frequency(physics, 0.5), *physics.observe.band or (0, np.inf)))
    return _shortest_wavelength(physics, mesh, frequency)


def _cell_size(physics: Physics, mesh: Mesh) -> float:
    """A thick wall's cells are higher than wide, but no wave runs that way. `speed_warnings` judges their height."""
    if not (waveguide := physics.structure.waveguide):
        return mesh.cell_size
    return min(mesh.cell_size, max(waveguide.size[axis] / waveguide.cells[axis] for axis in (0, 1)))


def resolution(physics: Physics, mesh: Mesh) -> Resolution:
    """Judge the shortest excited wave, at the frequency below which 90 % of the signal's energy lies."""
    frequency = observed_frequency(physics, 0.9)
    if physics.observe.band:
        frequency = min(frequency, physics.observe.band[1])
    wavelength = _shortest_wavelength(physics, mesh, frequency)
    degree = physics.structure.degree.plane
    points = wavelength / _cell_size(physics, mesh) * degree
    steps = 1 / (frequency * physics.time.step)
    warnings = []
    if points < (needed := _POINTS_PER_WAVELENGTH.get(degree, _POINTS_AT_HIGHER_DEGREES)):
        warnings.append(
            f"{points:.1f} points per wavelength are too few for real waves; degree {degree} needs {needed}"
        )
    if steps < _STEPS_PER_PERIOD and physics.time.scheme == "implicit":
        warnings.append(f"{steps:.1f} steps per period are too few for real waves; use {_STEPS_PER_PERIOD} or more")
    return Resolution(frequency, wavelength, points, steps, warnings + speed_warnings(physics, mesh, frequency))
