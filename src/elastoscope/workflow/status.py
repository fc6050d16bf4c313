"""Say where each run stands."""

import contextlib
import csv
import math
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.scales import BOUND_WORDS
from elastoscope.steps.history import History
from elastoscope.storage.layout import Layout
from elastoscope.storage.plan_file import JoinedRun, PlannedRun, Schedule
from elastoscope.storage.summary_file import Summary
from elastoscope.storage.tables import as_text
from elastoscope.workflow.lock import is_held
from elastoscope.workflow.slurm.queue import Queue, job_text

_MOST_DAMAGES = 10
_FIGURES = ("iteration", "residual", "τδ", "error", "seconds")


def _number(value: float | None, form: str = ".3e") -> str:
    return "-" if value is None else format(value, form)


def name_of(history: History) -> str:
    return f"{history.run.experiment}/{history.run.label}"


def progress_line(history: History) -> str:
    row = history.rows[-1]
    noise = "δ unknown" if row.delta is None else f"δ {row.delta:.3e}"
    threshold = history.threshold(row)
    goal = f"τδ {threshold:.3e}" if threshold else noise
    line = f"{name_of(history)}  iteration {row.iteration:>3}  residual {row.residual:.3e}  {goal}"
    if history.termination:
        return f"{line}  stopped by {_ending(history)}"
    return f"{line}  {time_left(history)}".rstrip()


def time_left(history: History) -> str:
    """Estimate it from the pace so far, as if the run went on to its last iteration."""
    rows = history.rows
    if history.run.follows and not rows[-1].iteration:
        return ""
    # The first row's seconds include those of earlier stages.
    pace = (rows[-1].seconds - rows[0].seconds) / (len(rows) - 1) if rows[1:] else rows[0].seconds
    seconds = pace * (history.stop.max_iterations + 1 - len(rows))
    if seconds < 90:
        return f"at most {seconds:.0f} s left"
    return f"at most {seconds / 60:.0f} min left" if seconds < 5400 else f"at most {seconds / 3600:.1f} h left"


def _ending(history: History) -> str:
    termination = history.termination
    assert termination
    return termination.stopped_by + (
        f", kept iteration {termination.kept}" if termination.kept != termination.last else ""
    )


def _error(layout: Layout, history: History) -> float | None:
    """Read the error from summary.json, if that belongs to these iterates."""
    run = history.run
    termination = history.termination
    if run.stage or not termination:
        return None
    with contextlib.suppress(OSError, ValueError):
        summary = Summary.read(layout.run(run.experiment, run.method) / "summary.json")
        if summary.residual == history.rows[termination.kept].residual:
            return summary.error
    return None


def _status_cells(layout: Layout, history: History, running: bool) -> list[str]:
    names = [history.run.experiment, history.run.label]
    if not history.rows:
        return [*names, *["-"] * len(_FIGURES), "waiting" if running else "not started"]
    last = history.rows[-1]
    kept = history.rows[history.termination.kept] if history.termination else last
    figures = [
        str(last.iteration),
        _number(kept.residual),
        _number(history.threshold(kept)),
        _number(_error(layout, history), ".3f"),
        _number(last.seconds, ".1f"),
    ]
    unfinished = "running" if running else "interrupted"
    return [*names, *figures, _ending(history) if history.termination else unfinished]


def status_table(layout: Layout, plan: Schedule) -> str:
    if not plan.runs:
        return ""
    headings = ["experiment", "method", *_FIGURES, "state"]
    running = is_held(layout.lock)
    histories = (History(layout, run).catch_up(verify=False) for run in plan.runs.values())
    needed = (history for history in histories if history.rows or not plan.is_fallback(history.run))
    lines = [headings, *(_status_cells(layout, history, running) for history in needed)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]

    def aligned(line: list[str]) -> str:
        cells = zip(line, widths, headings, strict=True)
        return "  ".join(cell.rjust(width) if name in _FIGURES else cell.ljust(width) for cell, width, name in cells)

    return "\n".join(aligned(line).rstrip() for line in lines)


def has_summary(layout: Layout, run: PlannedRun | JoinedRun) -> bool:
    """Whether the run has ended, and its summary tells of that end."""
    path = layout.run(run.experiment, run.method) / "summary.json"
    if isinstance(run, JoinedRun):
        from elastoscope.storage.hdf5 import is_current

        # The result is written last.
        return path.exists() and is_current(path.with_name("result.h5"), run.fingerprint)
    if not (path.exists() and (termination := History(layout, run).catch_up(verify=False).termination)):
        return False
    summary = Summary.read(path)
    return (summary.iterations, summary.stopped_by) == (termination.last, termination.stopped_by)


