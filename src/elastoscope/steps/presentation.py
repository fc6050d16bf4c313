"""The steps that draw: figures and report."""

from pathlib import Path

from elastoscope.plots.figures import write_figures
from elastoscope.plots.report import write_report
from elastoscope.plots.stored import StoredStudy


def figures_step(results: Path) -> None:
    write_figures(StoredStudy(results))


def report_step(results: Path) -> None:
    write_report(StoredStudy(results))
