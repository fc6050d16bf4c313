"""Convert a lab's files to our own form, a block at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import position_order
from elastoscope.measurements.interpretation import Interpretation, Missing, refuse
from elastoscope.measurements.recordings import files_of
from elastoscope.storage.data_file import creating_data
from elastoscope.study.scan import Scan
from elastoscope.study.units import Units


def import_scan(
    scan: Scan, units: Units, output: Path, missing: Missing = refuse, fingerprint: str | None = None
) -> int:
    """Returns the number of dropouts."""
    if output.resolve() in [file.resolve() for file in files_of(scan)]:
        raise UserError(f"{output}: that is one of the files to read")
    shots = (Interpretation(Path(file), scan, units, output.parent, missing) for file in scan.files)
    first, dropouts = next(shots), 0
    order = position_order(first.points)
    settings: dict[str, Any] = {
        "units": units.model_dump(),
        "import": scan.model_dump(mode="json", exclude_defaults=True),
    }
    if fingerprint:
        settings["fingerprint"] = fingerprint
    with creating_data(
        output, settings, first.quantity, first.points[order], first.times, first.directions, len(scan.files)
    ) as values:
        for index, file in enumerate(scan.files):
            shot = next(shots) if index else first
            for key in ("quantity", "times", "points", "directions"):
                if not np.array_equal(getattr(shot, key), getattr(first, key)):
                    raise UserError(f"{file}: its {key} differ from those of {scan.files[0]}")
            for times, points, block in shot.blocks():
                values[index, times, points] = block
                dropouts += int(np.isnan(block).sum())
            if np.any(np.diff(order) < 0):
                for step in range(len(first.times)):
                    values[index, step] = values[index, step][order]
        values.file.attrs["dropouts"] = dropouts
    return dropouts
