"""The sound plate's waves and their fit to patches, against what is known in closed form."""

import numpy as np
import pytest
from scipy import optimize, special

from elastoscope.mapping.materials import METALS
from elastoscope.mapping.request import UNITS
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.modes import DIRECTIONS, Modes
from elastoscope.screening.patches import Patches, plane_waves
from studies import relative

STEEL = METALS["steel"].material(UNITS)
PITCH = np.array([1.0, 1.3])


def modes_of(thickness, curvature=0.0):
    return Modes(CrossSection(STEEL, thickness, 1, 7, curvature=curvature), STEEL.damping, 1.0, not curvature)


def rayleigh_lamb(thickness, frequency):
    """All real wavenumbers of the symmetric and the antisymmetric modes."""
    omega, half = 2 * np.pi * frequency, thickness / 2

    def determinant(k, symmetric):
        p, q = (np.emath.sqrt((omega / speed) ** 2 - k**2) for speed in (5.92, 3.23))
        if symmetric:
            terms = np.sin(q * half) / q * np.cos(p * half), p * np.sin(p * half) * np.cos(q * half)
        else:
            terms = np.sin(p * half) / p * np.cos(q * half), q * np.sin(q * half) * np.cos(p * half)
        return ((q**2 - k**2) ** 2 * terms[0] + 4 * k**2 * terms[1]).real

    grid = np.linspace(0.02, 2, 2000)
    return sorted(
        optimize.brentq(determinant, *grid[[index, index + 1]], args=(symmetric,))
        for symmetric in (True, False)
        for index in np.flatnonzero(np.diff(np.sign(determinant(grid, symmetric))))
    )


@pytest.mark.parametrize(("thickness", "wall", "count"), [(2, 1, 2), (2, 0.4, 2), (10, 1, 3), (16, 0.5, 3)])
def test_every_lamb_mode_is_there_and_no_other(thickness, wall, count):
    waves = modes_of(thickness).at(0.25, wall)
    expected = rayleigh_lamb(thickness * wall, 0.25)
    assert len(expected) == count
    assert sorted(waves.wavenumbers[waves.directions == DIRECTIONS[3]]) == pytest.approx(expected, rel=2e-3)


def test_round_a_pipe_the_wave_is_longer_on_the_outside_than_in_the_middle_of_the_wall():
    flat, pipe = modes_of(2).at(0.3).slowest, modes_of(2, curvature=1 / 40).at(0.3).slowest
    along, around = DIRECTIONS.argmin(), np.abs(DIRECTIONS - np.pi / 2).argmin()
    assert pipe[along] / flat[along] == pytest.approx(1, abs=0.003)
    assert pipe[around] / flat[around] == pytest.approx(39 / 40, abs=0.003)


@pytest.fixture
def waves():
    return modes_of(2).at(0.2)


def outgoing(waves, source):
    """A0's Green's function in a thin plate, on 40 × 30 points."""
    x, y = np.indices((40, 30)) * PITCH[:, None, None]
    phases = waves.slowest[0] * np.maximum(np.hypot(x - source[0], y - source[1]), 1e-6)
    return (special.hankel2(0, phases) - 2j / np.pi * special.k0(phases)).astype(np.complex64)


def test_a_wave_from_outside_is_explained_whatever_the_gaps_hold_and_one_from_inside_is_not(waves):
    valid = np.random.default_rng(0).random((40, 30)) > 0.1
    patches, basis = Patches(valid, (14, 11), PITCH), plane_waves(waves, (14, 11), PITCH)
    passing = outgoing(waves, (-25, 60))
    assert relative(patches.fitted(np.where(valid, passing, 1e3)[None], 0, [basis]), passing) < 0.01
    emitted = outgoing(waves, (20.3, 18.4))
    left = np.abs(patches.fitted(emitted[None], 0, [basis]) - emitted)
    assert left[18:23, 12:17].max() > 20 * left[:5].max()


@pytest.mark.parametrize("gaps", [0, 3, 60])
def test_a_patch_with_gaps_is_fitted_as_by_least_squares_on_its_other_points(gaps, waves):
    random, size = np.random.default_rng(gaps), (14, 11)
    valid = (random.permutation(np.prod(size)) >= gaps).reshape(size)
    field = (random.standard_normal(size) + 1j * random.standard_normal(size)).astype(np.complex64)
    basis = plane_waves(waves, size, PITCH).astype(complex)
    # B Bᴴ is the fit with the penalty cᴴ (I − Bᴴ B) c on the patterns' amplitudes.
    penalty = np.sqrt(np.maximum(1 - np.sum(np.abs(basis) ** 2, axis=0), 0))
    matrix, right = np.vstack([basis[valid.ravel()], np.diag(penalty)]), np.append(field[valid], 0 * penalty)
    amplitudes, (least,), *_ = np.linalg.lstsq(matrix, right)
    patches = Patches(valid, size, PITCH)
    assert relative(patches.fitted(field[None], 0, [basis]).ravel(), basis @ amplitudes) < 1e-3
    freedom = valid.sum() - np.sum(np.abs(basis) ** 2)
    assert patches.unexplained(patches.cut(field[None], 0), basis) * freedom == pytest.approx([least], rel=1e-3)
