"""The forward solver against closed forms."""

import numpy as np
import pytest

from elastoscope.errors import SolverError
from elastoscope.mechanics.firedrake_engine.backend import fd
from elastoscope.mechanics.firedrake_engine.elements.loads import nodal_load
from studies import ALUMINIUM, SOURCE, Model, physics_of, relative, tiny

pytestmark = pytest.mark.slow


def stored_energy(deformation):
    c, beta = 26.32 / 2, (3 * 68.6 - 2 * 26.32) / (6 * 26.32)
    return c * (fd.inner(deformation, deformation) - 3) + c / beta * (fd.det(deformation) ** (-2 * beta) - 1)


def manufactured_error(cells, degree, steps, theta, shape):
    """The L² error at t = 0.5 for u = t³ shape(x) on a free cube, with strains of a few per cent."""
    structure = {"plate": {"size": [1, 1, 1], "cells": [cells] * 3}, "degree": degree}
    time = {"step": 0.5 / steps, "steps": steps, "theta": theta}
    model = Model(
        physics_of(tiny(structure=structure, time=time, unknown={"over": "constant"}, solver={"tolerance": 1e-10}))
    )
    body, t = model.body, fd.Constant(0)
    profile, test = shape(*fd.SpatialCoordinate(body.domain.mesh)), fd.TestFunction(body.space)
    deformation = fd.variable(fd.Identity(3) + t**3 * fd.grad(profile))
    stress = fd.diff(stored_energy(deformation), deformation)
    load = (2.7 * 6 * t * fd.inner(profile, test) + fd.inner(stress, fd.grad(test))) * fd.dx(degree=5)

    def load_at(shot, time):
        t.assign(time)
        return fd.assemble(load).dat.data_ro.copy()

    model.simulator.stepper.load = load_at
    *_, final = model.states(model.ones)
    error = fd.Function(body.space, val=final[0]) - 0.125 * profile
    return np.sqrt(fd.assemble(fd.inner(error, error) * fd.dx(degree=7)))


@pytest.mark.long
@pytest.mark.parametrize(("degree", "cells", "order"), [(1, 4, 2), (2, 2, 3)])
def test_order_in_space(degree, cells, order):
    def shape(x, y, z):
        return 0.2 * fd.as_vector([fd.sin(2 * x + y), fd.cos(2 * z) * y, fd.sin(x - 2 * y + z)])

    coarse, fine = (manufactured_error(n, degree, 80, 0.5, shape) for n in (cells, 2 * cells))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(("theta", "order"), [(0.5, 2), (1, 1)])
def test_order_in_time(theta, order):
    def shape(x, y, z):
        return 0.3 * fd.as_vector([1 + x * y, z, 1 + x * z])

    coarse, fine = (manufactured_error(2, 1, steps, theta, shape) for steps in (32, 64))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


def energies(theta=0.5, amplitude=1, **damping):
    """The total energy at each step after the pulse has ended."""
    material = {"model": "neo_hookean", "damping": damping} | ALUMINIUM
    time = {"step": 0.25, "steps": 40, "theta": theta}
    model = Model(physics_of(tiny(time=time, material=material, sources=[SOURCE | {"amplitude": amplitude}])))
    u, v = fd.Function(model.body.space), fd.Function(model.body.space)
    total = (2.7 / 2 * fd.inner(v, v) + stored_energy(fd.Identity(3) + fd.grad(u))) * model.body.domain.dx
    found = []
    for u.dat.data[:], v.dat.data[:] in model.states(model.ones):
        found.append(fd.assemble(total))
    return np.array(found[4:])


def test_the_midpoint_rule_keeps_the_energy_and_other_rules_lose_it():
    kept, lost = energies(), energies(theta=0.6)
    assert np.ptp(kept) < 1e-4 * kept[0]
    assert np.all(np.diff(lost) < 0) and lost[-1] < 0.5 * lost[0]


def test_damping_drains_the_energy():
    # The midpoint rule damps a mode by 1/(1 + (ωk/2)²) of the exact rate; ω is about 3 to 5 here.
    rate = -np.polyfit(0.25 * np.arange(37), np.log(energies(mass=0.2)), 1)[0]
    assert 0.6 * 0.2 < rate < 0.2
    assert np.all(np.diff(energies(stiffness=0.01)) < 0)