def _is_judged(layout: Layout, run: PlannedRun | JoinedRun) -> bool:
    """Settings that are newer than the summary have not been judged yet."""
    if not has_summary(layout, run):
        return False
    judged = (layout.run(run.experiment, run.method) / "summary.json").stat().st_mtime_ns
    settings = [layout.settings(name) for name in (run.key, f"{run.key}.stop", "verdict")]
    return not any(file.exists() and file.stat().st_mtime_ns > judged for file in settings)


def findings_text(layout: Layout, plan: Schedule) -> str:
    """Each finished run's verdict, with its damages once the report has listed them."""
    lines = []
    for run in filter(lambda run: _is_judged(layout, run), plan.reported_runs):
        names = run.experiment, run.method
        path = layout.run(*names) / "summary.json"
        if (summary := Summary.read(path)).verdict:
            lines.append(f"{'/'.join(names)}: {summary.verdict}. {summary.reason}")
            if layout.damages.exists() and layout.damages.stat().st_mtime_ns >= path.stat().st_mtime_ns:
                lines += _damage_lines(layout.damages, names)
    return "\n".join(lines)


def _damage_text(row: dict[str, str]) -> str:
    """A table of an earlier release lacks the later columns."""
    unit = row["unit"]
    x, y, spread, width, height, peak, significance = (
        float(row[name])
        for name in ("x", "y", "position_uncertainty", "extent_x", "extent_y", "peak_alpha", "significance")
    )
    bound = BOUND_WORDS[row.get("at_bound", "")]
    kind = row.get("kind", "unknown")
    text = f"at ({x:.1f}, {y:.1f}) ± {spread:.1f} {unit}, {width:.1f} × {height:.1f} {unit}: "
    text += "unknown kind" if kind == "unknown" else kind
    if row.get("length"):
        text += f", {float(row['length']):.1f} {unit} long at {float(row['angle']):.0f}°"
    elif kind == "nonlinearity" and math.isnan(peak):
        text += ", of unknown size"
    elif kind != "hole":
        text += f", {row['field']} × {bound}{peak:.2f}"
    text += f", significance {significance:.0f}"
    if row["remaining_thickness"]:
        left, uncertainty = float(row["remaining_thickness"]), float(row["thickness_uncertainty"])
        wall = f"{bound * (row['field'] == 'thickness')}{left:.2f}" + f" ± {uncertainty:.2f}" * (not bound)
        text += f"; {'as a thinning, ' * (kind == 'unknown')}{wall} {unit} of the wall are left"
    return text + " (from the screening)" * (row.get("found_by") == "screening")


def _damage_lines(table: Path, names: tuple[str, str]) -> list[str]:
    with table.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if (row["experiment"], row["method"]) == tuple(map(as_text, names))]
    lines = [f"  {number}. {_damage_text(row)}" for number, row in enumerate(rows[:_MOST_DAMAGES], 1)]
    return lines + ([f"  and {len(rows) - _MOST_DAMAGES} more in {table}"] if rows[_MOST_DAMAGES:] else [])


def _named_folder(target: Path | None) -> Path:
    if target and not target.is_dir():
        from elastoscope.study.yaml_file import read_yaml

        return Path(str(read_yaml(target).get("results"))).expanduser()
    return target or Path("results")


def results_folders(target: Path | None) -> list[Path]:
    """The folder that a study names, the folder itself, or by default all below ./results."""
    top = _named_folder(target)
    folders = [folder for folder in (top, *sorted(top.glob("*/"))) if Layout(folder).plan.is_file()]
    if not folders:
        raise UserError(" ".join([f"{top}: no run has started there.", *_waiting_jobs(Layout(top))]).rstrip("."))
    return folders


def _waiting_jobs(layout: Layout) -> list[str]:
    """Nothing where SLURM cannot be asked, as on the machine that the results were copied to."""
    lines = []
    for kind in ("controller", "job"):
        if layout.cluster_token.exists() and layout.clusters_used(kind).exists():
            with contextlib.suppress(UserError):
                waiting = {job: listed for job, listed in Queue(layout, kind).listed().items() if listed.waits}
                lines += [f"The {kind} {job_text(job)} is {listed}." for job, listed in waiting.items()]
    return lines


def status_command(target: Path | None) -> None:
    parts = []
    for layout in map(Layout, results_folders(target)):
        plan = Schedule.read(layout.plan)
        parts += [f"{layout.root}\n{status_table(layout, plan)}".rstrip(), findings_text(layout, plan)]
        parts.append("\n".join(_waiting_jobs(layout)))
    print("\n\n".join(filter(None, parts)))
