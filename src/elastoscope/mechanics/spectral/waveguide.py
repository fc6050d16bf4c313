"""The spectral elements of plates and pipes, with exact integrals through the wall. This needs no Firedrake."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from elastoscope.geometry.lobatto import on_line
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.material.moduli import lame_at_rest, landau_constants
from elastoscope.mechanics.plate.cross_section import SLIDING, WHOLE, CrossSection
from elastoscope.mechanics.spectral.form import Cubic, Form, cleaned
from elastoscope.mechanics.spectral.scheme import Scheme, Term, held_components
from elastoscope.study.physics import Physics


class WaveguideScheme(Scheme):
    def __init__(self, physics: Physics) -> None:
        structure = physics.structure
        waveguide = physics.structure.waveguide
        assert waveguide
        super().__init__(physics, np.divide(waveguide.size[:2], waveguide.cells[:2]), mapped=bool(waveguide.holes))
        self._thickness = waveguide.size[2]
        self._layers = waveguide.cells[2]
        self._middle = waveguide.centre[2]
        self.section = CrossSection(
            physics.material,
            self._thickness,
            self._layers,
            structure.degree.thickness,
            held_components(structure),
            curvature=2 / structure.pipe.outer_diameter if structure.pipe else 0.0,
        )
        self.components = self.section.components
        self.carrier_heights = self._thickness * np.linspace(-0.5, 0.5, self._layers + 1, dtype=float)
        self.mean = np.convolve(np.ones(self._layers), [0.5, 0.5]) / self._layers
        self._tapered = "thickness" in physics.unknown.fields

    @cached_property
    def masses(self) -> Floats:
        """Selective mass scaling: the higher polynomials through the wall get extra mass, so that they do not limit the
        time step.

            m = max(1, ω²_shape/ω²_mesh)

        They follow the wave almost without inertia, far below their own resonances. So this changes the wave by about
        one part in 10⁴.
        """
        section = self.section
        squares = np.diagonal(section.intact_stiffness[2, :, 2, :])
        in_plane = section.intact_stiffness.copy()
        in_plane[2] = in_plane[:, :, 2] = 0
        smooth = section.orders < 2
        cap = max(squares[smooth].max(), self._cell_eigenvalue(self._on_reference_cell(in_plane)))
        return np.asarray(np.maximum(1, squares / cap))

    def heights(self, points: Floats) -> Floats:
        shares = np.clip((points[:, 2] - self._middle) / self._thickness, -0.5, 0.5)
        return np.asarray(self._thickness * shares.round(12))

    def profiles(self, heights: Floats, directions: Floats) -> Floats:
        return np.asarray(self.section.profiles(heights, directions) / np.sqrt(self.masses))

    def load_shares(self, heights: Floats) -> Floats:
        return self.section.widths(heights)

    def _on_reference_cell(self, stiffness: Floats) -> Floats:
        scales = np.array([*2 / self.cell_size, 1])
        return np.asarray(stiffness * scales[:, None, None, None] * scales[:, None])

    def _of_unit_mass(self, stiffness: Floats) -> Floats:
        roots = np.sqrt(self.masses)
        return self._on_reference_cell(stiffness / roots[:, None, None] / roots)

    def _term(self, stiffness: Floats, energy: int | None, levels: Floats) -> Term:
        # A taper scales the amplitudes' own strains but not their turn, so then the kernel adds that.
        return Term(
            self._of_unit_mass(stiffness if self._tapered else self.section.with_turn(stiffness))[None], energy, levels
        )

    @cached_property
    def terms(self) -> list[Term]:
        physics = self.physics
        section = self.section
        layers = self._layers
        energies = physics.material.dictionary()
        terms = []
        part = WHOLE
        if "delamination" in physics.unknown.fields:
            sliding = np.sum([section.stiffness(energy, part=SLIDING) for energy in energies.values()], axis=0)
            terms.append(replace(self._term(sliding, 0, self.mean), field="delamination"))
            part = WHOLE - SLIDING
        for index, name in enumerate(physics.sought):
            if physics.unknown.over in ("thickness", "constant"):
                terms.append(self._term(section.stiffness(energies[name], part=part), index, self.mean))
                continue
            for level in np.eye(layers + 1):

                def hat(heights: Floats, level: Floats = level) -> Floats:
                    return on_line(section.thickness, layers, 1, heights) @ level

                terms.append(self._term(section.stiffness(energies[name], hat), index, level))
        if fixed := [energy for name, energy in energies.items() if name not in physics.sought]:
            stiffness = np.sum([section.stiffness(energy, part=part) for energy in fixed], axis=0)
            terms.append(self._term(stiffness, None, self.mean))
        return terms

    @cached_property
    def taper(self) -> Floats | None:
        if not self._tapered:
            return None
        roots = np.sqrt(self.masses)
        matrices = [self.section.stretch, self.section.turn * self.cell_size[1] / 2]
        return np.array([cleaned(roots[:, None] * matrix / roots) for matrix in matrices])

    def _constants(self, term: Term) -> Floats:
        """λ, μ, A, B and C of its energies."""
        physics = self.physics
        density = physics.material.density
        energies = physics.material.dictionary()
        fixed = [name for name in energies if name not in physics.sought]
        in_term = [energies[name] for name in (fixed if term.energy is None else [physics.sought[term.energy]])]
        constants = [[*lame_at_rest(energy, density), *landau_constants(energy, density)] for energy in in_term]
        return np.asarray(np.array([energy.weight for energy in in_term]) @ constants)

    @cached_property
    def cubic(self) -> Cubic | None:
        if self.physics.solver.small_strain:
            return None
        section = self.section
        points, weights = legendre.leggauss(self.physics.structure.degree.thickness + 1)
        half = self._thickness / self._layers / 2
        heights = (self.carrier_heights[:-1, None] + half * (points + 1)).ravel()
        weights = half * np.tile(weights, self._layers) * section.widths(heights)
        moves = np.equal.outer(np.arange(3), self.components)
        gradients = np.einsum("zdm,cm,dmen->zcden", section.gradients(heights), moves, section.turning)
        gradients = cleaned(gradients * np.array([*2 / self.cell_size, 1])[:, None] / np.sqrt(self.masses))
        strain = float(np.abs(gradients).max())
        # A term holds either one level, or the whole wall.
        hats = on_line(self._thickness, self._layers, 1, heights)
        shares = [hats @ (np.ones_like(term.levels) if term.levels.all() else term.levels) for term in self.terms]
        moduli = np.einsum("z,tz,tk->ztk", weights, shares, [self._constants(term) for term in self.terms])
        return Cubic(gradients / strain, moduli * strain**2, strain)

    def inertia(self, thickness: Floats) -> tuple[Floats, Floats]:
        """The true mass goes with the thickness. The added mass goes against it, as those shapes' stiffness does."""
        shares = thickness[:, None]
        added = self.masses - 1
        masses = shares + added / shares
        return masses / self.masses, (1 - added / shares**2) / masses

    def _cell_eigenvalue(self, stiffness: Floats) -> float:
        """The highest of one free cell, which no mesh of such cells exceeds."""
        roots = np.sqrt(self.weights)
        weighted = roots[:, None] * Form(2, self.slopes, stiffness[None, None], False, False).gradients() / roots
        matrix = np.einsum("dpa,dmen,epb->ambn", weighted, stiffness, weighted, optimize=True)
        size = len(roots) * stiffness.shape[1]
        return float(linalg.eigvalsh(matrix.reshape(size, size), subset_by_index=[size - 1, size - 1])[0])

    @cached_property
    def _intact_eigenvalue(self) -> float:
        return self._cell_eigenvalue(self._of_unit_mass(self.section.intact_stiffness))

    def highest_eigenvalue(self) -> float:
        return self._intact_eigenvalue
