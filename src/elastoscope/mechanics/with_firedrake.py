"""The simulators that need Firedrake: for their steps, or only for their sources' loads."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.mechanics.discs import DiscSimulator
from elastoscope.mechanics.elements.body import Body
from elastoscope.mechanics.elements.loads import nodal_load
from elastoscope.mechanics.elements.sensors import NodeSensors
from elastoscope.study.physics import Physics

if TYPE_CHECKING:
    from elastoscope.mechanics.simulator import Simulator


def simulator_on_elements(physics: Physics, mesh: Mesh, points: Floats, integral: bool, scratch: Path) -> "Simulator":
    if physics.observe.quantity != "voltage":
        return _engine(Body(physics, mesh), points, integral, scratch)
    in_motion = physics.observe.model_copy(update={"quantity": "displacement", "direction": None})
    body = Body(physics.model_copy(update={"observe": in_motion}), mesh)
    return DiscSimulator(body, points, lambda rims: _engine(body, rims, False, scratch))


def _engine(body: Body, points: Floats, integral: bool, scratch: Path) -> "Simulator":
    if body.physics.time.scheme == "spectral":
        from elastoscope.mechanics.spectral.simulator import FromFiredrake, SpectralSimulator

        node_sensors = NodeSensors(body, points) if integral else None
        elements = FromFiredrake(body, functools.partial(nodal_load, body), node_sensors)
        return SpectralSimulator(body.physics, body.domain.geometry, points, scratch, elements)
    from elastoscope.mechanics.assembled.simulator import AssembledSimulator

    return AssembledSimulator(body, points, integral, scratch)
