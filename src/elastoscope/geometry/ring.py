"""The ring of forces that stands for a wave from outside the modelled area."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from elastoscope.criteria.model import FORCES
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.geometry.nearest import tree_of
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Disc


def _parities(depths: int) -> Floats:
    """(parity, depth): cos(nπs) through the wall. On two faces they bend the plate (A0), and then pinch it (S0)."""
    return np.cos(np.outer(np.arange(depths), np.linspace(0, np.pi, depths)))


@dataclass(frozen=True, eq=False)
class Ring:
    """Point forces along z. Each is a sum of cosines and sines in the band, which set in smoothly."""

    positions: Floats
    """(point, depth, 3)"""
    frequencies: Floats
    onset: float
    shots: int

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """(shot, wave, point, parity), where the waves are the cosines and then the sines."""
        points, depths, _ = self.positions.shape
        return self.shots, 2 * len(self.frequencies), points, depths

    def waves(self, times: Floats) -> Floats:
        """(wave, time)"""
        phases = 2 * np.pi * np.outer(self.frequencies, times)
        envelope = special.ndtr(FORCES.onset_deviations * (times / self.onset - 0.5))
        return np.asarray(np.vstack([np.cos(phases), np.sin(phases)]) * envelope)

    def forces(self, amplitudes: Floats) -> Floats:
        """Turn one shot's amplitudes (wave, point, parity) into forces (wave, position)."""
        return np.asarray(amplitudes @ _parities(self.shape[3])).reshape(len(amplitudes), -1)

    def transposed(self, forces: Floats, shot: int) -> Floats:
        """The transpose of `forces`, in its place among all shots."""
        amplitudes = np.zeros(self.shape)
        amplitudes[shot] = forces.reshape(self.shape[1:]) @ _parities(self.shape[3]).T
        return amplitudes


def build_ring(physics: Physics, mesh: Mesh) -> Ring | None:
    if not (incoming := physics.unknown.incoming):
        return None
    places = _outline(np.array(incoming.ring.lower), np.array(incoming.ring.upper), incoming.spacing)
    # The ring itself stands for a source that lies outside it.
    inner = [_round(disc, incoming.spacing) for disc in incoming.inside if incoming.ring.holds(np.array(disc.centre))]
    places = np.vstack([places, *(np.clip(place, *incoming.ring.corners) for place in inner)])
    positions = np.array([[mesh.on_surface(name, place) for name in incoming.surfaces] for place in places.tolist()])
    if incoming.depths:
        positions = np.linspace(positions[:, 0], positions[:, 1], incoming.depths + 2, axis=1)
    period = FORCES.padding * physics.time.step * physics.time.steps
    lowest, highest = incoming.band
    harmonics = np.arange(max(1, math.floor(lowest * period)), math.ceil(highest * period) + 1)
    return Ring(positions, harmonics / period, incoming.onset, physics.shots)


def clear_of_forces(ring: Ring, points: Floats) -> Floats:
    """A factor that rises from 0 at the forces to 1, where their near field has faded.

    The forces only stand for a wave. The great strain under them is not the part's, and must make no harmonic.
    """
    forces = tree_of(ring.positions[:, 0, :2])
    spacing = np.median(forces.query(forces.data, k=2)[0][:, 1])
    distances = forces.query(points[:, :2])[0] / spacing
    return np.asarray(np.sin(np.interp(distances, FORCES.near_field, [0, np.pi / 2])) ** 2)


def _round(disc: Disc, spacing: float) -> Floats:
    """Points at half the radius, which can send out any wave, and the centre for the circle's own resonances."""
    count = math.ceil(math.pi * disc.radius / spacing)
    offsets = np.append(disc.radius / 2 * np.exp(2j * np.pi * np.arange(count) / count), 0)
    return np.column_stack([offsets.real, offsets.imag]) + disc.centre


def _outline(lower: Floats, upper: Floats, spacing: float) -> Floats:
    """Points round a rectangle, anticlockwise from its lower corner."""
    corners = np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]])
    sides = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        count = max(1, math.ceil(np.linalg.norm(end - start) / spacing - 1e-6))
        sides.append(np.linspace(start, end, count, endpoint=False))
    return np.vstack(sides)
