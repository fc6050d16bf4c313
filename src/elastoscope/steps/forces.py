"""Fit the ring's forces alone, in which the data are linear."""

from elastoscope.geometry.mesh import Floats
from elastoscope.inversion.linear import conjugate_gradients
from elastoscope.parameters.incoming import IncomingWave
from elastoscope.wave_operator import WaveOperator


def fit_forces(operator: WaveOperator, field: IncomingWave, steps: int) -> tuple[Floats, Floats]:
    """`field` is the operator's only one. Returns the forces, and weights with which a step of 1 is about right."""
    rest = operator.parameters.intact
    weights = field.balanced(operator.sensitivity(rest, 1) ** 2)
    right = -operator.evaluate(rest)[1].sum(axis=0)
    if not right.any():
        return rest, weights
    forces, first_length = conjugate_gradients(lambda h: operator.normal(rest, h), right, weights, steps)
    return forces, weights / first_length
