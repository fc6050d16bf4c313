"""A forward run to second order, against a linear one on the same mesh and against the implicit engine."""

import argparse
import functools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.mechanics.engines import make_simulator
from elastoscope.mechanics.simulator import WaveSolver
from elastoscope.meshing import build_mesh
from elastoscope.study.physics import Physics
from harness import print_row
from time_forward import median_seconds

# In mm, µs, GPa and g/cm³.
ALUMINIUM = {
    "model": "murnaghan",
    "density": 2.7,
    "longitudinal_speed": 6.32,
    "shear_speed": 3.13,
    "third_order": [-250, -330, -350],
}
BURST = {"shape": "tone_burst", "frequency": 0.2, "cycles": 3}
POINTS = [[10, 0, 1], [20, 5, 1], [5, 30, 1], [14, 14, 1], [30, 25, 1]]
STRUCTURES = {
    "The benchmark plate": {"plate": {"size": [240, 240, 2], "cells": [48, 48, 1]}, "degree": 4},
    "A plate as `map` makes it": {
        "plate": {"size": [90, 90, 2], "cells": [32, 32, 1]},
        "degree": {"plane": 4, "thickness": 3},
    },
    "A pipe": {
        "pipe": {"outer_diameter": 40, "wall": 2, "length": 120, "cells": [32, 32, 1]},
        "degree": {"plane": 4, "thickness": 3},
    },
}


def simulator_of(structure: dict[str, Any], clock: dict[str, Any], sign: int = 1, **solver: Any) -> WaveSolver:
    load = {"kind": "surface", "position": [0, 0], "half_width": 4, "direction": [0, 0, 1], "signal": BURST}
    physics = Physics.model_validate(
        {
            "structure": structure,
            "material": ALUMINIUM,
            "time": {"scheme": "spectral"} | clock,
            "sources": [load | {"amplitude": sign * 5e-3}],
            "unknown": {"over": "thickness"},
            "observe": {"points": POINTS, "components": ["z"]},
            "solver": solver,
        }
    )
    simulator = make_simulator(
        physics, build_mesh(physics), np.array(POINTS, float), False, Path(tempfile.gettempdir())
    )
    simulator.set_coefficients(Coefficients())
    return simulator


def against_linear() -> None:
    print_row(["Structure", "Linear (s)", "To second order (s)", "Ratio"], heading=True)
    for name, structure in STRUCTURES.items():
        simulators = {own: simulator_of(structure, {"step": 0.5, "steps": 100}, small_strain=own) for own in (1, 0)}
        tasks = {str(own): functools.partial(simulator.forward, 0) for own, simulator in simulators.items()}
        linear, nonlinear = median_seconds(tasks, 5).values()
        print_row([name, f"{linear:.2f}", f"{nonlinear:.2f}", f"{nonlinear / linear:.1f}"])


def even_part(scheme: str, cells: int, degree: tuple[int, int], refine: int) -> tuple[np.ndarray, float]:
    """u(a) + u(−a) in a quarter of a plate, and the seconds of the second shot, whose kernels are compiled."""
    structure = {
        "plate": {"size": [48, 48, 2], "cells": [cells, cells, 1], "centre": [24, 24, 0]},
        "degree": {"plane": degree[0], "thickness": degree[1]},
        "sliding": {"x_min": "x", "y_min": "y"},
    }
    clock = {"scheme": scheme, "step": 0.5, "steps": 60, "substeps": refine}
    if scheme == "implicit":
        clock = {"scheme": scheme, "step": 0.5 / refine, "steps": 60 * refine}
    traces = []
    for sign in (1, -1):
        simulator = simulator_of(structure, clock, sign)
        if scheme == "spectral":
            simulator.forward(0)
        started = time.perf_counter()
        traces.append(np.array(simulator.forward(0))[:: refine if scheme == "implicit" else 1])
        seconds = time.perf_counter() - started
    return sum(traces), seconds


def against_implicit() -> None:
    exact, _ = even_part("spectral", 24, (6, 6), 1)
    print_row(["Engine", "Cells", "Degrees", "Step (µs)", "Error of the even part", "Seconds"], heading=True)
    for scheme, cells, degree, refine in [
        ("spectral", 12, (4, 3), 1),
        ("spectral", 12, (4, 4), 1),
        ("spectral", 16, (4, 4), 1),
        ("implicit", 12, (4, 3), 4),
        ("implicit", 12, (4, 3), 8),
        ("implicit", 12, (4, 3), 16),
        ("implicit", 12, (4, 4), 16),
    ]:
        traces, seconds = even_part(scheme, cells, degree, refine)
        error = np.linalg.norm(traces - exact) / np.linalg.norm(exact)
        print_row([scheme, cells**2, degree, f"{0.5 / refine:.3g}", f"{error:.1%}", f"{seconds:.3g}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("against", choices=["linear", "implicit"])
    {"linear": against_linear, "implicit": against_implicit}[parser.parse_args().against]()
