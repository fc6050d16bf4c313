"""The spectral engine beyond flat metal plates: solids, holes, pipes, laminates, viscosity and thickness."""

import itertools

import numpy as np
import pytest
from finat.quadrature import TensorProductQuadratureRule
from scipy import linalg, optimize, special

from elastoscope.errors import UserError
from elastoscope.geometry.nodal import NodalMesh
from elastoscope.mechanics.firedrake_engine.backend import fd
from elastoscope.mechanics.material.moduli import four_indices, turned
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.meshing import build_mesh
from elastoscope.readers.meshes.curved import PLACES
from elastoscope.workflow.overview import checked_study, describe
from geometry.test_meshes import PANEL, gmsh_file
from mechanics.test_derivatives import BOTH, check_tangent_and_transpose, damaged_model, taylor_orders
from mechanics.test_spectral import lobatto_lines
from studies import ALUMINIUM, PLY, SOURCE, Model, physics_of, relative, tiny
from workflows import write_study

SINGLE, DOUBLE = {"small_strain": True}, {"small_strain": True, "precision": "double"}
METAL = {"model": "neo_hookean", "density": 2.7, "longitudinal_speed": 6.32, "shear_speed": 3.13}
LAMINATE = {"model": "orthotropic", "density": 1.6} | PLY
HOLED = {"plate": {"size": [6, 6, 0.6], "cells": [6, 6, 1], "holes": [{"centre": [1.5, 1], "radius": 0.9}]}}
PIPE = {"pipe": {"outer_diameter": 2, "wall": 0.4, "length": 6, "cells": [5, 6, 1]}}
THICKNESS = {"fields": ["stiffness", "density", "thickness"], "over": "thickness", "spacing": 1}
VISCOUS = METAL | {"damping": {"mass": 0.2, "stiffness": 0.004}}
CASES = {
    "panel": {"structure": PANEL | {"degree": 2, "clamped": ["x_min"]}, "unknown": BOTH, "material": VISCOUS},
    "holes": {"structure": HOLED | {"degree": 2, "clamped": ["holes"]}, "unknown": THICKNESS},
    "pipe": {"structure": PIPE | {"degree": 2, "absorbing": {"width": 1}}, "unknown": THICKNESS, "material": VISCOUS},
}


def case_blocks(case):
    return CASES[case] | {"solver": DOUBLE, "time": {"step": 0.25, "steps": 5, "scheme": "spectral", "substeps": 110}}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_fields_derivatives_are_exact(case, tmp_path):
    model = damaged_model(tmp_path, **case_blocks(case))
    check_tangent_and_transpose(model)
    for field in model.parameters.places:
        assert taylor_orders(model, field) == pytest.approx(2, abs=0.1), field


def shell_file(path, cells=(2, 8, 1), radii=(1.6, 2.0), length=1.0, nodes=27):
    """A whole pipe along x, in curved hexahedra."""
    shape = (2 * cells[0] + 1, 2 * cells[1], 2 * cells[2] + 1)
    x, turn, depth = np.indices(shape).reshape(3, -1)
    radius, angle = np.interp(depth, [0, shape[2] - 1], radii), 2 * np.pi * turn / shape[1]
    points = np.column_stack([length * x / (shape[0] - 1), radius * np.sin(angle), radius * np.cos(angle)])
    firsts = 2 * np.array(list(np.ndindex(*cells)))
    solid = np.ravel_multi_index(np.moveaxis(firsts[:, None] + PLACES[:nodes], 2, 0), shape, mode="wrap")
    ends = {"first": x == 0, "last": x == shape[0] - 1, "outside": depth == shape[2] - 1}
    sets = {name: np.flatnonzero(chosen) for name, chosen in ends.items()}
    lines = ["*NODE", *(f"{n + 1}, {a!r}, {b!r}, {c!r}" for n, (a, b, c) in enumerate(points.tolist()))]
    lines += ["*ELEMENT, TYPE=C3D20", *(", ".join(map(str, [n + 1, *cell + 1])) for n, cell in enumerate(solid))]
    for name, members in sets.items():
        lines += [f"*NSET, NSET={name}", *map(str, members + 1)]
    path.write_text("\n".join(lines))
    return path


