"""The damages that a run lists, in physical units."""

from dataclasses import dataclass

import numpy as np

from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.storage.assessment_file import ListedDamage
from elastoscope.study.physics import Physics


@dataclass(frozen=True)
class DamageRow:
    """A row of damages.csv."""

    experiment: str
    method: str
    energy: str
    x: float
    y: float
    z: float
    extent_x: float
    extent_y: float
    unit: str
    peak_alpha: float
    field: str
    remaining_thickness: float | None
    significance: float
    position_uncertainty: float
    alpha_uncertainty: float
    thickness_uncertainty: float | None
    kind: str
    found_by: str
    at_bound: str
    length: float | None
    angle: float | None


def kind_of(damage: ListedDamage, physics: Physics) -> str:
    """A result of an earlier format has none, and only the wall's and the plies' fields tell it."""
    field = damage.row_in(physics).field
    return damage.kind or {"thickness": "thinning", "delamination": "delamination"}.get(field, "unknown")


def damage_rows(study: StoredStudy, run: StoredRun) -> list[DamageRow]:
    def as_wall(share: float, damage: ListedDamage) -> float | None:
        return round(float(share * study.wall), 6) if np.isfinite(damage.remaining) else None

    rows = []
    for found in study.damages(run):
        lengths = np.array([*found.position, *found.extent, found.position_uncertainty]) * study.to_length
        x, y, z, extent_x, extent_y, uncertainty = (lengths.round(6) + 0.0).tolist()
        row = found.row_in(study.physics)
        rows.append(
            DamageRow(
                experiment=run.experiment,
                method=run.method,
                energy=row.name if row.field == "stiffness" else "",
                x=x,
                y=y,
                z=z,
                extent_x=extent_x,
                extent_y=extent_y,
                unit=study.length_name,
                peak_alpha=float(found.peak),
                field=row.field,
                remaining_thickness=as_wall(found.remaining, found),
                significance=round(float(found.significance), 1),
                position_uncertainty=uncertainty,
                alpha_uncertainty=round(float(found.value_uncertainty), 6),
                thickness_uncertainty=as_wall(found.remaining_uncertainty, found),
                kind=kind_of(found, study.physics),
                found_by=found.found_by,
                at_bound=found.at_bound,
                length=round(float(found.length * study.to_length), 6) if np.isfinite(found.length) else None,
                angle=round(float(found.angle), 1) % 180 if np.isfinite(found.angle) else None,
            )
        )
    return rows
