"""Files for ParaView."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import replacing, write_bytes

_TOPOLOGIES = {4: "Tetrahedron", 6: "Wedge", 8: "Hexahedron"}


def write_vtu(path: Path, mesh: Mesh, on_vertices: Mapping[str, Floats], on_cells: Mapping[str, Floats]) -> None:
    import meshio

    def safe(name: str) -> str:
        """meshio writes names into XML as they are."""
        return "".join(
            letter if letter.isalnum() and letter.isascii() else f"_{ord(letter):x}_".replace("_5f_", "_")
            for letter in name
        )

    content = meshio.Mesh(
        mesh.vertices,
        [(mesh.cell_type.name, mesh.cells)],
        point_data={safe(name): values for name, values in on_vertices.items()},
        cell_data={safe(name): [values] for name, values in on_cells.items()},
    )
    with replacing(path) as partial:
        meshio.write(partial, content, "vtu")


def write_xdmf(path: Path, wave: Path) -> None:
    """Describe the frames of a wave.h5 that lies beside `path`."""
    root = ElementTree.Element("Xdmf", Version="3.0")
    domain = ElementTree.SubElement(root, "Domain")
    series = ElementTree.SubElement(domain, "Grid", Name="wave", GridType="Collection", CollectionType="Temporal")
    with hdf5.open_file(wave) as file:

        def refer(parent: ElementTree.Element, name: str) -> None:
            array = file[name]
            ElementTree.SubElement(
                parent,
                "DataItem",
                Format="HDF",
                DataType="Float" if array.dtype.kind == "f" else "Int",
                Precision=str(array.dtype.itemsize),
                Dimensions=" ".join(map(str, array.shape)),
            ).text = f"{wave.name}:/{name}"

        count, corners = file["cells"].shape
        for frame, time in enumerate(file["frame_times"]):
            grid = ElementTree.SubElement(series, "Grid", Name=f"frame {frame}", GridType="Uniform")
            ElementTree.SubElement(grid, "Time", Value=repr(float(time)))
            refer(
                ElementTree.SubElement(
                    grid, "Topology", TopologyType=_TOPOLOGIES[corners], NumberOfElements=str(count)
                ),
                "cells",
            )
            refer(ElementTree.SubElement(grid, "Geometry", GeometryType="XYZ"), "vertices")
            for source in file["frames"]:
                attribute = {"Name": f"displacement_{source}", "AttributeType": "Vector", "Center": "Node"}
                refer(ElementTree.SubElement(grid, "Attribute", attribute), f"frames/{source}/{frame}")
    write_bytes(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