@pytest.mark.slow
def test_a_solids_forces_and_masses_are_firedrakes():
    energies = {
        "skin": {"regions": ["skin"], "plies": [30], "model": "orthotropic"} | PLY,
        "blade": {"model": "neo_hookean", "regions": ["stiffeners"]},
    }
    material = ALUMINIUM | {"energies": energies, "region_densities": {"skin": 1.6}}
    time = {"step": 0.1, "steps": 1, "scheme": "spectral"}
    unknown = {"over": "volume", "energies": ["skin"]}
    model = Model(
        physics_of(tiny(structure=PANEL | {"degree": 2}, material=material, time=time, unknown=unknown, solver=DOUBLE))
    )
    body, simulator = model.body, model.simulator
    lattice, kernel, medium = simulator.lattice, simulator.kernel, simulator.medium
    model.operator.move_to(1 + 0.1 * model.grid.points[:, 0])
    amplitudes = np.random.default_rng(0).standard_normal((len(lattice.columns) + 1, 3))
    forces = kernel.padded(0 * amplitudes)
    kernel.subtract_forces(medium.model, kernel.padded(amplitudes), forces)

    measure = fd.dx(domain=body.domain.mesh, scheme=TensorProductQuadratureRule(lobatto_lines(2, 3)))
    to_firedrake = lattice.interpolation(body.nodes).tocsr()
    u = fd.Function(body.space, val=to_firedrake @ amplitudes[:-1])
    stress = body._stress(u, [1 + 0.1 * fd.SpatialCoordinate(body.domain.mesh)[0]])
    action = fd.assemble(fd.inner(stress, fd.grad(fd.TestFunction(body.space))) * measure).dat.data_ro
    assert relative(-2.7 * forces[:-1, :3] / medium.load_factor, to_firedrake.T @ action) < 1e-10
    mass = 2.7 * medium._intact_masses.sum() * (model.mesh.cell_size / 2) ** 3
    assert mass == pytest.approx(1.6 * 4 * 6 * 0.2 + 2.7 * 4 * 0.2 * 1)


@pytest.mark.slow
def test_a_plate_with_a_hole_has_the_assembled_engines_wave():
    """That engine has wedges, other quadrature and other steps."""
    source = {
        "position": [-0.5, -1],
        "half_width": 1.5,
        "direction": [1, 1, 0],
        "signal": {"shape": "pulse", "duration": 2},
    }
    blocks = {
        "sources": [source],
        "observe": {"points": [[0.3, 2.2, 0.1], [-1.1, 0.4, -0.05], [1.5, -2, 0]]},
        "unknown": {"over": "constant"},
        "solver": SINGLE | {"linear": "direct"},
    }
    steps = {3: {"step": 0.2, "steps": 12, "scheme": "spectral"}, 2: {"step": 0.025, "steps": 96}}
    spectral, implicit = (
        Model(physics_of(tiny(**blocks, structure=HOLED | {"degree": degree}, time=time)))
        for degree, time in steps.items()
    )
    assert relative(spectral.simulate(spectral.ones), implicit.simulate(implicit.ones)[:, ::8]) < 0.01


def test_curved_cells_follow_a_hole_and_a_shell(tmp_path):
    def size_of(structure):
        time = {"step": 1, "steps": 1, "scheme": "spectral"}
        physics = physics_of(tiny(structure=structure | {"degree": 4}, time=time))
        fine = NodalMesh(build_mesh(physics), 8).subdivided()
        return fine.volumes.sum()

    assert (36 * 0.6 - size_of(HOLED)) / (np.pi * 0.81 * 0.6) == pytest.approx(1, abs=2e-3)
    shell = {"mesh": {"file": str(shell_file(tmp_path / "shell.inp", nodes=20))}}
    assert size_of(shell) / (np.pi * (2**2 - 1.6**2)) == pytest.approx(1, abs=4e-3)


