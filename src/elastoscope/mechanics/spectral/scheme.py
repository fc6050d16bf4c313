"""The spectral engine's discrete model in one cell, and the substeps that keep it stable. Needs no Firedrake."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from elastoscope.geometry.lobatto import lagrange, lobatto, on_line
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.plate.section import Held, Section
from elastoscope.mechanics.spectral.clock import PASSED
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Structure

# The substeps allow for this much more stiffness per density, so that a fit near α = 1 keeps their number.
_HEADROOM = 1.2
# Central differences are stable while ω · substep < 2.
_STABLE = 1.98
_ENERGY_BEYOND = 1e-6
_WIDENED_BY_ONSET = 1.15


@dataclass(frozen=True)
class Term:
    """A part of the stiffness with a factor of its own at each node."""

    matrix: Floats
    energy: int | None
    """Which sought energy's α is the factor; None for the energies that are not sought."""
    levels: Floats
    """The share that each vertex in a line through the thickness has in that factor."""


def held_components(structure: Structure) -> Held:
    clamped = {(name, component) for name in structure.clamped for component in range(3)}
    return frozenset(clamped | {(name, "xyz".index(axis)) for name, axis in structure.sliding.items()})


def steps_resolve_the_wave(physics: Physics) -> bool:
    """Whether derivatives may look at the wave once a step. Their error is then below 1e-3, so not in double."""
    highest = physics.signal_frequency(1 - _ENERGY_BEYOND)
    if incoming := physics.unknown.incoming:
        highest = max(highest, _WIDENED_BY_ONSET * incoming.band[1])
    return physics.solver.precision == "single" and highest * physics.time.step <= PASSED


class Scheme:
    """Gauss–Lobatto quadrature in the plane, and exact integrals through the thickness."""

    def __init__(self, physics: Physics) -> None:
        structure = physics.structure
        assert structure.plate
        self._physics, self.plate, self.degree = physics, structure.plate, structure.degree.plane
        thickness, layers = self.plate.size[2], self.plate.cells[2]
        held = held_components(structure)
        self.section = Section(physics.material, thickness, layers, structure.degree.thickness, held)
        self.cell_size: Floats = np.divide(self.plate.size[:2], self.plate.cells[:2])
        nodes, weights = lobatto(self.degree)
        self.slopes = lagrange(self.degree, nodes, derivative=1)
        self.weights: Floats = np.outer(weights, weights).ravel()

    @cached_property
    def masses(self) -> Floats:
        """Each shape's mass, which is 1 unless it would dictate the substep.

        Shapes beyond the linear ones follow the wave almost without inertia, far below their own resonances. More mass
        lowers those resonances to what the mesh holds anyway, and changes the wave by about one part in 10⁴.
        """
        section = self.section
        squares = np.diagonal(section.intact_stiffness[2, :, 2, :])
        in_plane = section.intact_stiffness.copy()
        in_plane[2] = in_plane[:, :, 2] = 0
        smooth = section.orders < 2
        cap = max(squares[smooth].max(), self._highest_eigenvalue(self._on_reference_cell(in_plane)))
        return np.asarray(np.maximum(1, squares / cap))

    @cached_property
    def shapes(self) -> Floats:
        """(shape, level), of unit mass once `masses` are allowed for."""
        return np.asarray(self.section.shapes / np.sqrt(self.masses)[:, None])

    def profiles(self, heights: Floats, directions: Floats) -> Floats:
        """As the section's, for heights in the study's coordinates."""
        return np.asarray(self.section.profiles(heights - self.plate.centre[2], directions) / np.sqrt(self.masses))

    def _on_reference_cell(self, stiffness: Floats) -> Floats:
        scales = np.array([*2 / self.cell_size, 1])
        return np.asarray(stiffness * scales[:, None, None, None] * scales[:, None])

    def _of_unit_mass(self, stiffness: Floats) -> Floats:
        roots = np.sqrt(self.masses)
        return self._on_reference_cell(stiffness / roots[:, None, None] / roots)

    @cached_property
    def terms(self) -> list[Term]:
        physics, section, layers = self._physics, self.section, self.plate.cells[2]
        energies = physics.material.dictionary()
        mean = np.convolve(np.ones(layers), [0.5, 0.5]) / layers
        terms = []
        for index, name in enumerate(physics.sought):
            if physics.unknown.over in ("thickness", "constant"):
                terms.append(Term(self._of_unit_mass(section.stiffness(energies[name])), index, mean))
                continue
            for level in np.eye(layers + 1):

                def hat(heights: Floats, level: Floats = level) -> Floats:
                    return on_line(section.thickness, layers, 1, heights) @ level

                terms.append(Term(self._of_unit_mass(section.stiffness(energies[name], hat)), index, level))
        if fixed := [section.stiffness(energy) for name, energy in energies.items() if name not in physics.sought]:
            terms.append(Term(self._of_unit_mass(np.sum(fixed, axis=0)), None, mean))
        return terms

    def _highest_eigenvalue(self, stiffness: Floats) -> float:
        """That of one free cell, which no mesh of such cells exceeds."""
        identity = np.eye(self.degree + 1)
        gradients = np.array(
            [np.kron(self.slopes, identity), np.kron(identity, self.slopes), np.eye(len(self.weights))]
        )
        roots = np.sqrt(self.weights)
        weighted = roots[:, None] * gradients / roots
        matrix = np.einsum("dpa,dmen,epb->ambn", weighted, stiffness, weighted, optimize=True)
        size = len(roots) * stiffness.shape[1]
        return float(linalg.eigvalsh(matrix.reshape(size, size), subset_by_index=[size - 1, size - 1])[0])

    @cached_property
    def _highest_frequency(self) -> float:
        return math.sqrt(self._highest_eigenvalue(self._of_unit_mass(self.section.intact_stiffness)))

    def substeps(self, stiffening: float = 1.0) -> int:
        """`stiffening` is the largest factor on the stiffness over that on the density, in any one cell."""
        time = self._physics.time
        needed = time.step * self._highest_frequency * math.sqrt(max(stiffening, _HEADROOM)) / _STABLE
        return max(time.substeps, math.ceil(needed))
