"""What the material is in each cell."""

import numpy as np

from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.study.material import Energy, Material


def densities(mesh: Mesh, material: Material) -> Floats:
    values = np.full(len(mesh.cells), material.density)
    for name, density in material.region_densities.items():
        values[mesh.regions[name]] = density
    return values


def ply_angles(mesh: Mesh, energy: Energy) -> Floats:
    """The fibres' angle in radians. The plies share the height of the energy's regions equally."""
    heights = mesh.vertices[mesh.cells[mesh.in_regions(energy.regions)], 2]
    ply = (mesh.centroids[:, 2] - heights.min()) / np.ptp(heights) * len(energy.plies)
    return np.radians(energy.plies)[np.clip(ply.astype(int), 0, len(energy.plies) - 1)]


def plies_follow_cells(mesh: Mesh, energy: Energy) -> bool:
    heights = mesh.vertices[mesh.cells[mesh.in_regions(energy.regions)], 2]
    places = (heights - heights.min()) / np.ptp(heights) * len(energy.plies)
    return bool(np.all(np.floor(places.min(axis=1) + 1e-6) + 1 >= places.max(axis=1) - 1e-6))
