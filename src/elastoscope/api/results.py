"""Open a finished run."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.plots.damage_table import kind_of
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import ListedDamage
from elastoscope.storage.atomic import read_json
from elastoscope.storage.layout import Layout
from elastoscope.storage.plan_file import JoinedRun, PlannedRun, Schedule
from elastoscope.workflow.status import has_summary


@dataclass(frozen=True)
class Damage:
    """Lengths are in metres."""

    position: tuple[float, float, float]
    extent: tuple[float, float]
    field: str
    peak_alpha: float
    """It is NaN for a nonlinearity in a scan without absolute units."""
    significance: float
    remaining_thickness: float | None
    """The true wall. None where it was not measured."""
    kind: str = "unknown"
    found_by: Literal["screening", "inversion"] = "inversion"
    at_bound: Literal["lower", "upper", ""] = ""
    """The limit of the method at which `peak_alpha` sits. The truth may lie beyond it."""
    length: float | None = None
    angle: float | None = None
    """Only a crack or a line has these. The angle is in degrees from x, 0 to 180."""


@dataclass(frozen=True)
class Result:
    verdict: Literal["damage", "sound", "inconclusive"]
    reason: str
    damages: list[Damage]
    """The most significant first."""
    points: Floats
    """(point, 3), in metres."""
    maps: dict[str, Floats]
    """α at those points, for each field or, among several sought energies, for each energy. `thickness` is the wall as
    a share of the given one."""
    report: Path
    judged_share: float | None = None
    """Of the area, in which the stated defect would have been seen. None for a result of an earlier release."""
    source: tuple[float, float] | None = None
    """The source's place is in metres, and is given only if it lies among a scan's points."""
    mean_thickness: float | None = None
    """A scan of a metal implies this wall, in metres. Single damages do not count."""
    mean_thickness_uncertainty: float | None = None


def _damage(study: StoredStudy, found: ListedDamage) -> Damage:
    metres = study.physics.units.length
    waveguide = study.physics.structure.waveguide
    x, y, z = (found.position * metres).tolist()
    width, height = (found.extent * metres).tolist()
    left = float(found.remaining * waveguide.size[2] * metres) if waveguide and math.isfinite(found.remaining) else None
    field = found.row_in(study.physics).field
    return Damage(
        (x, y, z),
        (width, height),
        field,
        float(found.peak),
        float(found.significance),
        left,
        kind_of(found, study.physics),
        found.found_by,
        found.at_bound,
        float(found.length * metres) if math.isfinite(found.length) else None,
        float(found.angle) if math.isfinite(found.angle) else None,
    )


def _maps(study: StoredStudy, run: StoredRun) -> dict[str, Floats]:
    maps = dict(zip(study.map_names, run.result.alpha, strict=True))
    if run.result.wall is not None:
        maps["thickness"] = run.result.wall * (study.wall / study.given_wall)
    return maps


def _is_current(layout: Layout, planned: PlannedRun | JoinedRun) -> bool:
    """By the files' contents, since a copy of the folder has other times."""
    if not has_summary(layout, planned):
        return False
    with hdf5.open_file(layout.run(planned.experiment, planned.method) / "result.h5") as file:
        stored = hdf5.stored_settings(file)
    same_judging = "judging" not in stored or stored["judging"] == read_json(layout.settings("verdict"))
    return same_judging and stored["fingerprint"] == planned.fingerprint


def _chosen(layout: Layout, experiment: str | None, method: str | None) -> StoredRun:
    if not layout.plan.is_file():
        raise UserError(f"{layout.root}: no run has started there")
    runs = Schedule.read(layout.plan).reported_runs
    named = [run for run in runs if experiment in (None, run.experiment) and method in (None, run.method)]
    if len(named) != 1:
        known = ", ".join(f"{run.experiment}/{run.method}" for run in runs)
        raise UserError(f"{layout.root}: name one run by its experiment and method; it has {known}")
    (run,) = named
    folder = layout.run(run.experiment, run.method)
    if not _is_current(layout, run):
        raise UserError(f"{folder}: this run has not finished; `elastoscope run` carries it on")
    return StoredRun(run.experiment, run.method, folder)


def open_result(folder: str | os.PathLike[str], experiment: str | None = None, method: str | None = None) -> Result:
    """One run of a results folder. The names may be left out where there is no choice. Needs no Firedrake.

    Raises ValueError if there is no such run, or if it has not finished with the study as it now is.
    """
    try:
        run = _chosen(Layout(Path(folder)), experiment, method)
        study = StoredStudy(Path(folder)).seen_by(run.experiment)
        return Result(
            verdict=run.summary.verdict or "inconclusive",
            reason=run.summary.reason or "This result is older than the verdict; `elastoscope run` adds it.",
            damages=[_damage(study, found) for found in study.damages(run)],
            points=run.result.points * study.physics.units.length,
            maps=_maps(study, run),
            report=study.layout.report,
            judged_share=run.summary.judged_share,
            source=run.summary.source,
            mean_thickness=run.summary.mean_thickness,
            mean_thickness_uncertainty=run.summary.mean_thickness_uncertainty,
        )
    except UserError as error:
        raise ValueError(str(error)) from None
