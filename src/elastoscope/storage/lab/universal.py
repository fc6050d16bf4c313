"""Universal File Format: time records in datasets 58, their nodes in 15 or 2411, and units in 164."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from elastoscope.encoding import marked_encoding
from elastoscope.errors import UserError
from elastoscope.storage.lab.recording import RawArray, Recording, StoredArray, known_unit, spool

SUFFIXES = (".uff", ".unv", ".uf", ".uff58")
_QUANTITIES = {8: "displacement", 11: "velocity"}
_TIME_RESPONSE = 1
_BATCH_BYTES = 2**24


def _opened(path: Path, scratch: Path) -> IO[bytes]:
    """The file, or a plain copy if an editor has saved it with a byte-order mark or as UTF-16."""
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(200))
    if not encoding:
        return path.open("rb")
    plain = spool(scratch)
    with path.open(encoding=encoding, errors="replace") as text:
        plain.writelines(line.encode() for line in text)
    plain.seek(0)
    return plain


def _datasets(path: Path, scratch: Path) -> Iterator[dict[str, Any]]:
    """pyuff holds a file in memory whole, so it gets a few datasets at a time."""
    import pyuff

    with _opened(path, scratch) as file, tempfile.TemporaryDirectory(dir=scratch) as folder:
        piece = Path(folder, "piece.uff")
        while content := _next_batch(path, file):
            piece.write_bytes(content)
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    found = pyuff.UFF(str(piece)).read_sets()
            # pyuff raises plain Exceptions.
            except Exception as error:
                raise UserError(f"{path}: a dataset is truncated or damaged ({error})") from None
            yield from [found] if isinstance(found, dict) else found


def _next_batch(path: Path, file: IO[bytes]) -> bytes:
    lines, size, inside = [], 0, False
    while (inside or size < _BATCH_BYTES) and (line := file.readline()):
        if line.strip() == b"-1":
            inside, line = not inside, b"    -1\n"
        elif line.startswith(b"    58b"):
            # The header counts its lines of text and its bytes, which may hold anything.
            line += b"".join(file.readline() for _ in range(int(line[19:31]))) + file.read(int(line[31:43]))
        elif not inside:
            continue
        lines.append(line)
        size += len(line)
    if inside:
        raise UserError(f"{path}: it is truncated: its last dataset has no closing -1")
    return b"".join(lines)


def read_universal(path: Path, scratch: Path) -> Recording:
    flat, length_unit = spool(scratch), None
    nodes: dict[int, np.ndarray] = {}
    first: dict[str, Any] = {}
    records: dict[tuple[int, int], int] = {}
    for dataset in _datasets(path, scratch):
        if dataset["type"] in (15, 2411):
            places = np.column_stack([dataset[axis] for axis in "xyz"])
            nodes |= dict(zip(map(int, dataset["node_nums"]), places, strict=True))
        elif dataset["type"] == 164:
            length_unit = 1 / dataset["length"]
        elif dataset["type"] == 58 and dataset["func_type"] == _TIME_RESPONSE:
            first = first or dataset
            node, direction, values = dataset["rsp_node"], dataset["rsp_dir"], dataset["data"]
            if len(values) != dataset["num_pts"] or np.iscomplexobj(values):
                raise UserError(f"{path}: the record of node {node} is truncated or not real")
            labels = ("ordinate_axis_units_lab", "ordinate_spec_data_type")
            same_clock = len(values) == len(first["data"]) and np.allclose(dataset["x"], first["x"], rtol=1e-5, atol=0)
            if (
                not same_clock
                or any(dataset[label] != first[label] for label in labels)
                or (node, abs(direction)) in records
            ):
                raise UserError(
                    f"{path}: the record of node {node} is there twice, or its clock or quantity differs from the "
                    "first's"
                )
            records[node, abs(direction)] = len(records)
            flat.write(((-1.0 if direction < 0 else 1.0) * np.asarray(values, dtype=float)).tobytes())
    if not records:
        raise UserError(f"{path}: it has no time records (dataset 58 of function type 1)")
    flat.flush()
    numbers, axes = (sorted(set(part)) for part in zip(*records, strict=True))
    if len(records) != len(numbers) * len(axes) or (nodes and set(numbers) - set(nodes)):
        raise UserError(f"{path}: a node lacks its position, or one of the directions that the others have")

    rows = np.array([[records[node, axis] for axis in axes] for node in numbers])
    unit, time_unit = (known_unit(first[f"{axis}_axis_units_lab"]) for axis in ("ordinate", "abscissa"))
    return Recording(
        StoredArray(_ByNode(RawArray(flat, float, (len(records), len(first["data"]))), rows)),
        axes="pct",
        times=np.asarray(first["x"], dtype=float),
        time_unit=time_unit and time_unit[1],
        points=np.array([nodes[node] for node in numbers]) if nodes else None,
        length_unit=length_unit,
        names=[str(node) for node in numbers],
        quantity=unit[0] if unit else _QUANTITIES.get(first["ordinate_spec_data_type"]),
        unit=unit and unit[1],
        directions=np.eye(3)[np.array(axes) - 1] if set(axes) <= {1, 2, 3} else None,
    )


class _ByNode:
    """The records as an array (node, direction, time)."""

    def __init__(self, records: RawArray, rows: np.ndarray) -> None:
        self._records, self._rows, self.shape = records, rows, (*rows.shape, records.shape[1])

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._records[self._rows[index]]
