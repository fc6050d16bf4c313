"""What the instruments see of a state."""

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.firedrake_engine.elements.sampling import sampling_matrix
from elastoscope.mechanics.firedrake_engine.elements.sensors import NodeSensors
from elastoscope.mechanics.sensors import Sensors


class Observation:
    """With `integral` the points are nodes. Otherwise they may lie anywhere."""

    def __init__(self, body: Body, points: Floats, integral: bool) -> None:
        self._body = body
        self._directions = body.physics.observe.directions
        self._row = int(body.physics.observe.quantity != "displacement")
        self.sensors: Sensors
        if integral:
            self.sensors = NodeSensors(body, points)
        else:
            self._matrix, mine = sampling_matrix(body, points)
            self.sensors = Sensors(len(points), mine, len(body.physics.observe.directions))

    def sample(self, state: Floats) -> Floats:
        field = state[self._row] @ self._directions.T
        return field[self.sensors.nodes] if isinstance(self.sensors, NodeSensors) else self._matrix @ field

    def transposed(self, sample: Floats) -> Floats:
        spread = self.sensors.spread if isinstance(self.sensors, NodeSensors) else self._matrix.transposed_times
        state = np.zeros((2, *self._body.free.shape))
        state[self._row] = spread(sample) @ self._directions
        return state