def frequency_of(trace, step):
    """Of the strongest oscillation."""
    times, window = step * np.arange(len(trace)), np.hanning(len(trace))
    spectrum = np.abs(np.fft.rfft(window * (trace - trace.mean()), 8 * len(trace)))
    peak, width = spectrum.argmax() / (8 * len(trace) * step), 1 / times[-1]

    def weakness(frequency):
        return -abs(np.exp(2j * np.pi * frequency * times) @ (window * trace))

    return optimize.minimize_scalar(weakness, bounds=(peak - width / 4, peak + width / 4)).x


def standing_wave(structure, material, direction, sensor, expected, kind="collar", **source):
    """The frequency at which a piece between planes of symmetry rings, when it is driven near the expected one."""
    signal = {"shape": "tone_burst", "frequency": expected, "cycles": 6}
    study = tiny(
        structure=structure,
        material=material,
        time={"step": 0.1 / expected, "steps": 400, "scheme": "spectral", "substeps": 4},
        sources=[{"kind": kind, "direction": direction, "signal": signal} | source],
        observe={"points": [sensor], "direction": direction},
        unknown={"over": "constant"},
        solver=SINGLE,
    )
    model = Model(physics_of(study))
    return frequency_of(model.simulate(model.ones)[0, 70:, 0, 0], 0.1 / expected)


def longitudinal_frequencies(wavenumber, radii):
    """The first two roots of Gazis's determinant for a hollow cylinder's axisymmetric waves."""

    def determinant(frequency):
        p, q = (np.sqrt(complex((2 * np.pi * frequency / speed) ** 2 - wavenumber**2)) for speed in (6.32, 3.13))
        rows, k = [], wavenumber
        for r in radii:
            normal, shear = [], []
            for bessel in (special.jv, special.yv):
                normal += [
                    (k**2 - q**2) * bessel(0, p * r) + 2 * p / r * bessel(1, p * r),
                    2 * k * (q * bessel(0, q * r) - bessel(1, q * r) / r),
                ]
                shear += [2 * k * p * bessel(1, p * r), (q**2 - k**2) * bessel(1, q * r)]
            rows += [normal, shear]
        return np.linalg.det(rows).real

    frequencies = np.linspace(0.02, 0.999, 600) * 6.32 * wavenumber / (2 * np.pi)
    spans = [span for span in itertools.pairwise(frequencies) if determinant(span[0]) * determinant(span[1]) < 0]
    shear_line = 3.13 * wavenumber / (2 * np.pi)
    return [optimize.brentq(determinant, *span) for span in spans if not span[0] <= shear_line <= span[1]][:2]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["T(0,1)", "L(0,1)", "L(0,2)"])
def test_a_pipes_modes_have_their_exact_speeds(mode):
    wavenumber = np.pi / 20
    pipe = {"outer_diameter": 24, "wall": 3, "length": 20, "cells": [3, 2, 1]}
    structure = {"pipe": pipe, "degree": 4, "sliding": {"x_min": "x", "x_max": "x"}}
    first, second = longitudinal_frequencies(wavenumber, (9, 12))
    expected, direction, x = {
        "T(0,1)": (3.13 * wavenumber / (2 * np.pi), [0, 1, 0], -10),
        "L(0,1)": (first, [0, 0, 1], -10),
        "L(0,2)": (second, [1, 0, 0], 0),
    }[mode]
    found = standing_wave(structure, METAL, direction, [x, 30, 1.5], expected, position=[x, 0], half_width=20)
    assert found == pytest.approx(expected, rel=1e-3)


