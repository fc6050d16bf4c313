"""Turn a finished run into result.h5, history.csv, assessment.h5 and summary.json."""

import math
from pathlib import Path

import h5py
import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.damages import true_alpha
from elastoscope.inversion import Space
from elastoscope.steps.history import History
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.judgement import judge
from elastoscope.steps.start import space_arrays
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import write_assessment
from elastoscope.storage.atomic import write_json
from elastoscope.storage.tables import write_csv
from elastoscope.verdict.evidence import Fit

_COLUMNS = ["iteration", "residual", "error", "seconds", "solves", "threshold", "cone", "corrected", "note"]
_SNAPSHOTS = 41


def result_step(results: Path, run: str) -> None:
    inputs = Inputs.of(results, run)
    history = History(inputs.layout, inputs.plan["runs"][run]).catch_up()
    if not (verdict := history.verdict):
        raise UserError(
            f"{history.store.path(len(history.rows))}: it is missing or damaged; the same command again recomputes it"
        )
    physics, grid, rows = inputs.physics, inputs.discretisation.grid, history.rows
    truth = None if inputs.experiment.data else true_alpha(inputs.experiment.damages, grid, physics.rows)
    space = Space(**space_arrays(grid, physics, physics.unknown.inner_product))
    shown = np.unique([*np.linspace(0, verdict.last, _SNAPSHOTS).round().astype(int), verdict.kept])
    snapshots, first_error = {}, 0.0
    for n, row in enumerate(rows):
        if truth is not None or n in shown:
            alpha = history.store.read(n, "alpha")
            distance = 0.0 if truth is None else space.norm((alpha - truth).ravel())
            first_error = distance if n == 0 else first_error
            row["error"] = distance / first_error if first_error else None
            if n in shown:
                snapshots[n] = alpha
        if row["corrected"]:
            row["note"] = "; ".join(filter(None, [row["note"], f"kept {row['corrected']} coefficients positive"]))

    folder, kept, last = inputs.layout.run(history.experiment, history.method), rows[verdict.kept], rows[-1]
    write_csv(folder / "history.csv", _COLUMNS, rows)
    others = {field.name: history.store.read(verdict.kept, field.name) for field in inputs.parameters.others}
    fit = Fit(verdict.stopped_by, kept["residual"], kept["delta"], history.stop.tau_for(kept["cone"]))
    background = float(others["background"][0]) if "background" in others else 0.0
    assessment = judge(inputs, fit, snapshots[verdict.kept], background, history.store.format_version(0))
    write_assessment(folder / "assessment.h5", inputs.settings, assessment)
    summary = {
        "verdict": assessment.verdict,
        "reason": assessment.reason,
        "algorithm": inputs.settings["method"]["algorithm"],
        "iterations": verdict.last,
        "evaluations": len(rows),
        "solves": last["solves"],
        "stopped_by": verdict.stopped_by,
        "kept_iteration": verdict.kept,
        "residual": kept["residual"] if math.isfinite(kept["residual"]) else None,
        "delta": kept["delta"],
        "tau": fit.tau,
        "error": kept.get("error"),
        "seconds": last["seconds"],
    }
    write_json(folder / "summary.json", summary)
    arrays = others | {
        "points": grid.points,
        "alpha": snapshots[verdict.kept],
        "energies": np.array([row.name for row in physics.rows], dtype=h5py.string_dtype()),
        "fields": np.array([row.field for row in physics.rows], dtype=h5py.string_dtype()),
        "true_alpha": truth,
        "snapshots": {"iterations": shown, "alpha": np.array(list(snapshots.values()), dtype=np.float32)},
    }
    hdf5.save(folder / "result.h5", inputs.settings | {"stop": inputs.plan["runs"][run]["stop"]}, arrays)
