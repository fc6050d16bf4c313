"""Universal File Format: the time records and the spectra in datasets 58 and 58b."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.channels import Channel, Wanted, common_unit, matching
from elastoscope.readers.lab.labels import MOTIONS, Unit, known_unit, plain, stated_unit
from elastoscope.readers.lab.recording import Joined, Recording, StoredArray, spool
from elastoscope.readers.lab.universal_datasets import BinaryLayout, Dataset, datasets
from elastoscope.readers.lab.universal_geometry import Geometry

SUFFIXES = (".uff", ".unv", ".uf", ".uff58", ".ufb", ".ufa")
_QUANTITIES = {8: "displacement", 11: "velocity", 12: "acceleration", 9: "force", 13: "force", 15: "pressure"}
_TIME_RESPONSE = 1
_HERTZ = {"khz": 1e3, "mhz": 1e6}
# As a share of the frequency that was asked for.
_NEAREST_LINE = 0.02


@dataclass(frozen=True)
class _Record:
    title: str
    entity: str
    node: int
    direction: int
    quantity: str | None
    unit: Unit | None
    time_unit: Unit | None
    clock: int
    """This is its index among the file's distinct clocks."""
    offset: int

    @property
    def point(self) -> str:
        return str(self.node) if self.node or self.entity == "none" else self.entity


def _samples(dataset: Dataset, layout: BinaryLayout) -> tuple[Floats, Floats]:
    """The times and the values."""
    numbers = dataset.numbers(dataset.lines[11:]) if dataset.binary is None else dataset.binary
    needed = layout.count * (1 if layout.even else 2)
    # Some programs fill the last line with zeros.
    if layout.parts != 1 or len(numbers) < needed or len(numbers) > needed + 5 or not needed:
        raise dataset.error(f"is truncated or not real: it should hold {layout.count} real values")
    if layout.even:
        return layout.start + layout.step * np.arange(layout.count), numbers[:needed]
    return numbers[:needed:2], numbers[1:needed:2]


def _lines(dataset: Dataset, layout: BinaryLayout, wanted: list[float]) -> tuple[Floats, Floats]:
    """A spectrum's lines at these frequencies: each one's real and imaginary part, and its frequency for both."""
    numbers = dataset.numbers(dataset.lines[11:]) if dataset.binary is None else dataset.binary
    width = 2 if layout.even else 3
    if not 0 < width * layout.count <= len(numbers) <= width * layout.count + 5:
        raise dataset.error(f"is truncated: it should hold {layout.count} complex values")
    table = numbers[: width * layout.count].reshape(-1, width)
    axis = layout.start + layout.step * np.arange(layout.count) if layout.even else table[:, 0]
    axis = axis * _HERTZ.get(plain(dataset.lines[7][47:]), 1.0)
    lines = np.abs(axis - np.reshape(wanted, (-1, 1))).argmin(axis=1)
    for frequency, line in zip(wanted, axis[lines].tolist(), strict=True):
        if not abs(line - frequency) <= _NEAREST_LINE * frequency:
            raise dataset.error(f"has no line at {frequency:g} Hz; the nearest is at {line:g} Hz")
    return np.repeat(axis[lines], 2), table[lines, -2:].ravel()


