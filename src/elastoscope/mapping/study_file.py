"""Write the study for a screened scan."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np

from elastoscope.criteria.model import HEAVIEST_START, LEAST_START, PRIORS, Regularisation
from elastoscope.mapping import design as choices
from elastoscope.mapping.harmonic import Harmonic
from elastoscope.mapping.materials import Laminate, NominalMaterial
from elastoscope.mapping.request import UNITS, USUAL_FIELDS, Request
from elastoscope.mechanics.estimates.sizing import fields_kept
from elastoscope.scales import rounded
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.screening.sound_plate import usual_constants, with_damping
from elastoscope.screening.windows import choose_windows
from elastoscope.storage import hdf5
from elastoscope.storage.screening_file import Screening
from elastoscope.study.physics import ROW_ORDER, FieldKind, band_centre
from elastoscope.study.screening import Screen
from elastoscope.verdict.screened_rows import looks_thin
from elastoscope.verdict.screening import speed_change
from elastoscope.workflow.checks import machine_megabytes

_FEWEST_CELLS_FOR_A_RANK = 120
_BYTES_PER_COLUMN = 64


@dataclass(frozen=True)
class StudyPaths:
    results: Path
    data: Path
    start: Path
    """Of α as the screening has it."""

    def start_of(self, field: FieldKind) -> Path:
        """Return the start of a window that seeks this field alone."""
        return self.start.with_stem(f"{self.start.stem}-{field}")


def _fields(request: Request, nominal: NominalMaterial, found: Screening) -> tuple[FieldKind, ...]:
    if request.find:
        return tuple(dict.fromkeys(request.find))
    if found.plate.learned and not isinstance(nominal, Laminate):
        return USUAL_FIELDS
    if request.in_turn:
        return (*USUAL_FIELDS, "delamination" if isinstance(nominal, Laminate) else "thickness")
    if found.is_corroded:
        return ("thickness",)
    return (
        (*USUAL_FIELDS, "thickness")
        if any(looks_thin(indication, found) for indication in found.indications)
        else USUAL_FIELDS
    )


def _tuning_for(found: Screening) -> Regularisation:
    if found.is_corroded:
        return PRIORS.for_a_rough_wall
    if (wall := float(found.laws.alpha("thickness", found.maps.slowing.max()))) > 0.999:
        return replace(PRIORS.for_the_wall, gentle_step=PRIORS.gentle_steps[0])
    step = np.clip(-PRIORS.step_of_a_dish * math.log(max(wall, LEAST_START["thickness"])), *PRIORS.gentle_steps)
    return replace(PRIORS.for_the_wall, total_variation=PRIORS.variation_with_a_loss, gentle_step=float(step))


def _exact(value: float | Iterable[float]) -> str:
    return f"[{', '.join(map(_exact, value))}]" if isinstance(value, Iterable) else f"{value + 0:.10g}"


def study_text(
    request: Request,
    setup: ScreeningSetup,
    nominal: NominalMaterial,
    found: Screening,
    quantity: str,
    title: str,
    paths: StudyPaths,
    cores: int,
    harmonic: Harmonic | None,
) -> str:
    fields = _fields(request, nominal, found)
    thickness_alone = fields == ("thickness",)
    design = choices.design(found, nominal, thickness_alone, harmonic)
    physics = design.physics
    plate = design.physics.structure.plate
    assert plate
    cells = plate.cells[0] * plate.cells[1]
    degree = physics.structure.degree
    columns = cells * (degree.plane + 0.2) ** 2 * math.ceil(3 * (degree.thickness + 1) / 16)
    wave_megabytes = 1e-6 * _BYTES_PER_COLUMN * columns * (physics.time.steps + 10) * max(fields_kept(fields), 1)
    most_windows = Screen().most_windows
    windows = choose_windows(found, most_windows) if request.invert == "windows" else []
    if request.invert == "windows":
        # Windows run side by side, and only a large one gains from a second rank.
        margins = plate.size[:2] - np.ptp(found.area.corners, axis=0)
        areas = [np.prod(np.ptp(window.corners, axis=0) + margins) for window in windows]
        cells = int(cells * max(areas, default=0) / np.prod(plate.size[:2]))
        cores //= max(len(windows), 1)
    band = (float(found.band[0]), float(found.band[1]))
    given = nominal.material(UNITS)
    wall_tuning = _tuning_for(found)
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
        setup=setup,
        stack=[json.dumps(layer.model_dump(exclude_defaults=True)) for layer in setup.stack],
        nominal=nominal,
        harmonic=harmonic,
        given=given,
        quantity=quantity,
        constants=usual_constants(given),
        windows=windows,
        most_windows=most_windows,
        fields=fields,
        started=_started_fields(found, request, nominal),
        wall_tuning=wall_tuning,
        faster=speed_change(found),
        laminate=isinstance(nominal, Laminate),
        guessed_damping=with_damping(given, band).damping.mass,
        found=found,
        design=design,
        physics=physics,
        plate=plate,
        incoming=physics.unknown.incoming,
        absorbing_rate=3 * math.pi * band_centre(band),
        stiffness_bounds=PRIORS.stiffness_bounds,
        density_bounds=PRIORS.density_bounds,
        background=PRIORS.background,
        tuning=wall_tuning if thickness_alone else PRIORS.usual,
        thickness_bounds=(
            PRIORS.thickness_bounds[0],
            rounded(PRIORS.thickness_bounds[1] * found.thickness / plate.size[2]),
        ),
        diameter=request.diameter and request.diameter / UNITS.length,
        tape_memory_mb=100 * max(10, math.ceil(min(1.1 * wave_megabytes, machine_megabytes() / 3) / 100)),
        ranks=max(1, min(cores, cells // _FEWEST_CELLS_FOR_A_RANK)),
    )


def _started_fields(found: Screening, request: Request, nominal: NominalMaterial) -> list[FieldKind]:
    """Return the fields that start from the screening's map: one, or each in its turn.

    None does unless the wave is much delayed.

    The wavenumber does not tell heavy from soft. The prior finds softness the cheaper, so the fit gets from a heavy
    place to a soft one more readily than back. A laminate's plies part without changing either.
    """
    if found.obstacle or found.is_corroded or found.maps.slowing.max() <= 1:
        return []
    order: list[FieldKind] = ["thickness", "delamination"]
    if not isinstance(nominal, Laminate):
        order += ["density", "stiffness"]
    sought = [field for field in order if field in _fields(request, nominal, found)]
    return sought if request.in_turn else sought[:1]


def write_starts(paths: StudyPaths, found: Screening, request: Request, nominal: NominalMaterial) -> None:
    """α as a method's `start` reads it."""
    # A sound rim stands for all that lies outside the scan.
    x, y = (np.pad(axis, 1, mode="reflect", reflect_type="odd") for axis in (found.x, found.y))
    slowing = np.pad(found.maps.slowing, 1, constant_values=1).ravel()
    points = np.stack(np.meshgrid(x, y, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
    for started in _started_fields(found, request, nominal):
        values = np.where(slowing > 1, found.laws.alpha(started, slowing).clip(LEAST_START[started], HEAVIEST_START), 1)
        rows = [started] if request.in_turn else [row for row in ROW_ORDER if row in _fields(request, nominal, found)]
        alpha = [values if field == started else np.ones(len(points)) for field in rows]
        path = paths.start_of(started) if request.in_turn else paths.start
        hdf5.save(path, {"units": UNITS.model_dump()}, {"points": points, "alpha": alpha})
