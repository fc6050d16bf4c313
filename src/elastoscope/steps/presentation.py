"""The steps that draw: figures and report. Each imports only what it draws with, which is most of its time."""

from pathlib import Path

from elastoscope.plots.stored import StoredStudy


def figures_step(results: Path) -> None:
    from elastoscope.plots.figures import write_figures

    write_figures(StoredStudy(results))


def report_step(results: Path) -> None:
    study = StoredStudy(results)
    if study.joined:
        from elastoscope.plots.screened_report import write_screened_report

        write_screened_report(study)
    else:
        from elastoscope.plots.report import write_report

        write_report(study)
