"""Mesh files as CAE tools write them. Most are a row of hexahedra of 10 × 10 × 2."""

import contextlib

import gmsh
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from elastoscope import errors
from elastoscope.errors import UserError
from elastoscope.readers.meshes import libraries
from elastoscope.readers.meshes.mesh_files import read_mesh
from fuzzing import floats, mutants
from geometry.test_meshes import area, gmsh_file

POINTS = np.array([(x, y, z) for z in (0, 2) for y in (0, 10) for x in (0, 10, 20)], dtype=float)
NODES = "*Node\n" + "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(POINTS, 1))
CELLS = [[1, 2, 5, 4, 7, 8, 11, 10], [2, 3, 6, 5, 8, 9, 12, 11]]
LEFT, RIGHT = (f"{n}, {', '.join(map(str, cell))}\n" for n, cell in enumerate(CELLS, 1))
ROW = f"{NODES}*Element, type=C3D8R, elset=plate\n{LEFT}{RIGHT}"
PART = f"*Part, name=p\n{ROW}*Nset, nset=near\n1, 4, 7, 10\n*Surface, name=far\n2, S4\n*End Part\n*Assembly, name=A\n"
TWICE = f"{PART}*Instance, name=a, part=p\n*End Instance\n*Instance, name=b, part=P\n20, 0, 0\n*End Instance\n"
TIED = f"{TWICE}*Surface, name=s, type=NODE\nb.near\n*Tie, name=t\ns, a.far\n*End Assembly\n"


