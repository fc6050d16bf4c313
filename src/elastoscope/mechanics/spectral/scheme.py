"""The spectral elements in one cell, and the substeps that keep them stable. This needs no Firedrake.

Gauss–Lobatto quadrature on the elements' own nodes makes the mass diagonal, as in Komatitsch and Tromp (1999). With the
highest frequency ω of the mesh and the viscosity's time β, central differences with the substep k are stable while

    ω² k (k + 2β) < 4.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from elastoscope.geometry.lobatto import lagrange, lobatto
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mechanics.spectral.clock import PASSED
from elastoscope.mechanics.spectral.form import Cubic, Form, cleaned
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Structure

# The substeps allow for this much more stiffness per density, so that a fit near α = 1 keeps their number.
HEADROOM = 1.2
# Central differences are stable while ω · substep < 2.
_STABLE = 1.98
_ENERGY_BEYOND = 1e-6
_WIDENED_BY_ONSET = 1.15


@dataclass(frozen=True)
class Term:
    """A part of the stiffness with a factor of its own at each node."""

    matrices: Floats
    """(kind of cell, 3, shape, 3, shape)"""
    energy: int | None
    """Which sought energy's α is the factor; None for the energies that are not sought."""
    levels: Floats
    """The share that each of a node's vertices has in that factor."""
    field: Literal["stiffness", "delamination"] = "stiffness"
    """The coefficient whose column `energy` is."""


def held_components(structure: Structure) -> frozenset[tuple[str, int]]:
    clamped = {(name, component) for name in structure.clamped for component in range(3)}
    return frozenset(clamped | {(name, "xyz".index(axis)) for name, axis in structure.sliding.items()})


def steps_resolve_the_wave(physics: Physics) -> bool:
    """Whether derivatives may look at the wave once a step. Their error is then below 1e-3, so not in double."""
    highest = physics.source_frequency(1 - _ENERGY_BEYOND)
    ring = 0.0
    if incoming := physics.unknown.incoming:
        ring = _WIDENED_BY_ONSET * incoming.band[1]
    if not physics.solver.small_strain:
        # A first-order wave that is scattered in pulses has overtones, which would drive the harmonic's band.
        if physics.unknown.changes_speeds:
            return False
        if incoming and incoming.fundamental:
            highest = incoming.fundamental[1]
        highest = 2 * max(highest, 0 if physics.observe.harmonic else ring)
    highest = max(highest, ring)
    return physics.solver.precision == "single" and highest * physics.time.step <= PASSED


def stable_substeps(physics: Physics, eigenvalue: float) -> int:
    """The fewest that are stable, where `eigenvalue` is the highest ω²."""
    viscosity = physics.material.damping.stiffness
    longest = math.sqrt(viscosity**2 + _STABLE**2 / eigenvalue) - viscosity
    return max(physics.time.substeps, math.ceil(physics.time.step / longest))


class Scheme(ABC):
    """Gauss–Lobatto quadrature in cells of some dimension, whose nodes hold the amplitudes of shapes of unit mass."""

    components: Indices
    """The one that each shape moves."""
    carrier_heights: Floats
    """The vertices that carry a node's coefficients lie at these heights."""
    mean: Floats
    """The share of each of those vertices in their mean."""

    def __init__(self, physics: Physics, cell_size: Floats, mapped: bool) -> None:
        """Slopes are taken in units of half the `cell_size`. Without `mapped`, every cell has that size."""
        self.physics = physics
        self.cell_size = cell_size
        self.mapped = mapped
        self.degree = physics.structure.degree.plane
        self.dimension = len(cell_size)
        nodes, weights = lobatto(self.degree)
        self.slopes = lagrange(self.degree, nodes, derivative=1)
        self.weights: Floats = np.prod(np.meshgrid(*[weights] * self.dimension), axis=0).ravel()

    @property
    @abstractmethod
    def terms(self) -> list[Term]: ...

    @abstractmethod
    def heights(self, points: Floats) -> Floats:
        """All that the shapes' values depend on. Equal heights are equal to the last bit."""

    @abstractmethod
    def profiles(self, heights: Floats, directions: Floats) -> Floats:
        """(height, direction, shape): what each shape contributes to the motion along a direction."""

    @abstractmethod
    def highest_eigenvalue(self) -> float:
        """Of the intact structure: a bound where all cells are alike, and otherwise an estimate."""

    def load_shares(self, heights: Floats) -> Floats:
        """A true volume or area over that in the mesh."""
        return np.ones(len(heights))

    def kinds(self, cells: Indices) -> Indices:
        """Which of the terms' matrices each cell has."""
        return np.zeros_like(cells)

    def densities(self, cells: Indices) -> Floats:
        """Each cell's, over that which the shapes are scaled by."""
        return np.ones(len(cells))

    @property
    def taper(self) -> Floats | None:
        return None

    @property
    def cubic(self) -> Cubic | None:
        return None

    def inertia(self, thickness: Floats) -> tuple[Floats, Floats]:
        """(node, shape): the factor on each shape's mass where the wall has these shares, and its logarithm's slope."""
        raise NotImplementedError("only a wall has a thickness")

    @cached_property
    def form(self) -> Form:
        matrices = np.stack([cleaned(term.matrices) for term in self.terms], axis=1)
        viscous = bool(self.physics.material.damping.stiffness)
        return Form(self.dimension, self.slopes, matrices, self.mapped, viscous, self.taper, self.cubic)

    def substeps(self, stiffening: float = 1.0) -> int:
        """`stiffening` is the largest factor on the stiffness over that on the density, in any one cell."""
        return stable_substeps(self.physics, self.highest_eigenvalue() * max(stiffening, HEADROOM))
