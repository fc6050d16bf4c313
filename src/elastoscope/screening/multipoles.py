"""The waves that a hole or a crack sends out, and their fit to the points round it.

Outside either, the field is a sound wave plus outgoing and evanescent ones. A sound wave can stand for the regular half
of an outgoing one, so round a hole

    u = sound wave + Σₙ (aₙ Yₙ(kr) + bₙ Kₙ(κr)) exp(inθ),

as in Norris and Vemula (1995). A crack has the orders 0 and 1 spread along it, which let the slope and the deflection
jump from one face to the other.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special
from scipy.sparse import csgraph

from elastoscope.criteria.features import NEAR_FIELD
from elastoscope.geometry.features import Feature
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.plate.mindlin import evanescent_share
from elastoscope.mechanics.plate.modes import Waves
from elastoscope.screening.area import Area
from elastoscope.screening.patches import ScatteredWave, rectangle_of
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.wavefield import Wavefield
from elastoscope.study.structure import Box

# It is a share of a unit column's square.
_RIDGE = 1e-7
_TABLE = np.geomspace(1e-3, 400, 6000)


@functools.cache
def _radial_tables() -> np.ndarray:
    return np.array([special.y0(_TABLE), special.y1(_TABLE), special.k0(_TABLE), special.k1(_TABLE)], dtype=np.float32)


def _radial(phases: Floats, evanescent: bool) -> np.ndarray:
    """Y or K of the orders 0 and 1, from a table."""
    steps = np.clip(np.log(phases / _TABLE[0]) / math.log(_TABLE[1] / _TABLE[0]), 0, len(_TABLE) - 1.01)
    index = steps.astype(np.intp)
    table = _radial_tables()[2:] if evanescent else _radial_tables()[:2]
    below = table[:, index]
    return np.asarray(below + (table[:, index + 1] - below) * (steps - index).astype(np.float32))


@dataclass(frozen=True)
class PlateAtFrequency:
    """The sound plate at one frequency."""

    waves: Waves
    thickness: float

    @functools.cached_property
    def wavenumber(self) -> float:
        return float(self.waves.slowest.mean())

    @functools.cached_property
    def families(self) -> list[tuple[float, bool]]:
        """Each mode's wavenumber over A0's, and whether it is the evanescent one."""
        evanescent = evanescent_share(self.wavenumber * self.thickness)
        return [*((share, False) for share in self.waves.visible_shares), (evanescent, True)]

    def phases(self, x: Floats, y: Floats) -> Floats:
        """Return A0's phase at these offsets: kr, or the greatest k(θ)·r where k depends on the direction."""
        angles, by_ray = self._rays
        return np.asarray(np.hypot(x, y) * (np.interp(np.arctan2(y, x), angles, by_ray) if len(angles) else by_ray))

    @functools.cached_property
    def _rays(self) -> tuple[Floats, Floats]:
        if not np.ptp(self.waves.slowest):
            return np.empty(0), np.array(self.wavenumber)
        angles = np.linspace(-np.pi, np.pi, 361)
        return angles, np.max(self.waves.slowest_along(angles) * np.cos(angles[:, None] - angles), axis=1)

    def sound(self, places: Floats) -> np.ndarray:
        """Orthonormal columns that span the sound waves at these places."""
        offsets = places - places.mean(axis=0)
        waves = self.waves.spanning(float(np.linalg.norm(offsets, axis=1).max()))
        distances = offsets @ [np.cos(waves.directions), np.sin(waves.directions)]
        exponents = distances * (waves.decays + 1j * waves.wavenumbers)
        columns = np.exp(np.hstack([exponents, -exponents])) * np.sqrt(np.tile(waves.visibilities, 2))
        return orthonormal(columns, 1e-5)

    def sent_by(self, feature: Feature, places: Floats, step: float) -> np.ndarray:
        """(place, column). `step` is the distance between the places."""
        return self.of_hole(feature, places) if feature.kind == "hole" else self.of_crack(feature, places, step)

    def of_hole(self, hole: Feature, places: Floats) -> np.ndarray:
        x, y = (places - hole.centre).T
        # Within the hole the functions have no meaning, and must only stay finite.
        phases = np.maximum(self.phases(x, y), hole.radius * self.waves.slowest.min())
        angles = np.arctan2(y, x)
        columns = []
        for share, evanescent in self.families:
            radial = list(_radial(share * phases, evanescent).astype(float))
            for order in range(1, math.ceil(self.wavenumber * hole.radius) + NEAR_FIELD.more_orders):
                radial.append(2 * order / (share * phases) * radial[-1] + (1 if evanescent else -1) * radial[-2])
            columns.append(radial[0])
            columns += [
                function * part(n * angles) for n, function in enumerate(radial) if n for part in (np.cos, np.sin)
            ]
        return np.array(columns, dtype=float).T

    def of_crack(self, crack: Feature, places: Floats, step: float, terms: int | None = None) -> np.ndarray:
        """Along it the jumps are sums of sin(mφ) with s = cos φ, which close at the tips as a crack does."""
        terms = terms or self.terms_of(crack)
        count = math.ceil(1.6 * crack.length / step) + terms + 2
        angles = np.pi * (np.arange(count) + 0.5) / count
        openings = (np.sin(angles[:, None] * np.arange(1, terms + 1)) * np.sin(angles)[:, None]).astype(np.float32)
        nodes = crack.centre + np.outer(crack.length / 2 * np.cos(angles), crack.tangent)
        x, y = (at_places[:, None] - theirs for at_places, theirs in zip(places.T, nodes.T, strict=True))
        phases = np.hypot(self.phases(x, y), NEAR_FIELD.crack_blur * step * self.wavenumber)
        cosines = (self.wavenumber * crack.frame(places)[1][:, None] / phases).astype(np.float32)
        kinks, jumps = [], []
        for share, evanescent in self.families:
            single, double = _radial(share * phases, evanescent)
            kinks.append(single @ openings)
            jumps.append((double * cosines) @ openings)
        return np.hstack([*kinks, *jumps], dtype=float)

    def terms_of(self, crack: Feature) -> int:
        return math.ceil(self.wavenumber * crack.length / 2.5) + 1


