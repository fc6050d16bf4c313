"""`elastoscope map`: from a scan to its damages."""

import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from elastoscope.commands.measurements import scan_of
from elastoscope.errors import UserError
from elastoscope.mapping.folder import prepare_folder
from elastoscope.mapping.materials import Hybrid, find_material
from elastoscope.mapping.request import Request
from elastoscope.mechanics.runtime import require_firedrake
from elastoscope.storage.layout import Layout
from elastoscope.study.load import explain
from elastoscope.workflow import lock
from elastoscope.workflow.launch import launch
from elastoscope.workflow.quick import finish_screening


def _request(options: dict[str, Any]) -> Request:
    quick, whole = options.pop("quick"), options.pop("whole")
    options["invert"] = "nothing" if quick else "whole" if whole else "windows"
    given = {key: value for key in Request.model_fields if (value := options.pop(key)) is not None}
    try:
        return Request.model_validate(given)
    except ValidationError as error:
        raise UserError(explain(error, Request, "--")) from None


def map_command(files: list[str], output: Path, profile: str | None, cores: int | None, **options: Any) -> None:
    request = _request(options)
    scan = scan_of(files, options)
    may_invert = request.invert != "nothing" and not scan.frequency
    if may_invert and not (request.material and request.thickness):
        missing = "--thickness" if request.material else "--material"
        raise UserError(f"{missing}: an inversion needs it; with --quick, the plate is learned from the scan")
    stock = find_material(request.material) if request.material else None
    layout = Layout(output.expanduser().resolve())
    if set(str(layout.root)) & set("{}") or not str(layout.root).isprintable():
        raise UserError(f"-o: the folder's path cannot hold {{, }} or control characters: {str(layout.root)!r}")
    if cores is not None and cores < 1:
        raise UserError("--cores: expected a whole number above 0")
    if may_invert and not isinstance(stock, Hybrid):
        require_firedrake()
    is_new = not layout.root.exists()
    lock.acquire(layout.lock)
    try:
        study = prepare_folder(scan, request, stock, layout, cores or (1 if profile else len(os.sched_getaffinity(0))))
    except UserError:
        if is_new and list(layout.root.iterdir()) == [layout.lock]:
            layout.lock.unlink()
            layout.root.rmdir()
        raise
    if study.screening and study.screening.invert == "nothing" and Path(study.results) == layout.root:
        finish_screening(study)
        return
    arguments = ["--directory", str(layout.root)]
    if profile:
        arguments += ["--profile", str(Path(profile).resolve()) if Path(profile, "config.yaml").exists() else profile]
    elif cores:
        arguments += ["--cores", str(cores)]
    # The lock goes with this program's image, and the workflow takes it anew.
    launch(layout.root / "study.yaml", arguments)
