"""Say what a measurement file holds, and gather what its picture shows."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image
from elastoscope.measurements.scan_images import LineSpectrum, ScanImages, line_spectrum, scan_images
from elastoscope.readers.importing.scans import import_scan
from elastoscope.readers.lab import arrays
from elastoscope.storage.chunks import point_chunks
from elastoscope.storage.data_file import DataFile
from elastoscope.study.scan import Scan
from elastoscope.study.units import Units


@dataclass
class Inspection:
    """In SI, apart from what `unknown` lists: there the file's own numbers or plain indices stand."""

    quantity: str
    points: Floats
    times: Floats
    snapshot_steps: np.ndarray
    snapshots: Floats
    rms: Floats
    power: Floats
    dropouts: int
    sources: int
    images: ScanImages | None
    """Only an area scan has images."""
    line: LineSpectrum | None
    """Only a line scan has this spectrum."""
    change: Image | None = None
    """Only a network has this image, which comes from delay-and-sum."""
    unknown: dict[str, object] = field(default_factory=dict)

    @property
    def frequencies(self) -> Floats:
        return np.asarray(np.fft.rfftfreq(len(self.times), np.diff(self.times).mean()), dtype=float)


def list_contents(path: Path, scratch: Path) -> dict[str, tuple[int, ...]]:
    if not (path.is_file() and arrays.holds_arrays(path)):
        return {}
    return {name: entry.shape for name, entry in arrays.list_arrays(path, scratch).arrays.items() if not entry.alias}


def inspect_scan(scan: Scan, scratch: Path) -> Inspection:
    path = Path(scan.files[0])
    si = Units()
    contents = list_contents(path, scratch)
    if {"points", "times"} <= set(contents) and any(len(shape) == 4 for shape in contents.values()):
        return _summary(DataFile(path, si.model_dump()))
    found = _imported(scan, scratch)
    # One that lies beside the array has been used already.
    clocks = [name for name in contents if name.casefold().rpartition("/")[2] in ("time", "times", "t")]
    if clocks and "sample_rate" in found.unknown:
        found = _imported(scan.model_copy(update={"time": clocks[0]}), scratch)
        found.unknown["time"] = clocks[0]
    return found


def _imported(scan: Scan, scratch: Path) -> Inspection:
    si = Units()
    unknown: dict[str, object] = {}
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        converted = Path(folder, "scan.h5")
        import_scan(scan, si, converted, lambda _, option, stand_in: unknown.setdefault(option, stand_in))
        found = _summary(DataFile(converted, si.model_dump()))
    found.unknown = unknown
    return found


def _summary(file: DataFile) -> Inspection:
    """Summarise the first source's strongest component."""
    count = len(file.times)
    shape = (len(file.points), len(file.directions))
    rms = np.empty(shape)
    power = np.zeros((count // 2 + 1, shape[1]))
    dropouts = 0
    for chunk in point_chunks(count * shape[1], shape[0]):
        values = file.read(0, points=chunk)
        known = np.isfinite(values)
        values = np.where(known, values, 0.0)
        dropouts += int((~known).sum())
        rms[chunk] = np.sqrt((values**2).sum(axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan))
        power += (np.abs(np.fft.rfft(values, axis=0)) ** 2).sum(axis=1)
    component = int(power.sum(axis=0).argmax())
    steps = (np.array([0.25, 0.45, 0.65, 0.85]) * (count - 1)).round().astype(int)
    snapshots = np.array([file.read(0, int(step))[:, component] for step in steps])
    return Inspection(
        file.quantity,
        file.points,
        file.times,
        steps,
        snapshots,
        rms[:, component],
        power[:, component],
        dropouts,
        file.sources,
        scan_images(file),
        line_spectrum(file, component),
    )
