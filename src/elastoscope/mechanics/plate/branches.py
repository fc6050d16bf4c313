"""All of a free plate's guided waves up to a frequency."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.plate.dispersion import Dispersion, true_dispersion
from elastoscope.mechanics.plate.section import Section
from elastoscope.study.material import Material

_WAVENUMBERS = 300
_MOST_LAYERS = 16
_UNCOUPLED = 1e-9
MOST_WAVELENGTHS_THICK = 6


@dataclass(frozen=True)
class Curve:
    """One mode, at rising wavenumbers. Its frequencies need not rise, since a wave may run backwards."""

    wavenumbers: Floats
    """In radians per length."""
    frequencies: Floats
    phase_speeds: Floats
    group_speeds: Floats
    """Along the wave's direction."""


def wavelengths_thick(material: Material, thickness: float, frequency: float) -> float:
    """In wavelengths of the slowest wave."""
    return thickness / true_dispersion(material, thickness).wavelength("A0", frequency)


def _names(vectors: np.ndarray, section: Section) -> list[str]:
    """The kind of each mode, by how it moves at a long wavelength. The shapes' components are along, across and z."""
    shares = np.abs(vectors) ** 2
    across = shares[section.components == 1].sum(axis=0) > 0.5
    bends = shares[(section.orders % 2 == 0) == (section.components == 2)].sum(axis=0) > 0.5
    return ["SH" if sideways else "A" if bending else "S" for sideways, bending in zip(across, bends, strict=True)]


def _turned(section: Section, angle: float) -> Floats:
    """The plate's stiffness, for components along the wave, across it, and z."""
    axes = np.array([[math.cos(angle), math.sin(angle), 0], [-math.sin(angle), math.cos(angle), 0], [0, 0, 1]])
    turn = axes[np.ix_(section.components, section.components)] * np.equal.outer(section.orders, section.orders)
    return np.asarray(np.einsum("im,ambn,jn->aibj", turn, Dispersion(section, angle).stiffness, turn, optimize=True))


def curves(material: Material, thickness: float, highest: float, angle: float) -> dict[str, Curve]:
    layers = min(_MOST_LAYERS, math.lcm(*(len(energy.plies) for energy in material.dictionary().values())))
    degree = max(2, math.ceil((8 + 5 * wavelengths_thick(material, thickness, highest)) / layers))
    section = Section(material, thickness, layers, degree)
    stiffness = _turned(section, angle)
    slopes = stiffness[0, :, 0]
    mixed = 1j * (stiffness[1, :, 0] - stiffness[0, :, 1])
    values = stiffness[1, :, 1]
    wavenumbers = (
        1.02 * Dispersion(section, angle).wavenumber("A0", highest) * np.linspace(0.03, 1, _WAVENUMBERS) ** 1.5
    )

    # Modes cross each other only if they are not coupled, so within a family the sorted ones are whole curves.
    pattern = np.abs(wavenumbers[-1] ** 2 * slopes + wavenumbers[-1] * mixed + values)
    sizes = np.sqrt(np.diagonal(pattern))
    count, families = csgraph.connected_components(pattern > _UNCOUPLED * np.outer(sizes, sizes))
    found: list[tuple[str, Curve]] = []
    for family in families == np.arange(count)[:, None]:
        own = np.ix_(family, family)
        k = wavenumbers[:, None, None]
        squares, vectors = np.linalg.eigh(k**2 * slopes[own] + k * mixed[own] + values[own])
        omegas = np.sqrt(np.maximum(squares, 1e-300))
        # An eigenvalue's slope is the matrix's slope between its vectors.
        groups = np.sum(vectors.conj() * ((2 * k * slopes[own] + mixed[own]) @ vectors), axis=1).real / (2 * omegas)
        longest = np.zeros((len(family), family.sum()), dtype=complex)
        longest[family] = vectors[0]
        for kind, omega, group in zip(_names(longest, section), omegas.T, groups.T, strict=True):
            if (kept := omega <= 2 * math.pi * highest).any():
                frequencies = omega / (2 * math.pi)
                phase = omega / wavenumbers
                found.append((kind, Curve(wavenumbers[kept], frequencies[kept], phase[kept], group[kept])))
    numbers: Counter[str] = Counter()
    named = {}
    for kind, curve in sorted(found, key=lambda item: item[1].frequencies[0]):
        named[f"{kind}{numbers[kind]}"] = curve
        numbers[kind] += 1
    return named
