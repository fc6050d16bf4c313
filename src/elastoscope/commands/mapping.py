"""`elastoscope map`: from a scan to its damages."""

import contextlib
import os
import shlex
from pathlib import Path
from typing import Any, NoReturn

from pydantic import ValidationError

from elastoscope.commands.measurements import scan_of
from elastoscope.errors import UserError
from elastoscope.mapping.materials import Stock, find_material
from elastoscope.mapping.request import UNITS, Request
from elastoscope.mapping.study_file import Standing, StudyPaths, signed, study_text, write_start
from elastoscope.mapping.survey import survey
from elastoscope.measurements.interpretation import refuse
from elastoscope.measurements.recordings import files_of
from elastoscope.measurements.scans import import_scan
from elastoscope.mechanics.runtime import require_firedrake
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import replacing, write_bytes
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.layout import Layout
from elastoscope.storage.references import pulled_in
from elastoscope.study.load import explain
from elastoscope.study.scan import Scan
from elastoscope.study.units import Units
from elastoscope.workflow import lock
from elastoscope.workflow.display import say
from elastoscope.workflow.fingerprints import Fingerprints, digest
from elastoscope.workflow.launch import launch

# What a scan is taken to be where neither the file nor an option says. Its unit does not matter to the result.
_ASSUMED = ("quantity", "unit", "direction", "origin")


def _request(options: dict[str, Any]) -> Request:
    given = {key: value for key in Request.model_fields if (value := options.pop(key)) is not None}
    try:
        return Request.model_validate(given)
    except ValidationError as error:
        raise UserError(explain(error, Request, "--")) from None


def _scan_fingerprint(scan: Scan, thickness: float, layout: Layout) -> str:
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


def _holds(data: Path, fingerprint: str) -> bool:
    with contextlib.suppress(UserError, OSError, RuntimeError, KeyError), hdf5.open_file(data, fingerprint=fingerprint):
        return True
    return False


def _refuse_foreign(data: Path, scan: Scan) -> None:
    if data.resolve() in [file.resolve() for file in files_of(scan)]:
        raise UserError(f"{data}: `map` would write its import over this input; choose another folder with -o")
    with contextlib.suppress(UserError), hdf5.open_file(data) as file:
        if not {"import", "fingerprint"} <= set(hdf5.stored_settings(file)):
            raise FileExistsError(17, "it exists, and `map` did not write it; choose another folder with -o", str(data))


def _import(scan: Scan, request: Request, output: Path, fingerprint: str) -> None:
    def assume(path: Path, option: str, stand_in: Any) -> Any:
        if option == "z":
            return request.thickness / 2
        return stand_in if option in _ASSUMED else refuse(path, option, stand_in)

    say("importing the scan")
    import_scan(scan, Units(), output, assume, fingerprint)


def _write_study(scan: Scan, request: Request, stock: Stock, layout: Layout, cores: int) -> None:
    """A refusal leaves the folder's study and scan as they were."""
    study = layout.root / "study.yaml"
    data = layout.root / "imported.h5"
    of_scan = _scan_fingerprint(scan, request.thickness, layout)
    asked = digest([of_scan, request.model_dump(mode="json", exclude={"material"}), vars(stock), str(layout.root)])
    standing = Standing.of(study)
    imported = _holds(data, of_scan)
    if standing.edited and not (standing.request == asked or (standing.request is None and imported)):
        raise UserError(
            f"{study}: it has been edited, or is another study, and these files and options are not those it was "
            f"written for. It stays as it is. Run it with `elastoscope run {shlex.quote(str(study))}`, or map into "
            "another folder"
        )
    if not imported:
        _refuse_foreign(data, scan)
    if standing.edited or standing.request == asked:
        if not imported:
            _import(scan, request, data, of_scan)
        say(f"{study} has been edited, and runs as it is." if standing.edited else f"carrying on with {study}")
        return
    # The name is the request's, so that the start of the study that still stands is not overwritten.
    paths = StudyPaths(layout.root, data, layout.root / f"start-{asked[:8]}.h5")
    with contextlib.nullcontext(data) if imported else replacing(data) as source:
        if not imported:
            _import(scan, request, source, of_scan)
        say("choosing the band and the model")
        found = survey(DataFile(source, UNITS.model_dump(), label=scan.files[0]), request, stock)
        text = study_text(request, stock, found, Path(scan.files[0]).resolve().name, paths, cores)
    write_start(paths.start, found, request)
    write_bytes(study, signed(text, asked).encode())
    say(f"wrote {study}")


def map_command(files: list[str], output: Path, profile: str | None, cores: int | None, **options: Any) -> NoReturn:
    request = _request(options)
    scan = scan_of(files, options)
    stock = find_material(request.material)
    layout = Layout(output.expanduser().resolve())
    if set(str(layout.root)) & set("{}") or not str(layout.root).isprintable():
        raise UserError(f"-o: the folder's path cannot hold {{, }} or control characters: {str(layout.root)!r}")
    if cores is not None and cores < 1:
        raise UserError("--cores: expected a whole number above 0")
    require_firedrake()
    is_new = not layout.root.exists()
    lock.acquire(layout.lock)
    try:
        _write_study(scan, request, stock, layout, cores or (1 if profile else len(os.sched_getaffinity(0))))
    except UserError:
        if is_new and list(layout.root.iterdir()) == [layout.lock]:
            layout.lock.unlink()
            layout.root.rmdir()
        raise
    arguments = ["--directory", str(layout.root)]
    if profile:
        arguments += ["--profile", str(Path(profile).resolve()) if Path(profile, "config.yaml").exists() else profile]
    elif cores:
        arguments += ["--cores", str(cores)]
    # The lock goes with this program's image, and the workflow takes it anew.
    launch(layout.root / "study.yaml", arguments)
