"""The damages that a run lists, in physical units."""

from dataclasses import dataclass

import numpy as np

from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.study.physics import FieldKind, Physics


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


def kind_of(field: FieldKind, physics: Physics) -> str:
    """Unless the thickness is sought too, a pit can pass for a mass or for a soft place."""
    if field == "delamination":
        return "delamination"
    if "thickness" not in physics.unknown.fields:
        return "unknown"
    return {"thickness": "thinning", "density": "mass", "stiffness": "softening"}[field]


def damage_rows(study: StoredStudy, run: StoredRun) -> list[DamageRow]:
    def as_wall(share: float) -> float | None:
        return round(float(share * study.wall), 6) if study.seeks_thickness else None

    rows = []
    for found in study.damages(run):
        lengths = np.array([*found.position, *found.extent, found.position_uncertainty]) * study.to_length
        x, y, z, extent_x, extent_y, uncertainty = (lengths.round(6) + 0.0).tolist()
        row = study.physics.rows[found.row]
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
                remaining_thickness=as_wall(found.remaining),
                significance=round(float(found.significance), 1),
                position_uncertainty=uncertainty,
                alpha_uncertainty=round(float(found.value_uncertainty), 6),
                thickness_uncertainty=as_wall(found.remaining_uncertainty),
                kind=kind_of(row.field, study.physics),
                found_by=found.found_by,
            )
        )
    return rows