def test_an_imported_shell_of_curved_cells_has_a_pipes_exact_speed(tmp_path):
    file = shell_file(tmp_path / "shell.inp", cells=(3, 8, 1), radii=(9, 12), length=20, nodes=20)
    structure = {"mesh": {"file": str(file)}, "degree": 4, "sliding": {"first": "x", "last": "x"}}
    expected = longitudinal_frequencies(np.pi / 20, (9, 12))[1]
    source = {"position": [10, 0, 12], "half_width": 10, "surface": "outside"}
    found = standing_wave(structure, METAL, [1, 0, 0], [10, 12 * np.sin(1), 12 * np.cos(1)], expected, **source)
    assert found == pytest.approx(expected, rel=2e-3)


def test_a_wave_crosses_a_pipes_seam_as_any_other_place():
    def traces(y):
        source = {"kind": "piezo", "position": [0, y], "radius": 0.6, "signal": SOURCE["signal"]}
        points = [[1, (y + away + np.pi) % (2 * np.pi) - np.pi, 0.2] for away in (-2, 0.7)]
        time = {"step": 0.25, "steps": 8, "scheme": "spectral"}
        blocks = {"structure": PIPE | {"degree": 3}, "unknown": {"over": "constant"}, "solver": SINGLE}
        model = Model(physics_of(tiny(**blocks, time=time, sources=[source], observe={"points": points})))
        return model.simulate(model.ones)

    assert relative(traces(np.pi - 0.2), traces(-0.2)) < 1e-4


def safe_frequencies(physics, wavenumber):
    """A semi-analytical finite-element solver, with two quadratic elements in each ply. Waves run along x."""
    material, thickness = physics.material, physics.structure.plate.size[2]
    elements = np.repeat(np.radians(material.plies), 2)
    size, height = 3 * (2 * len(elements) + 1), thickness / len(elements)
    stiffness, mass = np.zeros((2, size, size), dtype=complex)
    for index, angle in enumerate(elements):
        tensor, own = four_indices(turned(material.ply_stiffness(), angle)), slice(6 * index, 6 * index + 9)
        for s, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
            values = np.array([s * (s - 1) / 2, 1 - s**2, s * (s + 1) / 2])
            gradients = np.array(
                [1j * wavenumber * values, 0 * values, np.array([s - 0.5, -2 * s, s + 0.5]) * 2 / height]
            )
            stiffness[own, own] += weight * np.einsum("da,idje,eb->aibj", gradients.conj(), tensor, gradients).reshape(
                9, 9
            )
            mass[own, own] += weight * material.density * np.kron(np.outer(values, values), np.eye(3))
    return np.sqrt(linalg.eigvalsh(stiffness, mass)[:3]) / (2 * np.pi)


@pytest.mark.slow
@pytest.mark.parametrize("plies", [[0, 90] * 4 + [90, 0] * 4, [0, 90, 90, 0], [90, 0, 0]], ids=len)
@pytest.mark.parametrize(("mode", "length", "direction"), [(0, 6, [0, 0, 1]), (2, 25, [1, 0, 0])], ids=["A0", "S0"])
def test_a_laminate_in_one_cell_has_the_speeds_of_a_solver_that_resolves_each_ply(plies, mode, length, direction):
    plate = {"size": [length, length / 2, 2], "cells": [2, 1, 1]}
    structure = {"plate": plate, "degree": 4, "sliding": {"x_min": "x", "x_max": "x", "y_min": "y", "y_max": "y"}}
    material, x = LAMINATE | {"plies": plies}, -length / 2 * direction[2]
    expected = safe_frequencies(physics_of(tiny(structure=structure, material=material)), np.pi / length)[mode]
    found = standing_wave(structure, material, direction, [x, 0, 1], expected, position=[x, 0], half_width=length)
    assert found == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize(
    ("plies", "degree"),
    [([0, 45, -45, 90] * 2 + [90, -45, 45, 0] * 2, 8), ([30, -60, 10, 80, 45], 6)],
    ids=["thin plies", "thick plies without symmetry"],
)
def test_so_has_any_stack_in_any_direction_at_100_khz(plies, degree):
    structure = {"plate": {"size": [1, 1, 2], "cells": [1, 1, 1]}}
    for angle, (index, mode) in itertools.product((0, 35, 110), enumerate(("A0", "SH0", "S0"))):
        own, turned_back = (
            physics_of(tiny(structure=structure, material=LAMINATE | {"plies": [ply - by for ply in plies]}))
            for by in (0, angle)
        )
        wavenumber = Dispersion(CrossSection(own.material, 2, 1, degree), np.radians(angle)).wavenumber(mode, 0.1)
        assert safe_frequencies(turned_back, wavenumber)[index] == pytest.approx(0.1, rel=5e-3)


