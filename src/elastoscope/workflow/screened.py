"""A study's screening, which comes before its plan, and the windows that follow from it."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from elastoscope.errors import UserError
from elastoscope.screening.forces import with_forces
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.screening.turns import in_turns
from elastoscope.screening.windows import Window, choose_windows, cut_window, is_small
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.layout import Layout
from elastoscope.storage.screening_file import Screening, read_screening, write_screening
from elastoscope.study.schema import Study
from elastoscope.study.screening import Screen
from elastoscope.study.structure import Box
from elastoscope.verdict.screening import is_blind
from elastoscope.workflow.fingerprints import Fingerprints


@dataclass(frozen=True)
class Screened:
    screening: Screening
    fingerprint: str
    is_new: bool
    """Whether it has yet to be stored."""
    windows: list[Window]
    study: Study
    """It has forces that stand for the part's features."""

    @property
    def largest(self) -> Window | None:
        return max(self.windows, key=lambda window: window.work, default=None)

    def store(self, study: Study) -> None:
        if self.is_new:
            settings = {"units": study.units.model_dump(), "fingerprint": self.fingerprint}
            write_screening(Layout(Path(study.results)).screening, settings, self.screening)


def screened(study: Study, known: Screening | None = None) -> Screened | None:
    """From the results folder, unless the scan or the keys that it rests on have changed. `known` is as they are."""
    if not study.screening:
        return None
    layout = Layout(Path(study.results))
    (experiment,) = study.experiments.values()
    assert experiment.data and experiment.data.file
    file = Path(experiment.data.file)
    setup = ScreeningSetup.of(study)
    fingerprints = Fingerprints(layout.hashes)
    described = {name: _described(value) for name, value in vars(setup).items()}
    fingerprint = fingerprints.of([described, fingerprints.of_file(file)], {})
    if known:
        fingerprints.save()
    stored = None if known else _stored(layout, fingerprint)
    screening = known or stored or _screen(file, setup)
    if screening.obstacle and study.screening.invert != "nothing":
        raise UserError(f"screening.invert: it must be `nothing`, since {screening.obstacle}")
    asked, study = study.screening, with_forces(study, screening)
    boxes = enumerate(_boxes(study, asked, screening))
    windows = [cut_window(study, screening, box, f"screening.windows[{index}]") for index, box in boxes]
    windows = [in_turns(window, screening, asked.in_turn) for window in windows]
    return Screened(screening, fingerprint, not stored, windows, study)


def _described(value: object) -> object:
    if isinstance(value, tuple):
        return [_described(item) for item in value]
    return value.model_dump(mode="json", exclude_defaults=True) if isinstance(value, BaseModel) else value


def _boxes(study: Study, asked: Screen, screening: Screening) -> list[Box]:
    if asked.invert != "windows" or (screening.is_corroded and "thickness" not in study.unknown.fields):
        return []
    if is_small(screening) and is_blind(screening, study, study.verdict):
        return [screening.area][: asked.most_windows]
    if asked.windows is None:
        return choose_windows(screening, asked.most_windows)
    return asked.windows[: asked.most_windows]


def _stored(layout: Layout, fingerprint: str) -> Screening | None:
    try:
        return read_screening(layout.screening, fingerprint)
    except (UserError, OSError, RuntimeError, KeyError):
        return None


def _screen(file: Path, setup: ScreeningSetup) -> Screening:
    # Most runs find it stored, and are spared these imports.
    from elastoscope.screening.screen import screen

    return screen(DataFile(file, setup.units.model_dump(), images=True), setup)
