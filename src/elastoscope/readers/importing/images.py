"""Convert steady-state images to our own form.

Their positions, directions and units are read as a record's are. So each image passes for two samples in time, which
are its real and its imaginary part.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, position_order
from elastoscope.readers.importing.interpretation import Interpretation, Missing
from elastoscope.readers.importing.recordings import positions_of, read_recording, reference_of
from elastoscope.readers.lab import arrays, universal
from elastoscope.readers.lab.complex_arrays import complex_image, list_numbers, named
from elastoscope.readers.lab.positions import Positions, read_positions
from elastoscope.readers.lab.recording import Recording, StoredArray
from elastoscope.storage import hdf5
from elastoscope.study.scan import Scan
from elastoscope.study.units import Units


def import_images(
    scan: Scan,
    units: Units,
    output: Path,
    settings: hdf5.Settings,
    missing: Missing,
    check_size: Callable[[int, int, str], None] | None,
) -> int:
    """Each file is a source. With several frequencies and no axis for them, each is a frequency instead."""
    has_all = "f" in (scan.axes or "") or _is_universal(Path(scan.files[0])) or len(scan.frequency) == 1
    if not has_all and len(scan.files) != len(scan.frequency):
        raise UserError(
            f"frequency: {len(scan.frequency)} of them need a file each, or the axis f among the axes, such as fyx"
        )
    images = []
    for index, file in enumerate(scan.files):
        per_file = scan if has_all else scan.model_copy(update={"frequency": [scan.frequency[index]]})
        images.append(_Images(Path(file), per_file, units, output.parent, missing))
        if check_size:
            check_size(len(images[-1].read.points), len(scan.frequency), file)
        for key in ("quantity", "points", "directions"):
            if not np.array_equal(getattr(images[-1].read, key), getattr(images[0].read, key)):
                raise UserError(f"{file}: its {key} differ from those of {scan.files[0]}")
    first = images[0].read
    values = np.array([image.values() for image in images])
    frequencies = images[0].frequencies if has_all else np.concatenate([image.frequencies for image in images])
    values = values.reshape(-1, len(frequencies), *values.shape[2:])
    rising, order = np.argsort(frequencies), position_order(first.points)
    stored = {
        "points": first.points[order],
        "frequencies": frequencies[rising] * units.time,
        "directions": first.directions,
        first.quantity: values[:, rising][:, :, order],
    }
    hdf5.save(output, settings, stored)
    return int(np.isnan(values).sum())


def _is_universal(path: Path) -> bool:
    return path.suffix.lower() in universal.SUFFIXES


class _Images:
    """One file's."""

    def __init__(self, path: Path, scan: Scan, units: Units, scratch: Path, missing: Missing) -> None:
        self.frequencies: Floats = np.array(scan.frequency)
        if _is_universal(path):
            recording, positions = read_recording(path, scan, scratch)
            assert recording.times is not None
            self.frequencies, recording.times = recording.times[::2], None
        else:
            recording, positions = _of_arrays(path, scan, scratch, missing)
        as_samples = scan.model_copy(update={"sample_rate": 1.0, "trigger": 0.0})
        self.read = Interpretation(path, as_samples, units, scratch, missing, (recording, positions))

    def values(self) -> np.ndarray:
        """(frequency, point, component)"""
        read = self.read
        parts = np.zeros((len(read.times), len(read.points), len(read.directions)))
        for times, points, block in read.blocks():
            parts[times, points] = block
        return np.asarray(parts[::2] + 1j * parts[1::2])


def _of_arrays(path: Path, scan: Scan, scratch: Path, missing: Missing) -> tuple[Recording, Positions | None]:
    if not path.is_file():
        raise UserError(f"{path}: there is no such file")
    positions = positions_of(path, scan, scratch)
    axes = scan.axes
    if arrays.holds_arrays(path):
        found = list_numbers(path)
    else:
        positions = read_positions(path, scan.decimal, scan.z is not None, of_image=True)
        found, axes = positions.columns, "p"
    phases = None
    if scan.phase:
        file, name = reference_of(scan.phase, path)
        there = found if file == path else list_numbers(file)
        phases = there[named(file, there, name, "phase")]
    values = complex_image(path, found, scan.array, phases)
    if not axes:
        axes = "p" if values.squeeze().ndim == 1 else str(missing(path, "axes", "yx"))
    if values.ndim != len(axes):
        values = values.squeeze()
        axes = axes.replace("f", "") if len(scan.frequency) == 1 else axes
    if values.ndim != len(axes) or not values.size:
        raise UserError(f"{path}: the axes {axes!r} do not fit an array of the shape {values.shape}")
    values = np.moveaxis(values, axes.index("f"), 0) if "f" in axes else values[None]
    if len(values) != len(scan.frequency):
        raise UserError(f"{path}: it has {len(values)} images, for {len(scan.frequency)} of the option frequency")
    parts = np.stack([values.real, values.imag], axis=1).reshape(-1, *values.shape[1:])
    return Recording(StoredArray(parts, axes="t" + axes.replace("f", "")), channels_chosen=False), positions
