"""`elastoscope map`: check the options, and lock the folder. `mapping/scan_to_verdict.py` does the work."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from elastoscope.commands.measurements import scan_of
from elastoscope.errors import UserError
from elastoscope.mapping.materials import find_material
from elastoscope.mapping.request import Request
from elastoscope.mapping.scan_to_verdict import Machine, scan_to_verdict
from elastoscope.storage.layout import Layout
from elastoscope.study.load import explain
from elastoscope.workflow import lock


def _request(asked: Mapping[str, object], quick: bool, whole: bool) -> Request:
    invert = "nothing" if quick else "whole" if whole else "windows"
    try:
        return Request.model_validate({**asked, "invert": invert})
    except ValidationError as error:
        raise UserError(explain(error, Request, "--")) from None


def _check_nonlinearity(find: list[str], is_screened_alone: bool) -> None:
    if is_screened_alone:
        raise UserError("--find: the nonlinearity takes an inversion of samples in time, so neither --quick nor images")
    if len(set(find)) > 1:
        raise UserError("--find: seek the nonlinearity alone; its screening also lists what slows the wave")


def map_command(
    files: list[str], output: Path, profile: str | None, cores: int | None, quick: bool, whole: bool, **options: Any
) -> None:
    """The further options are the fields of a `Request` and of a `Scan`."""
    if seeks_nonlinearity := "nonlinearity" in (options["find"] or ()):
        _check_nonlinearity(options["find"], quick or bool(options.get("frequency")))
    asked = {key: value for key in Request.model_fields if (value := options.pop(key, None)) is not None}
    request = _request(asked, quick, whole or seeks_nonlinearity)
    scan = scan_of(files, options)
    may_invert = request.invert != "nothing" and not scan.frequency
    if may_invert and not (request.material and request.thickness):
        missing = "--thickness" if request.material else "--material"
        raise UserError(f"{missing}: an inversion needs it; with --quick, the plate is learned from the scan")
    nominal = find_material(request.material) if request.material else None
    layout = Layout(output.expanduser().resolve())
    if set(str(layout.root)) & set("{}") or not str(layout.root).isprintable():
        raise UserError(f"-o: the folder's path cannot hold {{, }} or control characters: {str(layout.root)!r}")
    if cores is not None and cores < 1:
        raise UserError("--cores: expected a whole number above 0")
    is_new = not layout.root.exists()
    lock.acquire(layout.lock)
    try:
        scan_to_verdict(scan, request, nominal, layout, Machine(profile, cores))
    except UserError:
        if is_new and list(layout.root.iterdir()) == [layout.lock]:
            layout.lock.unlink()
            layout.root.rmdir()
        raise
