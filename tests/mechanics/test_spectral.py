"""The matrix-free engine against Firedrake's own action, the exact plate, and itself on other processors."""

import platform

import numpy as np
import pytest
from finat.point_set import GaussLegendrePointSet, GaussLobattoLegendrePointSet
from finat.quadrature import QuadratureRule, TensorProductQuadratureRule

from against_devito import exact_traces
from elastoscope.errors import UserError
from elastoscope.geometry.lobatto import lobatto
from elastoscope.mechanics.firedrake_engine.backend import fd
from elastoscope.mechanics.spectral.build import build_kernel
from elastoscope.mechanics.spectral.verification import agrees_with_numpy
from elastoscope.mechanics.spectral.waveguide import WaveguideScheme
from elastoscope.mechanics.taping.sweeps import CheckpointedSweep
from elastoscope.study.load import load_study
from mechanics.test_derivatives import BOTH, EVERY_FIELD, SPECTRAL, SPLIT, damaged_model, soft_and_heavy
from studies import ALUMINIUM, PLY, ROOT, SOURCE, Model, physics_of, relative, tiny

SINGLE = {"small_strain": True}
BURST = {"shape": "tone_burst", "frequency": 0.4, "cycles": 3}
RESOLVED = SPECTRAL | {
    "structure": {"plate": {"size": [6, 5, 1], "cells": [5, 4, 1]}, "degree": 3, "absorbing": {"width": 1}},
    "time": {"step": 0.2, "steps": 40, "scheme": "spectral", "substeps": 14},
    "sources": [SOURCE | {"kind": "surface", "direction": [1, 0, 2], "signal": BURST}],
    "observe": {"surface": "top", "quantity": "velocity"},
    "unknown": EVERY_FIELD,
    "solver": SINGLE,
}


def lobatto_lines(degree, count):
    """A rule of its own for each axis, since a rule carries its index."""
    nodes, weights = lobatto(degree)
    return [QuadratureRule(GaussLobattoLegendrePointSet((nodes[:, None] + 1) / 2), weights / 2) for _ in range(count)]


def lobatto_in_the_plane(mesh, degree):
    """Firedrake's measure with the engine's quadrature."""
    points, weights = np.polynomial.legendre.leggauss(degree.thickness + 2)
    through = QuadratureRule(GaussLegendrePointSet((points[:, None] + 1) / 2), weights / 2)
    rule = TensorProductQuadratureRule([TensorProductQuadratureRule(lobatto_lines(degree.plane, 2)), through])
    return fd.dx(domain=mesh, scheme=rule)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("material", "unknown"),
    [
        ({"model": "neo_hookean"} | ALUMINIUM, {"over": "thickness"}),
        pytest.param(
            {"model": "orthotropic", "plies": [30, 100], "density": 1.6} | PLY,
            {"over": "volume"},
            marks=pytest.mark.slow,
        ),
        (SPLIT, {"over": "thickness", "energies": ["volume"]}),
    ],
    ids=["metal", "plies", "one of two energies"],
)
def test_the_kernels_forces_are_firedrakes_action(material, unknown):
    plate = {"size": [7, 3, 0.8], "cells": [7, 5, 2], "centre": [1, -1, 0.3]}
    structure = {"plate": plate, "degree": {"plane": 3, "thickness": 2}}
    model = Model(physics_of(tiny(**SPECTRAL | {"structure": structure, "material": material, "unknown": unknown})))
    body, simulator = model.body, model.simulator
    scheme, lattice, kernel, medium = simulator._scheme, simulator.lattice, simulator.kernel, simulator.medium

    def factor(x, y, z):
        return 1 + 0.05 * x * y + 0.1 * x + 0.4 * z * (unknown["over"] == "volume")

    model.operator.move_to(factor(*model.grid.points.T))
    amplitudes = np.random.default_rng(0).standard_normal((len(lattice.columns) + 1, kernel.shapes))
    forces = kernel.padded(0 * amplitudes)
    kernel.subtract_forces(medium.model, kernel.padded(amplitudes), forces)

    # The same displacement on Firedrake's nodes, and its forces on the engine's shapes.
    nodes = lattice.interpolation(body.nodes).tocsr()
    profiles = scheme.profiles(scheme.heights(body.nodes), np.eye(3))
    u = fd.Function(body.space, val=np.einsum("ncm,nm->nc", profiles, nodes @ amplitudes[:-1]))
    stress = body._stress(u, [factor(*fd.SpatialCoordinate(body.domain.mesh))])
    measure = lobatto_in_the_plane(body.domain.mesh, model.physics.structure.degree)
    action = fd.assemble(fd.inner(stress, fd.grad(fd.TestFunction(body.space))) * measure).dat.data_ro
    expected = nodes.T @ np.einsum("ncm,nc->nm", profiles, action)
    assert relative(-forces[:-1, : kernel.shapes] / medium.load_factor, expected) < 1e-10


