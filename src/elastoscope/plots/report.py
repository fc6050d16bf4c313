"""report.html, which needs no other file, and damages.csv."""

import json
import platform
from dataclasses import dataclass, fields
from importlib import metadata, resources
from typing import Any

import jinja2
import numpy as np
import yaml
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from elastoscope import __version__
from elastoscope.plots.curves import residuals_figure, traces_figure
from elastoscope.plots.damage_maps import reconstruction_figure, sensitivity_figure
from elastoscope.plots.detectability import detectability_figure
from elastoscope.plots.figures import table_text
from elastoscope.plots.film import embedded, film
from elastoscope.plots.maps import TopView, alpha_colours
from elastoscope.plots.spectrum import spectrum_figure
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.plots.style import literal
from elastoscope.plots.wall import wall_figure
from elastoscope.scales import prefixed, quantity_text
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import read_json, write_bytes
from elastoscope.storage.layout import key_of
from elastoscope.storage.tables import write_csv

_PACKAGES = ("firedrake", "pyadjoint-ad", "petsc4py", "snakemake", "numpy", "scipy", "h5py")
_FILM_PIXELS = 120


@dataclass(frozen=True)
class _DamageRow:
    """A row of damages.csv."""

    experiment: str
    method: str
    energy: str
    x: float
    y: float
    z: float
    extent_x: float
    extent_y: float
    unit: str
    peak_alpha: float
    field: str
    remaining_thickness: float | None
    significance: float
    position_uncertainty: float
    alpha_uncertainty: float
    thickness_uncertainty: float | None


def _damages(study: StoredStudy, run: StoredRun) -> list[_DamageRow]:
    def as_wall(share: float) -> float | None:
        return round(float(share * study.wall), 6) if study.seeks_thickness else None

    rows = []
    for found in study.damages(run):
        lengths = np.array([*found.position, *found.extent, found.position_uncertainty]) * study.to_length
        x, y, z, extent_x, extent_y, uncertainty = (lengths.round(6) + 0.0).tolist()
        row = study.physics.rows[found.row]
        rows.append(
            _DamageRow(
                experiment=run.experiment,
                method=run.method,
                energy=row.name if row.field == "stiffness" else "",
                x=x,
                y=y,
                z=z,
                extent_x=extent_x,
                extent_y=extent_y,
                unit=study.length_name,
                peak_alpha=float(found.peak),
                field=row.field,
                remaining_thickness=as_wall(found.remaining),
                significance=round(float(found.significance), 1),
                position_uncertainty=uncertainty,
                alpha_uncertainty=round(float(found.value_uncertainty), 6),
                thickness_uncertainty=as_wall(found.remaining_uncertainty),
            )
        )
    return rows


def _iteration_films(study: StoredStudy, run: StoredRun) -> list[dict[str, Any]]:
    snapshots, view = run.arrays["snapshots"], TopView(study, study.grid.points, _FILM_PIXELS)
    captions = [f"iteration {n}, residual {run.history['residual'][n]:.3e}" for n in snapshots["iterations"]]
    colours, energies = alpha_colours(snapshots["alpha"]), study.row_names
    return [
        film(
            view, (view.image(alpha[row], 1) for alpha in snapshots["alpha"]), captions, colours, f"α, {literal(name)}"
        )
        for row, name in enumerate(energies)
    ]


def _wave_parts(study: StoredStudy, run: StoredRun) -> dict[str, Any]:
    with hdf5.open_file(run.folder / "wave.h5") as file:
        times, traces = file["frame_times"][()], hdf5.read_arrays(file["traces"])
        frames = np.array([file[f"frames/0/{frame}"] for frame in range(len(times))], dtype=float)
    mesh, units = study.carrier, study.physics.units
    shown = np.unique(mesh.boundaries.get("top", mesh.exterior))
    axis = int((frames[:, shown] ** 2).sum(axis=(0, 1)).argmax())
    values = frames[:, shown, axis] * units.length
    reach = float(np.quantile(np.abs(values), 0.998)) or 1.0
    scale, unit = prefixed(reach, "m")
    view, colours = (
        TopView(study, mesh.vertices[shown], _FILM_PIXELS),
        ScalarMappable(Normalize(-reach * scale, reach * scale), "PuOr_r"),
    )
    captions = [f"t = {quantity_text(time * units.time, 's')}" for time in times]
    label = f"displacement along {'xyz'[axis]} ({unit})"
    return {
        "wave": film(view, (view.image(frame * scale, 0) for frame in values), captions, colours, label),
        "traces": embedded(traces_figure(study, traces)),
    }


