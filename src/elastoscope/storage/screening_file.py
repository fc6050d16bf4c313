"""screening.h5: all that the screening has found out about a scan, in the study's units."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.criteria.screening import INDICATION, WALL
from elastoscope.criteria.verdict import DETECTION
from elastoscope.geometry.features import Feature
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.geometry.nearest import nearest_nodes
from elastoscope.scales import quantity_text
from elastoscope.storage import hdf5
from elastoscope.study.calibrated import MeasuredPlate
from elastoscope.study.physics import FieldKind
from elastoscope.study.structure import Box, Disc

# The noise may work against a defect, and a mass shows less than its slowing suggests. With these factors on the limit,
# defects that the independent solver plants at it stand out.
_MARGINS: dict[FieldKind, float] = {"stiffness": 2.3, "delamination": 2.3, "thickness": 1.9, "density": 3.0}


@dataclass(frozen=True)
class Indication:
    """A place where the sound plate's waves do not explain the scan."""

    position: Floats
    extent: Floats
    span: Floats
    """The lower and the upper corner of what a window must hold."""
    significance: float
    dark: bool
    """Whether it stands out only for its faulty or noisy points."""
    slowing: float
    """The wavenumber of A0 there over the sound plate's, if that were all that had changed."""
    heavy: bool
    """Whether the surface moves hardly more there than round it."""
    lag: float
    """The cycles that a wave loses on its way through."""
    exponent: float = math.nan
    """Its amplitude over that round it is this power of its slowing. It is NaN if too weak or too dark to tell."""
    rings: bool = False
    """Whether it holds points that resonate."""
    shade: float = 0.0
    """How far the dark area reaches that it touches. The damage itself may lie anywhere in there."""
    is_wide: bool = False
    """Whether it holds whole patches, so that `Maps.outline` has its shape."""
    feature: Feature | None = None
    """The hole, the line or the crack that it has turned out to be."""


@dataclass(frozen=True)
class Maps:
    """Each is (x, y), and NaN where there is no value."""

    rms: Floats
    """The wave's, over its median."""
    unexplained: Floats
    """The power that sound waves leave, over what is usual in this scan."""
    scatterers: Floats
    """The significance of a point scatterer."""
    wall: Floats
    """It is a share of the sound plate's wall."""
    slowing: Floats
    """As for an indication, where one delays the wave by much. It is 1 elsewhere."""
    resolution: Floats
    """The standard deviation of a scatterer's strength, which is its area times its relative change of wavenumber."""
    dark: np.ndarray | bool = False
    """The areas of faulty or noisy points."""
    hidden: np.ndarray | bool = False
    """Their parts that no inversion can see through, since they do not lie between lit points."""
    off: np.ndarray | bool = False
    """Where nothing was scanned, or the part has ended."""
    spared: np.ndarray | bool = False
    """That, and all else that is neither fitted nor judged: the features, and what is excluded."""
    outline: Floats | float = 1.0
    """The slowing within the wide indications, and 1 elsewhere."""


@dataclass(frozen=True)
class SlowingLaws:
    """The α in each field that would slow A0 by each of some rising factors, in the middle of the band."""

    slowings: Floats
    stiffness: Floats
    density: Floats
    delamination: Floats
    thickness: Floats

    def alpha(self, field: FieldKind, slowing: Floats | float) -> Floats:
        return np.asarray(np.exp(np.interp(np.log(slowing), np.log(self.slowings), np.log(getattr(self, field)))))

    def slowing_by(self, wall: Floats | float) -> Floats:
        return np.asarray(np.interp(-np.log(wall), -np.log(self.thickness), self.slowings))

    def slope(self, field: FieldKind) -> float:
        """d ln k/d ln α at the sound plate."""
        return float(np.log(1.02) / np.log(self.alpha(field, 1.02) / self.alpha(field, 1.0)))


@dataclass(frozen=True)
class NoiseModel:
    """A sample's variance within the band is floor + share · (its own square). Each has an entry for each shot."""

    floor: Floats
    share: Floats
    beyond: float
    """It was measured in all that varies over shorter lengths than this."""