def test_the_benchmark_plate_is_within_two_per_cent_of_the_exact_solution():
    model = Model(load_study(ROOT / "config/ultrasound.yaml").physics)
    assert relative(model.simulate(model.ones)[0, :, :, 0], exact_traces(model.physics, model.points)) < 0.02


@pytest.mark.slow
def test_it_converges_to_the_assembled_engines_wave_with_held_edges_and_damping():
    blocks = {
        "material": {"model": "neo_hookean", "damping": {"mass": 0.3}} | ALUMINIUM,
        "sources": [SOURCE | {"position": [1, 0], "half_width": 2, "direction": [1, 1, 1], "signal": BURST}],
        "observe": {"points": [[0.3, 1.2, 0.5], [-2.1, 0.4, -0.2], [2, 2, 0]]},
        "unknown": {"over": "constant"},
    }
    held = {"clamped": ["x_min"], "sliding": {"y_max": "y", "bottom": "z"}, "degree": {"plane": 4, "thickness": 3}}
    structure = held | {"plate": {"size": [6, 4, 1], "cells": [6, 4, 1]}}
    spectral, implicit = (
        Model(physics_of(tiny(**blocks, structure=structure, time=time, solver=SINGLE | {"linear": "direct"})))
        for time in ({"step": 0.2, "steps": 30, "scheme": "spectral"}, {"step": 0.02, "steps": 300})
    )
    assert relative(spectral.simulate(spectral.ones), implicit.simulate(implicit.ones)[:, ::10]) < 0.01


def test_single_precision_and_snapshots_at_the_steps_keep_three_digits(tmp_path):
    fast, exact = (damaged_model(tmp_path, **RESOLVED | {"solver": solver}) for solver in (SINGLE, SPECTRAL["solver"]))
    assert fast.simulator.clocks.snapshots_apart > exact.simulator.clocks.snapshots_apart == 1
    assert relative(fast.data, exact.data) < 1e-4
    x = soft_and_heavy(fast)
    found, expected = (model.operator.evaluate(x)[1][0] for model in (fast, exact))
    for field, place in fast.parameters.places.items():
        assert relative(found[place], expected[place]) < 2e-3, field
    g, h = (fast.random_vector(seed) - fast.ones for seed in (2, 3))
    assert fast.operator.normal(x, g) @ h == pytest.approx(fast.operator.normal(x, h) @ g, rel=1e-4)


def test_a_source_that_the_steps_do_not_resolve_gets_a_snapshot_at_each_substep(tmp_path):
    model = damaged_model(
        tmp_path, **RESOLVED | {"sources": [SOURCE | {"signal": {"shape": "pulse", "duration": 0.5}}]}
    )
    assert model.simulator.clocks.snapshots_apart == 1


def test_single_precision_holds_in_si(tmp_path):
    """Moduli of 1e11 and displacements of 1e-13 would leave its range in a product."""

    def in_units(length, time, stress):
        plate = {"size": ["60 mm", "50 mm", "10 mm"], "cells": [5, 4, 1]}
        signal = {"shape": "tone_burst", "frequency": "40 kHz", "cycles": 3}
        source = {"position": [0, 0], "half_width": "10 mm", "direction": [1, 0, 1], "amplitude": "1 N/m^3"}
        metal = {"density": "2700 kg/m^3", "youngs_modulus": "70 GPa", "poissons_ratio": 0.3}
        study = tiny(
            units={"length": length, "time": time, "stress": stress},
            structure={"plate": plate, "degree": 3},
            material={"model": "neo_hookean"} | metal,
            time={"step": "2 us", "steps": 40, "scheme": "spectral"},
            sources=[source | {"signal": signal}],
            observe={"points": [["10 mm", "10 mm", "5 mm"]]},
            unknown=BOTH,
            solver=SINGLE,
        )
        model = Model(physics_of(study), tmp_path)
        residuals, gradients = model.operator.evaluate(model.ones)
        return gradients / residuals**2

    assert relative(in_units(1, 1, 1), in_units("1 mm", "1 us", "1 GPa")) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("megabytes", "where"), [(0.3, "memory"), (1e-3, "memory"), (0.3, "disk")])
