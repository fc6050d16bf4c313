"""The windows round a screening's indications, each as a study of its own."""

import math
from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.screening import WINDOW
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.gate import Gate
from elastoscope.storage.plan_file import WindowPlace
from elastoscope.storage.screening_file import Indication, Screening
from elastoscope.study.experiments import Experiment, Prepare
from elastoscope.study.methods import MethodSettings
from elastoscope.study.physics import Incoming, band_centre
from elastoscope.study.schema import Study
from elastoscope.study.structure import Box, Shape, Structure


@dataclass(frozen=True)
class Window:
    study: Study
    place: WindowPlace
    fallbacks: tuple["Window", ...] = ()
    """These seek other fields in the same place. Each is inverted only if those before it do not explain the data."""

    @property
    def work(self) -> int:
        """The work is its cells times its steps."""
        assert self.study.structure.waveguide
        return math.prod(self.study.structure.waveguide.cells) * self.study.time.steps


def choose_windows(screening: Screening, most: int) -> list[Box]:
    """Those that overlap are merged. The ones with the most significant indications come first."""
    if screening.is_corroded:
        return [screening.area][: most * is_small(screening)]
    windows: list[Box] = []
    for indication in filter(_needs_a_window, screening.indications):
        windows.append(_round(indication, screening))
        while pair := next(
            ((i, j) for j, window in enumerate(windows) for i in range(j) if window.overlaps(windows[i])), None
        ):
            windows[pair[0]] = windows[pair[0]].joined(windows.pop(pair[1]))
    return windows[:most]


def _needs_a_window(indication: Indication) -> bool:
    """No field of the inversion describes a feature, and some dark areas cannot be seen through."""
    return not indication.feature and (not indication.dark or bool(np.ptp(indication.span, axis=0).all()))


def is_small(screening: Screening) -> bool:
    """Whether all of it can be inverted in minutes."""
    return bool(
        np.ptp(screening.area.corners, axis=0).prod() <= (WINDOW.largest_whole_scan * screening.wavelength) ** 2
    )


