"""`elastoscope import` and `elastoscope inspect`."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from elastoscope.errors import UserError
from elastoscope.measurements.first_look import Image
from elastoscope.measurements.inspection import inspect_scan, list_contents
from elastoscope.readers.importing.scans import import_scan
from elastoscope.storage.data_file import DataFile
from elastoscope.study.load import explain
from elastoscope.study.scan import Scan
from elastoscope.study.units import Duration, Units

_MARKS = {"direction": ["<x>", "<y>", "<z>"], "spacing": ["<dx>", "<dy>"], "origin": ["<x>", "<y>"]}


def scan_of(files: list[str], options: Mapping[str, object]) -> Scan:
    """Bare numbers on the command line are in SI."""
    try:
        return Scan.model_validate(
            {"files": files} | {key: value for key, value in options.items() if value is not None}
        )
    except ValidationError as error:
        raise UserError(explain(error, Scan)) from None


def _describe(quantity: str, sources: int, points: np.ndarray, times: np.ndarray, dropouts: int) -> str:
    spans = ", ".join(
        f"{axis} {low:.5g} to {high:.5g}"
        for axis, low, high in zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
    )
    return (
        f"{quantity} of {sources} source(s) at {len(points):,} points ({spans})\n"
        f"{len(times):,} samples from {times[0]:.5g} to {times[-1]:.5g}, at a rate of {1 / np.diff(times).mean():.5g}\n"
        f"{dropouts:,} dropouts"
    )


def import_command(files: list[str], output: Path, force: bool, **options: Any) -> None:
    if output.exists() and not force:
        raise UserError(f"{output}: it exists; --force replaces it")
    dropouts = import_scan(scan_of(files, options), Units(), output)
    file = DataFile(output, Units().model_dump())
    print(f"{output}, in SI:\n{_describe(file.quantity, file.sources, file.points, file.times, dropouts)}")


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _import_line(file: str, options: Mapping[str, object], unknown: Mapping[str, object]) -> str:
    """The user's own options, and a mark for each that is missing."""
    words = ["elastoscope", "import", file, "-o", f"{Path(file).resolve().stem}.imported.h5"]
    marks = {key: _MARKS.get(key, [f"<{key.replace('_', ' ')}>"]) for key in unknown}
    guessed = {
        key: [f"<{unknown[key]}>"] if key == "axes" else [unknown[key]] for key in ("axes", "time") if key in unknown
    }
    for key, value in (marks | guessed | {key: value for key, value in options.items() if value is not None}).items():
        words += [_flag(key), *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)


def _change_since(baseline: Path, path: Path, drive: str | None) -> Image:
    from elastoscope.measurements.network.imaging import image_of_change

    try:
        quiet_from = TypeAdapter(Duration).validate_python(drive)
    except ValidationError:
        raise UserError(f"--drive: expected a time such as '30 us', not {drive!r}") from None
    return image_of_change(DataFile(path, Units().model_dump()), DataFile(baseline, Units().model_dump()), quiet_from)


def inspect_command(file: str, output: Path | None, baseline: Path | None, drive: str | None, **options: Any) -> None:
    from elastoscope.plots.inspection import inspection_figure
    from elastoscope.plots.style import save

    scan = scan_of([file], options)
    path = Path(file)
    output = output or Path(f"{path.resolve().stem}.inspect.png")
    if output.suffix not in (".png", ".pdf", ".svg") or not output.parent.is_dir():
        raise UserError(f"{output}: expected a .png, .pdf or .svg file in a folder that exists")
    if bool(drive) != bool(baseline):
        raise UserError("delay-and-sum needs both --baseline and --drive")
    for name, shape in list_contents(path, output.parent).items():
        print(f"array {name} {shape}")
    found = inspect_scan(scan, output.parent)
    quantity = "values" if "quantity" in found.unknown else found.quantity
    print(_describe(quantity, found.sources, found.points, found.times, found.dropouts))
    print(f"strongest frequency: {found.frequencies[1:][found.power[1:].argmax()]:.5g}")
    if baseline:
        found.change = _change_since(baseline, path, drive)
        print(f"delay-and-sum peaks at x = {found.change.peak[0]:.4g}, y = {found.change.peak[1]:.4g}")
    if found.unknown:
        print(f"The file does not say, and an import needs: {', '.join(map(_flag, found.unknown))}")
        assumed = [f"--{key} {found.unknown[key]}" for key in ("axes", "time") if key in found.unknown]
        rest = "indices or bare numbers for the rest"
        print(f"The figures above and the picture use {', and '.join(filter(None, [', '.join(assumed), rest]))}.")
    else:
        print("These figures are in SI.")
    print("To import it, fill in what is in <brackets>:" if found.unknown else "To import it:")
    print(f"  {_import_line(file, options, found.unknown)}")
    save(inspection_figure(found, path.name), output, 110)
    print(f"picture: {output}")
