"""Build a study's simulator. Firedrake's engine is imported here alone, and only when it is needed."""

from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.mechanics.estimates.engine import need_of_firedrake
from elastoscope.mechanics.simulator import WaveSolver
from elastoscope.study.physics import Physics


def make_simulator(physics: Physics, mesh: Mesh, points: Floats, integral: bool, scratch: Path) -> WaveSolver:
    """Build the study's engine. With `integral`, the points are nodes and the data norm integrates over them."""
    if not (need_of_firedrake(physics) or integral):
        from elastoscope.mechanics.spectral.harmonic_simulator import spectral_simulator

        return spectral_simulator(physics, mesh, points, scratch, None)
    from elastoscope.mechanics.firedrake_engine.simulators import simulator_on_elements

    return simulator_on_elements(physics, mesh, points, integral, scratch)


def observed_nodes(physics: Physics, mesh: Mesh) -> tuple[Floats, Any, np.ndarray]:
    """Return the observed nodes by position, their Gram matrix, and which components can move. It needs one rank."""
    from elastoscope.mechanics.firedrake_engine.elements import body, sensors

    return sensors.observed_nodes(body.Body(physics, mesh))


def observed_positions(physics: Physics, mesh: Mesh) -> Floats:
    """Return the observed nodes by position, on any number of ranks."""
    from elastoscope.mechanics.firedrake_engine.elements import body, sensors

    return sensors.observed_positions(body.Body(physics, mesh))