def test_ultrasound_strains_scale_linearly():
    small, smaller = (Model(physics_of(tiny(sources=[SOURCE | {"amplitude": a}]))) for a in (1e-5, 1e-9))
    assert relative(smaller.simulate(smaller.ones) * 1e4, small.simulate(small.ones)) < 1e-6
    assert relative(smaller.operator.evaluate(small.ones)[1] * 1e8, small.operator.evaluate(small.ones)[1]) < 1e-6


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"sources": [SOURCE | {"amplitude": 1e6}]}, "amplitude"),
        ({"time": {"step": 0.25, "steps": 99, "theta": 0.1}}, "theta"),
    ],
)
def test_a_breakdown_names_the_step_and_a_remedy(changes, remedy):
    model = Model(physics_of(tiny(**changes)))
    with pytest.raises(SolverError, match=rf"time step \d+ .*{remedy}"):
        model.simulate(model.ones)


def test_loads_have_the_right_totals():
    sources = [
        SOURCE,
        SOURCE | {"kind": "surface"},
        {"kind": "piezo", "position": [0.2, 0], "radius": 1.5, "signal": SOURCE["signal"]},
    ]
    body = Model(physics_of(tiny(sources=sources))).body
    volume, surface, piezo = (nodal_load(body, source) for source in body.physics.sources)
    assert volume.sum(axis=0) == pytest.approx([0, 0.2, 0]) and surface.sum(axis=0) == pytest.approx([0, 1, 0])
    assert not surface[body.nodes[:, 2] < 0.09].any() and not piezo[body.nodes[:, 2] < 0.09].any()
    # The work on the dilation u = x is the circumference times the radius.
    assert np.vdot(piezo, body.nodes) == pytest.approx(2 * np.pi * 1.5**2)


def strip(length, cells, steps, direction, scheme="implicit", **structure):
    """Plane waves of 0.5 MHz in a plate 1 mm thick, from the middle to 41 sensors."""
    burst = {"shape": "tone_burst", "frequency": "500 kHz", "cycles": 3}
    model = Model(
        physics_of(
            tiny(
                units={"length": "mm", "time": "us", "stress": "GPa"},
                structure={
                    "plate": {"size": [length, 1, 1], "cells": [cells, 1, 1]},
                    "degree": {"plane": 2, "thickness": 3},
                    "sliding": {"y_min": "y", "y_max": "y"},
                }
                | structure,
                material={
                    "model": "neo_hookean",
                    "density": 2.7,
                    "longitudinal_speed": "6420 m/s",
                    "shear_speed": "3040 m/s",
                },
                time={"step": 0.04, "steps": steps, "scheme": scheme},
                sources=[{"position": [0, 0], "half_width": 1.5, "direction": direction, "signal": burst}],
                unknown={"over": "constant"},
                observe={
                    "points": [[x, 0, 0] for x in np.linspace(5, 15, 41)],
                    "direction": direction,
                    "quantity": "velocity",
                },
                solver={"small_strain": True, "linear": "direct"},
            )
        )
    )
    return model.physics.time.times, model.points[:, 0], model.simulate(model.ones)[0, :, :, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("direction", "speed", "scheme"),
    [([1, 0, 0], 5.3310, "implicit"), ([0, 0, 1], 1.8617, "implicit"), ([0, 0, 1], 1.8617, "explicit")],
)
def test_lamb_waves_have_the_rayleigh_lamb_phase_velocities(direction, speed, scheme):
    times, places, traces = strip(120, 240, 450, direction, scheme)
    phases = np.unwrap(np.angle(np.exp(-2j * np.pi * 0.5 * times) @ traces))
    assert -2 * np.pi * 0.5 / np.polyfit(places, phases, 1)[0] == pytest.approx(speed, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize(("direction", "width"), [([0, 0, 1], 10), ([1, 0, 0], 25)])
def test_an_absorbing_layer_makes_a_cut_out_look_unbounded(direction, width):
    unbounded = strip(200, 200, 750, direction)[2]
    size = 2 * (15 + width)
    absorbed = strip(size, size, 750, direction, absorbing={"width": width, "boundaries": ["x_min", "x_max"]})[2]
    assert relative(absorbed, unbounded) < 0.03 < 0.5 < relative(strip(size, size, 750, direction)[2], unbounded)
