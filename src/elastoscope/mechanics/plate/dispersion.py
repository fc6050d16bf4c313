"""The fundamental guided waves of a free plate: the Lamb waves A0 and S0, and the shear-horizontal wave SH0.

This is the semi-analytical finite element (SAFE) method, as in Bartoli, Marzani, Lanza di Scalea and Viola (2006). A
wave is u = Σ aₘ φₘ(z) exp(i(kx − ωt)), with the shapes φₘ of a `CrossSection`. They have unit mass, so

    (k² K₁₁ − ik (K₁₀ − K₀₁) + K₀₀) a = ω² a,

where the index 1 stands for the slope along the wave, and 0 for the value. The group speed is dω/dk.
`DiscreteDispersion` gives the same waves as a study's elements and time steps carry them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, optimize

from elastoscope.geometry.lobatto import lagrange, lobatto
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.study.material import Material

Mode = Literal["A0", "S0", "SH0"]

# Polynomials of this degree are exact to six digits up to the frequencies at which higher modes take over.
_CONVERGED_DEGREE = 8
_MOST_LAYERS = 16


class Dispersion:
    """Waves along the angle from x, in radians. Frequencies are in cycles, and wavenumbers in radians, per unit."""

    def __init__(self, section: CrossSection, angle: float = 0.0) -> None:
        self.section, self.angle = section, angle
        along = np.array([[math.cos(angle), math.sin(angle), 0], [0, 0, 1]])
        # (slope or value, shape, slope or value, shape)
        self.stiffness: Floats = np.einsum("ad,dmen,be->ambn", along, section.intact_stiffness, along)
        across = np.array([-math.sin(angle), math.cos(angle), 0])[section.components]
        self._across = np.outer(across, across) * np.equal.outer(section.orders, section.orders)

    def eigenpair(self, mode: Mode, wavenumber: float) -> tuple[float, np.ndarray]:
        """ω² and the amplitudes of the shapes."""
        gradient = np.array([1j * wavenumber, 1])
        squares, vectors = np.linalg.eigh(np.einsum("a,ambn,b->mn", gradient.conj(), self.stiffness, gradient))
        sideways = np.einsum("mi,mn,ni->i", vectors.conj(), self._across, vectors).real > 0.5
        index = np.flatnonzero(sideways)[0] if mode == "SH0" else np.flatnonzero(~sideways)[int(mode == "S0")]
        return max(float(squares[index]), 0.0), vectors[:, index]

    def frequency(self, mode: Mode, wavenumber: float) -> float:
        return math.sqrt(self.eigenpair(mode, wavenumber)[0]) / (2 * math.pi)

    def wavenumber(self, mode: Mode, frequency: float) -> float:
        # A wave at the fastest bulk speed has the least wavenumber that any mode can have.
        low = 2 * math.pi * frequency / math.sqrt(np.diagonal(self.stiffness[0, :, 0]).max()) / 2
        while self.frequency(mode, 2 * low) < frequency:
            low *= 2
        return float(optimize.brentq(lambda k: self.frequency(mode, k) - frequency, low, 2 * low, xtol=1e-8 * low))

    def wavelength(self, mode: Mode, frequency: float) -> float:
        return 2 * math.pi / self.wavenumber(mode, frequency)

    def group_speed(self, mode: Mode, frequency: float) -> float:
        wavenumber = self.wavenumber(mode, frequency)
        below, above = (self.frequency(mode, factor * wavenumber) for factor in (0.999, 1.001))
        return 2 * math.pi * (above - below) / (0.002 * wavenumber)


def layers_for(material: Material) -> int:
    """As many layers of elements as the plies need, within a limit."""
    return min(_MOST_LAYERS, math.lcm(*(len(energy.plies) for energy in material.dictionary().values())))


def true_dispersion(material: Material, thickness: float, angle: float = 0.0) -> Dispersion:
    layers = layers_for(material)
    return Dispersion(CrossSection(material, thickness, layers, max(2, math.ceil(_CONVERGED_DEGREE / layers))), angle)


@dataclass(frozen=True)
class Cells:
    """A row of equal cells along the wave's way."""

    size: float
    degree: int
    stiffness_rule: Literal["gauss", "lobatto"]
    mass_rule: Literal["gauss", "lobatto"]

    def products(self, rule: str, wavenumber: float) -> np.ndarray:
        """(slope or value, node, slope or value, node): the integrals over a cell whose ends differ by the phase."""
        points, weights = lobatto(self.degree) if rule == "lobatto" else legendre.leggauss(self.degree + 1)
        folded = np.eye(self.degree + 1, self.degree, dtype=complex)
        folded[-1, 0] = np.exp(1j * wavenumber * self.size)
        basis = np.array([lagrange(self.degree, points, 1) * 2 / self.size, lagrange(self.degree, points)]) @ folded
        return np.asarray(np.einsum("p,api,bpj->aibj", weights, basis.conj(), basis))

    def plane_wave(self, wavenumber: float) -> np.ndarray:
        return np.exp(1j * wavenumber * self.size * (lobatto(self.degree)[0][:-1] + 1) / 2)


class DiscreteDispersion:
    """Bloch's analysis of the cells. `stepped` turns their ω into the one that the time steps give."""

    def __init__(self, through: Dispersion, cells: Cells, mass: Floats, stepped: Callable[[float], float]) -> None:
        self._through = through
        self._cells = cells
        self._mass = mass
        self.stepped = stepped

    def frequency(self, mode: Mode, wavenumber: float) -> float:
        return self.stepped(2 * math.pi * self.frequency_in_space(mode, wavenumber)) / (2 * math.pi)

    def frequency_in_space(self, mode: Mode, wavenumber: float) -> float:
        """Return the mode's frequency on the mesh, as if the time steps made no error."""
        cells = self._cells
        mass = np.kron(cells.products(cells.mass_rule, wavenumber)[1, :, 1], self._mass)
        products = cells.products(cells.stiffness_rule, wavenumber)
        stiffness = np.einsum("aibj,ambn->imjn", products, self._through.stiffness).reshape(mass.shape)
        squares, vectors = linalg.eigh(stiffness, mass)
        expected = np.kron(cells.plane_wave(wavenumber), self._through.eigenpair(mode, wavenumber)[1])
        likeness = np.abs(vectors.conj().T @ mass @ expected)
        return math.sqrt(max(squares[likeness.argmax()], 0)) / (2 * math.pi)
