"""A Universal File's units (164), nodes (15, 2411) and systems of coordinates (18, 2420)."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.universal_datasets import Dataset
from elastoscope.readers.meshes.frames import Frame

_GLOBAL = Frame(np.zeros(3), np.eye(3))


@dataclass(frozen=True)
class _Node:
    place: Floats
    placed_in: int
    measured_in: int


@dataclass
class Geometry:
    length_unit: float | None = None
    nodes: dict[int, _Node] = field(default_factory=dict)
    systems: dict[int, Frame | None] = field(default_factory=dict)
    """None for one that is not Cartesian, or that cannot be told from its transpose."""

    def add(self, dataset: Dataset) -> None:
        lines = [line for line in dataset.lines if line.strip()]
        if dataset.kind == 164:
            if not (factor := dataset.numbers(lines[1:2], 1)[0]) > 0:
                raise dataset.error("gives no unit of length")
            self.length_unit = 1 / factor
        elif dataset.kind in (15, 2411):
            values = dataset.numbers(lines)
            if len(values) % 7 or not (np.abs(values) < 1e15).all():
                raise dataset.error("is truncated or damaged")
            for number, placed_in, measured_in, _, *place in values.reshape(-1, 7):
                # A dataset 2411 always gives its positions in the global system.
                self.nodes[int(number)] = _Node(
                    np.array(place), int(placed_in) if dataset.kind == 15 else -1, int(measured_in)
                )
        elif dataset.kind == 18:
            for first in range(0, len(dataset.lines) - 3, 4):
                self._add_by_points(dataset, dataset.lines[first : first + 4])
        elif dataset.kind == 2420:
            for first in range(2, len(dataset.lines) - 5, 6):
                self._add_by_matrix(dataset, dataset.lines[first : first + 6])

    def _add_by_points(self, dataset: Dataset, lines: list[str]) -> None:
        """Add a coordinate system from its origin, a point on its x axis, and one in its plane of x and z."""
        number, shape, parent = dataset.numbers(lines[:1], 3)[:3].astype(int).tolist()
        base = self.systems.get(parent, _GLOBAL)
        origin, on_x, in_xz = (base or _GLOBAL).to_global(dataset.numbers(lines[2:], 9)[:9].reshape(3, 3))
        along = on_x - origin
        frame = Frame.of(origin, along, np.cross(along, np.cross(in_xz - origin, along)))
        self.systems[number] = frame if base and not shape else None

    def _add_by_matrix(self, dataset: Dataset, lines: list[str]) -> None:
        number, shape = dataset.numbers(lines[:1], 2)[:2].astype(int).tolist()
        *axes, origin = dataset.numbers(lines[2:], 12)[:12].reshape(4, 3)
        # Programs disagree on whether the rows or the columns are the axes.
        plain = not shape and np.allclose(axes, np.transpose(axes), atol=1e-6)
        self.systems[number] = Frame(origin, np.array(axes)) if plain else None

    def _frame(self, number: int, node: int, path: Path) -> Frame:
        if not (frame := self.systems.get(number, _GLOBAL)):
            raise UserError(
                f"{path}: node {node} uses the local system {number}, which is curved or turned in a way that is not "
                "supported; export in global coordinates"
            )
        return frame

    def position(self, node: int, path: Path) -> Floats:
        return self._frame(self.nodes[node].placed_in, node, path).to_global(self.nodes[node].place)

    def axes(self, node: int, path: Path) -> Floats:
        """The directions that its records 1, 2 and 3 measure, as rows."""
        return self._frame(self.nodes[node].measured_in, node, path).axes if node in self.nodes else _GLOBAL.axes
