"""Vibrometer scans from an independent solver, with a real scan's flaws. In mm, µs, GPa and g/cm³."""

import ctypes
import functools
import math
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import ndimage

_RECORDS_PER_PERIOD = 16


@dataclass(frozen=True)
class Defect:
    """A disc, in the scan's coordinates."""

    kind: Literal["thinned", "dished", "loaded", "softened", "parted"]
    centre: tuple[float, float]
    diameter: float
    strength: float
    """The share of the wall that is lost from the back, of the mass that is added, or of the stiffness that is lost.

    A thinned disc has a flat bottom. A dished one has the profile cos², and half its depth at its diameter.
    In a parted one, the layer at this share of the thickness from the top carries no stress."""


@dataclass(frozen=True)
class Shaping:
    """What lies within half the width of a straight piece, in the scan's coordinates."""

    kind: Literal["hole", "crack", "edge", "rib"]
    """A hole and a crack go through the wall, but a crack leaves no dark points. Of an edge, all to the right of its
    line is missing. Beside a rib, the back of the plate is, up to its skin."""
    ends: tuple[tuple[float, float], tuple[float, float]]
    width: float = 0.0
    skin: float = 1.0
    """As a share of the plate's thickness."""

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        start, end = (complex(*own) for own in self.ends)
        offsets, length = x + 1j * y - start, abs(end - start)
        turned = offsets * np.exp(-1j * np.angle(end - start))
        if self.kind == "edge":
            return turned.imag < 0
        return np.abs(turned - np.clip(turned.real, 0, length)) <= self.width / 2


@dataclass(frozen=True)
class Corrosion:
    """A rough loss from the back of the whole plate. Its mean and its standard deviation are shares of the wall."""

    mean: float
    deviation: float
    length: float
    """The typical distance from one hollow to the next."""
    seed: int = 0

    def loss(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        random = np.random.default_rng(self.seed)
        along_x, along_y = random.normal(0, math.sqrt(2) * math.pi / self.length, (2, 40))
        waves = np.cos(x[..., None] * along_x + y[..., None] * along_y + random.uniform(0, 2 * math.pi, 40))
        return np.clip(self.mean + self.deviation * waves.sum(axis=-1) / math.sqrt(20), 0, 0.6)


@dataclass(frozen=True)
class Setting:
    """The scan's first point is at (0, 0). The plate reaches `margin` beyond the scan, and its edges echo."""

    points: tuple[int, int]
    pitch: float
    source: tuple[float, float]
    margin: float
    spacing: float
    """Of the solver's grid."""
    duration: float
    thickness: float = 2.0
    density: float = 2.7
    speeds: tuple[float, float] = (6.32, 3.13)
    frequency: float = 0.2
    cycles: float = 3.0
    layers: int = 10
    defects: tuple[Defect, ...] = ()
    corrosion: Corrosion | None = None
    shapings: tuple[Shaping, ...] = ()
    ply: tuple[float, ...] | None = None
    """In place of the speeds: E1, E2, E3, G12, G13, G23, ν12, ν13 and ν23 of a cross-ply laminate."""
    angles: tuple[int, ...] = (0,)
    """0 or 90 for each ply. `layers` is a multiple of their number."""
    damping: float = 0.0
    """The rate at which the velocities decay."""

    @property
    def sample_rate(self) -> float:
        return _RECORDS_PER_PERIOD * self.frequency


@functools.cache
def compiled(name: str, function: str, arrays: int, *more: type) -> Callable[..., None]:
    """A function of a C file here. It takes the grid's three sizes and two spacings, and then arrays."""
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "solver.so"), Path(__file__).with_name(name)
        subprocess.run(["cc", "-O3", "-march=native", "-fPIC", "-shared", "-o", library, source], check=True)
        call = getattr(ctypes.CDLL(str(library)), function)
    array = np.ctypeslib.ndpointer(np.float32, flags="C")
    call.argtypes = [*[ctypes.c_long] * 3, *[ctypes.c_float] * 2, *[array] * arrays, *more]
    return call


