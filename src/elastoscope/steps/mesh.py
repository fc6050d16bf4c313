"""Build the mesh, the unknown's grid and the observed points."""

from pathlib import Path

import numpy as np

from elastoscope.geometry.grid import build_grid
from elastoscope.geometry.mesh import Mesh, position_order
from elastoscope.mechanics.engines import observed_nodes
from elastoscope.meshing import build_mesh, carrier_mesh
from elastoscope.steps.inputs import Inputs
from elastoscope.storage.mesh_file import Discretisation, Observed, write_discretisation
from elastoscope.study.physics import Physics


def _observed(physics: Physics, mesh: Mesh) -> Observed:
    # Without sources all data are measured, and bring their own points.
    if physics.observe.points or not physics.sources:
        sensors = np.reshape(physics.observe.points or [], (-1, 3))
        ordered = sensors[position_order(sensors)] if len(sensors) else sensors
        return Observed(ordered, None, np.ones(sensors.shape, dtype=bool))
    return Observed(*observed_nodes(physics, mesh))


def mesh_step(results: Path) -> None:
    write_mesh(Inputs.of(results, "mesh"))


def write_mesh(inputs: Inputs) -> None:
    physics = inputs.physics
    mesh = build_mesh(physics)
    grid = build_grid(carrier_mesh(physics, mesh), physics.unknown)
    write_discretisation(inputs.mesh_path, inputs.settings.stored, Discretisation(mesh, grid, _observed(physics, mesh)))