def test_viscosity_damps_a_standing_wave_at_its_exact_rate():
    structure = {
        "plate": {"size": [20, 5, 2], "cells": [3, 1, 1]},
        "degree": 4,
        "sliding": {"x_min": "x", "x_max": "x"},
    }
    frequency, viscosity = 3.13 / 40, 0.03
    source = {"kind": "collar", "position": [-10, 0], "half_width": 20, "direction": [0, 1, 0]}
    study = tiny(
        structure=structure | {"sliding": structure["sliding"] | {"y_min": "x", "y_max": "x"}},
        material=METAL | {"damping": {"stiffness": viscosity}},
        time={"step": 0.1 / frequency, "steps": 270, "scheme": "spectral"},
        sources=[source | {"signal": {"shape": "tone_burst", "frequency": frequency, "cycles": 6}}],
        observe={"points": [[-10, 0, 0]], "components": ["y"], "quantity": "velocity"},
        unknown={"over": "constant"},
        solver=SINGLE,
    )
    model = Model(physics_of(study))
    early, late = np.linalg.norm(model.simulate(model.ones)[0, 70:270, 0, 0].reshape(2, -1), axis=1)
    assert np.log(early / late) * frequency / 10 == pytest.approx(
        viscosity * (2 * np.pi * frequency) ** 2 / 2, rel=0.01
    )


@pytest.mark.slow
def test_a_tapers_energy_is_firedrakes_on_the_thinned_geometry(monkeypatch):
    # This wall is smooth, so the true geometry is the reference. test_steps.py checks the softening of steps.
    monkeypatch.setattr("elastoscope.mechanics.spectral.taper._STEP", np.inf)
    structure = {"plate": {"size": [4, 3, 1], "cells": [4, 3, 1]}, "degree": {"plane": 4, "thickness": 3}}
    blocks = {"unknown": {"fields": ["thickness"], "over": "thickness"}, "solver": DOUBLE, "structure": structure}
    model = Model(physics_of(tiny(**blocks, time={"step": 0.1, "steps": 1, "scheme": "spectral"})))
    simulator = model.simulator
    scheme, lattice, kernel, medium = simulator._scheme, simulator.lattice, simulator.kernel, simulator.medium

    def share(x, y):
        return 0.6 + 0.15 * x + 0.04 * x * y

    model.operator.move_to(share(*model.grid.points.T[:2]))
    x, y = lattice.positions.T
    amplitudes = np.column_stack([x, y, x * y, x**2, 1 + 0 * x]) @ np.random.default_rng(0).standard_normal(
        (5, kernel.shapes)
    )
    field = kernel.padded(np.vstack([amplitudes, amplitudes[:1]]))
    forces = kernel.padded(0 * field[:, : kernel.shapes])
    kernel.subtract_forces(medium.model, field, forces)

    body = model.body
    values = np.einsum(
        "ncm,nm->nc",
        scheme.profiles(scheme.heights(body.nodes), np.eye(3)),
        lattice.interpolation(body.nodes) @ amplitudes,
    )
    u, coordinates = fd.Function(body.space, val=values), body.domain.mesh.coordinates.dat.data
    coordinates[:, 2] = 0.5 - share(*coordinates.T[:2]) * (0.5 - coordinates[:, 2])
    energy = fd.assemble(fd.inner(body._stress(u, []), fd.grad(u)) * body.domain.dx)
    assert -np.vdot(field[:-1], forces[:-1]) / medium.load_factor == pytest.approx(energy, rel=1e-5)