def _round(indication: Indication, screening: Screening) -> Box:
    """Lay a window on the scan's own lines. One that would cross the rim is moved inwards."""
    pitch = screening.pitch
    origin = np.array(screening.area.lower)
    last = np.array([len(screening.x), len(screening.y)]) - 1
    reach = WINDOW.margin * screening.wavelength
    lower, upper = np.clip(np.round((indication.span + np.array([[-reach], [reach]]) - origin) / pitch), 0, last)
    size = np.minimum(np.maximum(upper - lower, np.ceil(WINDOW.narrowest * screening.wavelength / pitch)), last)
    lower = np.clip((lower + upper - size) // 2, 0, last - size)
    return Box.between(origin + pitch * lower, origin + pitch * (lower + size))


def gate_in(screening: Screening, box: Box, spared: float = 0.0) -> Gate:
    """The time in which any shot has waves there."""
    envelopes = screening.envelopes
    x, y = (
        slice(ends[0] // envelopes.block, ends[1] // envelopes.block + 1) for ends in screening.nearest(box.corners)
    )
    period = 1 / band_centre(screening.band)
    crossing = math.dist(box.lower, box.upper) / screening.group_speed
    powers = envelopes.power[:, :, x, y].sum(axis=(2, 3), dtype=float)
    return Gate.around([Gate.of(envelopes.times, power, period, crossing, spared) for power in powers])


def lead_of(gate: Gate, box: Box, incoming: Incoming, group_speed: float) -> float:
    """Before the gate opens, the ring must have made the wave that is in the box by then."""
    way = max(np.subtract(box.lower, incoming.ring.lower))
    return float(incoming.onset + (way + (0 if gate.quiet_start else math.dist(box.lower, box.upper))) / group_speed)


def cut_window(study: Study, screening: Screening, box: Box, key: str) -> Window:
    """The study, cut down to the box: its margins, its cells' size and its step stay, and its clock is shorter."""
    ((name, experiment),) = study.experiments.items()
    area = screening.area
    if not box.overlaps(area) or min(np.ptp((box := box.within(area)).corners, axis=0)) < screening.wavelength:
        raise UserError(f"{key}: less than a wavelength of it lies in the scan")
    moves = box.corners - area.corners
    incoming = study.unknown.incoming
    assert incoming
    incoming = incoming.model_copy(update={"ring": Box.between(*(incoming.ring.corners + moves))})

    prepare = experiment.prepare or Prepare()
    step = study.time.step
    gate = gate_in(screening, box, WINDOW.spared_energy)
    opens, closes = study.time.times[study.observed_steps][[0, -1]]
    first = int(np.round(np.clip(gate.first - prepare.start, opens, closes) / step))
    last = int(np.round(np.clip(gate.last - prepare.start, opens, closes) / step))
    if first == last:
        raise UserError(f"{key}: the wave passes there outside observe.window")
    lead = math.ceil(lead_of(gate, box, incoming, screening.group_speed) / step)
    delay = (first - lead) * step
    steps = lead + last - first

    noise = experiment.noise
    if noise.norm:
        share = np.ptp(box.corners, axis=0).prod() / np.ptp(area.corners, axis=0).prod() * steps / study.time.steps
        noise = noise.model_copy(update={"norm": noise.norm * math.sqrt(share)})
    sought = box.widened(WINDOW.sought_margin * screening.wavelength)
    in_window: Experiment = experiment.model_copy(
        update={
            "prepare": prepare.model_copy(update={"crop": box, "start": prepare.start + delay}),
            "noise": noise,
            "methods": {label: _method_in(method, sought, delay) for label, method in experiment.methods.items()},
        }
    )
    cut = study.model_copy(
        update={
            "structure": _structure_in(study.structure, moves),
            "time": study.time.model_copy(update={"steps": steps}),
            "observe": study.observe.model_copy(update={"window": (lead * step, steps * step)}),
            "unknown": study.unknown.model_copy(update={"incoming": incoming, "background": 0.0}),
            "experiments": {name: in_window},
            "verdict": study.verdict.model_copy(update={"area": box}),
        }
    )
    place = WindowPlace(box=box, delay=first - lead, whole_steps=study.time.steps, slowing=_slowing(screening, box))
    return Window(cut, place)


def _slowing(screening: Screening, box: Box) -> float:
    """A real plate's speeds drift across a scan. A uniform part of the fit could follow that, but in a window it would
    also take up a wide damage. So a window has none, and is calibrated on its surroundings."""
    if screening.is_rough:
        return 1.0
    points = screening.points
    near = box.widened(WINDOW.surroundings * screening.wavelength).holds(points)
    walls = screening.maps.wall.ravel()[near][
        screening.clear_of_indications(points[near], WINDOW.margin * screening.wavelength)
    ]
    walls = walls[np.isfinite(walls)]
    wall = screening.usual_wall * (np.median(walls) if len(walls) else 1)
    return round(float(wall ** screening.laws.slope("thickness")), 5)


def _structure_in(structure: Structure, moves: Floats) -> Structure:
    """Return the structure with its lower and its upper corner moved."""
    waveguide = structure.waveguide
    assert waveguide
    size = waveguide.size[:2] + moves[1] - moves[0]
    cells = np.ceil(size / waveguide.size[:2] * waveguide.cells[:2] - 0.05).astype(int).tolist()
    length, width = size.round(9).tolist()
    centre = (waveguide.centre[:2] + moves.mean(axis=0)).round(9).tolist()
    changes = {"cells": (*cells, waveguide.cells[2]), "centre": (*centre, waveguide.centre[2])}
    if structure.pipe:
        pipe = structure.pipe.model_copy(update=changes | {"length": length, "arc": width})
        return structure.model_copy(update={"pipe": pipe})
    plate = waveguide.model_copy(update=changes | {"size": (length, width, waveguide.size[2])})
    return structure.model_copy(update={"plate": plate})


def _method_in(method: MethodSettings, sought: Box, delay: float) -> MethodSettings:
    mask = [
        Shape(box=shape.box.within(sought)) if shape.box and shape.box.overlaps(sought) else shape
        for shape in method.mask or [Shape(box=sought)]
    ]
    stages = [
        stage.model_copy(update={"window": stage.window and (stage.window[0] - delay, stage.window[1] - delay)})
        for stage in method.stages
    ]
    return method.model_copy(update={"mask": mask, "stages": stages})
