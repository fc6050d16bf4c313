"""Bring a `map` folder in line with the command: its import, its screening and its study."""

import contextlib
import functools
import json
import shlex
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError, say
from elastoscope.mapping.harmonic import harmonic_of, require_third_order
from elastoscope.mapping.materials import Hybrid, Laminate, Stock, stand_in
from elastoscope.mapping.request import UNITS, Request
from elastoscope.mapping.standing import Standing, signed
from elastoscope.mapping.study_file import StudyPaths, study_text, write_starts
from elastoscope.measurements.interpretation import Interpretation, refuse
from elastoscope.measurements.recordings import READER_VERSION, files_of
from elastoscope.measurements.scans import import_scan
from elastoscope.screening.area import refuse_oversized
from elastoscope.screening.screen import screen
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import replacing, write_bytes
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.layout import Layout
from elastoscope.storage.references import pulled_in
from elastoscope.storage.screening_file import Screening
from elastoscope.study.load import load_study
from elastoscope.study.scan import Scan
from elastoscope.study.schema import Study
from elastoscope.study.units import Units
from elastoscope.workflow.fingerprints import Fingerprints, digest
from elastoscope.workflow.overview import screening_text
from elastoscope.workflow.progress import activity
from elastoscope.workflow.screened import screened

# What a scan is taken to be where neither the file nor an option says. Its unit matters to a nonlinearity alone.
_ASSUMED = ("quantity", "unit", "direction", "origin")


@dataclass(frozen=True)
class _Command:
    scan: Scan
    request: Request
    stock: Stock | Hybrid | None
    of_scan: str
    """The fingerprint of the files, and of the options that they are imported with."""

    def fingerprint(self, root: Path | str) -> str:
        unused = [] if self.request.seeks_nonlinearity else ["third_order"]
        stock = self.stock and {key: value for key, value in vars(self.stock).items() if key not in unused}
        return digest([self.of_scan, self.request.asked, stock, str(root)])

    @property
    def as_whole(self) -> "_Command":
        return replace(self, request=self.request.model_copy(update={"invert": "whole"}))

    def wrote(self, standing: Standing, root: Path | str) -> bool:
        """Before there was a screening, the command without a flag inverted the whole scan."""
        meant = [self]
        if self.request.invert == "windows" and standing.is_of_format_2:
            meant.append(self.as_whole)
        return standing.request in [command.fingerprint(root) for command in meant]


def prepare_folder(scan: Scan, request: Request, stock: Stock | Hybrid | None, layout: Layout, cores: int) -> Study:
    """The study that is to be run. A refusal leaves the folder's study and scan as they were."""
    if isinstance(stock, Laminate) and "thickness" in (request.find or ()) and len(set(stock.plies)) > 1:
        raise UserError("--find: the thickness needs one material through the wall; for plies, find delamination")
    if isinstance(stock, Hybrid) and "thickness" in (request.find or ()):
        raise UserError("--find: the thickness needs one material through the wall; for a stack, find delamination")
    if request.seeks_nonlinearity:
        require_third_order(stock)
    path = layout.root / "study.yaml"
    data = layout.root / "imported.h5"
    command = _Command(scan, request, stock, _scan_fingerprint(scan, request.thickness, layout))
    standing = _followed(Standing.of(path), command, path)
    reader = _reader_of(data, command.of_scan)
    imported = reader == READER_VERSION or bool(reader and _is_read_as_before(command, data))
    same = command.wrote(standing, layout.root)
    if standing.edited and not (same or (standing.request is None and reader)):
        raise UserError(
            f"{path}: it has been edited, or is another study, and these files and options are not those it was "
            f"written for. It stays as it is. Run it with `elastoscope run {shlex.quote(str(path))}`, or map into "
            "another folder"
        )
    if not imported:
        _refuse_foreign(data, scan)
    # An untouched study that rests on an older reader's import may be wrong too.
    if standing.edited or (same and (imported or not reader)):
        if not imported:
            _import(command, data)
        say(f"{path} has been edited, and runs as it is." if standing.edited else f"carrying on with {path}")
        return load_study(path)

    asked = command.fingerprint(layout.root)
    # The name is the request's, so that the start of the study that still stands is not overwritten.
    paths = StudyPaths(layout.root, data, layout.root / f"start-{asked[:8]}.h5")
    with contextlib.nullcontext(data) if imported else replacing(data) as source:
        if not imported:
            _import(command, source)
        with activity("screening"):
            file = DataFile(source, UNITS.model_dump(), label=scan.files[0], images=True)
            brief = request.brief(stock)
            screening = screen(file, brief)
        say(screening_text(screening, UNITS))
        request = _as_far_as_possible(request, screening)
        modelled = stand_in(screening.plate.learned, UNITS) if brief.learns and screening.plate.learned else stock
        assert isinstance(modelled, Stock)
        title = Path(scan.files[0]).resolve().name
        harmonic = None
        if request.seeks_nonlinearity:
            harmonic = harmonic_of(file, screening, brief, _has_absolute_units(command, layout))
        text = study_text(request, brief, modelled, screening, file.quantity, title, paths, cores, harmonic)
    write_starts(paths, screening, request, modelled)
    write_bytes(path, signed(text, asked).encode())
    study = load_study(path)
    if found := screened(study, screening):
        found.store(study)
    say(f"wrote {path}")
    return study