def test_checkpoints_give_the_gradient_of_the_whole_tape(megabytes, where, tmp_path):
    plain = damaged_model(tmp_path, **RESOLVED)
    thrifty = damaged_model(
        tmp_path, **RESOLVED | {"solver": SINGLE | {"tape_memory_mb": megabytes, "checkpoints": where}}
    )
    x, h = soft_and_heavy(plain), plain.random_vector(2)
    assert relative(thrifty.operator.evaluate(x)[1], plain.operator.evaluate(x)[1]) < 1e-5
    for _ in range(2):
        assert relative(thrifty.operator.normal(x, h), plain.operator.normal(x, h)) < 1e-5
    assert isinstance(thrifty.operator.linearisation(0).sweep, CheckpointedSweep)


def test_a_stiff_and_light_patch_gets_more_substeps_and_stays_stable(tmp_path):
    blocks = RESOLVED | {"unknown": BOTH, "time": {"step": 0.2, "steps": 400, "scheme": "spectral"}}
    model = Model(physics_of(tiny(**blocks | {"structure": {"plate": {"size": [6, 5, 1], "cells": [5, 4, 1]}}})))
    intact, before = model.simulate(model.ones), model.simulator.medium.substeps
    x = np.where(np.tile(model.grid.points[:, 0] > 0, 2), np.repeat([9, 0.3], len(model.grid.points)), 1)
    assert np.abs(model.simulate(x)).max() < 20 * np.abs(intact).max() and model.simulator.medium.substeps > 3 * before


def new_kernel(precision="single"):
    return build_kernel(WaveguideScheme(physics_of(tiny(**RESOLVED))).form, precision)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")
@pytest.mark.parametrize(
    ("flags", "precision", "lanes"),
    [("-march=x86-64", "single", 4), ("-march=x86-64", "double", 2), ("-mavx", "single", 8)],
)
def test_it_is_right_with_narrower_vectors(flags, precision, lanes, tmp_path, monkeypatch, capsys):
    blocks = RESOLVED | {"solver": SINGLE | {"precision": precision}}
    native = damaged_model(tmp_path, **blocks)
    monkeypatch.setenv("ELASTOSCOPE_CFLAGS", flags)
    narrow = damaged_model(tmp_path, **blocks)
    assert narrow.simulator.kernel.lanes == lanes and "warning" not in capsys.readouterr().err
    x = soft_and_heavy(native)
    assert relative(narrow.operator.evaluate(x)[1], native.operator.evaluate(x)[1]) < 1e-4


@pytest.mark.slow
def test_a_kernel_that_the_compiler_gets_wrong_falls_back_to_safe_flags(tmp_path, monkeypatch, capsys):
    (tmp_path / "wrong.h").write_text(
        "#define __builtin_shuffle(a, ...) a\n#define __builtin_shufflevector(a, ...) a\n"
    )
    monkeypatch.setenv("ELASTOSCOPE_CFLAGS", f"-include {tmp_path / 'wrong.h'}")
    monkeypatch.setenv("ELASTOSCOPE_KERNEL_CACHE", str(tmp_path))
    assert agrees_with_numpy(new_kernel()) and "safe flags" in capsys.readouterr().err
    (library,) = tmp_path.glob("*/spectral/*")
    written = library.stat().st_mtime_ns
    assert agrees_with_numpy(new_kernel()) and library.stat().st_mtime_ns == written


def test_a_compiler_that_fails_is_a_message(monkeypatch):
    monkeypatch.setenv("ELASTOSCOPE_CFLAGS", "-march=no-such-processor")
    with pytest.raises(UserError, match="ELASTOSCOPE_CFLAGS"):
        new_kernel()


@pytest.mark.slow
@pytest.mark.parametrize("damping", [{}, {"stiffness": 0.001}], ids=["elastic", "viscous"])
def test_several_substeps_in_one_pass_give_the_same_traces_and_gradient(damping, tmp_path, monkeypatch):
    structure = RESOLVED["structure"] | {"plate": {"size": [60, 5, 1], "cells": [120, 4, 1]}}
    changes = {"structure": structure, "material": {"model": "neo_hookean", "damping": damping} | ALUMINIUM}

    def computed():
        model = Model(physics_of(tiny(**RESOLVED | changes)), tmp_path)
        x = soft_and_heavy(model)
        return model.simulator.medium.tiling, model.simulate(x), model.operator.evaluate(x)[1]

    tiling, *plain = computed()
    assert tiling is None
    monkeypatch.setattr("elastoscope.mechanics.spectral.time_tiling.CACHE", 2e5)
    monkeypatch.setattr("elastoscope.mechanics.spectral.time_tiling._LEAST_STRIP", 1)
    tiling, *blocked = computed()
    assert tiling.depth > 2 and len(tiling.strips) > 10
    assert max(map(relative, blocked, plain)) < 1e-4
