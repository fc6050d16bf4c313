"""Join a screening and its windows into one run for the whole scan."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastoscope.steps.inputs import Inputs
from elastoscope.steps.joined_files import JoinedWindow, joined_history, joined_wave
from elastoscope.steps.joined_maps import joined_alpha, joined_wall, scan_points, screened_alpha, smallest_seen
from elastoscope.steps.result import with_the_scan, write_result
from elastoscope.steps.walls import on_the_scan
from elastoscope.steps.wave_file import write_wave
from elastoscope.storage.assessment_file import StoredAssessment, write_assessment
from elastoscope.storage.history_file import write_history
from elastoscope.storage.plan_file import VerdictSettings
from elastoscope.storage.summary_file import Summary
from elastoscope.verdict.detectability import smallest_listed
from elastoscope.verdict.doubts import is_unfinished
from elastoscope.verdict.evidence import Fit
from elastoscope.verdict.facts import Facts, StatedDefect, WindowVerdict
from elastoscope.verdict.screening import (
    Inverted,
    Seen,
    defect_diameter,
    is_judged,
    judge_screened,
    speed_change,
)


@dataclass(frozen=True)
class _Noise:
    """The noise in the data norm of the whole scan."""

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
    windows = [JoinedWindow.of(inputs, joined.attempts(key)) for key in joined.windows]
    points = scan_points(inputs, screening) if joined.quick else inputs.discretisation.grid.points

    defect = StatedDefect(judging.defect_contrast, defect_diameter(screening, judging))
    least = 0.0 if joined.quick else smallest_listed(settings.threshold)
    smallest = smallest_seen(inputs, windows, points, defect.diameter, least)
    judged = is_judged(screening, judging, points)
    unseen = judged & ~(smallest <= defect.contrast)
    facts = Facts(
        defect=defect,
        blind=unseen.sum() / judged.sum() if judged.any() else 1.0,
        fits=[window.fit for window in windows],
        speed_change=speed_change(screening),
        doubtful_windows=[
            WindowVerdict(window.box, window.assessment.reason)
            for window in windows
            if window.assessment.verdict == "inconclusive"
        ],
    )
    walls = (on_the_scan(window.inputs, window.points, window.alpha) for window in windows)
    seen = Seen([Inverted(window.box, window.assessment) for window in windows], points[unseen], next(walls, None))
    found = judge_screened(screening, seen, physics, inputs.method, judging, facts)

    folder = inputs.layout.run(*inputs.settings.names)
    assessment = StoredAssessment(
        **vars(found.conclusion),
        damages=found.damages,
        smallest=smallest,
        judged=judged,
        defect_diameter=defect.diameter,
        defect_contrast=defect.contrast,
        outcomes=found.outcomes,
        windows=[window.inputs.key for window in windows],
    )
    write_assessment(folder / "assessment.h5", inputs.settings.stored, assessment)
    noise = None if joined.quick else _noise(inputs, windows)
    fit = _joined_fit(windows, noise)
    summaries = [window.summary for window in windows]
    iterations = max((summary.iterations for summary in summaries), default=0)
    on_the_part = (judging.area or screening.area).holds(points) & ~screening.at(screening.maps.off, points)
    summary = Summary(
        verdict=assessment.verdict,
        reason=assessment.reason,
        judged_share=np.sum(judged & ~unseen) / max(on_the_part.sum(), 1),
        algorithm=inputs.method.algorithm if windows else "screening",
        iterations=iterations,
        evaluations=sum(summary.evaluations for summary in summaries),
        solves=sum(summary.solves for summary in summaries),
        stopped_by=fit.stopped_by,
        kept_iteration=max((summary.kept_iteration for summary in summaries), default=0),
        residual=fit.residual if math.isfinite(fit.residual) else None,
        delta=fit.delta,
        tau=fit.tau,
        error=None,
        seconds=sum(summary.seconds for summary in summaries),
    )
    with_the_scan(summary, inputs).write(folder / "summary.json")
    if not joined.quick:
        write_history(folder / "history.csv", joined_history(windows, noise.outside if noise else 0.0))
        write_wave(inputs, joined_wave(inputs, windows))
    alpha = screened_alpha(inputs, screening, points) if joined.quick else joined_alpha(inputs, windows, points)
    snapshots = {0: np.ones_like(alpha), iterations: alpha}
    write_result(inputs, points, alpha, snapshots, {"wall": joined_wall(inputs, windows, points, joined.quick)})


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
    summaries = sorted(
        (window.summary for window in windows), key=lambda summary: not is_unfinished(summary.stopped_by)
    )
    squares = sum(math.nan if summary.residual is None else summary.residual**2 for summary in summaries)
    fit = Fit("screening", math.sqrt(squares + (noise.outside if noise else 0)), noise.delta if noise else None, None)
    return replace(fit, stopped_by=summaries[0].stopped_by, tau=summaries[0].tau) if summaries else fit
