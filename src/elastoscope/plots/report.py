"""The report on runs that invert a whole structure."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from elastoscope.plots.alpha_view import map_view
from elastoscope.plots.curves import residuals_figure, traces_figure
from elastoscope.plots.damage_maps import reconstruction_figure, sensitivity_figure
from elastoscope.plots.damage_table import DamageRow, damage_rows
from elastoscope.plots.detectability import detectability_figure
from elastoscope.plots.figures import table_text
from elastoscope.plots.film import Film, embedded, film
from elastoscope.plots.first_look import first_look_figure, first_looks
from elastoscope.plots.interactive import Looks, MapView, WaveView, wave_view
from elastoscope.plots.maps import TopView, alpha_colours
from elastoscope.plots.notes import data_notes, dispersion_notes, network_notes, screening_notes
from elastoscope.plots.page import write_page
from elastoscope.plots.screening import ScreeningMaps
from elastoscope.plots.spectrum import spectrum_figure
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.plots.style import literal
from elastoscope.plots.wall import wall_figure
from elastoscope.scales import prefixed, quantity_text
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import StoredAssessment
from elastoscope.storage.comparison import PlottedTraces, WaveComparison
from elastoscope.storage.dispersion_file import read_spectrum
from elastoscope.storage.layout import key_of
from elastoscope.storage.summary_file import StageSummary
from elastoscope.study.calibrated import Transducer

_FILM_PIXELS = 120


@dataclass(frozen=True)
class _RunPart:
    """Figures are addresses of embedded pictures."""

    method: str
    assessment: StoredAssessment | None
    judged_share: float | None
    stages: list[StageSummary]
    map_view: MapView
    wave_view: WaveView | None
    wall: str | None
    detectability: str | None
    traces: str
    iterations: list[Film]
    wave: Film


@dataclass(frozen=True)
class _ExperimentPart:
    name: str
    notes: list[str]
    damages: list[DamageRow]
    map: str
    has_truth: bool
    first_look: str | None
    spectrum: str | None
    calibration_notes: list[str]
    transducers: list[Transducer]
    sensitivity: str
    residuals: str
    runs: list[_RunPart]


def _iteration_films(study: StoredStudy, run: StoredRun) -> list[Film]:
    snapshots = run.result.snapshots
    view = TopView(study, study.grid.points, _FILM_PIXELS)
    captions = [f"iteration {n}, residual {run.history['residual'][n]:.3e}" for n in snapshots.iterations]
    colours = alpha_colours(snapshots.alpha)
    energies = study.row_names
    return [
        film(view, (view.image(alpha[row], 1) for alpha in snapshots.alpha), captions, colours, f"α, {literal(name)}")
        for row, name in enumerate(energies)
    ]


def _wave_film(study: StoredStudy, run: StoredRun) -> Film:
    with hdf5.open_file(run.folder / "wave.h5") as file:
        times = file["frame_times"][()]
        frames = np.array([file[f"frames/0/{frame}"] for frame in range(len(times))], dtype=float)
    mesh = study.carrier
    units = study.physics.units
    shown = np.unique(mesh.boundaries.get("top", mesh.exterior))
    axis = int((frames[:, shown] ** 2).sum(axis=(0, 1)).argmax())
    values = frames[:, shown, axis] * units.length
    reach = float(np.quantile(np.abs(values), 0.998)) or 1.0
    scale, unit = prefixed(reach, "m")
    view = TopView(study, mesh.vertices[shown], _FILM_PIXELS)
    colours = ScalarMappable(Normalize(-reach * scale, reach * scale), "PuOr_r")
    captions = [f"t = {quantity_text(time * units.time, 's')}" for time in times]
    label = f"{'harmonic' if study.physics.observe.harmonic else 'displacement'} along {'xyz'[axis]} ({unit})"
    return film(view, (view.image(frame * scale, 0) for frame in values), captions, colours, label)


def _run_part(study: StoredStudy, run: StoredRun, looks: Looks) -> _RunPart:
    with hdf5.open_file(run.folder / "wave.h5") as file:
        traces = PlottedTraces(**hdf5.read_arrays(file["traces"]))
        comparison = WaveComparison(**hdf5.read_arrays(file["comparison"])) if "comparison" in file else None
    wall = study.wall_map(run)
    return _RunPart(
        method=run.method,
        assessment=run.assessment,
        judged_share=run.summary.judged_share,
        stages=run.summary.stages,
        map_view=map_view(study, run, looks),
        wave_view=wave_view(study, comparison) if comparison else None,
        wall=None if wall is None else embedded(wall_figure(study, run, wall)),
        detectability=embedded(detectability_figure(study, run.assessment)) if run.assessment else None,
        traces=embedded(traces_figure(study, traces)),
        iterations=_iteration_films(study, run),
        wave=_wave_film(study, run),
    )


def _experiment_part(study: StoredStudy, name: str) -> _ExperimentPart:
    def staged(file: str) -> Path:
        return study.layout.stage(key_of(name), file)

    looks = first_looks(study, name)
    calibration = study.data(name).calibration
    runs = study.runs[name]
    spectrum = None
    calibration_notes = []
    if calibration.to == "dispersion":
        spectrum = embedded(spectrum_figure(study, read_spectrum(staged("dispersion.h5"))))
        calibration_notes = dispersion_notes(study, name)
    elif calibration.to == "transducers":
        calibration_notes = network_notes(calibration)
    return _ExperimentPart(
        name=name,
        notes=data_notes(study, name),
        damages=[row for run in runs for row in damage_rows(study, run)],
        map=embedded(reconstruction_figure(study, name)),
        has_truth=study.truth(name) is not None,
        first_look=embedded(first_look_figure(study, looks)) if looks else None,
        spectrum=spectrum,
        calibration_notes=calibration_notes,
        transducers=calibration.transducers,
        sensitivity=embedded(sensitivity_figure(study, hdf5.load(staged("sensitivity.h5"))["sensitivity"])),
        residuals=embedded(residuals_figure(study, name)),
        runs=[_run_part(study, run, looks) for run in runs],
    )


def write_report(study: StoredStudy) -> None:
    experiments = [_experiment_part(study.seen_by(name), name) for name in study.runs]
    maps, notes = None, []
    if screening := study.screening:
        run = study.all_runs[0]
        maps = ScreeningMaps.of(study, screening, run)
        notes = screening_notes(study, screening, run)
    damages = [row for experiment in experiments for row in experiment.damages]
    parts = {"experiments": experiments, "table": table_text(study), "screening_maps": maps, "screening_notes": notes}
    write_page(study, "report.html.j2", damages, **parts)
