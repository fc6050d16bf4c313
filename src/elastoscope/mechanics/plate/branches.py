"""The dispersion curves of all of a free plate's Lamb and shear-horizontal waves, up to a frequency.

They solve the eigenproblem of `dispersion.py`, with the phase speed ω/k and the group speed dω/dk.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import Dispersion, layers_for, true_dispersion
from elastoscope.study.material import Material

_WAVENUMBERS = 300
_UNCOUPLED = 1e-9
_ROUNDING = 1e-14
FEWEST_WAVELENGTHS_THICK, MOST_WAVELENGTHS_THICK = 1e-3, 20


@dataclass(frozen=True)
class Curve:
    """One mode, at rising wavenumbers. Its frequencies need not rise, since a wave may run backwards."""

    wavenumbers: Floats
    """They are in radians per length."""
    frequencies: Floats
    phase_speeds: Floats
    group_speeds: Floats
    """They are measured along the wave's direction."""


def wavelengths_thick(material: Material, thickness: float, frequency: float) -> float:
    """Return the thickness in wavelengths of the slowest wave."""
    return thickness / true_dispersion(material, thickness).wavelength("A0", frequency)


def frequency_range(material: Material, thickness: float) -> tuple[float, float]:
    """Between these, curves can be computed."""
    plate = true_dispersion(material, thickness)
    limits = (FEWEST_WAVELENGTHS_THICK, MOST_WAVELENGTHS_THICK)
    lowest, highest = (plate.frequency("A0", 2 * math.pi * count / thickness) for count in limits)
    return lowest, highest


class _Family:
    """Modes that are coupled to each other. They never cross, so sorted by frequency they are whole curves.

    The stiffness at the wavenumber k is BᴴB with B = ikP + Q, and the ω are B's singular values. As eigenvalues, ω²
    would drown in rounding for a long bending wave.
    """

    def __init__(self, stiffness: Floats, thickness: float) -> None:
        count = stiffness.shape[1]
        # In these units slopes and values weigh alike.
        scales = np.repeat([1 / thickness, 1], count)
        energies, strains = np.linalg.eigh(stiffness.reshape(2 * count, -1) * np.outer(scales, scales))
        root = np.sqrt(np.where(energies > _ROUNDING * energies[-1], energies, 0))[:, None] * strains.T / scales
        self._slopes = 1j * root[:, :count]
        self._values = root[:, count:]

    def omegas(self, wavenumber: float) -> Floats:
        return np.asarray(np.linalg.svd(wavenumber * self._slopes + self._values, compute_uv=False)[::-1])

    def modes(self, wavenumber: float) -> tuple[Floats, Floats, np.ndarray]:
        """ω, the group speeds, and the amplitudes as (shape, mode)."""
        left, omegas, right = np.linalg.svd(wavenumber * self._slopes + self._values, full_matrices=False)
        vectors = right.conj().T
        # A singular value's slope is the matrix's slope between its vectors.
        groups = np.sum(left.conj() * (self._slopes @ vectors), axis=0).real
        return omegas[::-1], groups[::-1], vectors[:, ::-1]

    def wavenumber(self, mode: int, omega: float, low: float, high: float) -> float:
        return float(optimize.brentq(lambda k: self.omegas(k)[mode] - omega, low, high, xtol=1e-11 * high))

    def curves(self, omega: float, shortest: float, fastest: float) -> list[tuple[Curve, np.ndarray]]:
        """Trace the modes up to ω, each with its amplitudes at a long wave.

        `shortest` is about the slowest wave's wavenumber.
        """
        if self.omegas(0)[0] >= omega:
            return []
        while self.omegas(shortest)[0] < omega:
            shortest *= 2
        wavenumbers = 1.001 * self.wavenumber(0, omega, 0, shortest) * np.linspace(0.03, 1, _WAVENUMBERS) ** 1.5
        wavenumbers[0] = min(wavenumbers[0], omega / fastest / 2)
        omegas, groups = np.transpose([self.modes(k)[:2] for k in wavenumbers], (1, 2, 0))
        vectors = self.modes(wavenumbers[0])[2]
        found = []
        for mode in np.flatnonzero((omegas < omega).any(axis=1)).tolist():
            below = omegas[mode] < omega
            rows = np.column_stack([wavenumbers, omegas[mode], groups[mode]])[below].tolist()
            for before in np.flatnonzero(np.diff(below)):
                k = self.wavenumber(mode, omega, *wavenumbers[before : before + 2])
                rows.append([k, omega, self.modes(k)[1][mode]])
            ks, mode_omegas, speeds = np.transpose(sorted(rows))
            found.append((Curve(ks, mode_omegas / (2 * math.pi), mode_omegas / ks, speeds), vectors[:, mode]))
        return found


def _names(vectors: np.ndarray, section: CrossSection) -> list[str]:
    """The kind of each mode, by how it moves at a long wavelength. The shapes' components are along, across and z."""
    shares = np.abs(vectors) ** 2
    across = shares[section.components == 1].sum(axis=0) > 0.5
    bends = shares[(section.orders % 2 == 0) == (section.components == 2)].sum(axis=0) > 0.5
    return ["SH" if sideways else "A" if bending else "S" for sideways, bending in zip(across, bends, strict=True)]


def _turned(section: CrossSection, angle: float) -> Floats:
    """The plate's stiffness, for components along the wave, across it, and z."""
    axes = np.array([[math.cos(angle), math.sin(angle), 0], [-math.sin(angle), math.cos(angle), 0], [0, 0, 1]])
    turn = axes[np.ix_(section.components, section.components)] * np.equal.outer(section.orders, section.orders)
    return np.asarray(np.einsum("im,ambn,jn->aibj", turn, Dispersion(section, angle).stiffness, turn, optimize=True))


def curves(material: Material, thickness: float, highest: float, angle: float) -> dict[str, Curve]:
    layers = layers_for(material)
    degree = max(2, math.ceil((8 + 5 * wavelengths_thick(material, thickness, highest)) / layers))
    section = CrossSection(material, thickness, layers, degree)
    stiffness = _turned(section, angle)
    shortest = Dispersion(section, angle).wavenumber("A0", highest)
    fastest = math.sqrt(np.diagonal(stiffness[0, :, 0]).max())
    gradient = np.array([1j * shortest, 1])
    pattern = np.abs(np.einsum("a,ambn,b->mn", gradient.conj(), stiffness, gradient))
    sizes = np.sqrt(np.diagonal(pattern))
    count, families = csgraph.connected_components(pattern > _UNCOUPLED * np.outer(sizes, sizes))
    found: list[tuple[str, Curve]] = []
    for members in families == np.arange(count)[:, None]:
        family = _Family(stiffness[:, members][..., members], thickness)
        for curve, amplitudes in family.curves(2 * math.pi * highest, shortest, fastest):
            longest = np.zeros((len(members), 1), dtype=complex)
            longest[members, 0] = amplitudes
            found.append((_names(longest, section)[0], curve))
    numbers: Counter[str] = Counter()
    named = {}
    for kind, curve in sorted(found, key=lambda item: item[1].frequencies[0]):
        named[f"{kind}{numbers[kind]}"] = curve
        numbers[kind] += 1
    return named
