"""`elastoscope plot`: draw stored results again, which takes no Firedrake."""

from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.plots.stored import StoredStudy
from elastoscope.steps.presentation import figures_step, report_step
from elastoscope.workflow.status import results_folders


def plot_command(target: Path | None) -> None:
    for folder in results_folders(target):
        study = StoredStudy(folder)
        for run in study.all_runs:
            if not (run.folder / ("result.h5" if study.is_quick else "wave.h5")).exists():
                raise UserError(f"{run.folder}: this run has not finished; `elastoscope run` carries it on")
        if not study.is_quick:
            figures_step(folder)
        report_step(folder)
        print(
            f"Wrote {study.layout.report}"
            if study.is_quick
            else f"Wrote {study.layout.figures} and {study.layout.report}"
        )