def _data_notes(study: StoredStudy, name: str) -> list[str]:
    settings = study.experiment_settings(name)
    with hdf5.open_file(study.layout.data(name)) as file:
        attributes, points = dict(file.attrs), len(file["points"])
    notes = [f"The data {'were read from files' if 'data' in settings else 'are simulated'}, at {points:,} points."]
    if "baseline" in settings:
        notes.append("The baseline was subtracted, and the model's own intact wave added.")
    if np.any(np.asarray(attributes.get("gains", 1)) != 1):
        gains = ", ".join(f"{gain:.3g}" for gain in attributes["gains"])
        notes.append(f"The baseline is {gains} times the model's wave, so the data were divided by that.")
    if attributes.get("faulty_points"):
        notes.append(f"{attributes['faulty_points']:,} points were dead or wild, and were left out.")
    if attributes.get("dropouts"):
        notes.append(f"{attributes['dropouts']:,} samples were dropouts.")
    if np.isnan(attributes["delta"]):
        notes.append("Their noise level is unknown.")
    if (calibration := json.loads(attributes.get("calibration", "{}"))) and "to" not in calibration:
        fitted = [f"{key} = {value:.5g}" for key, value in calibration["material"].items()] + ["the waveforms"] * (
            "signals" in calibration
        )
        notes.append(
            f"Calibration on the baseline fitted {', '.join(fitted)}, leaving {calibration['relative_misfit']:.1%} "
            "of it unexplained."
        )
        notes += [
            f"Warning: {key} reached the limit of its range; check its starting value."
            for key in calibration["at_limit"]
        ]
    return notes


def _dispersion(study: StoredStudy, name: str) -> dict[str, Any] | None:
    """The spectrum, and how far the fit to it moved."""
    path = study.layout.stage(key_of(name), "dispersion.h5")
    if study.experiment_settings(name).get("calibrate", {}).get("to") != "dispersion":
        return None
    arrays = hdf5.load(path)
    calibration = json.loads(arrays["calibration"])
    moves = [
        f"{key} by {100 * (value / calibration['given'][key] - 1):+.2f} %, to {value:.5g}"
        for key, value in calibration["material"].items()
    ]
    notes = [
        f"The fit moved {' and '.join(moves) or 'nothing'} (in the study's units), and held the thickness.",
        f"The model's frequencies then miss the measured ones by {100 * calibration['relative_misfit']:.2f} %.",
    ]
    notes += [
        f"{run.method} went on to change the whole plate's {study.physics.rows[0].field} "
        f"by {100 * run.arrays['background'][0]:+.2f} %."
        for run in study.runs[name]
        if "background" in run.arrays
    ]
    return {"figure": embedded(spectrum_figure(study, arrays)), "notes": notes}


def _versions() -> dict[str, str]:
    installed = {
        item.name.casefold().replace("_", "-"): item.version
        for item in reversed(list(metadata.distributions()))
        if item.name
    }
    return {"elastoscope": __version__, "Python": platform.python_version()} | {
        name: installed[name] for name in _PACKAGES if name in installed
    }


def write_report(study: StoredStudy) -> None:
    experiments: list[dict[str, Any]] = [
        {
            "name": name,
            "notes": _data_notes(study, name),
            "dispersion": _dispersion(study, name),
            "map": embedded(reconstruction_figure(study, name)),
            "damages": [row for run in runs for row in _damages(study, run)],
            "sensitivity": embedded(
                sensitivity_figure(study, hdf5.load(study.layout.stage(key_of(name), "sensitivity.h5"))["sensitivity"])
            ),
            "residuals": embedded(residuals_figure(study, name)),
            "runs": [
                {
                    "method": run.method,
                    "ending": run.ending,
                    "iterations": _iteration_films(study, run),
                    "assessment": run.assessment,
                    "wall": study.seeks_thickness and embedded(wall_figure(study, run)),
                    "detectability": run.assessment and embedded(detectability_figure(study, run.assessment)),
                }
                | _wave_parts(study, run)
                for run in runs
            ],
        }
        for name, runs in study.runs.items()
    ]
    damages = [vars(row) for experiment in experiments for row in experiment["damages"]]
    write_csv(study.layout.damages, [field.name for field in fields(_DamageRow)], damages)
    template = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    page = (
        jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            title=study.options["title"] or study.layout.root.resolve().name,
            threshold=study.options["threshold"],
            unit=study.length_name,
            seeks_thickness=study.seeks_thickness,
            several_energies=len(study.physics.sought) > 1,
            experiments=experiments,
            table=table_text(study),
            settings=yaml.safe_dump(
                read_json(study.layout.root / "study.json"),
                sort_keys=False,
                default_flow_style=None,
                allow_unicode=True,
                width=110,
            ),
            versions=_versions(),
        )
    )
    write_bytes(study.layout.report, page.encode())
