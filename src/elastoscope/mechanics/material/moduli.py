"""The elasticity tensor at rest, as a 6 × 6 matrix in Voigt's order, and the third-order constants.

    ℂ = ∂²Ĉ/∂F² at F = I,    which in an isotropic material is    ℂᵢⱼₖₗ = λ δᵢⱼ δₖₗ + μ (δᵢₖ δⱼₗ + δᵢₗ δⱼₖ).
    Landau's constants from Murnaghan's:    A = n,    B = m − n/2,    C = l − m + n/2.

Sources: Klein, Schuster and Wald (arXiv:1911.04855), Section 2; Landau and Lifshitz, Theory of Elasticity.
"""

import numpy as np

from elastoscope.geometry.layup import ply_angles
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.mechanics.material.custom_energy import custom_tangent
from elastoscope.study.material import Energy, Material

VOIGT = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
_I, _J = np.array(VOIGT).T


def lame_at_rest(energy: Energy, density: float | None) -> tuple[float, float]:
    lam, mu = energy.lame(density)
    return lam * (energy.model != "neo_hookean_shear"), mu * (energy.model != "neo_hookean_volume")


def landau_constants(energy: Energy, density: float | None) -> tuple[float, float, float]:
    """A, B and C of an isotropic energy, whose third-order part is A tr E³/3 + B tr E tr E² + C (tr E)³/3."""
    if energy.third_order:
        l, m, n = energy.third_order  # noqa: E741
        return n, m - n / 2, l - m + n / 2
    if energy.model == "st_venant_kirchhoff":
        return 0.0, 0.0, 0.0
    # The series of docs/model.md's S and V, with ln J = tr E − tr E² + 4 tr E³/3 − …
    share = energy.second_share or 0.0
    lam, mu = lame_at_rest(energy, density)
    volume = lam - 2 * share * mu
    return -4 * (1 + share) * mu, -volume, -(volume**2) / (2 * energy.lame(density)[1])


def tensor_at_rest(energy: Energy, density: float | None) -> Floats:
    """The tensor is in the energy's own axes, and without its weight."""
    if energy.model == "custom":
        return custom_tangent(energy)[_I[:, None], _J[:, None], _I, _J]
    if energy.model == "orthotropic":
        return energy.ply_stiffness()
    lam, mu = lame_at_rest(energy, density)
    normal = (_I == _J).astype(float)
    return np.asarray(lam * np.outer(normal, normal) + mu * np.diag(1 + normal))


def turned(tensor: Floats, angle: float) -> Floats:
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    bond = turn[_I[:, None], _I] * turn[_J[:, None], _J] + (_I != _J) * turn[_I[:, None], _J] * turn[_J[:, None], _I]
    return np.asarray(bond @ tensor @ bond.T)


def four_indices(tensor: Floats) -> Floats:
    """Expand Voigt's (6, 6) to (3, 3, 3, 3)."""
    index = np.empty((3, 3), dtype=int)
    index[_I, _J] = index[_J, _I] = np.arange(6)
    return tensor[index[:, :, None, None], index]


def cell_tensors(mesh: Mesh, material: Material) -> tuple[np.ndarray, Floats]:
    """Return each cell's kind, and the intact tensors (kind, energy, 6, 6).

    Cells of one kind have the same material.
    """
    energies = list(material.dictionary().values())
    traits = [np.column_stack([mesh.in_regions(energy.regions), ply_angles(mesh, energy)]) for energy in energies]
    kinds, kind_of_cell = np.unique(np.stack(traits, axis=1), axis=0, return_inverse=True)
    at_rest = [energy.weight * tensor_at_rest(energy, material.single_density) for energy in energies]
    tensors = [[present * turned(at_rest[e], angle) for e, (present, angle) in enumerate(kind)] for kind in kinds]
    return kind_of_cell.ravel(), np.array(tensors)


def engineering_moduli(tensors: Floats) -> dict[str, Floats]:
    """Take Voigt's averages of tensors (cell, 6, 6) over all directions. They are exact if those are isotropic."""
    normal = np.trace(tensors[:, :3, :3], axis1=1, axis2=2)
    shear = np.trace(tensors[:, 3:, 3:], axis1=1, axis2=2)
    total = tensors[:, :3, :3].sum(axis=(1, 2))
    bulk = total / 9
    mu = (3 * normal - total + 6 * shear) / 30
    return {
        "bulk_modulus": bulk,
        "shear_modulus": mu,
        "youngs_modulus": 9 * bulk * mu / (3 * bulk + mu),
        "poissons_ratio": (3 * bulk - 2 * mu) / (6 * bulk + 2 * mu),
    }
