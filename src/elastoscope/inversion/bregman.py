"""Projections that respect the prior.

With f(x) = ½‖x‖² + λ‖x‖₁ + μ TV(x) on the bounds' box, the Bregman projection of a point with the subgradient z
minimises f(x) − ⟨z, x⟩ over the set. Without the two penalties it is the metric projection on the set within the box.

Source: Lorenz, Schöpfer and Wenger (2014), on Bregman projections for split feasibility problems.
"""

from typing import Any

import numpy as np

from elastoscope.inversion.problem import Problem
from elastoscope.inversion.space import Array
from elastoscope.inversion.stripes import EmptyIntersectionError, step_lengths


def subgradient(x: Array, problem: Problem) -> Array:
    space = problem.space
    slope = problem.sparsity * problem.l1_weights * np.sign(x)
    if problem.total_variation:
        slope += problem.total_variation * (space.differences.T @ (space.variation * np.sign(space.differences @ x)))
    return x + space.riesz(slope)


def primal(z: Array, problem: Problem) -> Array:
    """The point whose subgradient is z."""
    if not problem.penalised and problem.admits(z):
        return z
    if problem.space.diagonal and not problem.total_variation:
        return _shrink(z, problem)
    return _solve_dual(z, np.empty((0, len(z))), np.empty(0), problem)[0]


def project_on_stripes(z: Array, rows: Array, lower: Array, upper: Array, problem: Problem) -> tuple[Array, Array]:
    """Project on {x : lower ≤ rows·x ≤ upper}. Returns the point and its subgradient."""
    normals = problem.space.riesz(rows)
    if not problem.penalised:
        x = z - step_lengths(rows @ normals.T, lower - rows @ z, upper - rows @ z) @ normals
        if problem.admits(x):
            return x, x
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, normals) * problem.space.weights.mean())
    faces = np.vstack([rows, -rows]) / np.tile(lengths, 2)[:, None]
    limits = np.concatenate([upper, -lower]) / np.tile(lengths, 2)
    x, moved = _solve_dual(z, faces, limits, problem)
    if (faces @ x - limits).max() > 1e-3 * np.linalg.norm(x - z) + 1e-12 * np.abs(limits).max():
        raise EmptyIntersectionError("the stripes have no point in common within the bounds")
    return x, moved if problem.penalised else x


def _shrink(z: Array, problem: Problem) -> Array:
    shrunk = np.sign(z) * np.maximum(np.abs(z) - problem.sparsity * problem.shares, 0)
    return np.clip(shrunk, problem.lower, problem.upper)


def _solve_dual(z: Array, faces: Array, limits: Array, problem: Problem) -> tuple[Array, Array]:
    """Minimise f(x) − ⟨z, x⟩ subject to faces·x ≤ limits, through the multipliers, whose constraints are a box."""
    from scipy import optimize, sparse

    space = problem.space
    volume = space.weights.mean()
    # A cap keeps the dual bounded when the constraints contradict each other.
    cap = 1e4 * (
        np.abs(faces @ z - limits).max(initial=0) + np.abs(z).max() + problem.sparsity + problem.total_variation
    )
    blocks: list[tuple[Any, Any, Any, Any]] = [(sparse.csr_array(faces), limits, 0.0, cap)]
    if problem.total_variation:
        height = problem.total_variation * space.variation / volume
        blocks.append((space.differences, 0.0, -height, height))
    if not space.diagonal:
        # Shrinking and clipping are projections in a diagonal metric only.
        identity = sparse.eye_array(len(z), format="csr")
        if problem.sparsity:
            height = problem.sparsity * problem.l1_weights / volume
            blocks.append((identity, 0.0, -height, height))
        for sign, bound in ((1, problem.upper), (-1, problem.lower)):
            finite = np.flatnonzero(np.isfinite(bound))
            blocks.append((sign * identity[finite], sign * bound[finite], 0.0, np.inf))
    rows = sparse.vstack([block[0] for block in blocks], format="csr")
    columns = rows.T.tocsr()
    right, least, most = (
        np.concatenate([np.broadcast_to(block[part], block[0].shape[0]) for block in blocks]) for part in (1, 2, 3)
    )

    def point(multipliers: Array) -> Array:
        moved = z - volume * space.riesz(columns @ multipliers)
        return _shrink(moved, problem) if space.diagonal else moved

    def negative_dual(multipliers: Array) -> tuple[float, Array]:
        x = point(multipliers)
        slack = right - rows @ x
        value = 0.5 * space.inner(x - z, x - z) + space.diagonal * problem.sparsity * (problem.l1_weights @ np.abs(x))
        return multipliers @ slack - value / volume, slack

    options = {"ftol": 0, "gtol": 1e-14 * cap, "maxiter": 3000, "maxls": 50, "maxcor": 20}
    bounds = optimize.Bounds(least, most)
    found = optimize.minimize(
        negative_dual, np.zeros(len(right)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    # The clip only removes what the dual solver's tolerance leaves.
    x = np.clip(point(found), problem.lower, problem.upper)
    return x, z - volume * space.riesz(found[: len(faces)] @ faces)
