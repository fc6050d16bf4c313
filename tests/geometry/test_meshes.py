import gmsh
import meshio
import numpy as np
import pytest

from elastoscope.errors import UserError
from elastoscope.geometry.damages import true_alpha, true_field
from elastoscope.geometry.findings import find_damages
from elastoscope.geometry.grid import build_grid
from elastoscope.mechanics.firedrake_engine.backend import fd
from elastoscope.mechanics.firedrake_engine.elements.sampling import sampling_matrix
from elastoscope.meshing import build_mesh
from elastoscope.readers.meshes.mesh_files import read_mesh
from elastoscope.study.experiments import SimulatedDamage, Synthetic
from mechanics.test_derivatives import taylor_orders
from studies import ALUMINIUM, SOURCE, Model, physics_of, relative, tiny

HOLED = {"plate": {"size": [6, 6, 0.2], "cells": [6, 6, 2], "holes": [{"centre": [1.5, 1], "radius": 0.7}]}}
PANEL = {
    "stiffened_panel": {"size": [4, 6, 0.2], "stiffeners": [{"y": 1, "width": 0.2, "height": 1}], "cell_size": 1.5}
}


def gmsh_file(path, version=4.1, labelled=True, dimension=3, binary=False):
    """Two blocks of tetrahedra side by side."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.fragment(
        [(3, gmsh.model.occ.addBox(-2, -1, 0, 2, 2, 1))], [(3, gmsh.model.occ.addBox(0, -1, 0, 2, 2, 1))]
    )
    gmsh.model.occ.synchronize()
    if labelled:
        for name, rank, box in [
            ("left", 3, (-3, -2, -1, 0.1, 2, 2)),
            ("right", 3, (-0.1, -2, -1, 3, 2, 2)),
            ("wall", 2, (-3, -2, -1, -1.9, 2, 2)),
            ("top", 2, (-3, -2, 0.9, 3, 2, 2)),
        ]:
            gmsh.model.addPhysicalGroup(
                rank, [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*box, rank)], name=name
            )
    for option, value in {
        "MeshSizeMin": 1,
        "MshFileVersion": version,
        "Binary": binary,
        "SaveGroupsOfNodes": 1,
    }.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(dimension)
    gmsh.write(str(path))
    gmsh.finalize()
    return path


def area(mesh, name):
    return np.linalg.norm(mesh.area_vectors(mesh.boundaries[name]), axis=1).sum()


def abaqus_plate(path, flipped=False):
    """The tiny plate's own hexahedra, shuffled."""
    mesh = build_mesh(physics_of(tiny()))
    numbers = np.random.default_rng(0).permutation(len(mesh.vertices)) + 1
    cells = numbers[mesh.cells]
    cells[0] = np.roll(cells[0], 4 * flipped)
    lines = [
        "*HEADING",
        "*NODE",
        *(", ".join(map(str, [n, *point])) for n, point in zip(numbers, mesh.vertices, strict=True)),
    ]
    lines += ["*ELEMENT, TYPE=C3D8, ELSET=body", *(", ".join(map(str, [n + 1, *cell])) for n, cell in enumerate(cells))]
    lines += ["*NSET, NSET=edges", ", ".join(map(str, numbers[np.unique(mesh.boundaries["edges"])]))]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    ("name", "options"), [("a.msh", {}), ("a.msh", {"version": 2.2}), ("a.msh", {"binary": True}), ("a.inp", {})]
)
def test_names_are_read(tmp_path, name, options):
    mesh = read_mesh(gmsh_file(tmp_path / name, **options), 10.0)
    assert [mesh.volumes[mesh.regions[name]].sum() for name in ("left", "right")] == pytest.approx([4000, 4000])
    assert (area(mesh, "wall"), area(mesh, "top")) == pytest.approx((200, 800))


def test_bad_meshes_are_explained(tmp_path):
    whole = gmsh_file(tmp_path / "whole.msh").read_bytes()
    (tmp_path / "cut.msh").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "void.msh").write_bytes(b"")
    meshio.write(tmp_path / "bare.vtu", meshio.Mesh(np.eye(4, 3, -1), [("tetra", [range(4)])]))
    for path, message in {
        gmsh_file(tmp_path / "bare.msh", labelled=False): "unlabelled",
        gmsh_file(tmp_path / "flat.msh", dimension=2): "empty",
        abaqus_plate(tmp_path / "inverted.inp", flipped=True): "1 of 72 cells are inverted",
        tmp_path / "cut.msh": "cannot read",
        tmp_path / "void.msh": "cannot read",
        tmp_path / "bare.vtu": "unlabelled",
        tmp_path / "gone.msh": "no such",
    }.items():
        with pytest.raises(UserError, match=f"{path.name}: .*{message}"):
            read_mesh(path, 1.0)


@pytest.mark.long
@pytest.mark.slow
def test_an_abaqus_copy_of_the_plate_carries_the_same_wave(tmp_path):
    structures = [{"mesh": {"file": str(abaqus_plate(tmp_path / "a.inp"))}, "clamped": ["edges"]}, tiny()["structure"]]
    copy, plate = (Model(physics_of(tiny(structure=structure, unknown={"over": "volume"}))) for structure in structures)
    assert relative(copy.simulate(copy.random_alpha(0)), plate.simulate(plate.random_alpha(0))) < 1e-7