@pytest.fixture(autouse=True)
def read(tmp_path):
    errors._said.clear()

    def read(text, name="a.inp", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return read_mesh(tmp_path / name, 1.0, **options)

    return read


def places(mesh, region):
    return sorted(mesh.centroids[mesh.regions[region], 0].round(3).tolist())


@given(st.tuples(*[floats(-50, 50)] * 3), st.tuples(*[floats(0.1, 1)] * 3), floats(-180, 180))
def test_an_instance_is_moved_and_then_turned(tmp_path_factory, shift, axis, angle):
    path, centre = tmp_path_factory.getbasetemp() / "instance.inp", np.array([1.0, 2, 3])
    placing = f"{', '.join(map(str, shift))}\n{', '.join(map(str, [*centre, *centre + axis, angle]))}\n"
    path.write_text(f"{PART}*Instance, name=a, part=p\n{placing}*End Instance\n*End Assembly\n")
    turn = Rotation.from_rotvec(np.radians(angle) * np.array(axis) / np.linalg.norm(axis)).as_matrix()
    expected = centre + (POINTS + shift - centre) @ turn.T
    assert np.linalg.norm(read_mesh(path, 1.0).vertices[:, None] - expected, axis=2).min(axis=0).max() < 1e-9


def test_names_keep_their_scopes_and_loose_instances_are_reported(read, capsys):
    mesh = read(
        f"{TWICE}*Elset, elset=Plate, instance=b\n1,\n*Elset, elset=both\na.2, b.plate\n"
        "*Node\n1, 0, 0, 9\n*End Assembly"
    )
    assert [places(mesh, name) for name in ("Plate", "a.plate", "both")] == [[25], [5, 15], [15, 25, 35]]
    assert (area(mesh, "near"), area(mesh, "b.far")) == pytest.approx((40, 20), rel=1e-4)
    assert "2 pieces" in capsys.readouterr().err and len(np.unique(mesh.vertices, axis=0)) == 24


def test_a_tie_joins_matching_surfaces_and_no_others(read, capsys):
    assert len(read(TIED).vertices) == 20 and not capsys.readouterr().err
    with pytest.raises(UserError, match=r"line \d+: \*Tie between surfaces whose nodes do not coincide"):
        read(TIED.replace("20, 0, 0", "20, 3, 0"))


@pytest.mark.parametrize(
    "sets",
    [
        "*Elset, elset=s\n2",
        "*ELSET,ELSET = S , GENERATE\n2,900000000000",
        "*elset,\n elset=s, generate\n 2, 6, 2",
        '*Elset, elset="a, b"\n2,\n*Elset, elset=s\n"A, B"',
        "*Elset, elset=none\n*Elset, elset=r\n2\n** a comment\n*Elset, elset=s\nr,\nR\n*Elset, elset=s\ns",
    ],
)
def test_sets_in_every_form(sets, read):
    mesh = read(ROW + sets)
    assert places(mesh, "s" if "s" in mesh.regions else "S") == [15]


def test_node_sets_and_surfaces_name_faces(read):
    sets = "*Nset, nset=a\n1, 4\n*Nset, nset=a\n7, 10\n*Nset, nset=b, generate\n3, 12, 3\n*Nset, nset=ends\na, b\n"
    sets += "*Elset, elset=e\n1\n*Nset, nset=skin, elset=e\n*Surface, name=top, type=ELEMENT\nplate, S2\n"
    mesh = read(f"{ROW}{sets}*Surface, name=free\nplate,\n*Surface, name=u, combine=union\ntop, free")
    assert [area(mesh, name) for name in ("ends", "skin", "top", "free", "u")] == [40, 260, 200, 520, 520]
    assert np.all(mesh.vertices[mesh.boundaries["top"], 2] == 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_comments_continuations_and_encodings(encoding, read):
    broken = RIGHT.replace(", 8,", ",\n** µ\n 8,")
    mesh = read(
        f"*Heading\nµ, plate\n{NODES}*ELEMENT, TYPE=c3d8ih\n{LEFT}\n*Element, type=SC8R, elset=r\n{broken}".replace(
            "\n", "\r\n"
        ),
        encoding=encoding,
    )
    assert len(mesh.cells) == 2 and places(mesh, "r") == [15]


def test_local_systems_place_the_nodes(read):
    assert read(f"*System\n5, 0, 0, 5, 1, 0\n{ROW}").vertices.min(axis=0) == pytest.approx([-5, 0, 0])
    nodes = "*Node, system=C\n1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 90, 0\n*Node, system=S\n4, 6, 0, 90\n"
    assert read(f"{nodes}*Element, type=C3D4H, elset=t\n1, 1, 2, 3, 4").volumes == pytest.approx([1])


@pytest.mark.slow
def test_includes_nest_and_a_loop_is_refused(read, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/nodes.txt").write_text(NODES.removeprefix("*Node\n"))
    (tmp_path / "sub/mesh.inp").write_text(ROW.replace(NODES, "*Node, input=nodes.txt\n"))
    assert area(read('*Include, input="sub\\mesh.inp"\n*Nset, nset=a\n1, 4, 7, 10'), "a") == 20
    with pytest.raises(UserError, match=r"a\.inp, line 1: .*loop"):
        read("*Include, input=a.inp")
    for level in range(20):
        (tmp_path / f"{level}.inp").write_text(f"*Include, input={level + 1}.inp\n" * 2 * (level < 19))
    with pytest.raises(UserError, match="10,000 in all"):
        read("*Include, input=0.inp")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("*MPC\nTIE, 1, 2", r"line 17: \*MPC changes"),
        ("*Elcopy, old set=plate", r"\*Elcopy changes"),
        ("*Element, type=B31\n3, 1, 2", "B31"),
        ("*Node\n13, 0, 0, 9\n*Element, type=S3R\n3, 7, 8, 13", "S3R"),
        ("*Elset, elset=s\nplat", "line 18: there is no element set 'plat'"),
        ("*Element, type=C3D8\n3, 1, 2, 5", "line 18: this element lacks nodes"),
        ("*Element, type=C3D4\n3, 1, 2, 5, 77", "node 77"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(extra, message, read):
    with pytest.raises(UserError, match=message):
        read(ROW + extra)


def test_mixed_cells_become_tetrahedra_that_fit(read, capsys):
    others = "*Element, type=C3D6, elset=w\n2, 2, 3, 6, 8, 9, 12\n3, 2, 6, 5, 8, 12, 11\n*Node\n13, 5, 5, 5\n"
    others += "*Element, type=C3D5, elset=p\n4, 7, 8, 11, 10, 13\n*Element, type=MASS\n9, 1\n"
    mesh = read(f"{NODES}*Element, type=C3D8\n{LEFT}{others}*Surface, name=under\n1, S1\nw, S1")
    assert [mesh.volumes[mesh.regions[name]].sum() for name in "wp"] == pytest.approx([200, 100])
    said = capsys.readouterr().err
    assert area(mesh, "under") == 200 and "cut into tetrahedra" in said and "MASS" in said and "pieces" not in said


def test_gmshs_own_files_in_every_form(tmp_path, monkeypatch):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, 10, 10, 2)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], 1), gmsh.model.addPhysicalGroup(2, [6], 1)
    gmsh.model.mesh.setTransfiniteAutomatic()
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    forms = {"old.msh": (2.2, 0), "all.msh": (4.1, 1), "new.msh": (4.1, 0)}
    for name, (version, everything) in forms.items():
        gmsh.option.setNumber("Mesh.MshFileVersion", version), gmsh.option.setNumber("Mesh.SaveAll", everything)
        gmsh.write(str(tmp_path / name))
    gmsh.finalize()
    for name in forms:
        mesh = read_mesh(tmp_path / name, 1.0, curved=True)
        assert (mesh.volumes[mesh.regions["1"]].sum(), area(mesh, "1")) == pytest.approx((200, 100))
        assert mesh.curved == pytest.approx(mesh.straight_shapes())
    monkeypatch.setattr(libraries, "has_gmsh", lambda: False)
    assert area(read_mesh(tmp_path / "old.msh", 1.0), "1") == pytest.approx(100)
    assert area(read_mesh(gmsh_file(tmp_path / "named.msh"), 1.0), "wall") == pytest.approx(2)


def test_a_script_under_a_meshs_name_is_not_run(read, tmp_path):
    with pytest.raises(UserError, match="cannot read"):
        read(f'Printf("x") > "{tmp_path}/ran";\n// $EndElements', "a.msh")
    assert not (tmp_path / "ran").exists()


def bulk(form, points=POINTS, extra=""):
    cards = [["GRID", n, "", *(f"{value:.4f}" for value in point)] for n, point in enumerate(points, 1)]
    cards += [["CHEXA", 1, 7, *CELLS[0]], ["CHEXA", 2, 8, *np.roll(CELLS[1], 4)], ["CQUAD4", 3, 9, 7, 8, 11, 10]]
    lines = ["SOL 103", "CEND", "BEGIN BULK", "$ a comment"]
    for name, *words in cards:
        each, width = (4, 16) if form == "large" else (8, 8)
        for first in range(0, len(words), each):
            head, own = ("" if first else name) + "*" * (form == "large"), words[first : first + each]
            lines.append(
                ",".join(map(str, [head, *own]))
                if form == "free"
                else f"{head:8}" + "".join(f"{w:>{width}}" for w in own)
            )
    return "\n".join([*lines, extra, "ENDDATA"])


@given(st.sampled_from(["small", "large", "free"]), st.integers(0, 99))
def test_nastrans_fields_of_any_width(tmp_path_factory, form, seed):
    path = tmp_path_factory.getbasetemp() / "random.bdf"
    points = (POINTS + np.random.default_rng(seed).uniform(-0.3, 0.3, POINTS.shape)).round(4)
    path.write_text(bulk(form, points))
    mesh = read_mesh(path, 1.0)
    assert sorted(mesh.vertices.tolist()) == sorted(points.tolist()) and len(mesh.boundaries["9"]) == 1
    assert places(mesh, "7") < [10] < places(mesh, "8")


def test_nastrans_systems_exponents_and_rigid_elements(read):
    moved = bulk("free", extra="GRDSET,,4\nCORD2R,4,,1.+2,0.,0.,1.+2,0.,1.\n,1.01+2,0.,0.")
    assert places(read(moved, "a.bdf"), "8") == [115]
    with pytest.raises(UserError, match=r"line \d+: RBE2 changes"):
        read(bulk("free", extra="RBE2,9,1,123,2"), "a.bdf")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.inp", TIED),
        ("a.inp", f"*System\n1,0,0,2,0,0\n0,1,0\n{ROW}*Elset, elset=s, generate\n1,2"),
        ("a.bdf", bulk("small")),
        ("a.bdf", bulk("free")),
    ],
    ids=["assembly", "flat", "small fields", "free fields"],
)
def test_a_damaged_file_gives_a_mesh_or_a_message(name, text, read):
    meshes = []
    for content in mutants(text.encode(), 400):
        with contextlib.suppress(UserError):
            meshes.append(read(content, name))
    assert 0 < len(meshes) < 400 and all(mesh.volumes.min() > 0 for mesh in meshes)


