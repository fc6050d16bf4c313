"""Put fitted constants and waveforms into a study's physics."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from elastoscope.encoding import Document
from elastoscope.errors import UserError
from elastoscope.study.material import Material
from elastoscope.study.physics import Physics
from elastoscope.study.sources import Signal

TransducerState = Literal["sound", "reversed", "debonded", "dead"]


class Transducer(BaseModel):
    """Pairs are for sending and for receiving. All figures are relative to the network's median."""

    state: TransducerState
    since_baseline: bool
    """Whether the fault is in the data alone."""
    gains: tuple[float, float]
    delays: tuple[float, float]
    change: float
    """The factor on its gain since the baseline."""
    stands_out: bool = False
    """Whether its gain or its delay has changed far more than the others', though it still works."""

    @property
    def usable(self) -> bool:
        return self.state in ("sound", "reversed")


class Measured(NamedTuple):
    """A mode's wavenumber at a frequency, with the weight that it deserves in a fit."""

    mode: Literal["A0", "S0", "SH0"]
    frequency: float
    wavenumber: float
    weight: float


class EvenWall(BaseModel):
    """The wall that a metal's wavenumbers imply, if it is the same all over."""

    share: float
    """It is a share of the given thickness."""
    deviation: float
    """The standard deviation of that share's logarithm. Most of it comes from the metal's speeds."""
    speed: float
    """The factor on the given speeds that goes with it."""
    pitch: float
    rate: float
    """The factors on the given pitch and on the given rate, each of which would do as well as that wall."""


class Learned(BaseModel):
    """A0's wavenumber as the scan gives it: k = k₀(f) exp(Σ cᵢ tᵢ), where k₀ is that of an isotropic stand-in."""

    stand_in: Material
    thickness: float
    """The stand-in's."""
    centre: float
    """The frequency f₀ in `terms`."""
    coefficients: list[float] = [0.0] * 7
    drift: tuple[float, float] = (0.0, 0.0)
    """The slopes of ln k along x and y, about the scan's middle. A scanner that looks at a slant gives such."""
    is_checked: bool = False
    """Whether it was compared with a given plate."""

    def terms(self, frequency: float, angles: NDArray[np.float64]) -> NDArray[np.float64]:
        """(angle, term): 1, ln(f/f₀) and its square, and the cosine and the sine of 2θ and of 4θ."""
        powers = np.tile(math.log(frequency / self.centre) ** np.arange(3), (len(angles), 1))
        return np.column_stack([powers, *(part(n * angles) for n in (2, 4) for part in (np.cos, np.sin))])

    def logarithms(self, frequency: float, angles: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.terms(frequency, angles) @ self.coefficients


class MeasuredPlate(BaseModel):
    """What a scan's dispersion says of its plate."""

    speed_factor: float
    """The scan's speeds over the given material's."""
    ratio_factor: float = 1.0
    """A thick metal wall also has such a factor on c_L/c_T."""
    wavenumbers: list[Measured] = []
    """A metal's."""
    wall: EvenWall | None = None
    """A metal's, where A0 depends on it."""
    constants: dict[str, float] = {}
    """A laminate's, by their dotted keys."""
    explained: float = 1.0
    """The share of the scan's energy that the laminate's waves explain."""
    learned: Learned | None = None


class Fundamental(BaseModel):
    """What the fit of the wave that drives a harmonic found."""

    unexplained: float = 0.0
    """The share of that wave's norm that the sound plate leaves, beyond the noise."""
    gain: float = 1.0
    """The measured harmonic was divided by this."""


class Calibration(BaseModel):
    """What a fit of the intact structure found. The default is that nothing was fitted."""

    to: Literal["baseline", "dispersion", "transducers"] = "baseline"
    material: dict[str, float] = {}
    """The fitted constants, by their dotted keys."""
    given: dict[str, float] = {}
    signals: list[list[tuple[float, float]]] = []
    """Each source's waveform is given as samples."""
    relative_misfit: float = 0.0
    speed_change: float = 0.0
    """How much faster the measured waves are than the given material's."""
    at_limit: list[str] = []
    transducers: list[Transducer] = []
    drift: float = 0.0
    """How much faster the data's waves are than the baseline's, as by temperature."""
    wall_change: float = 0.0
    """The relative change of the whole wall since the baseline, by what it does to the dispersion."""
    fundamental: Fundamental | None = None

    @property
    def stored(self) -> Document:
        return self.model_dump(mode="json", exclude_unset=True)


def _child(parent: Any, part: str) -> Any:
    return parent[int(part)] if isinstance(parent, list | tuple) else parent[part]


def constant_at(material: Material, key: str) -> float:
    """The number at a dotted key, such as `shear_modulus` or `energies.ply.youngs_moduli.0`."""
    value: Any = material.model_dump()
    try:
        for part in key.split("."):
            value = _child(value, part)
    except (LookupError, TypeError, ValueError):
        value = None
    if not isinstance(value, float) or value == 0:
        raise UserError(f"calibrate.material: material.{key} is not a number other than 0 that the study gives")
    return value


def _replaced(parent: Any, parts: list[str], value: float) -> Any:
    if not parts:
        return value
    if isinstance(parent, list | tuple):
        return tuple(
            _replaced(item, parts[1:], value) if index == int(parts[0]) else item for index, item in enumerate(parent)
        )
    if isinstance(parent, dict):
        return parent | {parts[0]: _replaced(parent[parts[0]], parts[1:], value)}
    return parent.model_copy(update={parts[0]: _replaced(getattr(parent, parts[0]), parts[1:], value)})


def with_constants(material: Material, constants: dict[str, float]) -> Material:
    for key, value in constants.items():
        material = _replaced(material, key.split("."), value)
    return material


def calibrated(physics: Physics, found: Calibration) -> Physics:
    physics = physics.model_copy(update={"material": with_constants(physics.material, found.material)})
    if found.signals:
        signals = [Signal(shape="samples", samples=samples) for samples in found.signals]
        sources = [
            source.model_copy(update={"signal": signal})
            for source, signal in zip(physics.sources, signals, strict=True)
        ]
        physics = physics.with_absorbing_rate().model_copy(update={"sources": sources})
    return physics
