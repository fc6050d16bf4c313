"""Join a screening and its windows into one run for the whole scan."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastoscope.geometry.damages import covers, outside_sources
from elastoscope.geometry.mesh import Floats
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.joined_files import JoinedWindow, joined_history, joined_wave, on_points
from elastoscope.steps.judgement import plate_doubts
from elastoscope.steps.result import write_history, write_result
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import StoredAssessment, write_assessment
from elastoscope.storage.plan_file import VerdictSettings
from elastoscope.storage.screening_file import Screening
from elastoscope.storage.summary_file import Summary
from elastoscope.study.structure import Shape
from elastoscope.verdict.detectability import smallest_listed
from elastoscope.verdict.evidence import Fit
from elastoscope.verdict.rule import doubts_of_the_fit, is_unfinished
from elastoscope.verdict.screening import Inverted, as_damage, defect_diameter, judge_screened


@dataclass(frozen=True)
class _Noise:
    """In the data norm of the whole scan."""

    delta: float
    outside: float
    """The square of its part that no window has fitted, in place or in time."""


def join_step(results: Path, run: str) -> None:
    inputs = Inputs.of(results, run)
    screening, joined = inputs.screening, inputs.plan.joined
    assert screening and joined
    physics = inputs.physics
    settings = VerdictSettings.read(inputs.layout.settings("verdict"))
    judging = settings.verdict
    windows = [JoinedWindow.of(Inputs(inputs.layout, key)) for key in joined.windows]
    points = _scan_points(inputs, screening) if joined.quick else inputs.discretisation.grid.points

    in_area = covers(Shape(box=judging.area or screening.area), points)
    judged = in_area & outside_sources(screening.source_discs, points)
    diameter = defect_diameter(screening, judging)
    smallest = screening.smallest_seen(physics.rows[0].field, diameter)[screening.nearest(points)]
    if not joined.quick:
        smallest = np.maximum(smallest, smallest_listed(settings.threshold))
    smallest[~covers(Shape(box=screening.area), points)] = np.inf
    alpha = _screened_alpha(inputs, screening, points) if joined.quick else np.ones((len(physics.rows), len(points)))
    for window in windows:
        inside = covers(Shape(box=window.box), points)
        smallest[inside] = np.minimum(smallest[inside], window.nearest(window.assessment.smallest, points[inside]))
        alpha += on_points(window.points, window.alpha - 1, points)
    seen = np.sum(judged & (smallest <= judging.defect_contrast))

    noise = None if joined.quick else _noise(inputs, windows)
    fit = _joined_fit(windows, noise)
    doubts = doubts_of_the_fit(fit, 0.0) if windows else []
    doubts += plate_doubts(screening.plate.speed_factor - 1, physics.material)
    inverted = [Inverted(window.box, window.assessment) for window in windows]
    found = judge_screened(
        screening, inverted, physics, inputs.method, judging, 1 - seen / max(judged.sum(), 1), doubts
    )

    folder = inputs.layout.run(*inputs.settings.names)
    assessment = StoredAssessment(
        found.verdict, found.reason, found.damages, smallest, judged, diameter, judging.defect_contrast, found.outcomes
    )
    write_assessment(folder / "assessment.h5", inputs.settings.stored, assessment)
    summaries = [window.summary for window in windows]
    iterations = max((own.iterations for own in summaries), default=0)
    Summary(
        verdict=found.verdict,
        reason=found.reason,
        judged_share=seen / max(in_area.sum(), 1),
        source=screening.source(physics.units.length),
        algorithm=inputs.method.algorithm if windows else "screening",
        iterations=iterations,
        evaluations=sum(own.evaluations for own in summaries),
        solves=sum(own.solves for own in summaries),
        stopped_by=fit.stopped_by,
        kept_iteration=max((own.kept_iteration for own in summaries), default=0),
        residual=fit.residual if math.isfinite(fit.residual) else None,
        delta=fit.delta,
        tau=fit.tau,
        error=None,
        seconds=sum(own.seconds for own in summaries),
    ).write(folder / "summary.json")
    if not joined.quick:
        write_history(folder / "history.csv", joined_history(windows, noise.outside if noise else 0.0))
        hdf5.save(inputs.stage("wave.h5"), inputs.settings.stored, joined_wave(inputs, windows))
    snapshots = {0: np.ones_like(alpha), iterations: alpha}
    write_result(inputs, points, alpha, snapshots, {})


def _scan_points(inputs: Inputs, screening: Screening) -> Floats:
    sheet = inputs.physics.structure.sheet
    assert sheet
    return np.insert(screening.points, 2, sheet.centre[2], axis=1)


def _screened_alpha(inputs: Inputs, screening: Screening, points: Floats) -> Floats:
    """The wall's whole map. The other fields have each indication as an ellipse with its row's value."""
    physics = inputs.physics
    alpha = np.ones((len(physics.rows), len(points)))
    for indication in screening.indications:
        damage = as_damage(indication, screening, physics, inputs.method)
        alpha[damage.row, np.hypot(*((points[:, :2] - indication.position) / indication.extent).T) <= 0.5] = damage.peak
    if "thickness" in physics.unknown.fields:
        wall = screening.maps.wall.ravel()
        np.copyto(alpha[physics.row_of("thickness")], wall, where=np.isfinite(wall))
    return alpha


def _noise(inputs: Inputs, windows: list[JoinedWindow]) -> _Noise | None:
    deltas = inputs.data.deltas
    if deltas is None:
        return None
    delta = float(np.linalg.norm(deltas))
    return _Noise(delta, max(delta**2 - sum((window.summary.delta or 0) ** 2 for window in windows), 0))


def _joined_fit(windows: list[JoinedWindow], noise: _Noise | None) -> Fit:
    """Outside the windows the screening has found sound waves and noise alone, so the residual there is the noise."""
    if not (noise or windows):
        return Fit("screening", math.nan, None, None)
    summaries = sorted((window.summary for window in windows), key=lambda own: not is_unfinished(own.stopped_by))
    squares = sum(math.nan if own.residual is None else own.residual**2 for own in summaries)
    fit = Fit("screening", math.sqrt(squares + (noise.outside if noise else 0)), noise.delta if noise else None, None)
    return replace(fit, stopped_by=summaries[0].stopped_by, tau=summaries[0].tau) if summaries else fit
