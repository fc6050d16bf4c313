"""Say where each run stands."""

import contextlib
import csv
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError
from elastoscope.steps.history import History
from elastoscope.storage.atomic import read_json
from elastoscope.storage.layout import Layout, key_of
from elastoscope.storage.tables import as_text
from elastoscope.workflow.lock import is_held

_MOST_DAMAGES = 10


def _number(value: float | None, form: str = ".3e") -> str:
    return "-" if value is None else format(value, form)


def progress_line(history: History) -> str:
    row = history.rows[-1]
    noise = "δ unknown" if row["delta"] is None else f"δ {row['delta']:.3e}"
    goal = f"τδ {row['threshold']:.3e}" if row["threshold"] else noise
    name = f"{history.experiment}/{history.method}"
    line = f"{name}  iteration {row['iteration']:>3}  residual {row['residual']:.3e}  {goal}"
    return f"{line}  stopped by {_ending(history)}" if history.verdict else line + _time_left(history)


def _time_left(history: History) -> str:
    """At the pace so far, if the run goes on to its last iteration."""
    rows = history.rows
    seconds = rows[-1]["seconds"] / len(rows) * (history.stop.max_iterations + 1 - len(rows))
    if seconds < 90:
        return f"  at most {seconds:.0f} s left"
    return f"  at most {seconds / 60:.0f} min left" if seconds < 5400 else f"  at most {seconds / 3600:.1f} h left"


def _ending(history: History) -> str:
    verdict = history.verdict
    assert verdict
    return verdict.stopped_by + (f", kept iteration {verdict.kept}" if verdict.kept != verdict.last else "")


def status_table(layout: Layout, plan: dict[str, Any]) -> str:
    lines = [["experiment", "method", "iteration", "residual", "τδ", "error", "seconds", "state"]]
    unfinished = "running" if is_held(layout.lock) else "interrupted"
    for entry in plan["runs"].values():
        history = History(layout, entry).catch_up(verify=False)
        if not history.rows:
            lines.append(
                [history.experiment, history.method, *"-----", "waiting" if unfinished == "running" else "not started"]
            )
            continue
        last, error = history.rows[-1], None
        row = history.rows[history.verdict.kept] if history.verdict else last
        with contextlib.suppress(OSError, ValueError):
            summary = read_json(layout.run(history.experiment, history.method) / "summary.json")
            error = summary["error"] if history.verdict and summary["residual"] == row["residual"] else None
        figures = [
            _number(row["residual"]),
            _number(row["threshold"]),
            _number(error, ".3f"),
            _number(last["seconds"], ".1f"),
        ]
        lines.append(
            [
                history.experiment,
                history.method,
                str(last["iteration"]),
                *figures,
                _ending(history) if history.verdict else unfinished,
            ]
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if 2 <= index <= 6 else cell.ljust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def findings_text(layout: Layout, plan: dict[str, Any]) -> str:
    """Each finished run's verdict, with its damages once the report has listed them."""
    lines = []
    for entry in plan["runs"].values():
        names = entry["experiment"], entry["method"]
        path = layout.run(*names) / "summary.json"
        if not (path.exists() and History(layout, entry).catch_up(verify=False).verdict):
            continue
        # Settings that are newer than the summary have not been judged yet.
        settings = [layout.settings(name) for name in (key_of(*names), f"{key_of(*names)}.stop", "verdict")]
        if any(file.exists() and file.stat().st_mtime_ns > path.stat().st_mtime_ns for file in settings):
            continue
        if "verdict" in (summary := read_json(path)):
            lines.append(f"{'/'.join(names)}: {summary['verdict']}. {summary['reason']}")
            if layout.damages.exists() and layout.damages.stat().st_mtime_ns >= path.stat().st_mtime_ns:
                lines += _damage_lines(layout.damages, names)
    return "\n".join(lines)


def _wall_text(row: dict[str, str]) -> str:
    if not row["remaining_thickness"]:
        return ""
    left, uncertainty = float(row["remaining_thickness"]), float(row["thickness_uncertainty"])
    return f"; {left:.2f} ± {uncertainty:.2f} {row['unit']} of the wall are left"


def _damage_lines(table: Path, names: tuple[str, str]) -> list[str]:
    with table.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if (row["experiment"], row["method"]) == tuple(map(as_text, names))]
    lines = [
        f"  {number}. at ({float(row['x']):.1f}, {float(row['y']):.1f}) ± {float(row['position_uncertainty']):.1f} "
        f"{row['unit']}, {float(row['extent_x']):.1f} × {float(row['extent_y']):.1f} {row['unit']}: {row['field']} × "
        f"{float(row['peak_alpha']):.2f}, significance {float(row['significance']):.0f}{_wall_text(row)}"
        for number, row in enumerate(rows[:_MOST_DAMAGES], 1)
    ]
    return lines + ([f"  and {len(rows) - _MOST_DAMAGES} more in {table}"] if rows[_MOST_DAMAGES:] else [])


def results_folders(target: Path | None) -> list[Path]:
    """The folder that a study names, the folder itself, or by default all below ./results."""
    if target and not target.is_dir():
        from elastoscope.study.yaml_file import read_yaml

        target = Path(str(read_yaml(target).get("results"))).expanduser()
    top = target or Path("results")
    folders = [folder for folder in (top, *sorted(top.glob("*/"))) if Layout(folder).plan.is_file()]
    if not folders:
        raise UserError(f"{top}: no run has started there")
    return folders


def status_command(target: Path | None) -> None:
    parts = []
    for layout in map(Layout, results_folders(target)):
        plan = read_json(layout.plan)
        parts += [f"{layout.root}\n{status_table(layout, plan)}", findings_text(layout, plan)]
    print("\n\n".join(filter(None, parts)))