def _as_far_as_possible(request: Request, screening: Screening) -> Request:
    if not (obstacle := screening.obstacle) or request.invert == "nothing":
        return request
    if request.seeks_nonlinearity:
        raise UserError(f"--find: the nonlinearity takes an inversion, and {obstacle}")
    if request.invert == "whole":
        raise UserError(f"--whole: {obstacle}; leave it out")
    return request.model_copy(update={"invert": "nothing"})


def _followed(standing: Standing, command: _Command, path: Path) -> Standing:
    """A folder of format 2 that was moved gets its new paths. Its study cannot be written anew as it was."""
    former, root = standing.results, path.parent
    if (
        standing.edited
        or not (standing.is_of_format_2 and former and command.wrote(standing, former))
        or former == str(root)
    ):
        return standing
    before, after = (json.dumps(str(folder), ensure_ascii=False)[:-1] for folder in (former, root))
    write_bytes(path, signed(standing.body.replace(before, after), command.as_whole.fingerprint(root)).encode())
    return Standing.of(path)


def _scan_fingerprint(scan: Scan, thickness: float | None, layout: Layout) -> str:
    """By the files' contents, so that a file that has changed is imported again."""
    fingerprints = Fingerprints(layout.private / "scan-hashes.json")
    files = files_of(scan)
    for file in files:
        if not file.exists():
            raise UserError(f"{file}: there is no such file")
    hashes = [fingerprints.of_file(file) for path in files for file in (path, *pulled_in(path))]
    if layout.private.is_dir():
        fingerprints.save()
    return digest([scan.model_dump(mode="json", exclude_defaults=True, exclude={"files"}), hashes, thickness])


def _reader_of(data: Path, fingerprint: str) -> int | None:
    """The version of the readers that made this import, if it is that of these files."""
    with (
        contextlib.suppress(UserError, OSError, RuntimeError, KeyError),
        hdf5.open_file(data, fingerprint=fingerprint) as file,
    ):
        return int(hdf5.stored_settings(file).get("reader", 1))
    return None


def _is_read_as_before(command: _Command, data: Path) -> bool:
    """Whether today's readers give the import that older ones did. Then all that rests on it stands."""
    with tempfile.TemporaryDirectory(dir=data.parent) as folder:
        _import(command, anew := Path(folder, data.name), "comparing the scan with its earlier import")
        return hdf5.hold_the_same(data, anew)


def _refuse_foreign(data: Path, scan: Scan) -> None:
    if data.resolve() in [file.resolve() for file in files_of(scan)]:
        raise UserError(f"{data}: `map` would write its import over this input; choose another folder with -o")
    with contextlib.suppress(UserError), hdf5.open_file(data) as file:
        if not {"import", "fingerprint"} <= set(hdf5.stored_settings(file)):
            raise FileExistsError(17, "it exists, and `map` did not write it; choose another folder with -o", str(data))


def _stand_in(command: _Command, path: Path, option: str, stand_in: Any) -> Any:
    if option == "z":
        return (command.request.thickness or 0) / 2
    return stand_in if option in _ASSUMED else refuse(path, option, stand_in)


def _has_absolute_units(command: _Command, layout: Layout) -> bool:
    """Whether the files or the options say what is measured, and in which unit."""
    assumed = set()

    def assume(path: Path, option: str, stand_in: Any) -> Any:
        assumed.add(option)
        return _stand_in(command, path, option, stand_in)

    for file in command.scan.files:
        Interpretation(Path(file), command.scan, Units(), layout.root, assume)
    return not assumed & {"quantity", "unit"}


def _import(command: _Command, output: Path, purpose: str = "importing the scan") -> None:
    # A crop may bring a larger scan within the limit.
    check = None if command.request.crop else refuse_oversized
    with activity(purpose):
        import_scan(command.scan, Units(), output, functools.partial(_stand_in, command), command.of_scan, check)
