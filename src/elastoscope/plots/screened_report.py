"""The report on a scan that was screened, and inverted in windows or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.geometry.features import accepting
from elastoscope.plots.damage_table import damage_rows
from elastoscope.plots.interactive import Looks, MapView, WaveView, screening_view, wave_view
from elastoscope.plots.notes import data_notes, dispersion_notes, screening_notes
from elastoscope.plots.page import write_page
from elastoscope.plots.screening import ScreeningMaps
from elastoscope.plots.stored import StoredRun, StoredStudy
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import Outcome
from elastoscope.storage.comparison import WaveComparison
from elastoscope.storage.dispersion_file import read_spectrum
from elastoscope.storage.layout import key_of
from elastoscope.storage.screening_file import Indication
from elastoscope.study.physics import FieldKind
from elastoscope.study.structure import Box

_OUTCOMES: dict[Outcome, str] = {
    "confirmed": "confirmed by the inversion",
    "explained": "the inversion finds the place sound",
    "unconfirmed": "neither confirmed nor explained by the inversion",
    "listed": "listed from the screening alone",
    "open": "too little to list, and not inverted",
    "corroded": "part of the corrosion",
}


@dataclass(frozen=True)
class _IndicationRow:
    """An indication, in the figures' unit of length."""

    position: list[float]
    extent: list[float]
    significance: float | None
    """A dark area has none."""
    window: int | None
    outcome: str


@dataclass(frozen=True)
class _WindowPart:
    corners: list[list[float]]
    fields: list[FieldKind]
    run: StoredRun
    wave_view: WaveView


def _indication_row(study: StoredStudy, indication: Indication, outcome: Outcome) -> _IndicationRow:
    holding = (number for number, box in enumerate(study.window_boxes, 1) if box.holds(indication.position))
    position, extent = (np.array([indication.position, indication.extent]) * study.to_length).tolist()
    said = "not seen through" if indication.dark and outcome in ("open", "unconfirmed") else _OUTCOMES[outcome]
    if indication.feature:
        flags = accepting(indication.feature, study.physics.units.length)
        said = f"a {indication.feature.kind}" + f"; if it belongs there, give {flags}" * bool(flags)
    significance = None if indication.dark else indication.significance
    return _IndicationRow(position, extent, significance, next(holding, None), said)


def _window_part(study: StoredStudy, run: StoredRun, box: Box, fields: list[FieldKind]) -> _WindowPart:
    with hdf5.open_file(study.layout.stage(key_of(run.experiment, run.method), "wave.h5")) as file:
        comparison = WaveComparison(**hdf5.read_arrays(file["comparison"]))
    return _WindowPart((box.corners * study.to_length).tolist(), fields, run, wave_view(study, comparison))


@dataclass(frozen=True)
class _Inversion:
    """The parts that a screening alone lacks. Figures are addresses of embedded pictures."""

    map_view: MapView
    wall: str | None = None
    spectrum: str | None = None
    data_notes: Sequence[str] = ()
    calibration_notes: Sequence[str] = ()


def _inversion(study: StoredStudy, run: StoredRun, looks: Looks) -> _Inversion:
    # These load Matplotlib's figures, which a screening alone is spared.
    from elastoscope.plots.alpha_view import map_view
    from elastoscope.plots.film import embedded
    from elastoscope.plots.spectrum import spectrum_figure
    from elastoscope.plots.wall import wall_figure

    name = run.experiment
    left = study.wall_map(run)
    wall = None if left is None else embedded(wall_figure(study, run, left))
    found = _Inversion(map_view(study, run, looks), wall, data_notes=data_notes(study, name))
    if not study.experiment(name).calibrate:
        return found
    spectrum = read_spectrum(study.layout.stage(key_of(name), "dispersion.h5"))
    drawn = embedded(spectrum_figure(study, spectrum))
    return replace(found, spectrum=drawn, calibration_notes=dispersion_notes(study, name))


def write_screened_report(study: StoredStudy) -> None:
    (run,) = study.all_runs
    screening, assessment = study.screening, run.assessment
    assert screening and assessment
    maps = ScreeningMaps.of(study, screening, run)
    looks = {panel.label: panel.image for panel in maps.panels}
    inversion = _Inversion(screening_view(study, run, looks)) if study.is_quick else _inversion(study, run, looks)
    pairs = zip(screening.indications, assessment.outcomes, strict=True)
    windows = zip(study.window_runs, study.window_boxes, study.window_fields, strict=True)
    write_page(
        study,
        "screened.html.j2",
        damage_rows(study, run),
        run=run,
        screening_maps=maps,
        notes=[*screening_notes(study, screening, run), *inversion.data_notes],
        indications=[_indication_row(study, *pair) for pair in pairs],
        windows=[_window_part(study, *window) for window in windows],
        **vars(inversion),
    )
