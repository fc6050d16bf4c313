"""A stored energy from a user's file."""

import functools
import itertools
import runpy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elastoscope.errors import UserError
from elastoscope.mechanics.installation import require_firedrake
from elastoscope.study.material import Energy


@functools.cache
def _load(path: str) -> Callable[..., Any]:
    try:
        names = runpy.run_path(path)
    except Exception as error:
        raise UserError(f"{path}: cannot load the energy: {type(error).__name__}: {error}") from None
    if not callable(names.get("energy")):
        raise UserError(f"{path}: it must define a function energy(F, ...)")
    return names["energy"]


def _density(energy: Energy, deformation: Any, constant: Callable[[float], Any]) -> Any:
    assert energy.file
    function = _load(energy.file)
    try:
        density = function(deformation, **{name: constant(value) for name, value in energy.parameters.items()})
    except Exception as error:
        raise UserError(f"{energy.file}: energy(F, ...) failed: {type(error).__name__}: {error}") from None
    if getattr(density, "ufl_shape", None) != ():
        raise UserError(f"{energy.file}: energy(F, ...) must return a scalar UFL expression of F")
    return density


def custom_stress(energy: Energy, deformation: Any, constant: Callable[[float], Any]) -> Any:
    import ufl

    variable = ufl.variable(deformation)
    return ufl.diff(_density(energy, variable, constant), variable)


def custom_tangent(energy: Energy) -> NDArray[np.float64]:
    """∂²Ĉ/∂F² at rest as (3, 3, 3, 3), once the energy has proved stress-free at rest and objective."""
    require_firedrake("its custom energy")
    import ufl

    def value(deformation: NDArray[np.float64]) -> float:
        expression = _density(energy, ufl.as_matrix(deformation.tolist()), float)
        try:
            return float(expression(()))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise UserError(f"{energy.file}: the energy has no value near F = I: {error}") from None

    step = 2e-4
    identity = np.eye(3)
    pairs = [(i, j) for i in range(3) for j in range(i, 3)]
    strains = [step / 2 * (np.outer(identity[i], identity[j]) + np.outer(identity[j], identity[i])) for i, j in pairs]
    rest = value(identity)

    def curvature(strain: NDArray[np.float64]) -> float:
        return (value(identity + strain) + value(identity - strain) - 2 * rest) / step**2

    tangent = np.zeros((3, 3, 3, 3))
    for a, b in itertools.combinations_with_replacement(range(6), 2):
        entry = (curvature(strains[a] + strains[b]) - (a != b and curvature(strains[a] - strains[b]))) / 4
        for left, right in itertools.product((pairs[a], pairs[a][::-1]), (pairs[b], pairs[b][::-1])):
            tangent[left + right] = tangent[right + left] = entry
    stiffness = np.abs(tangent).max()
    stress = max(abs(value(identity + strain / 100) - value(identity - strain / 100)) for strain in strains) * 50 / step
    if not stress <= 1e-8 * stiffness:
        raise UserError(
            f"{energy.file}: the energy is not stress-free at rest: its stress at F = I reaches {stress:.3g}"
        )
    stretch = identity + np.array([[0.03, 0.02, 0], [-0.01, -0.02, 0.01], [0.02, 0, 0.01]])
    turn = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
    if not abs(value(turn @ stretch) - value(stretch)) <= 1e-9 * stiffness:
        raise UserError(f"{energy.file}: the energy is not objective: a rotation changes it; write it in F.T * F")
    return tangent
