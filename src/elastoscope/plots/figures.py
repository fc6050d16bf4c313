"""Write a study's figures and its table."""

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from elastoscope.plots.catalogue import figure_names
from elastoscope.plots.curves import cost_figure, residuals_figure
from elastoscope.plots.damage_maps import reconstruction_figure, setup_figure
from elastoscope.plots.illustration import cone_figure
from elastoscope.plots.stored import StoredStudy
from elastoscope.plots.style import literal, new_figure, save
from elastoscope.storage.tables import Cell, write_csv

_OF_EXPERIMENT = {
    "setup": setup_figure,
    "reconstruction": reconstruction_figure,
    "residuals": residuals_figure,
    "cost": cost_figure,
}
_COLUMNS = ("iterations", "solves", "stopped_by", "residual", "delta", "error", "seconds")
_FORMATS = {"residual": ".3e", "delta": ".3e", "error": ".3f", "seconds": ".1f", "published_hours": "g"}


def table_rows(study: StoredStudy) -> list[dict[str, Cell]]:
    rows = []
    for run in study.all_runs:
        row: dict[str, Cell] = {"experiment": run.experiment, "method": run.method}
        row |= {key: getattr(run.summary, key) for key in _COLUMNS}
        if published := study.options.published:
            known = published.get(run.experiment, {}).get(run.method)
            row["published_iterations"] = known.iterations if known else None
            row["published_hours"] = known.hours if known else None
        rows.append(row)
    return rows


def table_text(study: StoredStudy) -> list[list[str]]:
    """The headings, then the rows."""
    rows = table_rows(study)
    cells = [
        ["-" if value is None else format(value, _FORMATS.get(key, "")) for key, value in row.items()] for row in rows
    ]
    return [[key.replace("_", " ") for key in rows[0]], *cells]


def table_figure(study: StoredStudy) -> Figure:
    headings, *cells = table_text(study)
    headings = [heading.replace("published ", "published\n") for heading in headings]
    widths = [
        2 + max(len(line) for cell in column for line in cell.split("\n"))
        for column in zip(headings, *cells, strict=True)
    ]
    figure = new_figure(0.078 * sum(widths), 0.34 * (len(cells) + 1) + 0.1)
    axes = figure.subplots()
    axes.axis("off")
    table = axes.table(
        [[literal(cell) for cell in row] for row in cells],
        colLabels=headings,
        colWidths=widths,
        cellLoc="center",
        bbox=Bbox.unit(),
    )
    table.auto_set_font_size(False)
    for (row, _), cell in table.get_celld().items():
        cell.set(linewidth=0, facecolor="0.85" if row == 0 else "0.96" if row % 2 == 0 else "white")
    return figure


def write_figures(study: StoredStudy) -> None:
    folder = study.layout.figures
    for stem, (kind, experiment) in figure_names(study.runs).items():
        if experiment:
            figure = _OF_EXPERIMENT[kind](study.seen_by(experiment), experiment)
        else:
            figure = table_figure(study) if kind == "table" else cone_figure()
        for suffix in study.options.formats:
            save(figure, folder / f"{stem}.{suffix}", study.options.dpi)
    rows = table_rows(study)
    write_csv(folder / "table.csv", list(rows[0]), rows)
