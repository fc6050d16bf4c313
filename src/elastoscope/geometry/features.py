"""What a real part has beside its plate: edges, holes, ribs and cracks, as seen from above."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.study.structure import Box, Disc

FeatureKind = Literal["edge", "hole", "line", "crack"]
_ANGLES = np.radians(np.arange(180))
# A slanted line is covered by boxes that rise by at most so many of its widths, but by no more boxes than this.
_RISE, _MOST_BOXES = 1.5, 8


@dataclass(frozen=True)
class Feature:
    """All that lies within `radius` of a straight piece. A hole's piece is a point."""

    kind: FeatureKind
    ends: Floats
    radius: float = 0.0

    @classmethod
    def hole(cls, disc: Disc) -> "Feature":
        return cls("hole", np.array([disc.centre[:2], disc.centre[:2]], dtype=float), disc.radius)

    @property
    def centre(self) -> Floats:
        return np.asarray(self.ends.mean(axis=0))

    @property
    def length(self) -> float:
        return math.dist(*self.ends)

    @property
    def tangent(self) -> Floats:
        return (self.ends[1] - self.ends[0]) / self.length if self.length else np.array([1.0, 0.0])

    @property
    def normal(self) -> Floats:
        """The normal points to the left of the way from the first end to the second."""
        return np.array([-self.tangent[1], self.tangent[0]])

    @property
    def angle(self) -> float:
        """The angle is in degrees from x, 0 to 180."""
        return math.degrees(math.atan2(self.tangent[1], self.tangent[0])) % 180

    @property
    def box(self) -> Box:
        return Box.between(self.ends.min(axis=0) - self.radius, self.ends.max(axis=0) + self.radius)

    def frame(self, places: Floats) -> tuple[Floats, Floats]:
        """Return each place's coordinates from the centre: along the piece, and across it."""
        offsets = places[..., :2] - self.centre
        return offsets @ self.tangent, offsets @ self.normal

    def distances(self, places: Floats) -> Floats:
        """Distances count from its outline, and are negative within it."""
        along, across = self.frame(places)
        return np.asarray(np.hypot(np.maximum(np.abs(along) - self.length / 2, 0), across) - self.radius)

    def stations(self, step: float) -> Floats:
        """Places from end to end, at most `step` apart."""
        return np.linspace(self.ends[0], self.ends[1], math.ceil(self.length / step) + 1)


def accepting(feature: Feature, metres: float) -> str:
    """The options of `map` that would take it as a part of the design. A crack has none."""

    def option(name: str, *lengths: float) -> str:
        return " ".join([f"--{name}", *(f"{round(length * metres * 1e3, 1) + 0:g}mm" for length in lengths)])

    if feature.kind == "hole":
        return option("hole", *feature.centre, 2 * feature.radius)
    if feature.kind != "line":
        return ""
    rise = float(np.ptp(feature.ends, axis=0).min())
    count = min(max(math.ceil(rise / (_RISE * 2 * feature.radius)), 1), _MOST_BOXES)
    ends = np.linspace(feature.ends[0], feature.ends[1], count + 1)
    boxes = (Feature("line", ends[index : index + 2], feature.radius).box for index in range(count))
    return " ".join(option("exclude", *box.lower, *box.upper) for box in boxes)


def straight_piece(places: Floats, weights: Floats | None = None) -> Floats:
    """The ends of the piece that spans these places along their principal axis."""
    centre = np.average(places, axis=0, weights=weights)
    offsets = places - centre
    tangent = np.linalg.eigh((offsets.T * (1 if weights is None else weights)) @ offsets)[1][:, -1]
    along = offsets @ tangent
    return np.asarray(centre + np.outer([along.min(), along.max()], tangent))


def straight_run(places: Floats, width: float, gap: float) -> np.ndarray:
    """Which places make the fullest straight strip of this width, without a longer gap. It is Hough's transform."""
    most, members = 0, np.zeros(len(places), dtype=bool)
    along = places[:, 0]
    for angle in _ANGLES.tolist():
        across = places @ [-math.sin(angle), math.cos(angle)]
        ordered = np.sort(across)
        counts = np.searchsorted(ordered, ordered + width, side="right") - np.arange(len(ordered))
        if counts.max() > most:
            most, first = counts.max(), ordered[counts.argmax()]
            members = (across >= first) & (across <= first + width)
            along = places @ [math.cos(angle), math.sin(angle)]
    ordered = np.sort(along[members])
    run = max(np.split(ordered, np.flatnonzero(np.diff(ordered) > gap) + 1), key=len)
    return np.asarray(members & (along >= run[0]) & (along <= run[-1]))
