"""The simulators that need Firedrake: for their steps, or only for their sources' loads."""

from pathlib import Path

from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.mechanics.firedrake_engine.assembled.simulator import AssembledSimulator
from elastoscope.mechanics.firedrake_engine.discs import DiscSimulator
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.firedrake_engine.elements.loads import nodal_load
from elastoscope.mechanics.firedrake_engine.elements.sensors import NodeSensors
from elastoscope.mechanics.sensors import Sensors
from elastoscope.mechanics.simulator import WaveSolver
from elastoscope.mechanics.spectral.harmonic_simulator import spectral_simulator
from elastoscope.study.physics import Physics
from elastoscope.study.sources import Source


class _FiredrakeElements:
    """The spectral engine's `FiniteElements`."""

    def __init__(self, body: Body, node_sensors: Sensors | None) -> None:
        self.body = body
        self.node_sensors = node_sensors
        self.cell_centres = body.domain.owned_cell_centres()

    def load_of(self, source: Source) -> tuple[Floats, Floats]:
        return nodal_load(self.body, source), self.body.nodes


def simulator_on_elements(physics: Physics, mesh: Mesh, points: Floats, integral: bool, scratch: Path) -> WaveSolver:
    if physics.observe.quantity != "voltage":
        return _engine(Body(physics, mesh), points, integral, scratch)
    in_motion = physics.observe.model_copy(update={"quantity": "displacement", "direction": None})
    body = Body(physics.model_copy(update={"observe": in_motion}), mesh)
    return DiscSimulator(body, points, lambda rims: _engine(body, rims, False, scratch))


def _engine(body: Body, points: Floats, integral: bool, scratch: Path) -> WaveSolver:
    if body.physics.time.scheme != "spectral":
        return AssembledSimulator(body, points, integral, scratch)
    elements = _FiredrakeElements(body, NodeSensors(body, points) if integral else None)
    return spectral_simulator(body.physics, body.domain.geometry, points, scratch, elements)