def test_a_wall_that_is_thinned_all_over_is_a_thinner_plate_and_a_steep_pit_stays_stable():
    def model_of(wall, steps=30):
        plate = {"size": [8, 8, wall], "cells": [4, 4, 1], "centre": [0, 0, -wall / 2]}
        source = SOURCE | {
            "kind": "surface",
            "half_width": 2,
            "direction": [1, 0, 2],
            "signal": {"shape": "pulse", "duration": 4},
        }
        study = tiny(
            structure={"plate": plate, "degree": 4},
            time={"step": 0.25, "steps": steps, "scheme": "spectral"},
            sources=[source],
            observe={"points": [[2, 1, 0], [-3, 2, 0]], "quantity": "velocity"},
            unknown={"fields": ["thickness"], "over": "thickness"},
            solver=SINGLE,
        )
        return Model(physics_of(study))

    thick, thin = model_of(1), model_of(0.4)
    assert relative(thick.simulate(0.4 * thick.ones), thin.simulate(thin.ones)) < 2e-3
    long = model_of(1, 400)
    pitted = np.where(np.linalg.norm(long.grid.points[:, :2] - 1, axis=1) < 1.5, 0.2, 1)
    early, late = np.array_split(np.abs(long.simulate(pitted)[0]), [100])
    assert late.max() < 1.5 * early.max()


@pytest.mark.parametrize(
    ("changes", "scheme", "said"),
    [
        ({}, "spectral", "times cheaper here than implicit"),
        ({"solver": {}}, "implicit", "`time.scheme: spectral` is about"),
        ({"solver": {}, "time": {"step": 0.25, "steps": 6, "scheme": "spectral"}}, "spectral", "as the study asks"),
        ({"solver": {}, "material": LAMINATE | {"plies": [0]}}, "implicit", "needs solver.small_strain: true for the"),
        ({"structure": "tetrahedra", "unknown": {"over": "volume"}}, "implicit", "needs a mesh of hexahedra"),
        (
            {"structure": {"plate": {"size": [6, 6, 0.002], "cells": [6, 6, 1]}}},
            "implicit",
            "cheaper here than the spectral",
        ),
        ({"material": LAMINATE | {"plies": [0, 90, 0]}}, "spectral", "several plies in a cell"),
        ({"structure": PIPE, "time": {"step": 0.25, "steps": 6}}, "spectral", "only it takes a pipe"),
        ({"time": {"step": 0.25, "steps": 6}}, "implicit", "`time.scheme: auto` would take the spectral one"),
    ],
)
def test_check_says_which_engine_runs_and_why(changes, scheme, said, tmp_path):
    if changes.get("structure") == "tetrahedra":
        changes = changes | {"structure": {"mesh": {"file": str(gmsh_file(tmp_path / "a.msh"))}}}
    blocks = {
        "structure": {"plate": {"size": [24, 24, 1], "cells": [12, 12, 1]}, "degree": 4},
        "time": {"step": 0.25, "steps": 6, "scheme": "auto"},
        "solver": SINGLE,
        "unknown": {"over": "thickness"},
        "experiments": {"e": {}},
    }
    study, found = checked_study(write_study(tmp_path, tiny(**blocks | changes)))
    assert study.time.scheme == scheme and said in describe(study, found)


def test_what_no_engine_can_do_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"takes a pipe, and it needs solver\.small_strain"):
        checked_study(write_study(tmp_path, tiny(structure=PIPE, material=LAMINATE)))
