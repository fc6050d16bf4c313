"""Local systems of coordinates."""

from dataclasses import dataclass

import numpy as np

from elastoscope.geometry.mesh import Floats


@dataclass(frozen=True)
class Frame:
    origin: Floats
    axes: Floats
    """The rows are its x, y and z."""

    @classmethod
    def of(cls, origin: Floats, x: Floats, z: Floats) -> "Frame | None":
        """The frame points along z, and has x in the plane of both vectors. None if they span no plane."""
        y = np.cross(z, x)
        if not np.linalg.norm(y) > 1e-9 * np.linalg.norm(x) * np.linalg.norm(z):
            return None
        axes = np.array([np.cross(y, z), y, z], dtype=float)
        return cls(origin, axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def to_global(self, points: Floats) -> Floats:
        return np.asarray(self.origin + points @ self.axes)


def cartesian(points: Floats, system: str) -> Floats:
    """Convert from R (x, y, z), C (r, angle, z) or S (r, angle from z, angle round z). Angles are in degrees."""
    if system == "R":
        return points
    radii = points[:, 0]
    first = np.radians(points[:, 1])
    second = np.radians(points[:, 2])
    if system == "C":
        return np.column_stack([radii * np.cos(first), radii * np.sin(first), points[:, 2]])
    across = radii * np.sin(first)
    return np.column_stack([across * np.cos(second), across * np.sin(second), radii * np.cos(first)])