@dataclass(frozen=True)
class Envelopes:
    """When the wave is where."""

    times: Floats
    power: Floats
    """(shot, time, x, y), for blocks of `block` × `block` points."""
    block: int


@dataclass(frozen=True)
class RadialPower:
    frequencies: Floats
    wavenumbers: Floats
    power: Floats
    """(frequency, wavenumber)"""


@dataclass(frozen=True)
class Screening:
    x: Floats
    y: Floats
    top: float
    """The height of the scanned surface."""
    direction: Floats
    band: Floats
    wavelength: float
    """It is that of A0 in the middle of the band, in its slowest direction."""
    group_speed: float
    """It is that of A0 at the bottom of the band."""
    valid: np.ndarray
    """(shot, x, y)"""
    noise: NoiseModel
    envelopes: Envelopes
    spectrum: RadialPower
    plate: MeasuredPlate
    usual_wall: float
    """The share of the calibrated plate's wall that fits the scan's sound part best. `maps.wall` is over this."""
    laws: SlowingLaws
    sources: Floats
    """(source, 3): x, y and the radius of the area round it that is not judged."""
    maps: Maps
    misfit: float
    """What sound waves usually leave unexplained, over the noise. Both are powers."""
    indications: list[Indication]
    """The most significant first."""
    thickness: float = math.nan
    """The given one."""
    roughness: float = 0.0
    """The standard deviation of the wall's logarithm, beyond what the noise does."""
    is_rough: bool = False
    """Whether the wall varies all over, so that the scan has no sound part."""
    feels_the_back: bool = True
    """Whether the band reaches below A1's cut-off. Above it, the waves on top are nearly a half-space's."""
    features: list[Feature] = field(default_factory=list)
    """The edges and the named holes. The other features are indications."""
    tones: Floats = field(default_factory=lambda: np.empty(0))
    """The frequencies of a steady-state scan."""
    offsets: Floats | None = None
    """(2, x, y): from each node to the point that stands for it, if they differ."""

    @property
    def obstacle(self) -> str | None:
        """Why no inversion can follow."""
        if len(self.tones):
            return "the inversion works in time, and this is a steady-state scan"
        return "the inversion needs a metal or plies of one kind" if self.plate.learned else None

    @property
    def all_features(self) -> list[Feature]:
        return self.features + [indication.feature for indication in self.indications if indication.feature]

    def frequencies_text(self, seconds: float) -> str:
        if len(self.tones):
            return "at " + " and ".join(quantity_text(tone / seconds, "Hz") for tone in self.tones)
        return "from " + " to ".join(quantity_text(edge / seconds, "Hz") for edge in self.band)

    def is_valid(self, shot: int, points: Floats) -> np.ndarray:
        """A point that stands for no node has not been checked."""
        valid = self.at(self.valid[shot], points)
        if self.offsets is None:
            return valid
        x, y = self.nearest(points)
        actual = np.column_stack([self.x[x], self.y[y]]) + self.offsets[:, x, y].T
        return np.asarray(valid & np.all(np.abs(actual - points[:, :2]) < 1e-3 * self.pitch, axis=1))

    @property
    def has_wall_map(self) -> bool:
        return bool(np.isfinite(self.maps.wall).any())

    @property
    def sound_wall(self) -> float:
        """The true wall that `maps.wall` is over, as a share of the given one. It is 1 where the waves cannot tell."""
        return self.plate.wall.share * self.usual_wall if self.plate.wall else 1.0

    @property
    def mean_wall(self) -> float:
        """The same for the scan as a whole. Single damages do not count."""
        return self.sound_wall * (float(np.nanmean(self.maps.wall)) if self.is_rough else 1)

    @property
    def has_lost_wall(self) -> bool:
        """Whether a metal is clearly thinner than it was given, all over or in much of a rough scan."""
        if not self.plate.wall:
            return False
        wall = self.sound_wall * (np.nanquantile(self.maps.wall, 0.25) if self.is_rough else 1)
        return math.log(wall) < -WALL.clearly_thinner * self.plate.wall.deviation

    @property
    def is_corroded(self) -> bool:
        return self.is_rough and self.has_lost_wall

    @property
    def area(self) -> Box:
        return Box.between([self.x[0], self.y[0]], [self.x[-1], self.y[-1]])

    @property
    def points(self) -> Floats:
        """(x · y, 2)"""
        return np.stack(np.meshgrid(self.x, self.y, indexing="ij"), axis=-1).reshape(-1, 2)

    @property
    def pitch(self) -> Floats:
        return np.array([self.x[1] - self.x[0], self.y[1] - self.y[0]])

    @property
    def source_discs(self) -> list[Disc]:
        return [Disc(centre=[x, y], radius=radius) for x, y, radius in self.sources.tolist()]

    def mean_thickness(self, metres: float) -> tuple[float, float] | tuple[None, None]:
        """Return the mean wall and its standard deviation, in metres."""
        mean = self.mean_wall * self.thickness * metres
        return (mean, mean * self.plate.wall.deviation) if self.plate.wall else (None, None)

    def true_wall(self, modelled: float) -> float:
        """The sound plate's, as a share of a model's. A model with the given wall has other speeds in its place."""
        return self.sound_wall * self.thickness / modelled if self.plate.wall else 1.0

    def source(self, metres: float) -> tuple[float, float] | None:
        """The first that lies among the points, in metres."""
        inside = self.sources[self.area.holds(self.sources)]
        return (float(inside[0, 0] * metres), float(inside[0, 1] * metres)) if len(inside) else None

    def smallest_seen(self, field: FieldKind, diameter: float) -> Floats:
        """(x, y): the least change of the field in a disc that would be an indication. Infinite where none would."""
        area = math.pi / 4 * diameter**2
        seen = DETECTION.seen_share * area / math.hypot(1, area / (DETECTION.saturation * self.wavelength**2))
        logarithm = _MARGINS[field] * INDICATION.faint * self.maps.resolution / (seen * abs(self.laws.slope(field)))
        # A density departs upwards, and the others downwards.
        change = np.expm1(np.minimum(logarithm, 10)) if field == "density" else -np.expm1(-logarithm)
        return np.where(np.isfinite(logarithm), change, np.inf)

    def at(self, image: np.ndarray | float, points: Floats) -> np.ndarray:
        """A map's values at the nearest of its places."""
        return np.asarray(np.broadcast_to(image, self.maps.wall.shape)[self.nearest(points)])

    def clear_of_indications(self, points: Floats, distance: float) -> np.ndarray:
        clear = np.ones(len(points), dtype=bool)
        for indication in self.indications:
            clear &= ~Box.between(*indication.span).widened(distance).holds(points)
        return clear

    def nearest(self, points: Floats) -> tuple[Indices, Indices]:
        """The maps' index for each point."""
        return nearest_nodes((points[:, :2] - self.area.lower) / self.pitch, (len(self.x), len(self.y)))


