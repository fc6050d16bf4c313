"""A0's near field at a free boundary, in Mindlin's plate theory (1951). It depends on kh alone.

The thickness, the density and the shear modulus are 1. The deflection w has a travelling part and an evanescent one,
each with the rotation ψ = −σ∇w. A boundary layer turns the normals without any deflection. With the shear stiffness
S, the bending stiffness D and the rotary inertia I, the travelling wavenumber k and the evanescent one κ obey

    (S k² − ω²)(D k² + S − I ω²) = S² k²,    k² κ² = ω² (S − I ω²)/(D S).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from elastoscope.geometry.mesh import Floats

# That of all common metals, closely enough.
POISSONS_RATIO = 0.32
_SHEAR, _BENDING, _INERTIA = math.pi**2 / 12, 1 / (6 * (1 - POISSONS_RATIO)), 1 / 12
# Beyond this kh, A1 travels. The near field is then taken as it is just below.
_THICKEST = 3.3


def _frequency_squared(k: float) -> float:
    """The lower root of (S k² − ω²)(D k² + S − I ω²) = S² k²."""
    middle = (_SHEAR * _INERTIA + _BENDING) * k**2 + _SHEAR
    return (middle - math.sqrt(middle**2 - 4 * _INERTIA * _SHEAR * _BENDING * k**4)) / (2 * _INERTIA)


def evanescent_share(kh: float) -> float:
    """κ/k, which is 1 in a thin plate."""
    k = min(kh, _THICKEST)
    square = _frequency_squared(k)
    return math.sqrt(square * (_SHEAR - _INERTIA * square) / (_BENDING * _SHEAR)) / k**2


def round_a_free_hole(kh: float, ka: float, order: int, phases: Floats) -> Floats:
    """The one radial shape J_n(kr) + t Y_n(kr) + s K_n(κr) that leaves the rim r = a free, at the phases kr."""
    k = min(kh, _THICKEST)
    square = _frequency_squared(k)
    decay = k * evanescent_share(k)
    layer = math.sqrt(2 * (_SHEAR - _INERTIA * square) / (_BENDING * (1 - POISSONS_RATIO)))
    a, n = ka / k, order

    def loads(function: Callable[..., float], scale: float, sign: int) -> list[float]:
        """M_r, M_rθ/i and Q_r."""
        f, slope, bend = (scale**derivative * function(n, scale * a, derivative) for derivative in range(3))
        sigma = 1 - sign * square / (_SHEAR * scale**2)
        moment = bend + POISSONS_RATIO * (slope / a - n**2 * f / a**2)
        return [-sigma * moment, -sigma * 2 * n * (slope / a - f / a**2), (1 - sigma) * slope]

    # The layer's K_n over its value at the rim, which alone would underflow.
    slope = n / a - layer * special.kve(n + 1, layer * a) / special.kve(n, layer * a)
    bend = layer**2 + n**2 / a**2 - slope / a
    of_layer = [-n * (1 - POISSONS_RATIO) * (slope / a - 1 / a**2), slope / a - bend - n**2 / a**2, -n / a]
    matrix = np.transpose([loads(special.yvp, k, 1), loads(special.kvp, decay, -1), of_layer])
    t, s, _ = np.linalg.solve(matrix, np.negative(loads(special.jvp, k, 1)))
    return np.asarray(special.jv(n, phases) + t * special.yn(n, phases) + s * special.kn(n, phases * decay / k))