class _Records:
    def __init__(self, flat: IO[bytes], frequencies: list[float]) -> None:
        """With `frequencies`, it takes the complex spectra in place of the time records."""
        self._frequencies = frequencies
        self.all: list[_Record] = []
        self.clocks: list[Floats] = []
        self._flat = flat

    def add(self, dataset: Dataset) -> None:
        layout = BinaryLayout.of(dataset)
        identity = dataset.lines[5]
        in_time = dataset.numbers([identity[:5]], 1)[0] == _TIME_RESPONSE
        if self._frequencies and not in_time and layout.parts == 2:
            times, values = _lines(dataset, layout, self._frequencies)
        elif in_time and not self._frequencies:
            times, values = _samples(dataset, layout)
        else:
            return
        same = (
            n
            for n, known in enumerate(self.clocks)
            if len(known) == len(times) and np.allclose(known, times, rtol=1e-5, atol=0)
        )
        if (clock := next(same, len(self.clocks))) == len(self.clocks):
            self.clocks.append(times)
        node, direction = dataset.numbers([identity[41:51], identity[51:55]], 2)[:2].astype(int).tolist()
        unit = stated_unit(dataset.lines[8][47:], dataset.path)
        stated = _QUANTITIES.get(int(dataset.numbers([dataset.lines[8][:10]], 1)[0]))
        if unit and stated in MOTIONS and unit.kind in MOTIONS and unit.kind != stated:
            raise dataset.error(f"is typed as {stated}, but its unit is that of {unit.kind}")
        names = plain(dataset.lines[0]), plain(identity[31:41]) or "none"
        time_unit = known_unit(dataset.lines[7][47:])
        offset = self._flat.seek(0, 2)
        kind = stated or (unit.kind if unit else None)
        self.all.append(_Record(*names, node, direction, kind, unit, time_unit, clock, offset))
        self._flat.write(values.tobytes())

    def read(self, records: list[_Record], mixture: Floats) -> Floats:
        rows = []
        for record in records:
            self._flat.seek(record.offset)
            rows.append(np.frombuffer(self._flat.read(8 * len(self.clocks[record.clock]))))
        # A dropout in one record must not spread to the components that it has no part in.
        return np.array(
            [sum(weight * row for weight, row in zip(weights, rows, strict=True) if weight) for weights in mixture]
        )


def _measured(path: Path, records: list[_Record], wanted: Wanted) -> list[_Record]:
    """The options name records by their title or their point. Without them, references are left out."""
    scan = wanted.scan
    names = list(dict.fromkeys(name for record in records for name in (record.title, record.point)))
    channels = [Channel(0, name) for name in names]
    for option, words in (("channels", scan.channels), ("skip", scan.skip)):
        if named := {channel.name for channel in matching(path, channels, words, option)}:
            records = [
                record for record in records if bool({record.title, record.point} & named) == (option == "channels")
            ]
    motions = list(dict.fromkeys(record.quantity for record in records if record.quantity in MOTIONS))
    if motions[1:] and scan.quantity not in motions:
        raise UserError(f"{path}: it holds {' and '.join(map(str, motions))}; choose with the option quantity")
    kind = scan.quantity if motions[1:] else next(iter(motions), None)
    kept = [record for record in records if not kind or record.quantity == kind]
    kept = kept if scan.channels else [record for record in kept if not Channel(0, record.title).is_drive] or kept
    if not kept:
        raise UserError(f"{path}: the options leave none of its records")
    if others := sorted({record.title for record in set(records) - set(kept)}):
        warn(f"{path}: the records titled {others[0]!r} are taken for references or another quantity, and left out")
    return kept


def _by_point(path: Path, records: list[_Record]) -> dict[str, list[_Record]]:
    """Nodes by their numbers, and named points as they come. Each one's records go by their directions."""
    points: dict[str, list[_Record]] = {}
    for record in sorted(records, key=lambda record: (record.node, abs(record.direction))):
        of_point = points.setdefault(record.point, [])
        if record.clock != records[0].clock or record.time_unit != records[0].time_unit:
            raise UserError(f"{path}: the clock of point {record.point} differs from the first record's")
        if abs(record.direction) in [abs(other.direction) for other in of_point]:
            raise UserError(
                f"{path}: point {record.point} has two records of one direction, titled {of_point[-1].title!r} and "
                f"{record.title!r}; choose with the option channels or skip, and give each source a file of its own"
            )
        of_point.append(record)
    if len({len(point) for point in points.values()}) > 1:
        raise UserError(f"{path}: a node lacks one of the directions that the others have")
    return points


