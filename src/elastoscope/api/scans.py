"""Map a scan that is held in an array."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from elastoscope.api.results import Result, open_result
from elastoscope.errors import UserError
from elastoscope.mechanics.runtime import environment_for_jobs
from elastoscope.storage.atomic import replacing

Amount = float | str
"""In SI, or text with its unit."""

_COPY = "map_scan.npy"
_BAD_INPUT = 2


def _stored(values: np.ndarray, folder: Path) -> Path:
    """The same values leave the file as it is, so that the run carries on."""
    path = folder / _COPY
    if not (path.exists() and np.array_equal(np.load(path, mmap_mode="r"), values, equal_nan=True)):
        with replacing(path) as partial, partial.open("wb") as file:
            np.save(file, values)
    return path


def map_scan(
    values: ArrayLike,
    *,
    axes: str,
    spacing: tuple[Amount, Amount],
    sample_rate: Amount,
    material: str | os.PathLike[str],
    thickness: Amount,
    output: str | os.PathLike[str],
    find: Sequence[str] = (),
    band: tuple[Amount, Amount] | None = None,
    crop: tuple[Amount, Amount, Amount, Amount] | None = None,
    origin: tuple[Amount, Amount] | None = None,
    diameter: Amount | None = None,
    cores: int | None = None,
    quick: bool = False,
    whole: bool = False,
    exclude: Sequence[tuple[Amount, Amount, Amount, Amount]] = (),
) -> Result:
    """`elastoscope map` with the options of these names. NaN marks a missing sample.

    `output` gets a copy of the array, the study and the results, and the same call carries on after a crash.
    Raises ValueError for a scan or an option that `map` refuses, and RuntimeError if a step of the run fails.
    """
    array = np.ma.filled(np.ma.asarray(values, float), np.nan) if np.ma.is_masked(values) else np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise ValueError("values must be an array of real numbers")
    try:
        words = [sys.executable, "-m", "elastoscope", "map", str(_stored(array, Path(output).expanduser().absolute()))]
    except UserError as error:
        raise ValueError(str(error)) from None
    single = {"axes": axes, "sample-rate": sample_rate, "thickness": thickness, "diameter": diameter, "cores": cores}
    single |= {"material": os.fspath(material), "output": os.fspath(output)}
    words += [f"--{name}={value}" for name, value in single.items() if value is not None]
    words += [f"--{name}" for name, chosen in {"quick": quick, "whole": whole}.items() if chosen]
    several = {
        "spacing": spacing,
        "find": [find] if isinstance(find, str) else find,
        "band": band,
        "crop": crop,
        "origin": origin,
    }
    for name, parts in several.items():
        if parts is not None and len(parts):
            words += [f"--{name}", *map(str, parts)]
    # One area may stand alone.
    for corners in [exclude] if len(exclude) and not np.ndim(exclude[0]) else exclude:
        words += ["--exclude", *map(str, corners)]
    done = subprocess.run(words, stderr=subprocess.PIPE, text=True, env=environment_for_jobs(), check=False)
    if done.returncode == _BAD_INPUT:
        raise ValueError(done.stderr.rpartition("error: ")[2].strip())
    sys.stderr.write(done.stderr)
    if done.returncode:
        raise RuntimeError(f"the run ended early; its logs are in {Path(output, 'logs')}")
    return open_result(Path(output).expanduser())
