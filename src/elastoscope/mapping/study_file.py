"""Write the study for a scan, and tell one that was written here from one that the user has edited."""

import hashlib
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np

from elastoscope.errors import UserError
from elastoscope.mapping import design as choices
from elastoscope.mapping.materials import Laminate, Stock
from elastoscope.mapping.request import UNITS, Request
from elastoscope.mapping.survey import Survey
from elastoscope.measurements.first_look import Image
from elastoscope.mechanics.estimates.sizing import fields_kept
from elastoscope.storage import hdf5
from elastoscope.workflow.checks import machine_megabytes

_HEADER = "# Written by `elastoscope map` for the request {request}; checksum {checksum}\n"
_HEADER_PATTERN = re.compile(r"(?m)^# Written by `elastoscope map` for the request (\w+); checksum (\w+)\r?\n")
# Typical of carbon and epoxy.
_LOSS_FACTOR = 0.02
_FEWEST_CELLS_FOR_A_RANK = 120
_BYTES_PER_COLUMN = 64


@dataclass(frozen=True)
class _Tuning:
    """The study's keys of these names. The penalties are in units of the gradient's noise."""

    sparsity: float
    total_variation: float
    threshold: float
    gentle_step: float | None = None
    defect_contrast: float | None = None


_USUAL = _Tuning(sparsity=0.8, total_variation=0.8, threshold=0.07)
# A loss of wall slows the wave about twice as much as the same loss of stiffness, so fainter ones count, and
# the prior must keep the model's error below that.
_FOR_THE_WALL = _Tuning(sparsity=1.2, total_variation=1.5, threshold=0.04, defect_contrast=0.35)
# A dish that is a wavelength wide has steps of up to this share of its depth in ln α. Its rim, if steep, has far more.
_STEP_OF_A_DISH, _GENTLE_STEPS = 0.2, (0.03, 0.1)
# The model's error grows with a loss, and would make its floor rough.
_VARIATION_WITH_A_LOSS = 3.0


@dataclass(frozen=True)
class StudyPaths:
    results: Path
    data: Path
    start: Path
    """Of α at a first look."""


def _tuning_for(wall: Image | None) -> _Tuning:
    if not wall:
        return replace(_FOR_THE_WALL, gentle_step=_GENTLE_STEPS[0])
    step = np.clip(-_STEP_OF_A_DISH * math.log(wall.values.min()), *_GENTLE_STEPS)
    return replace(_FOR_THE_WALL, total_variation=_VARIATION_WITH_A_LOSS, gentle_step=float(step))


def _exact(value: float | Iterable[float]) -> str:
    return f"[{', '.join(map(_exact, value))}]" if isinstance(value, Iterable) else f"{value + 0:.10g}"


def study_text(request: Request, stock: Stock, found: Survey, title: str, paths: StudyPaths, cores: int) -> str:
    if isinstance(stock, Laminate) and "thickness" in request.find and len(set(stock.plies)) > 1:
        raise UserError("--find: the thickness needs one material through the wall; for plies, find delamination")
    thickness_alone = set(request.find) == {"thickness"}
    design = choices.design(found, stock, request.thickness / UNITS.length, thickness_alone)
    physics = design.physics
    plate = design.physics.structure.plate
    assert plate
    cells = plate.cells[0] * plate.cells[1]
    degree = physics.structure.degree
    columns = cells * (degree.plane + 0.2) ** 2 * math.ceil(3 * (degree.thickness + 1) / 16)
    wave_megabytes = 1e-6 * _BYTES_PER_COLUMN * columns * (physics.time.steps + 10) * fields_kept(request.find)
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
    environment.filters |= {
        "text": lambda value: json.dumps(str(value), ensure_ascii=False),
        "short": lambda value: f"{value:.3g}",
        "exact": _exact,
    }
    template = resources.files(__package__).joinpath("study.yaml.j2").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title="".join(letter if letter.isprintable() else "?" for letter in title),
        paths=paths,
        request=request,
        stock=stock,
        given=stock.material(UNITS),
        laminate=isinstance(stock, Laminate),
        guessed_damping=_LOSS_FACTOR * 2 * math.pi * math.sqrt(found.band[0] * found.band[1]),
        found=found,
        design=design,
        physics=physics,
        plate=plate,
        incoming=physics.unknown.incoming,
        absorbing_rate=3 * math.pi * math.sqrt(found.band[0] * found.band[1]),
        stiffness_bounds=choices.STIFFNESS_BOUNDS,
        density_bounds=choices.DENSITY_BOUNDS,
        background=choices.BACKGROUND,
        tuning=_tuning_for(found.wall) if thickness_alone else _USUAL,
        thickness_bounds=choices.THICKNESS_BOUNDS,
        diameter=request.diameter and request.diameter / UNITS.length,
        tape_memory_mb=100 * max(10, math.ceil(min(1.1 * wave_megabytes, machine_megabytes() / 3) / 100)),
        ranks=max(1, min(cores, cells // _FEWEST_CELLS_FOR_A_RANK)),
    )


def write_start(path: Path, found: Survey, request: Request) -> None:
    """α at a first look, if a damage shows there, as a method's `start` reads it."""
    if not (image := found.wall or found.speed):
        return
    # A sound rim stands for all that lies outside the scan.
    x, y = (np.pad(axis, 1, mode="reflect", reflect_type="odd") for axis in (image.x, image.y))
    shares = np.pad(image.values, 1, constant_values=1).ravel()
    points = np.stack(np.meshgrid(x, y, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
    alpha = np.ones((len(set(request.find)), len(points)))
    # α's rows begin with the stiffness and the density, and end with the thickness.
    if found.wall:
        alpha[-1] = shares
    elif "density" in request.find:
        # The wavenumber does not tell heavy from soft. The prior finds softness the cheaper, so the fit gets from a
        # heavy place to a soft one more readily than back.
        alpha[1 if "stiffness" in request.find else 0] = shares**-2
    else:
        alpha[0] = shares**2
    hdf5.save(path, {"units": UNITS.model_dump()}, {"points": points, "alpha": alpha})


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:12]


def signed(body: str, request: str) -> str:
    return _HEADER.format(request=request, checksum=_checksum(body)) + body


@dataclass(frozen=True)
class Standing:
    """What a folder's study.yaml is."""

    request: str | None = None
    """The fingerprint of the request that it was written for, if it says."""
    edited: bool = False

    @classmethod
    def of(cls, path: Path) -> "Standing":
        if not path.exists():
            return cls()
        text = path.read_bytes().decode(errors="replace")
        if not (header := _HEADER_PATTERN.search(text)):
            return cls(None, edited=True)
        return cls(header[1], edited=header.start() > 0 or _checksum(text[header.end() :]) != header[2])
