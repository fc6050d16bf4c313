"""A strip with a step in its wall, bent by end moments, against a fine mesh of the true step."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from studies import Model, physics_of, tiny

LENGTH = 16
# With Poisson's ratio at 0 the strip is a plane problem, and beam theory is exact away from the step.
MATERIAL = {"model": "st_venant_kirchhoff", "density": 1, "youngs_modulus": 1, "poissons_ratio": 0}
GAUSS = np.array([-1, 1]) / np.sqrt(3)


def true_rotation(wall, cells=24):
    """Under a unit moment, from square bilinear elements, `cells` of them through the thick part."""
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    element = np.zeros((8, 8))
    for point in np.stack(np.meshgrid(GAUSS, GAUSS), axis=-1).reshape(-1, 2):
        along, across = (signs * (1 + signs * point)[:, ::-1] / 4).T
        strains = np.array([np.kron(along, [1, 0]), np.kron(across, [0, 1]), np.kron(across, [1, 0])])
        strains[2] += np.kron(along, [0, 1])
        element += strains.T @ np.diag([1, 1, 0.5]) @ strains
    nodes = np.arange((LENGTH * cells + 1) * (cells + 1)).reshape(-1, cells + 1)
    x, z = np.indices((LENGTH * cells, cells))
    solid = wall((x + 0.5) / cells - LENGTH / 2) > 1 - (z + 0.5) / cells
    corners = np.column_stack([nodes[x[solid] + i, z[solid] + j] for i, j in (signs + 1) // 2])
    unknowns = (2 * corners[..., None] + np.arange(2)).reshape(-1, 8)
    rows, columns = np.repeat(unknowns, 8, axis=1).ravel(), np.tile(unknowns, 8).ravel()
    stiffness = sparse.coo_array((np.tile(element.ravel(), len(unknowns)), (rows, columns))).tocsr()
    # The first end is clamped, and the last has the linear stress of a unit moment.
    heights = np.arange(cells + 1) / cells - 0.5
    forces = heights * np.r_[0.5 - 1 / (3 * cells), np.ones(cells - 1), 0.5 - 1 / (3 * cells)]
    load = np.zeros(stiffness.shape[0])
    load[2 * nodes[-1]] = forces / (forces @ heights)
    free = np.setdiff1d(unknowns, np.arange(2 * (cells + 1)))
    return load[free] @ spsolve(stiffness[free][:, free].tocsc(), load[free])


def modelled_rotation(wall, cells=5):
    """The same from the kernel's stiffness, with nodes about as far apart as `map` has them."""
    structure = {"plate": {"size": [LENGTH, 1, 1], "cells": [cells, 1, 1]}, "degree": {"plane": 4, "thickness": 3}}
    study = tiny(
        structure=structure,
        material=MATERIAL,
        unknown={"fields": ["thickness"], "over": "thickness"},
        solver={"small_strain": True, "precision": "double"},
        time={"step": 0.1, "steps": 1, "scheme": "spectral"},
    )
    model = Model(physics_of(study))
    model.operator.move_to(wall(model.grid.points[:, 0]))
    simulator = model.simulator
    scheme, lattice, kernel, medium = simulator._scheme, simulator.lattice, simulator.kernel, simulator.medium
    # Each unknown is one shape's amplitude on a whole line of nodes across the strip.
    places, line = np.unique(lattice.positions[:, 0].round(9), return_inverse=True)
    basis = np.kron(np.equal.outer(np.arange(len(places)), line), np.eye(kernel.shapes))

    def force_of(amplitudes):
        field = kernel.padded(np.vstack([amplitudes.reshape(len(line), -1), np.zeros(kernel.shapes)]))
        forces = kernel.padded(np.zeros((len(field), kernel.shapes)))
        kernel.subtract_forces(medium.model, field, forces)
        return -forces[:-1, : kernel.shapes].ravel() / medium.load_factor

    stiffness = np.array([force_of(amplitudes) for amplitudes in basis])[kernel.shapes :] @ basis[kernel.shapes :].T
    heights, weights = np.array(np.polynomial.legendre.leggauss(4)) / 2
    load = np.zeros(len(stiffness))
    load[-kernel.shapes :] = 12 * weights * heights @ scheme.profiles(heights, np.eye(3))[:, 0]
    return load @ np.linalg.solve(stiffness, load)


def test_a_sound_strip_bends_as_a_beam():
    assert modelled_rotation(np.ones_like) == pytest.approx(12 * LENGTH, rel=1e-6)
    assert true_rotation(np.ones_like) == pytest.approx(12 * LENGTH, rel=3e-3)


def groove(half_width, left):
    return lambda x: np.where(np.abs(x) < half_width, left, 1.0)


def with_and_without_softening(monkeypatch, walls, **options):
    softened = np.array([modelled_rotation(wall, **options) for wall in walls])
    with monkeypatch.context() as patch:
        patch.setattr("elastoscope.mechanics.spectral.taper._STEP", np.inf)
        return softened, np.array([modelled_rotation(wall, **options) for wall in walls])


def test_a_ramp_is_stiffer_than_a_step_and_the_softening_makes_up_for_that(monkeypatch):
    """For the loss of a quarter of the wall. A deeper step within one node is softened too much: see thickness.md."""
    # The rims lie half-way between each two nodes of a cell in turn, since a real one may lie anywhere.
    nodes = 3.2 + 1.6 * np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])
    grooves = [groove(half_width, 0.75) for half_width in (nodes[1:] + nodes[:-1]) / 2]
    true = np.array([true_rotation(wall) for wall in grooves])
    softened, plain = with_and_without_softening(monkeypatch, grooves) / true - 1
    assert np.all(plain < 0) and abs(softened.mean()) < abs(plain.mean())


def test_on_a_smooth_wall_the_softening_vanishes_at_fourth_order(monkeypatch):
    def dish(x):
        return 1 - 0.4 * np.exp(-((x / 3) ** 2))

    coarse, fine = (np.subtract(*with_and_without_softening(monkeypatch, [dish], cells=cells)) for cells in (5, 10))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.1)
