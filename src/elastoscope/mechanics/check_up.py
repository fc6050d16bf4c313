"""For `elastoscope doctor`: compile each installed engine's wave kernels for a small plate, which checks them."""

import tempfile
from pathlib import Path

import numpy as np

from elastoscope.mechanics.communicator import WORLD
from elastoscope.mechanics.engines import make_simulator
from elastoscope.mechanics.installation import has_firedrake
from elastoscope.mechanics.spectral.build import build_kernel
from elastoscope.mechanics.spectral.waveguide import WaveguideScheme
from elastoscope.meshing import build_mesh
from elastoscope.study.physics import Physics

_PLATE = {
    "material": {"model": "neo_hookean", "density": 2.7, "youngs_modulus": 70, "poissons_ratio": 0.33},
    "sources": [
        {"position": [0, 0], "half_width": 1, "direction": [0, 0, 1], "signal": {"shape": "pulse", "duration": 1}}
    ],
    "unknown": {"over": "thickness"},
    "solver": {"small_strain": True},
}


def _plate(scheme: str, degree: int) -> Physics:
    structure = {"plate": {"size": [4, 4, 1], "cells": [2 * WORLD.size, 2, 1]}, "degree": degree}
    time = {"step": 0.1, "steps": 1, "scheme": scheme}
    return Physics.model_validate(_PLATE | {"structure": structure, "time": time})


def check_kernels() -> None:
    physics = _plate("spectral", 4)
    build_kernel(WaveguideScheme(physics).form, physics.solver.precision)
    if has_firedrake():
        physics = _plate("implicit", 2)
        with tempfile.TemporaryDirectory() as scratch:
            make_simulator(physics, build_mesh(physics), np.zeros((1, 3)), False, Path(scratch))
