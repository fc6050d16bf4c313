"""Turn a finished run into result.h5, history.csv, assessment.h5 and summary.json."""

import math
from pathlib import Path

import h5py
import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.damages import true_alpha
from elastoscope.geometry.mesh import Floats
from elastoscope.inversion.stopping import HistoryRow, Termination
from elastoscope.steps.history import History
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.judgement import judge
from elastoscope.steps.start import inner_product
from elastoscope.steps.walls import wall_of_the_whole
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import write_assessment
from elastoscope.storage.atomic import read_json
from elastoscope.storage.history_file import HistoryLine, write_history
from elastoscope.storage.summary_file import StageSummary, Summary
from elastoscope.verdict.evidence import Fit

_SNAPSHOTS = 41


def _ended(inputs: Inputs) -> tuple[History, Termination]:
    history = History(inputs.layout, inputs.plan.runs[inputs.key])
    if not (history.await_rows(None) and history.termination):
        missing = history.store.path(len(history.rows))
        raise UserError(f"{missing}: it is missing or damaged; the same command again recomputes it")
    return history, history.termination


def handover_step(results: Path, run: str) -> None:
    """What the next stage starts from."""
    inputs = Inputs.of(results, run)
    history, termination = _ended(inputs)
    names = ["alpha", *(field.name for field in inputs.parameters.others)]
    spent = {"solves": history.rows[-1].solves, "seconds": history.rows[-1].seconds}
    arrays = {name: history.store.read(termination.kept, name) for name in names}
    hdf5.save(inputs.stage("handover.h5"), inputs.settings.stored, arrays | spent)


def _errors(inputs: Inputs, history: History, truth: Floats | None) -> list[float | None]:
    """Return each iterate's distance from the truth, over that of the run's very first."""
    if truth is None:
        return [None] * len(history.rows)
    space = inner_product(inputs.discretisation.grid, inputs.physics, inputs.physics.unknown.inner_product).space
    earliest = History(inputs.layout, [*inputs.plan.stages_before(history.run), history.run][0])
    first = space.norm((earliest.store.read(0, "alpha") - truth).ravel())
    distances = (space.norm((history.store.read(row.iteration, "alpha") - truth).ravel()) for row in history.rows)
    return [distance / first if first else None for distance in distances]


def _history_line(history: History, row: HistoryRow, error: float | None) -> HistoryLine:
    notes = [row.note, f"kept {row.corrected} coefficients positive" if row.corrected else ""]
    threshold = history.threshold(row)
    return HistoryLine(
        iteration=row.iteration,
        residual=row.residual,
        error=math.nan if error is None else error,
        seconds=row.seconds,
        solves=row.solves,
        threshold=math.nan if threshold is None else threshold,
        cone=row.cone,
        corrected=row.corrected,
        note="; ".join(filter(None, notes)),
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _stage_summary(history: History) -> StageSummary:
    termination = history.catch_up(verify=False).termination
    assert termination
    residual = _finite(history.rows[termination.kept].residual)
    return StageSummary(iterations=termination.last, stopped_by=termination.stopped_by, residual=residual)


def result_step(results: Path, run: str) -> None:
    inputs = Inputs.of(results, run)
    history, termination = _ended(inputs)
    physics = inputs.physics
    grid = inputs.discretisation.grid
    rows = history.rows
    truth = None if inputs.experiment.data else true_alpha(inputs.experiment.sought_damages, grid, physics.rows)
    shown = np.unique([*np.linspace(0, termination.last, _SNAPSHOTS).round().astype(int), termination.kept])
    snapshots = {n: history.store.read(n, "alpha") for n in shown}
    errors = _errors(inputs, history, truth)

    folder = inputs.layout.run(*inputs.settings.names)
    kept = rows[termination.kept]
    last = rows[-1]
    write_history(folder / "history.csv", [_history_line(history, *pair) for pair in zip(rows, errors, strict=True)])
    others: dict[str, Floats | None] = {
        field.name: history.store.read(termination.kept, field.name) for field in inputs.parameters.others
    }
    fit = Fit(termination.stopped_by, kept.residual, kept.delta, history.stop.tau_for(kept.cone))
    background = 0.0 if (uniform := others.get("background")) is None else float(uniform[0])
    judged = judge(inputs, fit, snapshots[termination.kept], background, history.store.format_version(0))
    assessment = judged.assessment
    write_assessment(folder / "assessment.h5", inputs.settings.stored, assessment)
    summary = Summary(
        verdict=assessment.verdict,
        reason=assessment.reason,
        judged_share=judged.share,
        algorithm=inputs.method.algorithm,
        iterations=termination.last,
        evaluations=len(rows),
        solves=last.solves,
        stopped_by=termination.stopped_by,
        kept_iteration=termination.kept,
        residual=_finite(kept.residual),
        delta=kept.delta,
        tau=fit.tau,
        error=errors[termination.kept],
        seconds=last.seconds,
        stages=[_stage_summary(History(inputs.layout, stage)) for stage in inputs.plan.stages_before(history.run)],
    )
    with_the_scan(summary, inputs).write(folder / "summary.json")
    others |= {"true_alpha": truth, "wall": wall_of_the_whole(inputs, grid.points, snapshots[termination.kept])}
    write_result(inputs, grid.points, snapshots[termination.kept], snapshots, others)


def with_the_scan(summary: Summary, inputs: Inputs) -> Summary:
    """Add what the screening says of the scan as a whole."""
    if not (screening := inputs.screening):
        return summary
    metres = inputs.physics.units.length
    mean, uncertainty = screening.mean_thickness(metres)
    found: dict[str, object] = {
        "source": screening.source(metres),
        "mean_thickness": mean,
        "mean_thickness_uncertainty": uncertainty,
    }
    if screening.is_corroded:
        # No small defect would show there, but every place is judged by its wall.
        found["judged_share"] = float(np.isfinite(screening.maps.wall).mean())
    return summary.model_copy(update=found)


def write_result(
    inputs: Inputs, points: Floats, alpha: Floats, snapshots: dict[int, Floats], others: dict[str, Floats | None]
) -> None:
    rows = inputs.physics.rows
    arrays = {
        "points": points,
        "alpha": alpha,
        "energies": np.array([row.name for row in rows], dtype=h5py.string_dtype()),
        "fields": np.array([row.field for row in rows], dtype=h5py.string_dtype()),
        "snapshots": {"iterations": list(snapshots), "alpha": np.array(list(snapshots.values()), dtype=np.float32)},
    }
    run = inputs.plan.runs.get(inputs.key)
    rules = {"stop": run and run.stop.stored, "judging": read_json(inputs.layout.settings("verdict"))}
    path = inputs.layout.run(*inputs.settings.names) / "result.h5"
    hdf5.save(path, inputs.settings.stored | rules, others | arrays)