def _cells(setting: Setting, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's factors on stiffness and on density, as (z, y, x). Both are 0 in a void."""
    stiffness = np.zeros((setting.layers + 3, len(y), len(x)))
    stiffness[1:-2, 3:-3, 3:-3] = 1
    mass = stiffness.copy()
    heights = np.arange(len(mass))[:, None, None]
    if setting.corrosion:
        lost = heights <= np.round(setting.layers * setting.corrosion.loss(x, y[:, None]))
        stiffness[lost] = mass[lost] = 0
    for own in setting.shapings:
        inside = own.holds(x, y[:, None])
        lost = (
            inside & (heights >= 0)
            if own.kind != "rib"
            else ~inside & (heights <= round(setting.layers * (1 - own.skin)))
        )
        stiffness[lost] = mass[lost] = 0
    for defect in setting.defects:
        radii = np.hypot(x - defect.centre[0], y[:, None] - defect.centre[1]) / defect.diameter
        inside = radii < 0.5
        if defect.kind == "loaded":
            mass[:, inside] *= 1 + defect.strength
        elif defect.kind == "softened":
            stiffness[:, inside] *= 1 - defect.strength
        elif defect.kind == "parted":
            stiffness[1 + round((1 - defect.strength) * setting.layers - 0.5), inside] = 0
        else:
            profile = inside if defect.kind == "thinned" else np.cos(np.pi / 2 * np.minimum(radii, 1)) ** 2
            lost = heights <= np.round(defect.strength * setting.layers * profile)
            stiffness[lost] = mass[lost] = 0
    return stiffness, mass


def _moduli(setting: Setting) -> np.ndarray:
    """(z, 9): C11, C22, C33, C23, C13, C12, and the shear moduli in xy, xz and yz."""
    if setting.ply:
        e1, e2, e3, g12, g13, g23, n12, n13, n23 = setting.ply
        c = np.linalg.inv(
            [[1 / e1, -n12 / e1, -n13 / e1], [-n12 / e1, 1 / e2, -n23 / e2], [-n13 / e1, -n23 / e2, 1 / e3]]
        )
    else:
        normal, g12 = setting.density * np.square(setting.speeds)
        c, g13, g23 = normal - 2 * g12 * (1 - np.eye(3)), g12, g12
    along_x = np.array([c[0, 0], c[1, 1], c[2, 2], c[1, 2], c[0, 2], c[0, 1], g12, g13, g23])
    plies = {0: along_x, 90: along_x[[1, 0, 2, 4, 3, 5, 6, 8, 7]]}
    layers = np.repeat([plies[angle] for angle in setting.angles], setting.layers // len(setting.angles), axis=0)
    return np.pad(layers, [(1, 2), (0, 0)], mode="edge")


def _factors(setting: Setting, stiffness: np.ndarray, mass: np.ndarray, dt: float) -> np.ndarray:
    """In the order of staggered.c. Masses are averaged, and shear moduli act in series."""
    x, y, z = (functools.partial(np.roll, shift=shift, axis=axis) for shift, axis in ((-1, 2), (-1, 1), (1, 0)))
    with np.errstate(divide="ignore"):
        lightness = [np.nan_to_num(2 / setting.density / (mass + beside(mass)), posinf=0) for beside in (x, y, z)]
        softness = 1 / (stiffness * _moduli(setting).T[6:, :, None, None])
    planes = zip(softness, ((x, y), (x, z), (y, z)), strict=True)
    shear = [4 / (soft + a(soft) + b(soft) + a(b(soft))) for soft, (a, b) in planes]
    return (dt * np.array([*lightness, stiffness, *shear])).astype(np.float32)


def grid(setting: Setting) -> tuple[np.ndarray, np.ndarray]:
    """The cells' centres along x and y. The outer three on each side are void."""
    x, y = (
        np.arange(-setting.margin, (n - 1) * setting.pitch + setting.margin, setting.spacing) for n in setting.points
    )
    return x, y


class Solver:
    """For the load (3, y, x) times a signal. Fields are (9, z, y, x), with the velocities first."""

    def __init__(self, setting: Setting, load: np.ndarray) -> None:
        dx, dz, moduli = setting.spacing, setting.thickness / setting.layers, _moduli(setting)
        c11, c22, c33 = moduli[:, :3].T
        highest = math.sqrt(np.max((c11 + c22) * (7 / 6 / dx) ** 2 + c33 / dz**2) / setting.density)
        substeps = math.ceil(highest / 0.9 / setting.sample_rate)
        self.dt, records = 1 / setting.sample_rate / substeps, round(setting.duration * setting.sample_rate)
        self.factors = _factors(setting, *_cells(setting, *grid(setting)), self.dt)
        self.sizes = (*self.factors.shape[:0:-1], dx, dz)
        self._load = (load * (self.factors[[0, 1, 2], [-3, -3, -2]] > 0)).astype(np.float32)
        self._normal = np.ascontiguousarray(moduli[:, :6], dtype=np.float32)
        turns = setting.frequency * self.dt * np.arange(records * substeps).reshape(records, substeps)
        self.burst = np.sin(2 * np.pi * turns) * np.sin(np.pi * np.minimum(turns / setting.cycles, 1)) ** 2
        """(record, substep)"""

    def rest(self) -> np.ndarray:
        fields = np.zeros((9, *self.factors.shape[1:]), dtype=np.float32)
        # A floor far below the noise keeps the quiet part of the plate out of the slow denormal numbers.
        fields[:3] = 1e-12 * np.random.default_rng(0).standard_normal(fields[:3].shape) * (self.factors[:3] > 0)
        return fields

    def advance(self, fields: np.ndarray, signal: np.ndarray) -> None:
        advance = compiled("staggered.c", "advance", 5, ctypes.c_long)
        advance(*self.sizes, self._normal, fields, self.factors, self._load, signal.astype(np.float32), len(signal))


def propagate(setting: Setting, load: np.ndarray) -> Iterator[np.ndarray]:
    """The fields at the end of each interval of the record, under the burst."""
    solver = Solver(setting, load)
    fields = solver.rest()
    for part in solver.burst:
        solver.advance(fields, part)
        if setting.damping:
            fields[:3] *= math.exp(-setting.damping / setting.sample_rate)
        yield fields


def normal_load(setting: Setting) -> np.ndarray:
    x, y = grid(setting)
    load = np.zeros((3, len(y), len(x)))
    load[2] = np.exp(-((np.hypot(x - setting.source[0], y[:, None] - setting.source[1]) / (2 * setting.spacing)) ** 2))
    return load


def wavefield(setting: Setting) -> np.ndarray:
    """The normal velocity on top as (time, y, x), on the solver's grid from −margin."""
    x, y = grid(setting)
    frames = np.array([fields[2, -2].copy() for fields in propagate(setting, normal_load(setting))])
    if not setting.shapings:
        return frames
    # A void takes the motion of the nearest solid cell, so that no spline rings beside it.
    is_void = _cells(setting, x, y)[1][-3] == 0
    return frames[:, *ndimage.distance_transform_edt(is_void, return_distances=False, return_indices=True)]


def as_seen(setting: Setting, random: np.random.Generator, frames: np.ndarray) -> np.ndarray:
    """(time, y, x) at the scan's points, with a jittering beam and trigger."""
    shape = setting.points[::-1]
    aims = (np.indices(shape) + random.normal(0, 0.03, (2, *shape))) * setting.pitch
    places = (aims + setting.margin) / setting.spacing
    values = np.array([ndimage.map_coordinates(frame, places, order=3) for frame in frames], dtype=float)

    delays = random.uniform(-0.02, 0.02, shape) / setting.frequency
    turns = np.fft.rfftfreq(2 * len(values), 1 / setting.sample_rate)[:, None, None] * delays
    # The mirrored record has no jump at its end.
    mirrored = np.fft.rfft(np.concatenate([values, values[::-1]]), axis=0)
    return np.fft.irfft(mirrored * np.exp(2j * np.pi * turns), axis=0)[: len(values) - 2]


def scan(setting: Setting, seed: int, frames: np.ndarray | None = None) -> np.ndarray:
    """(time, y, x), as an instrument would give it: with jitter, uneven gain, noise and bad points."""
    random = np.random.default_rng(seed)
    values = as_seen(setting, random, wavefield(setting) if frames is None else frames)
    shape = values.shape[1:]
    values *= random.normal(1, 0.05, shape) / values.std()
    values += random.normal(0, 0.03, values.shape)
    luck = random.random(shape)
    values[:, luck < 0.003] = random.normal(0, 3, values[:, luck < 0.003].shape)
    values[:, luck > 0.998] = 0
    for own in setting.shapings:
        if own.kind in ("hole", "edge"):
            dark = own.holds(*np.indices(shape)[::-1] * setting.pitch)
            values[:, dark] = random.normal(0, 1, values[:, dark].shape)
    return values.astype(np.float32)
