"""The positions that a file states itself, and whether the options agree with them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError, warn
from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.readers.lab.labels import factor_of
from elastoscope.readers.lab.recording import Recording
from elastoscope.scales import quantity_text

# Stages report where they stopped, and files round that. So positions within this share of a step are one.
_SAME_PLACE = 0.1


def stated_vectors(
    path: Path, recording: Recording, lengths: Mapping[str, int]
) -> tuple[dict[str, Floats], float | None]:
    """The coordinates that have these lengths, and their common unit."""
    stated = {letter: coordinate for letter, coordinate in recording.coordinates.items() if letter in lengths}
    vectors = {
        n: coordinate.values
        for n, coordinate in stated.items()
        if coordinate.values is not None and len(coordinate.values) == lengths[n]
    }
    units = {letter: stated[letter].unit for letter in vectors}
    for letter, unit in units.items():
        if (unit and unit.kind != "displacement") or not np.isfinite(vectors[letter]).all():
            raise UserError(f"{path}: its coordinates along {letter} are no lengths, or one is missing")
    if not (common := next(filter(None, map(factor_of, units.values())), None)):
        return vectors, None
    return {
        letter: vector * (factor_of(units[letter]) or common) / common for letter, vector in vectors.items()
    }, common


def check_spacing(path: Path, vectors: Mapping[str, Floats], unit: float | None, spacing: Mapping[str, float]) -> None:
    """The spacing is in SI. Without a unit, the file's steps must be in the option's proportion."""
    for letter, vector in vectors.items():
        if len(vector) < 2 or not (step := (vector[-1] - vector[0]) / (len(vector) - 1)):
            continue
        given = spacing[letter]
        said = f"{quantity_text(step * unit, 'm')}" if unit else f"{step:g}"
        unit = unit or abs(given / step)
        errors = (vector - vector[0]) * unit - np.copysign(given, step) * np.arange(len(vector))
        if np.abs(errors).max() > _SAME_PLACE * abs(given) * max(1, len(vector) / 100):
            raise UserError(
                f"{path}: the option spacing ({quantity_text(given, 'm')} along {letter}) contradicts the file, whose "
                f"{letter} has steps of {said} on average; leave it out"
            )
        if given * step < 0:
            warn(f"{path}: the option spacing runs against the file's own {letter}, so the scan is mirrored")


def check_order(path: Path, stated: Floats, given: Floats, table: Path) -> None:
    """The table may have another zero and unit than the file. If it has the same points, it must have their order."""
    if (
        len(stated) != len(given)
        or len(stated) < 2
        or not (np.isfinite(stated).all() and np.ptp(stated[:, :2], axis=0).any())
    ):
        return
    centred, other = (points[:, :2] - points[:, :2].mean(axis=0) for points in (stated, given))
    centred, other = (points / (np.linalg.norm(points) or 1) for points in (centred, other))
    tolerance = 0.01 * np.abs(centred).max()
    if np.abs(centred - other).max() <= tolerance:
        return
    if tree_of(centred).query(other)[0].max() <= tolerance:
        raise UserError(f"{path}: the option points contradicts the file: {table} has its points in another order")
    warn(f"{path}: it places its points otherwise than {table}, whose rows are taken in their order")
