"""What every report has: its frame, its settings and its scripts. And damages.csv."""

import contextlib
import math
import platform
from dataclasses import asdict, fields
from importlib import metadata, resources
from typing import Any

import jinja2
import yaml

from elastoscope.plots.damage_table import DamageRow
from elastoscope.plots.stored import StoredStudy
from elastoscope.scales import BOUND_WORDS, quantity_text
from elastoscope.storage.atomic import read_json, write_bytes
from elastoscope.storage.tables import Cell, write_csv
from elastoscope.version import __version__

_PACKAGES = ("firedrake", "pyadjoint-ad", "petsc4py", "snakemake", "numpy", "scipy", "h5py")


def _versions() -> dict[str, str]:
    versions = {"elastoscope": __version__, "Python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _own_file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _cells(row: DamageRow) -> dict[str, Cell]:
    """A bound has no uncertainty, and a nonlinearity may have no size, but their cells must still read as numbers."""
    lacking = [name for name, value in vars(row).items() if isinstance(value, float) and math.isnan(value)]
    return vars(row) | dict.fromkeys(lacking if row.at_bound or "peak_alpha" in lacking else [], "nan")


def _threshold_of_nonlinearity(study: StoredStudy) -> float | None:
    physics = study.physics
    sought = "nonlinearity" in physics.unknown.fields
    return float(study.options.threshold * physics.spans[physics.row_of("nonlinearity")]) if sought else None


def write_page(study: StoredStudy, template: str, damages: list[DamageRow], **parts: Any) -> None:
    write_csv(study.layout.damages, [field.name for field in fields(DamageRow)], list(map(_cells, damages)))
    settings = read_json(study.layout.root / "study.json")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_own_file), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["plain"] = asdict
    environment.filters["as_time"] = lambda value: quantity_text(value * study.physics.units.time, "s")
    plotly = resources.files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")
    page = environment.get_template(template).render(
        title=study.options.title or study.layout.root.resolve().name,
        damages=damages,
        threshold=study.options.threshold,
        threshold_of_nonlinearity=_threshold_of_nonlinearity(study),
        unit=study.length_name,
        has_walls=any(row.remaining_thickness is not None for row in damages),
        bound_words=BOUND_WORDS,
        several_energies=len(study.physics.sought) > 1,
        settings=yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110),
        versions=_versions(),
        scripts=[plotly, _own_file("report.js")],
        **parts,
    )
    write_bytes(study.layout.report, page.encode())
