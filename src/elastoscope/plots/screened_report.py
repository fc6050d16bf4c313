"""The report on a scan that was screened, and inverted in windows or not at all."""

from dataclasses import dataclass

import numpy as np

from elastoscope.plots.damage_table import damage_rows
from elastoscope.plots.film import embedded
from elastoscope.plots.interactive import WaveView, map_view, screening_view, wave_view
from elastoscope.plots.notes import data_notes, dispersion_notes, screening_notes
from elastoscope.plots.page import write_page
from elastoscope.plots.screening import screening_figure, screening_panels
from elastoscope.plots.spectrum import spectrum_figure
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.plots.wall import wall_figure
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import Outcome
from elastoscope.storage.comparison import Comparison
from elastoscope.storage.dispersion_file import read_spectrum
from elastoscope.storage.layout import key_of
from elastoscope.storage.screening_file import Indication
from elastoscope.study.structure import Box

_OUTCOMES: dict[Outcome, str] = {
    "confirmed": "confirmed by the inversion",
    "explained": "the inversion finds the place sound",
    "unconfirmed": "neither confirmed nor explained by the inversion",
    "listed": "listed from the screening alone",
    "open": "too little to list, and not inverted",
}


@dataclass(frozen=True)
class _IndicationRow:
    """In the figures' unit of length."""

    position: list[float]
    extent: list[float]
    significance: float | None
    """None for a dark area."""
    window: int | None
    outcome: str


@dataclass(frozen=True)
class _WindowPart:
    corners: list[list[float]]
    run: StoredRun
    wave_view: WaveView


def _indication_row(study: StoredStudy, indication: Indication, outcome: Outcome) -> _IndicationRow:
    holding = (number for number, box in enumerate(study.window_boxes, 1) if box.holds(indication.position))
    position, extent = (np.array([indication.position, indication.extent]) * study.to_length).tolist()
    significance = None if indication.dark else indication.significance
    return _IndicationRow(position, extent, significance, next(holding, None), _OUTCOMES[outcome])


def _window_part(study: StoredStudy, run: StoredRun, box: Box) -> _WindowPart:
    with hdf5.open_file(study.layout.stage(key_of(run.experiment, run.method), "wave.h5")) as file:
        comparison = Comparison(**hdf5.read_arrays(file["comparison"]))
    return _WindowPart((box.corners * study.to_length).tolist(), run, wave_view(study, comparison))


def write_screened_report(study: StoredStudy) -> None:
    (run,) = study.all_runs
    name = run.experiment
    screening, assessment = study.screening, run.assessment
    assert screening and assessment
    panels = screening_panels(study, screening, run)
    looks = {panel.label: panel.image for panel in panels}
    quick = study.is_quick
    calibrated = not quick and study.experiment(name).calibrate
    dispersion = study.layout.stage(key_of(name), "dispersion.h5")
    damages = damage_rows(study, run)
    pairs = zip(screening.indications, assessment.outcomes, strict=True)
    write_page(
        study,
        "screened.html.j2",
        damages,
        rows=damages,
        run=run,
        map_view=screening_view(study, run, looks) if quick else map_view(study, run, looks),
        wall=embedded(wall_figure(study, run)) if study.seeks_thickness and study.window_runs else None,
        screening_maps=embedded(screening_figure(study, screening, run, panels)),
        notes=screening_notes(study, screening, run) + ([] if quick else data_notes(study, name)),
        indications=[_indication_row(study, *pair) for pair in pairs],
        windows=[_window_part(study, *pair) for pair in zip(study.window_runs, study.window_boxes, strict=True)],
        spectrum=embedded(spectrum_figure(study, read_spectrum(dispersion))) if calibrated else None,
        calibration_notes=dispersion_notes(study, name) if calibrated else [],
    )
