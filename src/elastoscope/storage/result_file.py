"""result.h5: the maps that a run has found."""

from dataclasses import dataclass
from pathlib import Path

from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.storage import hdf5


@dataclass(frozen=True)
class KeptIterates:
    """Some of the iterates, for the report's film."""

    iterations: Indices
    alpha: Floats
    """(snapshot, row, point)"""


@dataclass(frozen=True)
class StoredResult:
    points: Floats
    alpha: Floats
    """(row, point)"""
    snapshots: KeptIterates
    wall: Floats | None
    """The true wall of a screened scan, as a share of the modelled one."""
    background: float | None
    """The change of the whole structure, if it was sought."""
    true_alpha: Floats | None
    """What was simulated, in a synthetic experiment."""


def read_result(path: Path, fingerprint: str | None = None) -> StoredResult:
    arrays = hdf5.load(path, "points", "alpha", fingerprint=fingerprint)
    return StoredResult(
        points=arrays["points"],
        alpha=arrays["alpha"],
        snapshots=KeptIterates(**arrays["snapshots"]),
        wall=arrays.get("wall"),
        background=float(arrays["background"][0]) if "background" in arrays else None,
        true_alpha=arrays.get("true_alpha"),
    )
