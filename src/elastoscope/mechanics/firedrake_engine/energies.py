"""The first Piola–Kirchhoff stresses P = ∂Ĉ/∂F of the stored energies, in UFL.

With F = I + H, H = ∇u, J = det F, and the invariants I₁, I₂ and I₃ of E = (FᵀF − I)/2:

    neo-Hookean           Ĉ = (μ/2)(‖F‖² − 3) + (μ²/λ)(J^(−λ/μ) − 1)    P = μ (F − J^(−λ/μ) F⁻ᵀ)
    St Venant–Kirchhoff   Ĉ = (λ + 2μ) I₁²/2 − 2μ I₂                     P = F (λ I₁ I + 2μ E)
    Murnaghan             adds (l + 2m) I₁³/3 − 2m I₁ I₂ + n I₃          adds F ((l I₁² − 2m I₂) I + 2m I₁ E + n cof E)

Each is written in H and without differences of nearly equal terms, so that it keeps its digits at any strain.

Sources: Klein, Schuster and Wald (arXiv:1911.04855), Section 4, for the first, and Murnaghan (1951) for the last. The
manual's page on the mathematics has the other energies.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl

from elastoscope.mechanics.material.custom_energy import custom_stress
from elastoscope.mechanics.material.moduli import VOIGT, lame_at_rest, tensor_at_rest
from elastoscope.study.material import Energy

Expression = Any
IDENTITY = ufl.Identity(3)


def _second_invariant(a: Expression) -> Expression:
    return sum(a[i, i] * a[j, j] - a[i, j] * a[j, i] for i, j in ((0, 1), (0, 2), (1, 2)))


def _cofactor(a: Expression) -> Expression:
    def entry(i: int, j: int) -> Expression:
        k, m = ((i + 1) % 3, (i + 2) % 3)
        p, q = ((j + 1) % 3, (j + 2) % 3)
        return a[k, p] * a[m, q] - a[k, q] * a[m, p]

    return ufl.as_matrix([[entry(i, j) for j in range(3)] for i in range(3)])


def _green_strain(h: Expression) -> Expression:
    return (h + h.T + h.T * h) / 2


def _neo_hookean(h: Expression, shear: Expression, volume: Expression, exponent: Expression) -> Expression:
    """shear · (F − F⁻ᵀ) + volume · (1 − J^−exponent) F⁻ᵀ"""
    dilation = ufl.tr(h) + _second_invariant(h) + ufl.det(h)
    cofactor_change = ufl.tr(h) * IDENTITY - h.T + _cofactor(h)
    series = exponent * dilation * (1 - (exponent + 1) / 2 * dilation * (1 - (exponent + 2) / 3 * dilation))
    loss = ufl.conditional(ufl.lt(dilation * dilation, 1e-8), series, 1 - (1 + dilation) ** -exponent)
    factor = (shear * dilation + volume * loss) / (1 + dilation)
    return shear * (h - cofactor_change) + factor * (IDENTITY + cofactor_change)


def _linear(stiffness: list[list[Expression]], strain: Expression) -> Expression:
    engineering = [strain[i, j] * (1 if i == j else 2) for i, j in VOIGT]
    stress = [sum(entry * value for entry, value in zip(row, engineering, strict=True)) for row in stiffness]
    return ufl.as_matrix([[stress[VOIGT.index((min(i, j), max(i, j)))] for j in range(3)] for i in range(3)])


class Law:
    """One energy's first Piola–Kirchhoff stress. `constant` wraps each number, so that one kernel serves all values."""

    def __init__(
        self, energy: Energy, density: float | None, angle: Expression, constant: Callable[[float], Expression]
    ) -> None:
        self._energy, self._constant = energy, constant
        if energy.isotropic:
            self._lame = [constant(value) for value in energy.lame(density)]
            self._lame_at_rest = [constant(value) for value in lame_at_rest(energy, density)]
            self._extra = [constant(value) for value in energy.third_order or [energy.second_share or 0.0]]
        else:
            tensor = tensor_at_rest(energy, density)
            negligible = np.abs(tensor) < 1e-9 * tensor.max()
            self._tensor = [[0 if negligible[i, j] else constant(tensor[i, j]) for j in range(6)] for i in range(6)]
            cos = ufl.cos(angle)
            sin = ufl.sin(angle)
            self._turn = ufl.as_matrix([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def _hooke(self, strain: Expression) -> Expression:
        if self._energy.isotropic:
            lam, mu = self._lame_at_rest
            return lam * ufl.tr(strain) * IDENTITY + 2 * mu * strain
        return self._turn * _linear(self._tensor, self._turn.T * strain * self._turn) * self._turn.T

    def linear_stress(self, h: Expression) -> Expression:
        return self._hooke(ufl.sym(h))

    def stress(self, h: Expression) -> Expression:
        model = self._energy.model
        deformation = IDENTITY + h
        strain = _green_strain(h)
        if model == "custom":
            return custom_stress(self._energy, deformation, self._constant)
        if model in ("st_venant_kirchhoff", "orthotropic"):
            return deformation * self._hooke(strain)
        lam, mu = self._lame
        trace = ufl.tr(strain)
        if model == "murnaghan":
            l, m, n = self._extra  # noqa: E741
            cubic = (l * trace**2 - 2 * m * _second_invariant(strain)) * IDENTITY + 2 * m * trace * strain
            return deformation * (self._hooke(strain) + cubic + n * _cofactor(strain))
        if model == "mooney_rivlin":
            second = self._extra[0] * mu
            shared = _neo_hookean(h, mu + second, mu, (lam - 2 * second) / mu)
            return shared + 2 * second * deformation * (trace * IDENTITY - strain)
        return _neo_hookean(
            h, 0 if model == "neo_hookean_volume" else mu, 0 if model == "neo_hookean_shear" else mu, lam / mu
        )
