"""Vibrometer scans from an independent solver, with a real scan's flaws. In mm, µs, GPa and g/cm³."""

import ctypes
import functools
import math
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import ndimage

_RECORDS_PER_PERIOD = 16


@dataclass(frozen=True)
class Defect:
    """A disc, in the scan's coordinates."""

    kind: Literal["thinned", "dished", "loaded", "softened"]
    centre: tuple[float, float]
    diameter: float
    strength: float
    """The share of the wall that is lost from the back, of the mass that is added, or of the stiffness that is lost.

    A thinned disc has a flat bottom. A dished one has the profile cos², and half its depth at its diameter."""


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

    @property
    def sample_rate(self) -> float:
        return _RECORDS_PER_PERIOD * self.frequency


@functools.cache
def _solver() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "staggered.so"), Path(__file__).with_name("staggered.c")
        subprocess.run(["cc", "-O3", "-march=native", "-fPIC", "-shared", "-o", library, source], check=True)
        solver = ctypes.CDLL(str(library))
    array = np.ctypeslib.ndpointer(np.float32, flags="C")
    solver.advance.argtypes = [*[ctypes.c_long] * 3, *[ctypes.c_float] * 4, *[array] * 4, ctypes.c_long]
    return solver


def _cells(setting: Setting, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's factors on stiffness and on density, as (z, y, x). Both are 0 in a void."""
    stiffness = np.zeros((setting.layers + 3, len(y), len(x)))
    stiffness[1:-2, 3:-3, 3:-3] = 1
    mass = stiffness.copy()
    for defect in setting.defects:
        radii = np.hypot(x - defect.centre[0], y[:, None] - defect.centre[1]) / defect.diameter
        inside = radii < 0.5
        if defect.kind == "loaded":
            mass[:, inside] *= 1 + defect.strength
        elif defect.kind == "softened":
            stiffness[:, inside] *= 1 - defect.strength
        else:
            profile = inside if defect.kind == "thinned" else np.cos(np.pi / 2 * np.minimum(radii, 1)) ** 2
            lost = np.arange(len(mass))[:, None, None] <= np.round(defect.strength * setting.layers * profile)
            stiffness[lost] = mass[lost] = 0
    return stiffness, mass


def _factors(setting: Setting, stiffness: np.ndarray, mass: np.ndarray, dt: float) -> np.ndarray:
    """In the order of staggered.c. Masses are averaged, and shear moduli act in series."""
    x, y, z = (functools.partial(np.roll, shift=shift, axis=axis) for shift, axis in ((-1, 2), (-1, 1), (1, 0)))
    with np.errstate(divide="ignore"):
        lightness = [np.nan_to_num(2 / setting.density / (mass + beside(mass)), posinf=0) for beside in (x, y, z)]
        soft = 1 / (stiffness * setting.density * setting.speeds[1] ** 2)
    shear = [4 / (soft + a(soft) + b(soft) + a(b(soft))) for a, b in ((x, y), (x, z), (y, z))]
    return (dt * np.array([*lightness, stiffness, *shear])).astype(np.float32)


def wavefield(setting: Setting) -> np.ndarray:
    """The normal velocity on top as (time, y, x), on the solver's grid from −margin."""
    dx, dz, (fast, slow) = setting.spacing, setting.thickness / setting.layers, setting.speeds
    x, y = (np.arange(-setting.margin, (count - 1) * setting.pitch + setting.margin, dx) for count in setting.points)
    substeps = math.ceil(fast * math.hypot(math.sqrt(2) * 7 / 6 / dx, 1 / dz) / 0.9 / setting.sample_rate)
    dt, records = 1 / setting.sample_rate / substeps, round(setting.duration * setting.sample_rate)
    factors = _factors(setting, *_cells(setting, x, y), dt)
    fields = np.zeros((9, *factors.shape[1:]), dtype=np.float32)
    # A floor far below the noise keeps the quiet part of the plate out of the slow denormal numbers.
    fields[:3] = 1e-12 * np.random.default_rng(0).standard_normal(fields[:3].shape) * (factors[:3] > 0)
    load = np.exp(-((np.hypot(x - setting.source[0], y[:, None] - setting.source[1]) / (2 * dx)) ** 2))
    load = (load * (factors[2, -2] > 0)).astype(np.float32)
    turns = setting.frequency * dt * np.arange(records * substeps)
    signal = np.sin(2 * np.pi * turns) * np.sin(np.pi * np.minimum(turns / setting.cycles, 1)) ** 2
    moduli = setting.density * (fast**2 - 2 * slow**2), setting.density * slow**2
    frames = []
    for part in signal.astype(np.float32).reshape(records, substeps):
        _solver().advance(*fields.shape[:0:-1], dx, dz, *moduli, fields, factors, load, part, substeps)
        frames.append(fields[2, -2].copy())
    return np.array(frames)


def scan(setting: Setting, seed: int, frames: np.ndarray | None = None) -> np.ndarray:
    """(time, y, x), as an instrument would give it: a jittering beam and trigger, uneven gain, noise and bad points."""
    random, frames = np.random.default_rng(seed), wavefield(setting) if frames is None else frames
    shape = setting.points[::-1]
    aims = (np.indices(shape) + random.normal(0, 0.03, (2, *shape))) * setting.pitch
    places = (aims + setting.margin) / setting.spacing
    values = np.array([ndimage.map_coordinates(frame, places, order=3) for frame in frames], dtype=float)

    delays = random.uniform(-0.02, 0.02, shape) / setting.frequency
    turns = np.fft.rfftfreq(2 * len(values), 1 / setting.sample_rate)[:, None, None] * delays
    # The mirrored record has no jump at its end.
    mirrored = np.fft.rfft(np.concatenate([values, values[::-1]]), axis=0)
    values = np.fft.irfft(mirrored * np.exp(2j * np.pi * turns), axis=0)[: len(values) - 2]
    values *= random.normal(1, 0.05, shape) / values.std()
    values += random.normal(0, 0.03, values.shape)
    luck = random.random(shape)
    values[:, luck < 0.003] = random.normal(0, 3, values[:, luck < 0.003].shape)
    values[:, luck > 0.998] = 0
    return values.astype(np.float32)
