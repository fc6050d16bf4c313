"""Say where each run stands."""

import contextlib
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError
from elastoscope.steps.history import History
from elastoscope.storage.atomic import read_json
from elastoscope.storage.layout import Layout
from elastoscope.workflow.lock import is_held


def _number(value: float | None, form: str = ".3e") -> str:
    return "-" if value is None else format(value, form)


def progress_line(history: History) -> str:
    row = history.rows[-1]
    noise = "δ unknown" if row["delta"] is None else f"δ {row['delta']:.3e}"
    goal = f"τδ {row['threshold']:.3e}" if row["threshold"] else noise
    name = f"{history.experiment}/{history.method}"
    line = f"{name}  iteration {row['iteration']:>3}  residual {row['residual']:.3e}  {goal}"
    return f"{line}  stopped by {_ending(history)}" if history.verdict else line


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
    layouts = map(Layout, results_folders(target))
    print("\n\n".join(f"{layout.root}\n{status_table(layout, read_json(layout.plan))}" for layout in layouts))