def labelled_row(path, labels=(3, 7, 9), **further):
    """Two cells and the face at x = 0."""
    cells = [("hexahedron", np.array(CELLS) - 1), ("quad", np.array([[0, 3, 9, 6]]))]
    name = {".mesh": "medit:ref", ".med": "cell_tags"}.get(path.suffix, "material")
    arrays = {name: labels} | further
    data = {key: [np.array(values[:2]), np.array(values[2:])] for key, values in arrays.items()}
    return meshio.Mesh(POINTS, cells, cell_data=data)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".mesh"])
@settings(max_examples=5)
@given(labels=st.lists(st.integers(0, 999), min_size=3, max_size=3, unique=True))
def test_whole_numbers_on_cells_are_regions_and_boundaries(suffix, labels, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / f"labelled{suffix}"
    labelled_row(path, labels).write(path)
    mesh = read_mesh(path, 1.0)
    left, right, face = map(str, labels)
    assert (places(mesh, left), places(mesh, right), area(mesh, face)) == ([5], [15], pytest.approx(20))


def test_labels_keep_the_names_that_a_file_has_for_them(tmp_path):
    grouped = labelled_row(tmp_path / "a.med", (-1, -2, -3))
    grouped.cell_tags = {-1: ["left", "plate"], -2: ["plate"], -3: ["near"]}
    grouped.write(tmp_path / "a.med")
    mesh = read_mesh(tmp_path / "a.med", 1.0)
    assert (places(mesh, "left"), places(mesh, "plate"), area(mesh, "near")) == ([5], [5, 15], pytest.approx(20))
    further = {"stress": (0.5, 1.5, 2.0), "patch-near": (-1, 0, 1)}
    labelled_row(tmp_path / "a.vtu", **further).write(tmp_path / "a.vtu")
    mesh = read_mesh(tmp_path / "a.vtu", 1.0)
    assert set(mesh.regions) == {"material:3", "material:7", "patch"} and set(mesh.boundaries) == {"material:9", "near"}