def test_generated_bodies_have_their_volumes_and_areas():
    holed, panel = (build_mesh(physics_of(tiny(structure=structure))) for structure in (HOLED, PANEL))
    assert holed.volumes.sum() == pytest.approx(0.2 * (36 - np.pi * 0.49), rel=3e-3)
    assert area(holed, "holes") == pytest.approx(0.2 * 2 * np.pi * 0.7, rel=0.02)
    assert list(holed.contains(np.array([[1.5, 1, 0], [0, 0, 0.1]]))) == [False, True]
    assert [panel.volumes[cells].sum() for cells in panel.regions.values()] == pytest.approx([4.8, 0.8])
    assert (area(panel, "top"), area(panel, "stiffeners")) == pytest.approx((24, 4 * 2.2))


@pytest.mark.long
@pytest.mark.parametrize("body", ["holes", "panel", "tetrahedra"])
@pytest.mark.slow
def test_quadratic_elements_on_any_body(tmp_path, body):
    structure, material = {"holes": HOLED, "panel": PANEL}.get(body), {"model": "neo_hookean"} | ALUMINIUM
    if body == "tetrahedra":
        structure = {"mesh": {"file": str(gmsh_file(tmp_path / "a.msh"))}}
        material |= {"region_densities": {"left": 5.0}}
    held = {"holes": "holes", "panel": "x_min", "tetrahedra": "wall"}[body]
    study = tiny(
        structure=structure | {"degree": 2, "clamped": [held]},
        material=material,
        sources=[SOURCE | {"kind": "surface"}],
    )
    changes = {"unknown": {"over": "thickness", "spacing": 2}, "observe": {"surface": "top"}}
    model = Model(physics_of(study | changes | {"solver": {"small_strain": True, "linear": "direct"}}))
    body_, mesh = model.body, model.mesh
    assert model.gram.sum() == pytest.approx(area(mesh, "top"))
    assert fd.assemble(1 * body_.domain.ds(held)) == pytest.approx(area(mesh, held))
    mass = 4 * (5 + 2.7) if body == "tetrahedra" else 2.7 * mesh.volumes.sum()
    assert (body_.mass @ np.ones((len(body_.nodes), 1))).sum() == pytest.approx(mass)

    points = np.einsum(
        "cv,cvx->cx",
        np.random.default_rng(0).dirichlet(np.ones(mesh.cells.shape[1]), len(mesh.cells)),
        mesh.vertices[mesh.cells],
    )
    matrix, mine = sampling_matrix(body_, points)
    assert matrix @ (body_.nodes * body_.nodes[:, ::-1] + body_.nodes**2) == pytest.approx(
        (points * points[:, ::-1] + points**2)[mine]
    )
    model.data = model.simulate(model.random_alpha(0))
    assert taylor_orders(model, "stiffness") == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("unknown", "count", "volume"),
    [
        ({"plane": 0}, 49, 3.6),
        ({"planes": [0, 0.1], "spacing": 2}, 32, 5.4),
        ({"over": "thickness"}, 49, 7.2),
        ({"over": "thickness", "spacing": 3}, 9, 7.2),
        ({"over": "volume"}, 147, 7.2),
        ({"over": "constant"}, 1, 7.2),
    ],
)
def test_grids_cover_what_they_should_and_carry_linear_fields(unknown, count, volume):
    physics = physics_of(tiny(unknown=unknown))
    mesh = build_mesh(physics)
    grid = build_grid(mesh, physics.unknown)
    assert (len(grid.points), grid.volumes.sum()) == pytest.approx((count, volume))
    reached = grid.prolongation.sum(axis=1) > 0
    assert count == 1 or (grid.prolongation @ grid.points[:, :2])[reached] == pytest.approx(mesh.vertices[reached, :2])


def test_a_damage_is_painted_alike_on_a_finer_mesh_and_found_again():
    physics = physics_of(tiny(unknown={"plane": 0}))
    mesh, finer = build_mesh(physics), build_mesh(Synthetic(refine=2, refine_thickness=2).refined(physics))
    grid = build_grid(mesh, physics.unknown)
    damages = [SimulatedDamage(corner=[-2, 1], values=[[2, 3]])]
    alpha = true_alpha(damages, grid, physics.rows)
    assert alpha.reshape(7, 7)[1, 4:6].tolist() == [2, 3] and np.count_nonzero(alpha != 1) == 2
    integral = finer.vertex_volumes @ (true_field(damages, physics, mesh, grid, finer) - 1)
    assert integral == pytest.approx(grid.volumes @ (alpha[0] - 1))

    both = true_alpha(
        [*damages, SimulatedDamage(box={"lower": [1, -2], "upper": [2, 0]}, value=0.3)], grid, physics.rows
    )
    stiff, soft = find_damages(grid, both, 0.05)
    assert (stiff.peak, soft.peak) == (3, 0.3) and [*soft.position, *soft.extent] == pytest.approx([1.5, -1, 0, 2, 3])
    assert not find_damages(grid, 1 + 0.01 * (both - 1), 0.05)
