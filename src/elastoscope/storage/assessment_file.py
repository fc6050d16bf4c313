"""assessment.h5: a run's verdict, its damages, and what would have been seen."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.storage import hdf5


@dataclass(frozen=True)
class ListedDamage:
    row: int
    position: Floats
    extent: Floats
    peak: float
    significance: float = np.nan
    position_uncertainty: float = np.nan
    value_uncertainty: float = np.nan
    remaining: float = np.nan
    """The least share of the wall that is left, where the thickness is sought."""
    remaining_uncertainty: float = np.nan


@dataclass(frozen=True)
class StoredAssessment:
    verdict: Literal["damage", "sound", "inconclusive"]
    reason: str
    damages: list[ListedDamage]
    smallest: Floats
    judged: np.ndarray
    defect_diameter: float
    defect_contrast: float


def write_assessment(path: Path, settings: hdf5.Settings, assessment: StoredAssessment) -> None:
    table = {
        field.name: [getattr(damage, field.name) for damage in assessment.damages] for field in fields(ListedDamage)
    }
    hdf5.save(path, settings, vars(assessment) | {"damages": table})


def read_assessment(path: Path) -> StoredAssessment:
    arrays = hdf5.load(path, "verdict", "smallest")
    columns = [arrays["damages"][field.name] for field in fields(ListedDamage)]
    arrays["damages"] = [ListedDamage(*values) for values in zip(*columns, strict=True)]
    for name in ("verdict", "reason"):
        arrays[name] = arrays[name].decode()
    return StoredAssessment(**arrays)