def _mixtures(path: Path, points: dict[str, list[_Record]], geometry: Geometry) -> tuple[Floats | None, list[Floats]]:
    """The directions that all points share, and for each point the matrix from its records to those."""
    if not all(1 <= abs(record.direction) <= 3 for point in points.values() for record in point):
        if len({abs(record.direction) for point in points.values() for record in point}) > 1:
            raise UserError(f"{path}: it mixes rotations or scalars with other directions; export translations alone")
        return None, [np.array([[-1.0 if point[0].direction < 0 else 1.0]]) for point in points.values()]
    measured = [
        np.array([np.sign(r.direction) * geometry.axes(r.node, path)[abs(r.direction) - 1] for r in point])
        for point in points.values()
    ]
    first = measured[0]
    signs = np.sign(first[np.arange(len(first)), np.abs(first).argmax(axis=1)])
    shared = np.eye(3) if len(first) == 3 else signs[:, None] * first + 0.0
    mixtures = [(shared @ measurement.T).round(9) for measurement in measured]
    for name, point_records, mixture in zip(points, measured, mixtures, strict=True):
        if not np.allclose(mixture @ point_records, shared, atol=1e-3):
            raise UserError(
                f"{path}: point {name} measures along another direction than the first, by its record or by its local "
                "system; choose points of one direction with the option channels"
            )
    return shared, mixtures


def read_geometry(path: Path, scratch: Path) -> Geometry:
    geometry = Geometry()
    for dataset in datasets(path, scratch):
        geometry.add(dataset)
    if not geometry.nodes:
        raise UserError(f"{path}: it has no nodes (dataset 15 or 2411)")
    return geometry


def read_universal(path: Path, wanted: Wanted, scratch: Path, given: Geometry | None = None) -> Recording:
    """`given` is the geometry of a second file."""
    limits.check_bytes(path, path.stat().st_size, limits.MOST_TEXT_BYTES, "a Universal File")
    of_the_file = Geometry()
    records = _Records(spool(scratch), wanted.scan.frequency)
    for dataset in datasets(path, scratch):
        (records if dataset.kind == 58 else of_the_file).add(dataset)
    if not records.all and wanted.scan.frequency:
        raise UserError(f"{path}: it has no complex spectra (dataset 58); for time records, leave out frequency")
    if not records.all:
        raise UserError(
            f"{path}: it has no time records (dataset 58 of function type 1); spectra need `map --frequency`"
        )
    chosen = _measured(path, records.all, wanted)
    geometry = given or of_the_file
    if of_the_file.length_unit:
        # Values without a label are in the file's own system of units.
        chosen = [
            replace(r, unit=Unit(r.quantity, of_the_file.length_unit)) if not r.unit and r.quantity in MOTIONS else r
            for r in chosen
        ]
    points = _by_point(path, chosen)
    ordered = [record for records_of_point in points.values() for record in records_of_point]
    unit, factors = common_unit(path, [Channel(0, record.point, record.unit) for record in ordered])
    directions, mixtures = _mixtures(path, points, geometry)
    if factors is not None:
        mixtures = [mixture * row for mixture, row in zip(mixtures, factors.reshape(len(points), -1), strict=True)]

    times = records.clocks[chosen[0].clock]
    first = chosen[0]
    parts = [functools.partial(records.read, *pair) for pair in zip(points.values(), mixtures, strict=True)]
    recording = Recording(StoredArray(Joined(parts, (len(mixtures[0]), len(times))), unit=unit, axes="pct"), times)
    recording.time_unit = first.time_unit.factor if first.time_unit else 1.0 if of_the_file.length_unit else None
    recording.names = list(points)
    recording.directions = directions
    recording.quantity = None if first.quantity == "voltage" else first.quantity
    if geometry.nodes and (given or not wanted.scan.points):
        nodes = [records_of_point[0].node for records_of_point in points.values()]
        if lost := [node for node in nodes if node not in geometry.nodes]:
            raise UserError(f"{path}: node {lost[0]} lacks its position")
        recording.points = np.array([geometry.position(node, path) for node in nodes])
        recording.length_unit = geometry.length_unit or of_the_file.length_unit
    return recording
