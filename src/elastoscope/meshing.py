"""Build the mesh that a study asks for, from its shape or from a file."""

from pathlib import Path

from elastoscope.geometry.generate import panel_mesh, pipe_mesh, plate_mesh
from elastoscope.geometry.mesh import Mesh
from elastoscope.geometry.nodal import NodalMesh
from elastoscope.readers.meshes.mesh_files import read_mesh
from elastoscope.study.physics import Physics


def build_mesh(physics: Physics) -> Mesh:
    """The spectral engine gets hexahedra around holes, and curved cells. The others keep straight ones."""
    structure = physics.structure
    spectral = physics.time.scheme == "spectral"
    if structure.plate:
        return plate_mesh(structure.plate, hexahedra=spectral)
    if structure.pipe:
        return pipe_mesh(structure.pipe)
    if structure.stiffened_panel:
        return panel_mesh(structure.stiffened_panel)
    assert structure.mesh
    scale = (structure.mesh.unit or physics.units.length) / physics.units.length
    return read_mesh(Path(structure.mesh.file), scale, curved=spectral)


def carrier_mesh(physics: Physics, mesh: Mesh) -> Mesh:
    """The mesh whose vertices carry the coefficients. The spectral engine takes them at its nodes."""
    if physics.time.scheme == "spectral":
        return NodalMesh(mesh, physics.structure.degree.plane).subdivided()
    return mesh
