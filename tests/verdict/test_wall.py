"""The least wall in a map."""

from types import SimpleNamespace

import numpy as np
import pytest

from elastoscope.verdict.wall import least_wall

WAVELENGTH = 10.0
POINTS = np.stack(np.meshgrid(*[np.arange(-15, 15.1, 0.5)] * 2, [0.0]), axis=-1).reshape(-1, 3)
RADII = np.linalg.norm(POINTS, axis=1)


def least_of(shares):
    patch = SimpleNamespace(finding=SimpleNamespace(points=np.flatnonzero(shares < 0.99)), significance=50)
    return least_wall(SimpleNamespace(points=POINTS), shares, patch, WAVELENGTH)


def test_a_flat_floor_is_read_exactly_and_a_dish_as_its_convolution_says():
    assert least_of(np.where(RADII < 5, 0.6, 1.0))[0] == pytest.approx(0.6)
    dish = 1 - 0.5 * np.exp(-((RADII / 5) ** 2) / 2)
    assert least_of(dish)[0] == pytest.approx(1 - 0.5 * 25 / (25 + 1), abs=2e-3)


def test_a_detail_far_below_a_wavelength_goes_into_the_uncertainty():
    floor = np.where(RADII < 5, 0.6, 1.0)
    least, uncertainty = least_of(np.where(RADII == 0, 0.3, floor))
    assert least == pytest.approx(0.6, abs=0.02)
    assert least - 2 * uncertainty <= 0.3 and uncertainty > 2 * least_of(floor)[1]