def _numbered(items: list[Any]) -> hdf5.Group:
    return {str(index): asdict(item) for index, item in enumerate(items)}


def _in_order(group: hdf5.Group) -> list[Any]:
    return [group[str(index)] for index in range(len(group))]


def _feature(arrays: hdf5.Group) -> Feature:
    return Feature(arrays["kind"].decode(), arrays["ends"], arrays["radius"])


def write_screening(path: Path, settings: hdf5.Settings, screening: Screening) -> None:
    lists = {"indications": _numbered(screening.indications), "features": _numbered(screening.features)}
    hdf5.save(path, settings, asdict(screening) | lists | {"plate": screening.plate.model_dump_json()})


def read_screening(path: Path, fingerprint: str | None = None) -> Screening:
    arrays: hdf5.Group = hdf5.load(path, "valid", fingerprint=fingerprint)
    groups = {"noise": NoiseModel, "envelopes": Envelopes, "spectrum": RadialPower, "laws": SlowingLaws, "maps": Maps}
    arrays |= {name: kind(**arrays[name]) for name, kind in groups.items()}
    arrays["plate"] = MeasuredPlate.model_validate_json(arrays["plate"])
    arrays["features"] = [_feature(arrays_of) for arrays_of in _in_order(arrays.get("features", {}))]
    arrays["indications"] = [
        Indication(**stored | {"feature": _feature(stored["feature"]) if "feature" in stored else None})
        for stored in _in_order(arrays["indications"])
    ]
    return Screening(**arrays)
