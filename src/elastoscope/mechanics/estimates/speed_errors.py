"""How far a study's elements and steps put each excited mode's speed off, and what mends that. Needs no Firedrake."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Mesh
from elastoscope.mechanics.estimates.phase import discrete_dispersion
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import Dispersion, Mode, true_dispersion
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Plate

_WARN_FROM = 0.01
# Each of the three causes is mended to this.
_MENDED = 0.003
_MOST_LEVELS = 17
_HIGHEST_DEGREE = 8
_REFINEMENTS = (1.25, 1.5, 2, 3, 4, 6, 8, 12, 16, 32)


def wall_thickness(physics: Physics, mesh: Mesh) -> float:
    if waveguide := physics.structure.waveguide or physics.structure.stiffened_panel:
        return waveguide.size[2]
    return float(2 * mesh.volumes.sum() / np.linalg.norm(mesh.area_vectors(mesh.exterior), axis=1).sum())


def excited_modes(physics: Physics, mesh: Mesh) -> list[Mode]:
    modes: set[Mode] = {"A0", "S0"} if physics.unknown.incoming or not mesh.layers else set()
    for source in physics.sources:
        x, y, z = source.direction or (1, 0, 0)
        through_all_depths = source.kind == "body" and len(source.position) == 2
        if z or not through_all_depths:
            modes.add("A0")
        if x or y or not through_all_depths:
            modes.add("S0")
        if (x or y) and source.kind != "piezo":
            modes.add("SH0")
    return sorted(modes)


def _as_plate(physics: Physics, mesh: Mesh) -> Physics | None:
    """The plate that stands for a panel's skin or a thin body's wall. None where no free plate does."""
    structure = physics.structure
    if structure.holds_a_face:
        return None
    if any(energy.regions for energy in physics.material.dictionary().values()):
        return None
    if not (plate := structure.waveguide):
        thickness = wall_thickness(physics, mesh)
        size = mesh.cell_size
        layers = (
            max(1, round(thickness / mesh.edge_lengths.min())) if structure.mesh else math.ceil(thickness / size - 1e-6)
        )
        plate = Plate(size=(size, size, thickness), cells=(1, 1, layers))
    if plate.cells[2] * structure.degree.thickness >= _MOST_LEVELS:
        return None
    return _with_structure(physics, plate=plate, pipe=None, mesh=None, stiffened_panel=None)


def _with_structure(physics: Physics, **changes: Any) -> Physics:
    return physics.model_copy(update={"structure": physics.structure.model_copy(update=changes)})


def _error(curve: Callable[[Mode, float], float], true: Dispersion, mode: Mode, frequency: float) -> float:
    """Return the error of the phase speed at this frequency."""
    exact = wavenumber = true.wavenumber(mode, frequency)
    slope = 2 * math.pi * frequency / exact / true.group_speed(mode, frequency)
    for _ in range(3):
        wavenumber *= min(2.0, frequency / max(curve(mode, wavenumber), 1e-9 * frequency)) ** slope
    return exact / wavenumber - 1


def speed_warnings(study: Physics, mesh: Mesh, frequency: float) -> list[str]:
    if not (physics := _as_plate(study, mesh)):
        return []
    assert physics.structure.plate
    plate = physics.structure.plate
    axis = int(plate.size[1] / plate.cells[1] > plate.size[0] / plate.cells[0] and plate.cells[1] > 1)
    true = true_dispersion(physics.material, plate.size[2], axis * math.pi / 2)
    nodal = study.time.scheme == "spectral" and not study.structure.waveguide
    discrete = discrete_dispersion(physics, axis, nodal)
    errors = {mode: _error(discrete.frequency, true, mode, frequency) for mode in excited_modes(study, mesh)}
    warnings = []
    for mode, error in errors.items():
        if abs(error) > _WARN_FROM:
            remedies = (
                ", and ".join(_remedies(physics, axis, true, mode, frequency, nodal)) or "refine both mesh and step"
            )
            warnings.append(
                f"the model puts {mode}'s speed {abs(error):.1%} too {'high' if error > 0 else 'low'}; {remedies}"
            )
    return warnings


def _remedies(
    physics: Physics, axis: int, true: Dispersion, mode: Mode, frequency: float, nodal: bool
) -> Iterator[str]:
    """Each cause is judged with the other two taken away."""
    plate = physics.structure.plate
    degree = physics.structure.degree
    time = physics.time
    assert plate

    def through(order: int) -> Dispersion:
        return Dispersion(
            CrossSection(physics.material, plate.size[2], plate.cells[2], order, nodal=nodal), axis * math.pi / 2
        )

    orders = range(degree.thickness, _HIGHEST_DEGREE + 1)
    order = next((q for q in orders if abs(_error(through(q).frequency, true, mode, frequency)) < _MENDED), None)
    if order != degree.thickness:
        yield (
            f"raise structure.degree to {order} through the thickness"
            if order
            else "use more cells through the thickness"
        )

    def in_plane(factor: float) -> float:
        finer = plate.model_copy(update={"size": (plate.size[0] / factor, plate.size[1] / factor, plate.size[2])})
        curves = discrete_dispersion(_with_structure(physics, plate=finer), axis, nodal)
        return abs(_error(curves.frequency_in_space, through(degree.thickness), mode, frequency))

    if in_plane(1) > _MENDED:
        factor = next((factor for factor in _REFINEMENTS if in_plane(factor) < _MENDED), _REFINEMENTS[-1])
        yield f"use {factor:g} times the cells along x and y, or a higher degree in the plane"

    omega = 2 * math.pi * frequency
    slope = omega / true.wavenumber(mode, frequency) / true.group_speed(mode, frequency)
    in_time = slope * abs(discrete_dispersion(physics, axis).stepped(omega) / omega - 1)
    if in_time > _MENDED:
        # The error goes with the square of the step.
        shorter = math.ceil(math.sqrt(in_time / _MENDED))
        key = "multiply the substeps (time.substeps)" if time.scheme == "spectral" else "divide time.step"
        yield f"{key} by {shorter}"
