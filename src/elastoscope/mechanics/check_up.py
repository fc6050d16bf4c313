"""For `elastoscope doctor`: compile both engines' wave kernels for a small plate, which checks them."""

import tempfile
from pathlib import Path

import numpy as np

from elastoscope.geometry.build import build_mesh
from elastoscope.mechanics.backend import MPI
from elastoscope.mechanics.simulator import make_simulator
from elastoscope.study.physics import Physics

_PLATE = {
    "material": {"model": "neo_hookean", "density": 2.7, "youngs_modulus": 70, "poissons_ratio": 0.33},
    "sources": [
        {"position": [0, 0], "half_width": 1, "direction": [0, 0, 1], "signal": {"shape": "pulse", "duration": 1}}
    ],
    "unknown": {"over": "thickness"},
    "solver": {"small_strain": True},
}


def check_kernels() -> None:
    for scheme, degree in (("implicit", 2), ("spectral", 4)):
        structure = {"plate": {"size": [4, 4, 1], "cells": [2 * MPI.COMM_WORLD.size, 2, 1]}, "degree": degree}
        physics = Physics.model_validate(
            _PLATE | {"structure": structure, "time": {"step": 0.1, "steps": 1, "scheme": scheme}}
        )
        with tempfile.TemporaryDirectory() as scratch:
            make_simulator(physics, build_mesh(physics), np.zeros((1, 3)), False, Path(scratch))
