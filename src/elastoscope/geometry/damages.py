"""Paint a study's damages on points."""

import numpy as np
from numpy.typing import NDArray

from elastoscope.errors import UserError
from elastoscope.geometry.grid import SNAP, Grid, plane_layers
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.study.experiments import SimulatedDamage
from elastoscope.study.physics import MapRow, Physics
from elastoscope.study.structure import Disc, Shape


def covers(shape: Shape, points: Floats) -> NDArray[np.bool_]:
    """Whether each point lies in the shape or on its rim. No shape covers everything."""
    slack = 1e-6 * float(np.ptp(points, axis=0).max())
    if disc := shape.disc:
        return np.asarray(np.linalg.norm(points[:, : len(disc.centre)] - disc.centre, axis=1) <= disc.radius + slack)
    if box := shape.box:
        near = points[:, : len(box.lower)]
        return np.asarray(((near >= np.array(box.lower) - slack) & (near <= np.array(box.upper) + slack)).all(axis=1))
    return np.ones(len(points), dtype=bool)


def outside_sources(discs: list[Disc], points: Floats) -> np.ndarray:
    outside = np.ones(len(points), dtype=bool)
    for disc in discs:
        outside &= np.linalg.norm(points[:, :2] - disc.centre, axis=1) > disc.radius
    return outside


def true_alpha(damages: list[SimulatedDamage], grid: Grid, rows: list[MapRow], key: str = "damages") -> Floats:
    """α† as (row, point)."""
    energies = [row.name for row in rows if row.field == "stiffness"]
    for index, damage in enumerate(damages):
        if damage.field not in {row.field for row in rows}:
            raise UserError(f"{key}[{index}].field: {damage.field} is not among unknown.fields")
        if damage.energy and damage.energy not in energies:
            raise UserError(f"{key}[{index}].energy: {damage.energy!r} is not among the sought {', '.join(energies)}")
        try:
            hit = _paint(damage, grid.points, grid)[1]
        except ValueError as error:
            raise UserError(f"{key}[{index}]: {error}") from None
        if not hit.any():
            raise UserError(
                f"{key}[{index}]: it lies outside the structure, or between the points of the unknown's grid"
            )
    return _painted(damages, grid.points, grid, rows)


def true_field(damages: list[SimulatedDamage], physics: Physics, mesh: Mesh, grid: Grid, finer: Mesh) -> Floats:
    """The damaged coefficient field as (vertex, row) on a finer mesh, which follows a disc more closely."""
    alpha = _painted(damages, finer.vertices, grid, physics.rows)
    if physics.unknown.levels:
        levels, chosen = plane_layers(mesh, physics.unknown)
        alpha = 1 + (alpha - 1) * np.interp(finer.vertices[:, 2], levels, np.isin(np.arange(len(levels)), chosen) * 1.0)
    if regions := [name for name in physics.unknown.regions if name in finer.regions]:
        alpha[:, ~np.isin(np.arange(len(finer.vertices)), finer.cells[finer.in_regions(regions)])] = 1
    return alpha.T


def _painted(damages: list[SimulatedDamage], points: Floats, grid: Grid, rows: list[MapRow]) -> Floats:
    alpha = np.ones((len(rows), len(points)))
    for damage in damages:
        values, share = _paint(damage, points, grid)
        changed = [damage.field == row.field and damage.energy in (None, row.name) for row in rows]
        alpha[changed] = (1 - share) * alpha[changed] + values
    return alpha


def _paint(damage: SimulatedDamage, points: Floats, grid: Grid) -> tuple[Floats, Floats]:
    """The damage's part of α at the points, and the share of α that it replaces there."""
    if damage.value is not None:
        inside = covers(damage, points).astype(float)
        return damage.value * inside, inside
    assert damage.corner and damage.values
    values = np.array(damage.values)
    digits = 9 - int(np.log10(np.ptp(grid.points) or 1))
    axes = [np.unique(grid.points[:, axis].round(digits)) for axis in range(3)]
    if len(axes[0]) < 2 or len(axes[0]) * len(axes[1]) > 2 * len(grid.points):
        raise ValueError("corner and values need a regular grid; use a disc or a box, or give unknown.spacing")
    hats = []
    for axis, corner in enumerate(damage.corner):
        nodes = axes[axis]
        count = (*values.shape, 1)[axis]
        first = int(np.abs(nodes - corner).argmin())
        slack = SNAP * (np.diff(nodes).min() if len(nodes) > 1 else np.inf)
        if not nodes[0] - slack <= corner <= nodes[-1] + slack or first + count > len(nodes):
            raise ValueError("it reaches outside the structure")
        if abs(nodes[first] - corner) > slack:
            raise ValueError(f"the corner is not a node; the nearest has {'xyz'[axis]} = {nodes[first]:g}")
        place = np.interp(points[:, axis], nodes, np.arange(len(nodes))).round(6)
        hats.append(np.maximum(0, 1 - np.abs(place[:, None] - first - np.arange(count))))
    depth = hats[2][:, 0] if len(hats) == 3 else 1.0
    painted = np.einsum("pi,ij,pj->p", hats[0], values, hats[1])
    return painted * depth, hats[0].sum(axis=1) * hats[1].sum(axis=1) * depth
