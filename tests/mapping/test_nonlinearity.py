"""`elastoscope map --find nonlinearity` on a small scan from the independent solver."""

import dataclasses
import math

import pytest

from elastoscope import open_result
from harmonics import CASES, command_for, waves_of
from workflows import elastoscope

HALF_A_WAVELENGTH = 0.0045


@pytest.mark.long
@pytest.mark.slow
def test_a_patch_is_found_beside_the_sources_own_harmonic(tmp_path):
    # So small a scan lists its patch only if the alloy's constants are near the table's.
    case = dataclasses.replace(CASES["small"], third_order=(-250, -330, -350))
    elastoscope(tmp_path, *map(str, command_for(case, waves_of(case, {}), 0, tmp_path / "out")))
    (found,) = open_result(tmp_path / "out").damages
    assert found.kind == "nonlinearity" and math.dist(found.position[:2], (0.018, 0.016)) < HALF_A_WAVELENGTH
    assert 1.5 < found.peak_alpha < 4
