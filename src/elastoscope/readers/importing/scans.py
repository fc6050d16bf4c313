"""Convert a lab's files to our own form, a block at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Indices, position_order
from elastoscope.geometry.nearest import tree_of
from elastoscope.readers.importing.images import import_images
from elastoscope.readers.importing.interpretation import Interpretation, Missing, refuse
from elastoscope.readers.importing.recordings import READER_VERSION, files_of
from elastoscope.storage.data_file import creating_data
from elastoscope.study.scan import Scan
from elastoscope.study.units import Units


def import_scan(
    scan: Scan,
    units: Units,
    output: Path,
    missing: Missing = refuse,
    fingerprint: str | None = None,
    check_size: Callable[[int, int, str], None] | None = None,
) -> int:
    """Returns the number of dropouts. `check_size` gets the numbers of points and of samples before any is copied."""
    if output.resolve() in [file.resolve() for file in files_of(scan)]:
        raise UserError(f"{output}: that is one of the files to read")
    settings: dict[str, object] = {
        "units": units.model_dump(),
        "import": scan.model_dump(mode="json", exclude_defaults=True),
    }
    settings |= {"fingerprint": fingerprint, "reader": READER_VERSION} if fingerprint else {}
    if scan.frequency:
        return import_images(scan, units, output, settings, missing, check_size)
    shots = (Interpretation(Path(file), scan, units, output.parent, missing) for file in scan.files)
    first = next(shots)
    if check_size:
        check_size(len(first.points), len(first.times), scan.files[0])
    dropouts = 0
    points = first.points if first.transducers is None else first.transducers
    order = position_order(points)
    if first.transducers is not None and len(scan.files) > len(points):
        raise UserError(f"{scan.points}: it has {len(points)} transducers, for {len(scan.files)} files of senders")
    sources = len(scan.files) if first.pairs is None else len(points)
    with creating_data(
        output, settings, first.quantity, points[order], first.times, first.directions, sources
    ) as values:
        for index, file in enumerate(scan.files):
            shot = next(shots) if index else first
            for key in ("quantity", "times", "points" if first.transducers is None else "transducers", "directions"):
                if not np.array_equal(getattr(shot, key), getattr(first, key)):
                    raise UserError(f"{file}: its {key} differ from those of {scan.files[0]}")
            write = _write_scan if first.transducers is None else _write_network
            dropouts += write(shot, order, values, index)
        if first.transducers is not None:
            values.file["senders"] = points[:sources]
        values.file.attrs["dropouts"] = dropouts
    return dropouts


def _write_scan(shot: Interpretation, order: Indices, values: Any, index: int) -> int:
    """A block of whole frames is sorted on its way. Blocks of points are sorted afterwards."""
    dropouts = 0
    unsorted = False
    for times, points, block in shot.blocks():
        whole_frames = points == slice(None)
        values[index, times, points] = np.take(block, order, axis=1) if whole_frames else block
        unsorted = not whole_frames and bool(np.any(np.diff(order) < 0))
        dropouts += int(np.count_nonzero(np.isnan(block)))
    for step in range(len(shot.times) if unsorted else 0):
        values[index, step] = np.take(values[index, step], order, axis=0)
    return dropouts


def _write_network(shot: Interpretation, order: Indices, values: Any, index: int) -> int:
    """A transducer that the file lacks, as the sender often is, has no data in this shot."""
    assert shot.transducers is not None
    places = tree_of(shot.transducers[order]).query(shot.points)[1]
    traces = np.full((len(shot.times), len(places), 1), np.nan)
    for times, points, block in shot.blocks():
        traces[times, points] = block
    senders = np.full(len(places), index) if shot.pairs is None else shot.pairs[:, 0]
    for sender in [index] if shot.pairs is None else range(len(values)):
        received = np.full(values.shape[1:], np.nan)
        received[:, places[senders == sender]] = traces[:, senders == sender]
        values[sender] = received
    return int(np.isnan(traces).sum())
