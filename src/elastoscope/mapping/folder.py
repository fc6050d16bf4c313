"""Bring a `map` folder in line with the command: its import, its screening and its study."""

import contextlib
import functools
import json
import shlex
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError, say
from elastoscope.mapping.harmonic import harmonic_of, require_third_order
from elastoscope.mapping.materials import Hybrid, Laminate, NominalMaterial, stand_in
from elastoscope.mapping.provenance import Provenance, signed
from elastoscope.mapping.request import UNITS, Request
from elastoscope.mapping.study_file import StudyPaths, study_text, write_starts
from elastoscope.readers.importing.interpretation import Interpretation, refuse
from elastoscope.readers.importing.recordings import READER_VERSION, files_of
from elastoscope.readers.importing.scans import import_scan
from elastoscope.readers.references import pulled_in
from elastoscope.screening.area import refuse_oversized
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import replacing, write_bytes
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.layout import Layout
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
    nominal: NominalMaterial | Hybrid | None
    of_scan: str
    """The fingerprint of the files, and of the options that they are imported with."""

    def fingerprint(self, root: Path | str) -> str:
        unused = [] if self.request.seeks_nonlinearity else ["third_order"]
        nominal = self.nominal and {key: value for key, value in vars(self.nominal).items() if key not in unused}
        if isinstance(self.nominal, Hybrid):
            nominal = {"stack": [layer.model_dump(exclude_defaults=True) for layer in self.nominal.stack]}
        return digest([self.of_scan, self.request.asked, nominal, str(root)])

    @property
    def as_whole(self) -> "_Command":
        return replace(self, request=self.request.model_copy(update={"invert": "whole"}))

    def wrote(self, provenance: Provenance, root: Path | str) -> bool:
        """Before there was a screening, the command without a flag inverted the whole scan."""
        meant = [self]
        if self.request.invert == "windows" and provenance.is_of_format_2:
            meant.append(self.as_whole)
        return provenance.request in [command.fingerprint(root) for command in meant]


@dataclass(frozen=True)
class DraftStudy:
    text: str
    request: Request
    """Cut down to what the scan allows."""
    screening: Screening
    modelled: NominalMaterial


class MapFolder:
    """The folder of one command. A refusal leaves its study and its scan as they were."""

    def __init__(self, scan: Scan, request: Request, nominal: NominalMaterial | Hybrid | None, layout: Layout) -> None:
        _check_fields(request, nominal)
        self._layout = layout
        self._study = layout.root / "study.yaml"
        self._data = layout.root / "imported.h5"
        self._command = _Command(scan, request, nominal, _scan_fingerprint(scan, request.thickness, layout))
        self._provenance = _followed(Provenance.of(self._study), self._command, self._study)
        self._reader = _reader_of(self._data, self._command.of_scan)
        self._is_imported = self._reader == READER_VERSION or bool(
            self._reader and _is_read_as_before(self._command, self._data)
        )
        self._fingerprint = self._command.fingerprint(layout.root)
        # The name is the request's, so that the start of the study that still stands is not overwritten.
        self._paths = StudyPaths(layout.root, self._data, layout.root / f"start-{self._fingerprint[:8]}.h5")

    def study_to_carry_on(self) -> Study | None:
        """The one that this command has written before, or that the user has edited since."""
        path, provenance = self._study, self._provenance
        same = self._command.wrote(provenance, self._layout.root)
        if provenance.edited and not (same or (provenance.request is None and self._reader)):
            raise UserError(
                f"{path}: it has been edited, or is another study, and these files and options are not those it was "
                f"written for. It stays as it is. Run it with `elastoscope run {shlex.quote(str(path))}`, or map into "
                "another folder"
            )
        if not self._is_imported:
            _refuse_foreign(self._data, self._command.scan)
        # An untouched study that rests on an older reader's import may be wrong too.
        if not (provenance.edited or (same and (self._is_imported or not self._reader))):
            return None
        if not self._is_imported:
            _import(self._command, self._data)
        say(f"{path} has been edited, and runs as it is." if provenance.edited else f"carrying on with {path}")
        return load_study(path)

    @contextlib.contextmanager
    def imported_scan(self) -> Iterator[DataFile]:
        """A new import replaces the folder's only if the block ends without an error."""
        with contextlib.nullcontext(self._data) if self._is_imported else replacing(self._data) as source:
            if not self._is_imported:
                _import(self._command, source)
            yield DataFile(source, UNITS.model_dump(), label=self._command.scan.files[0], images=True)

    def draft_study(self, file: DataFile, screening: Screening, ranks: int) -> DraftStudy:
        command = self._command
        say(screening_text(screening, UNITS))
        setup = command.request.setup(command.nominal)
        request = _as_far_as_possible(command.request, screening)
        learned = screening.plate.learned if setup.learns else None
        modelled = stand_in(learned, UNITS) if learned else command.nominal
        assert isinstance(modelled, NominalMaterial)
        title = Path(command.scan.files[0]).resolve().name
        harmonic = None
        if request.seeks_nonlinearity:
            harmonic = harmonic_of(file, screening, setup, _has_absolute_units(command, self._layout))
        text = study_text(request, setup, modelled, screening, file.quantity, title, self._paths, ranks, harmonic)
        return DraftStudy(text, request, screening, modelled)

    def write_study(self, draft: DraftStudy) -> Study:
        """Write the study with its starting maps and its screening."""
        write_starts(self._paths, draft.screening, draft.request, draft.modelled)
        write_bytes(self._study, signed(draft.text, self._fingerprint).encode())
        study = load_study(self._study)
        if found := screened(study, draft.screening):
            found.store(study)
        say(f"wrote {self._study}")
        return study


def _check_fields(request: Request, nominal: NominalMaterial | Hybrid | None) -> None:
    if "thickness" in (request.find or ()):
        if isinstance(nominal, Laminate) and len(set(nominal.plies)) > 1:
            raise UserError("--find: the thickness needs one material through the wall; for plies, find delamination")
        if isinstance(nominal, Hybrid):
            raise UserError("--find: the thickness needs one material through the wall; for a stack, find delamination")
    if request.seeks_nonlinearity:
        require_third_order(nominal)


def _as_far_as_possible(request: Request, screening: Screening) -> Request:
    if not (obstacle := screening.obstacle) or request.invert == "nothing":
        return request
    if request.seeks_nonlinearity:
        raise UserError(f"--find: the nonlinearity takes an inversion, and {obstacle}")
    if request.invert == "whole":
        raise UserError(f"--whole: {obstacle}; leave it out")
    return request.model_copy(update={"invert": "nothing"})


def _followed(provenance: Provenance, command: _Command, path: Path) -> Provenance:
    """A folder of format 2 that was moved gets its new paths. Its study cannot be written anew as it was."""
    former, root = provenance.results, path.parent
    if (
        provenance.edited
        or not (provenance.is_of_format_2 and former and command.wrote(provenance, former))
        or former == str(root)
    ):
        return provenance
    before, after = (json.dumps(str(folder), ensure_ascii=False)[:-1] for folder in (former, root))
    write_bytes(path, signed(provenance.body.replace(before, after), command.as_whole.fingerprint(root)).encode())
    return Provenance.of(path)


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
