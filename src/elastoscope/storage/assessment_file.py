"""assessment.h5: a run's verdict, its damages, and what would have been seen."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.storage import hdf5

Outcome = Literal["confirmed", "explained", "unconfirmed", "listed", "open"]
"""What has become of an indication: the first three after an inversion, and the last two without one."""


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
    screened: bool = False
    """Whether it stands as the screening found it."""

    @property
    def found_by(self) -> Literal["screening", "inversion"]:
        return "screening" if self.screened else "inversion"


@dataclass(frozen=True)
class StoredAssessment:
    verdict: Literal["damage", "sound", "inconclusive"]
    reason: str
    damages: list[ListedDamage]
    smallest: Floats
    judged: np.ndarray
    defect_diameter: float
    defect_contrast: float
    outcomes: list[Outcome] = field(default_factory=list)
    """One for each of the screening's indications, in a run that joins it with its windows."""


def write_assessment(path: Path, settings: hdf5.Settings, assessment: StoredAssessment) -> None:
    names = [column.name for column in fields(ListedDamage)]
    table = {name: [getattr(damage, name) for damage in assessment.damages] for name in names}
    hdf5.save(path, settings, vars(assessment) | {"damages": table, "outcomes": " ".join(assessment.outcomes)})


def read_assessment(path: Path) -> StoredAssessment:
    """What an earlier format lacks has its default."""
    arrays = hdf5.load(path, "verdict", "smallest")
    table = arrays["damages"]
    rows = zip(*table.values(), strict=True)
    arrays["damages"] = [ListedDamage(**dict(zip(table, values, strict=True))) for values in rows]
    for name in ("verdict", "reason"):
        arrays[name] = arrays[name].decode()
    arrays["outcomes"] = arrays.get("outcomes", b"").decode().split()
    return StoredAssessment(**arrays)
