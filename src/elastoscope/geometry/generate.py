"""Plates and stiffened panels."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from elastoscope.geometry.gmsh_session import gmsh_session
from elastoscope.geometry.mesh import Floats, Indices, Mesh, compacted, outline_boundaries, signed_volumes
from elastoscope.study.structure import Panel, Pipe, Plate

# Gmsh's element types are looked up by the number of corners.
_GMSH_TYPES = {3: 2, 4: 3, 8: 5}
_CELLS_ROUND_A_HOLE = 12


def plate_mesh(plate: Plate, hexahedra: bool = False) -> Mesh:
    """Cells in layers. With holes they are wedges or, on request, hexahedra that follow the holes' curves."""
    points, faces = _holed_outline(plate, 4 if hexahedra else 3) if plate.holes else _rectangle(plate)
    layers = plate.cells[2]
    half = plate.size[2] / 2
    levels = np.linspace(-half, half, layers + 1)
    vertices = np.column_stack([np.repeat(points, layers + 1, axis=0), np.tile(levels, len(points))])
    below = (faces[:, None, :] * (layers + 1) + np.arange(layers)[:, None]).reshape(-1, faces.shape[1])
    mesh = Mesh(vertices, np.hstack([below, below + 1]), {}, layers=layers)
    mesh = dataclasses.replace(mesh, vertices=vertices + plate.centre, boundaries=_named(mesh, half, "holes"))
    return dataclasses.replace(mesh, curved=_round_holes(mesh, plate)) if plate.holes and hexahedra else mesh


def pipe_mesh(pipe: Pipe) -> Mesh:
    """Unrolled. The engine gives it its curvature, and joins the seam of a whole one."""
    mesh = plate_mesh(pipe.unrolled)
    if pipe.arc:
        return mesh
    boundaries = {name: mesh.boundaries[name] for name in ("x_min", "x_max", "top", "bottom")}
    ends = np.vstack([boundaries["x_min"], boundaries["x_max"]])
    return dataclasses.replace(mesh, boundaries=boundaries | {"edges": ends})


def _round_holes(mesh: Mesh, plate: Plate) -> Floats:
    """Move the middle of each edge on a hole onto its circle, and the cell's own middle half as far."""
    shapes = mesh.straight_shapes().reshape(-1, 3, 3, 3, 3)
    flat = shapes[..., :2]
    sides = [flat[:, 0], flat[:, 2], flat[:, :, 0], flat[:, :, 2]]
    for hole, side in itertools.product(plate.holes, sides):
        offsets = side - hole.centre[:2]
        radii = np.linalg.norm(offsets, axis=-1, keepdims=True)
        on_hole = np.isclose(radii[:, ::2], hole.radius, rtol=1e-6, atol=0).all(axis=(1, 2, 3))
        shifts = offsets[on_hole, 1] * (hole.radius / radii[on_hole, 1] - 1)
        side[on_hole, 1] += shifts
        flat[on_hole, 1, 1] += shifts / 2
    return shapes.reshape(-1, 27, 3)


def _named(mesh: Mesh, half_thickness: float, other: str) -> dict[str, Indices]:
    boundaries = outline_boundaries(mesh, half_thickness, -half_thickness)
    return {other if name == "other" else name: facets for name, facets in boundaries.items()}