def orthonormal(columns: np.ndarray, least: float = _RIDGE) -> np.ndarray:
    """Without the patterns that have less than this share of the strongest one's power."""
    squares, vectors = np.linalg.eigh(columns.conj().T @ columns)
    kept = squares > least * squares.max(initial=0)
    return np.asarray(columns @ (vectors[:, kept] / np.sqrt(squares[kept])))


def beside(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What an orthonormal basis leaves of the values."""
    return np.asarray(values - basis @ (basis.conj().T @ values))


def unit_columns(columns: np.ndarray) -> np.ndarray:
    return np.asarray(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300))


def weights_of(columns: np.ndarray, values: np.ndarray, ridge: float = _RIDGE) -> np.ndarray:
    """Solve by least squares, for columns of up to unit length."""
    gram = columns.conj().T @ columns + ridge * np.eye(columns.shape[1])
    return np.asarray(linalg.cho_solve(linalg.cho_factor(gram), columns.conj().T @ values))


def within(reach: float, feature: Feature, area: Area) -> np.ndarray:
    """(x, y)"""
    near = np.zeros(area.raster.shape, dtype=bool)
    box = rectangle_of(feature.box.widened(reach).corners - area.lower, area.raster)
    near[box] = feature.distances(area.places[box]) <= reach
    return near


def reaching(features: Sequence[Feature], places: Floats, wavelength: float) -> list[Feature]:
    """The holes and cracks whose near fields touch these places."""
    near = (feature for feature in features if feature.kind in ("hole", "crack"))
    return [feature for feature in near if feature.distances(places).min(initial=np.inf) < NEAR_FIELD.felt * wavelength]


def _touching(features: Sequence[Feature], gap: float) -> list[list[Feature]]:
    """The holes and the cracks, in groups whose waves cannot be told apart."""
    scatterers = [feature for feature in features if feature.kind in ("hole", "crack")]
    gaps = [[a.distances(b.stations(gap)).min() - b.radius for b in scatterers] for a in scatterers]
    count, labels = csgraph.connected_components(np.less(gaps, gap)) if scatterers else (0, [])
    return [[scatterers[index] for index in np.flatnonzero(labels == label)] for label in range(count)]


def scattered_by(
    features: Sequence[Feature], shot: Wavefield, plate: SoundPlate, area: Area, wavelength: float, patch: float
) -> list[ScatteredWave]:
    """The holes' and the cracks' own waves, as far as a patch of this width can feel their near fields."""
    found = []
    step = area.step_for(wavelength)
    for group in _touching(features, NEAR_FIELD.touching * wavelength):
        # Over less than a patch, waves that are wrong further out would fit as well.
        points = np.any([within(patch, member, area) for member in group], axis=0) & shot.valid
        points &= area.thinned(wavelength) | np.any([within(2 * step, member, area) for member in group], axis=0)
        if not points.any():
            continue
        places = area.places[points]
        others = [other for other in reaching(features, places, wavelength) if not any(other is one for one in group)]
        around = functools.reduce(Box.joined, (member.box for member in group)).widened(
            NEAR_FIELD.felt * wavelength + patch
        )
        box = rectangle_of(around.corners - area.lower, area.raster)
        fields = []
        for frequency, field in zip(shot.frequencies.tolist(), shot.fields, strict=True):
            plate_at = PlateAtFrequency(plate.waves(frequency), plate.thickness)
            sent = np.hstack([plate_at.sent_by(member, area.places[box].reshape(-1, 2), step) for member in group])
            sent /= np.maximum(np.linalg.norm(sent[points[box].ravel()], axis=0), 1e-300)
            theirs = (unit_columns(plate_at.sent_by(other, places, step)) for other in others)
            columns = np.hstack([sent[points[box].ravel()], *theirs])
            sound = plate_at.sound(places)
            weights = weights_of(beside(sound, columns), beside(sound, field[points]), NEAR_FIELD.cautious_ridge)
            fields.append((sent @ weights[: sent.shape[1]]).reshape(points[box].shape))
        found.append(ScatteredWave(box, np.array(fields, dtype=np.complex64)))
    return found
