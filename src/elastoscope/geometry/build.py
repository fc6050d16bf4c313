"""The mesh that a study asks for."""

from pathlib import Path

from elastoscope.geometry.generate import panel_mesh, plate_mesh
from elastoscope.geometry.mesh import Mesh
from elastoscope.geometry.mesh_files import read_mesh
from elastoscope.study.physics import Physics


def build_mesh(physics: Physics) -> Mesh:
    structure = physics.structure
    if structure.plate:
        return plate_mesh(structure.plate)
    if structure.stiffened_panel:
        return panel_mesh(structure.stiffened_panel)
    assert structure.mesh
    return read_mesh(Path(structure.mesh.file), (structure.mesh.unit or physics.units.length) / physics.units.length)


def carrier_mesh(physics: Physics, mesh: Mesh) -> Mesh:
    """The mesh whose vertices carry the coefficients. The spectral engine takes them at every node in the plane."""
    structure = physics.structure
    if physics.time.scheme == "spectral" and structure.plate:
        return plate_mesh(structure.plate, structure.degree.plane)
    return mesh