def _rectangle(plate: Plate) -> tuple[Floats, Indices]:
    axes = [np.linspace(-plate.size[axis] / 2, plate.size[axis] / 2, plate.cells[axis] + 1) for axis in (0, 1)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    index = np.arange(points.size // 2).reshape(points.shape[:2])
    faces = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
    return points.reshape(-1, 2), faces.reshape(-1, 4)


def _meshed(gmsh: Any, dimension: int, corners: int) -> tuple[Floats, Indices]:
    gmsh.model.mesh.generate(dimension)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    nodes = np.zeros((int(tags.max()) + 1, 3))
    nodes[tags] = coordinates.reshape(-1, 3)
    cells = gmsh.model.mesh.getElementsByType(_GMSH_TYPES[corners])[1].astype(np.int64).reshape(-1, corners)
    vertices, index = compacted(nodes, cells)
    return vertices, index[cells]


def _holed_outline(plate: Plate, corners: int) -> tuple[Floats, Indices]:
    # gmsh's tolerances are absolute, so it works in cell widths, rounded to give one mesh in any units.
    width = min(plate.size[0] / plate.cells[0], plate.size[1] / plate.cells[1])
    x, y = (round(size / width, 9) for size in plate.size[:2])
    with gmsh_session() as gmsh:
        shapes = gmsh.model.occ
        outline = shapes.addRectangle(-x / 2, -y / 2, 0, x, y)
        centres = np.array([hole.centre[:2] for hole in plate.holes]) - plate.centre[:2]
        radii = np.array([hole.radius for hole in plate.holes])
        circles = np.round(np.column_stack([centres, np.zeros_like(radii), radii, radii]) / width, 9)
        shapes.cut([(2, outline)], [(2, shapes.addDisk(*circle)) for circle in circles])
        shapes.synchronize()
        options = {"MeshSizeMax": 1, "MeshSizeFromCurvature": _CELLS_ROUND_A_HOLE}
        if corners == 4:
            # Pairing triangles may leave some over. Cutting every cell at its middle leaves quadrilaterals alone.
            options = {"MeshSizeMax": 2, "MeshSizeFromCurvature": _CELLS_ROUND_A_HOLE // 2}
            options |= {"RecombineAll": 1, "SubdivisionAlgorithm": 1, "MinimumCirclePoints": 6}
        for option, value in options.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        vertices, faces = _meshed(gmsh, 2, corners)
    clockwise = np.linalg.det(vertices[faces[:, 1:3], :2] - vertices[faces[:, :1], :2]) < 0
    faces[clockwise] = faces[clockwise, ::-1]
    return vertices[:, :2] * width, faces


def panel_mesh(panel: Panel) -> Mesh:
    """Hexahedra: the cross-section is cut into rectangles and swept along x."""
    length, width, thickness = (size / panel.cell_size for size in panel.size)
    blades = {
        ((blade.y - blade.width / 2) / panel.cell_size, (blade.y + blade.width / 2) / panel.cell_size): blade.height
        for blade in panel.stiffeners
    }
    cuts = sorted([-width / 2, width / 2, *itertools.chain(*blades)])
    rectangles = [(*span, -thickness / 2, thickness / 2) for span in itertools.pairwise(cuts)]
    rectangles += [
        (*span, -thickness / 2 - height / panel.cell_size, -thickness / 2) for span, height in blades.items()
    ]

    def cells_along(span: float) -> int:
        return max(1, int(np.ceil(span - 1e-6)))

    with gmsh_session() as gmsh:
        shapes = gmsh.model.geo
        sections = []
        for left, right, low, high in rectangles:
            tags = [
                shapes.addPoint(-length / 2, y, z) for y, z in ((left, low), (right, low), (right, high), (left, high))
            ]
            lines = [shapes.addLine(tags[side], tags[(side + 1) % 4]) for side in range(4)]
            for line, span in zip(lines, [right - left, high - low] * 2, strict=True):
                shapes.mesh.setTransfiniteCurve(line, cells_along(span) + 1)
            sections.append((2, shapes.addPlaneSurface([shapes.addCurveLoop(lines)])))
            shapes.mesh.setTransfiniteSurface(sections[-1][1])
            shapes.mesh.setRecombine(*sections[-1])
        shapes.removeAllDuplicates()
        shapes.extrude(sections, length, 0, 0, numElements=[cells_along(length)], recombine=True)
        shapes.synchronize()
        vertices, cells = _meshed(gmsh, 3, 8)
    flipped = signed_volumes(vertices, cells[:, [0, 1, 3, 4]]) < 0
    cells[flipped] = np.roll(cells[flipped], 4, axis=1)
    mesh = Mesh(vertices * panel.cell_size, cells, {})
    skin = mesh.centroids[:, 2] > -panel.size[2] / 2
    return dataclasses.replace(
        mesh,
        boundaries=_named(mesh, panel.size[2] / 2, "stiffeners"),
        regions={"skin": np.flatnonzero(skin), "stiffeners": np.flatnonzero(~skin)},
    )
