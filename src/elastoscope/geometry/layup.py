"""What the material is in each cell."""

import numpy as np

from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.geometry.nearest import tree_of
from elastoscope.study.material import Energy, Material
from elastoscope.study.structure import Absorbing


def densities(mesh: Mesh, material: Material) -> Floats:
    values = np.full(len(mesh.cells), material.density)
    for name, density in material.region_densities.items():
        values[mesh.regions[name]] = density
    return values


def absorbing_depth(mesh: Mesh, layer: Absorbing, points: Floats) -> Floats:
    """1 on the layer's boundaries, 0 where it begins, and negative beyond."""
    rim = np.unique(np.concatenate([mesh.boundaries[name] for name in layer.boundaries]))
    return depth_from(mesh.vertices[rim], layer, points)


def depth_from(rim: Floats, layer: Absorbing, points: Floats) -> Floats:
    """This is `absorbing_depth`, given the points of the layer's boundaries."""
    return np.asarray(1 - tree_of(rim).query(points)[0] / layer.width)


def ply_angles(mesh: Mesh, energy: Energy) -> Floats:
    """The fibres' angle in radians. The plies share the height of the energy's regions equally."""
    heights = mesh.vertices[mesh.cells[mesh.in_regions(energy.regions)], 2]
    ply = (mesh.centroids[:, 2] - heights.min()) / np.ptp(heights) * len(energy.plies)
    return np.radians(energy.plies)[np.clip(ply.astype(int), 0, len(energy.plies) - 1)]


def plies_follow_cells(mesh: Mesh, energy: Energy) -> bool:
    heights = mesh.vertices[mesh.cells[mesh.in_regions(energy.regions)], 2]
    places = (heights - heights.min()) / np.ptp(heights) * len(energy.plies)
    return bool(np.all(np.floor(places.min(axis=1) + 1e-6) + 1 >= places.max(axis=1) - 1e-6))
