"""assessment.h5: a run's verdict, its damages, and what would have been seen."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.storage import hdf5
from elastoscope.study.physics import FieldKind, MapRow, Physics

Outcome = Literal["confirmed", "explained", "unconfirmed", "listed", "open", "corroded"]
"""What has become of an indication: the first three after an inversion, the next two without one, and the last
in a wall that is rough all over."""
WHOLE_WALL = -1
"""In place of a row: a loss all over, which a study finds without seeking the thickness."""
UNSOUGHT_ROWS: dict[FieldKind, int] = {"thickness": WHOLE_WALL, "stiffness": -2, "density": -3}
"""The same for what the screening lists beside an inversion of the harmonic."""
Kind = Literal["thinning", "crack", "hole", "line", "delamination", "mass", "softening", "nonlinearity", "unknown"]
Bound = Literal["lower", "upper", ""]


@dataclass(frozen=True)
class ListedDamage:
    row: int
    """It is a row of α, or one of UNSOUGHT_ROWS."""
    position: Floats
    extent: Floats
    peak: float
    significance: float = np.nan
    position_uncertainty: float = np.nan
    value_uncertainty: float = np.nan
    remaining: float = np.nan
    """The least true wall that is left, as a share of the structure's. NaN where none was measured."""
    remaining_uncertainty: float = np.nan
    screened: bool = False
    """Whether it stands as the screening found it."""
    kind: Kind | Literal[""] = ""
    """Earlier formats have none."""
    at_bound: Bound = ""
    """The limit of the method at which the peak sits. The truth may lie beyond it, so the row has no uncertainties."""
    length: float = np.nan
    angle: float = np.nan
    """Only a crack or a line has these. The angle is in degrees from x."""

    def row_in(self, physics: Physics) -> MapRow:
        unsought = (MapRow(field, field) for field, row in UNSOUGHT_ROWS.items() if row == self.row)
        return next(unsought, None) or physics.rows[self.row]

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
    windows: list[str] = field(default_factory=list)
    """Such a run also has the key of each window's final attempt."""


_WORDS = {"kind", "at_bound"}


def write_assessment(path: Path, settings: hdf5.Settings, assessment: StoredAssessment) -> None:
    names = [column.name for column in fields(ListedDamage)]
    table = {name: [getattr(damage, name) for damage in assessment.damages] for name in names}
    table |= {name: [word.encode() for word in table[name]] for name in _WORDS}
    lists = {"outcomes": " ".join(assessment.outcomes), "windows": " ".join(assessment.windows)}
    hdf5.save(path, settings, vars(assessment) | lists | {"damages": table})


def read_assessment(path: Path) -> StoredAssessment:
    """What an earlier format lacks has its default."""
    arrays = hdf5.load(path, "verdict", "smallest")
    table = arrays["damages"]
    for name in table.keys() & _WORDS:
        table[name] = [word.decode() for word in table[name]]
    rows = zip(*table.values(), strict=True)
    arrays["damages"] = [ListedDamage(**dict(zip(table, values, strict=True))) for values in rows]
    for name in ("verdict", "reason"):
        arrays[name] = arrays[name].decode()
    for name in ("outcomes", "windows"):
        arrays[name] = arrays.get(name, b"").decode().split()
    return StoredAssessment(**arrays)
