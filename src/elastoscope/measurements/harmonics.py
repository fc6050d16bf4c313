"""The shots of a file that hold a harmonic, and those that hold the wave which drives it."""

import numpy as np

from elastoscope.criteria.model import CLEANING
from elastoscope.errors import UserError
from elastoscope.storage.data_file import DataFile
from elastoscope.study.physics import Physics

_FRAMES_COMPARED = 64


def _is_paired(file: DataFile, physics: Physics) -> bool:
    return physics.observe.harmonic == "sum" and file.sources == 2 * physics.shots


def observed_part(file: DataFile, physics: Physics) -> DataFile:
    """For `harmonic: sum`, a file holds the sums, or each shot followed by its opposite."""
    if _is_paired(file, physics):
        return file.in_pairs(1, 1)
    if physics.observe.harmonic == "sum" and physics.for_the_fundamental():
        raise UserError(
            f"{file.label}: a sum holds no fundamental; give {2 * physics.shots} shots, each followed by its opposite"
        )
    return file


def fundamental_part(file: DataFile, physics: Physics) -> DataFile:
    return file.in_pairs(0.5, -0.5) if _is_paired(file, physics) else file


def holds_opposite_shots(file: DataFile) -> bool:
    """Whether each shot is followed by its opposite. Each point has one vote, so that wild ones decide nothing."""
    frames = slice(None, None, -(-len(file.times) // _FRAMES_COMPARED))

    def correlation(shot: int) -> float:
        first, second = (np.nan_to_num(np.diff(file.read(source, frames), axis=0)) for source in (shot, shot + 1))
        sizes = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
        return float(np.median((first * second).sum(axis=0)[sizes > 0] / sizes[sizes > 0])) if sizes.any() else 0.0

    return file.sources % 2 == 0 and all(correlation(shot) < CLEANING.opposite for shot in range(0, file.sources, 2))
