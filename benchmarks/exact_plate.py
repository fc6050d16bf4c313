"""The normal displacement on top of an unbounded free plate under a hat-shaped normal load, from the Lamb potentials.

Any consistent units will do.
"""

from collections.abc import Callable

import numpy as np

# The transform in time is periodic. Damping makes what wraps round this much weaker, and keeps the poles off the path.
_WRAPPED = 1e-3
_PERIODS_OF_THE_RECORD = 3


def _top_response(k, omega, thickness: float, density: float, fast: float, slow: float):
    """For a traction exp(i k x + i ω t) on top. Half of it bends the plate, and half squeezes it."""
    p, q = np.sqrt(k**2 - (omega / fast) ** 2), np.sqrt(k**2 - (omega / slow) ** 2)
    ratios = np.tanh(p * thickness / 2), np.tanh(q * thickness / 2)
    response = 0
    for power in (1, -1):
        # Each potential is scaled to 1 at the face, where these are the slopes of the two.
        dilation, rotation = p * ratios[0] ** power, q / ratios[1] ** power
        # The shear stress vanishes there, which fixes the second potential's share.
        share = 2 * k * dilation / (k**2 + q**2)
        stress = density * slow**2 * (k**2 + q**2 - 2 * k * rotation * share)
        response = response + (dilation - k * share) / stress / 2
    return response


def normal_displacement(
    points: np.ndarray,
    times: np.ndarray,
    signal: Callable[[np.ndarray], np.ndarray],
    *,
    thickness: float,
    density: float,
    speeds: tuple[float, float],
    half_width: float,
    highest_frequency: float,
) -> np.ndarray:
    """(time, point), for a load of peak 1 at the origin."""
    period = _PERIODS_OF_THE_RECORD * times[-1]
    decay = -np.log(_WRAPPED) / period
    # The poles lie at least decay/speed off the path, and the steps must resolve that.
    step, largest = decay / speeds[0] / 2, 5 * np.pi * highest_frequency / speeds[1] + 4 * np.pi / half_width
    k = np.arange(step / 2, largest, step)
    count = int(largest * np.linalg.norm(points[:, :2], axis=1).max()) // 2 + 20
    angles = (np.arange(count) + 0.5) * np.pi / 2 / count
    kx, ky = np.outer(k, np.cos(angles)), np.outer(k, np.sin(angles))
    load = (half_width * np.sinc(kx * half_width / (2 * np.pi)) * np.sinc(ky * half_width / (2 * np.pi))) ** 2
    rings = np.array([(load * np.cos(kx * x) * np.cos(ky * y)).mean(axis=1) for x, y in points[:, :2]])

    omega = 2 * np.pi * np.arange(int(highest_frequency * period)) / period - 1j * decay
    instants, interval = np.linspace(0, times[-1], 8001, retstep=True)
    spectrum = np.exp(-1j * np.outer(omega, instants)) @ signal(instants) * interval
    response = _top_response(k[:, None], omega, thickness, density, *speeds)
    at_points = (rings * k * step / (2 * np.pi)) @ response * spectrum
    at_points[:, 0] /= 2
    return 2 / period * (np.exp(1j * np.outer(times, omega)) @ at_points.T).real
