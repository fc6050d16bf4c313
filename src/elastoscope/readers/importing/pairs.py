"""A network that is stored as one trace for each pair of a sender and a receiver."""

from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Indices
from elastoscope.readers.importing.recordings import reference_of
from elastoscope.readers.lab import arrays
from elastoscope.readers.lab.labels import plain
from elastoscope.readers.lab.positions import Positions
from elastoscope.readers.lab.text import Dialect, filled_lines

_MOST_TRANSDUCERS = 1000
_SENDERS = ("sender", "actuator", "transmitter", "emitter", "source", "tx", "from", "pitch")
_RECEIVERS = ("receiver", "sensor", "rx", "to", "catch")


def _of_array(file: Path, name: str | None, scratch: Path) -> list[list[str]]:
    array = arrays.pick_array(file, name, "pairs", scratch)
    if len(array.shape) != 2 or 2 not in array.shape or max(array.shape) > _MOST_TRANSDUCERS**2:
        raise UserError(f"{file}: pairs must have the shape (N, 2) or (2, N), up to a million, not {array.shape}")
    return [[f"{number:g}" for number in row] for row in (array.whole() if array.shape[1] == 2 else array.whole().T)]


def _of_table(file: Path, sheet: str | None) -> list[list[str]]:
    """Two columns, or those headed such as sender and receiver."""
    rows: list[list[str]] = []
    for number, line in filled_lines(file, sheet):
        separator = next((candidate for candidate in "\t;|," if candidate in line), None)
        rows += [list(map(plain, cells)) for _, cells in Dialect(file, separator).split([(number, line)])]
        if len(rows) > _MOST_TRANSDUCERS**2:
            raise UserError(f"{file}: there may be a million pairs")
    for index, row in enumerate(rows):
        columns = [next((n for n, cell in enumerate(row) if cell in names), -1) for names in (_SENDERS, _RECEIVERS)]
        if -1 not in columns:
            return [[(cells + [""] * len(row))[column] for column in columns] for cells in rows[index + 1 :]]
    rows = [[cell for cell in row if cell] for row in rows]
    if any(len(row) != 2 for row in rows):
        raise UserError(f"{file}: expected the headings sender and receiver, or just those two columns")
    return rows


def _rows_of_transducers(file: Path, pairs: list[list[str]], positions: Positions) -> Indices:
    """By name, or else by a number that counts the table's rows from 0 or from 1."""
    used = {label for pair in pairs for label in pair}
    count = len(positions.points)
    counting = [[str(first + n) for n in range(count)] for first in (0, 1)]
    named = [column for column in positions.labels if used <= set(column) and len(set(column)) == count]
    fitting = named[:1] or [column for column in counting if used <= set(column)]
    if not fitting:
        known = set().union(*positions.labels, counting[0 if "0" in used else 1])
        stranger = min(used - known or used)
        raise UserError(f"{file}: its transducer {stranger!r} is not among the {count} of {positions.path}")
    if fitting[1:]:
        raise UserError(f"{file}: its numbers may count from 0 or from 1; give {positions.path} a column with them")
    return np.array([[fitting[0].index(label) for label in pair] for pair in pairs], dtype=np.int64).reshape(-1, 2)


def read_pairs(path: Path, where: str, positions: Positions, scratch: Path) -> Indices:
    """(trace, 2): the sender's and the receiver's row among the positions."""
    if len(positions.points) > _MOST_TRANSDUCERS:
        raise UserError(f"{positions.path}: a network of pairs may have {_MOST_TRANSDUCERS:,} transducers")
    file, name = reference_of(where, path)
    labels = _of_array(file, name, scratch) if arrays.holds_arrays(file) else _of_table(file, name)
    if not labels:
        raise UserError(f"{file}: it lists no pairs")
    if gap := next((number for number, pair in enumerate(labels, 1) if not all(pair)), None):
        raise UserError(f"{file}: its pair number {gap} lacks its sender or its receiver")
    pairs = _rows_of_transducers(file, labels, positions)
    if len(np.unique(pairs, axis=0)) < len(pairs):
        raise UserError(f"{file}: a pair is there twice; average its repeats first")
    return pairs
