"""Fit a plate to the wavenumbers in a scan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import optimize

from elastoscope.criteria.calibration import METAL
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import PlaneWaves, peak_wavenumbers, radial_power, refine
from elastoscope.mechanics.plate.dispersion import Dispersion, Mode
from elastoscope.study.calibrated import EvenWall, Measured

MODES: tuple[Mode, Mode] = ("A0", "S0")
FREQUENCIES = 9
_REACH = {"A0": 0.04, "S0": 0.08}


class Curves(Protocol):
    def frequency(self, mode: Mode, wavenumber: float) -> float: ...


@dataclass(frozen=True)
class Ridge:
    """The strongest wavenumber at each frequency, measured without any model."""

    frequencies: Floats
    wavenumbers: Floats
    weights: Floats
    explained: float
    """The share of the scan's energy that those waves explain."""

    @classmethod
    def of(cls, fields: np.ndarray, frequencies: Floats, raster: Raster) -> "Ridge":
        axis, power = radial_power(fields, raster)
        found = []
        shares = []
        for field, peak in zip(fields, peak_wavenumbers(axis, power * axis)[:, None], strict=True):
            reach = min(0.3, 1.5 * axis[1] / peak[0])
            waves = PlaneWaves(field, raster, peak * math.exp(reach))
            found.append(refine(waves, peak, 0, reach).wavenumber)
            shares.append(waves.explained(np.array(found[-1:])))
        energies = np.sum(np.abs(fields) ** 2, axis=(1, 2))
        weights = energies * shares
        return cls(frequencies, np.array(found), weights / weights.sum(), float(weights.sum() / energies.sum()))


@dataclass(frozen=True)
class Match:
    """The factor on one of the givens with which the plate fits the ridge best."""

    factor: float
    error: float

    @property
    def fits(self) -> bool:
        return self.error <= METAL.most_error


def _polyline(x: Floats, y: Floats) -> Callable[[Floats], Floats]:
    """Interpolate linearly, and let the end pieces run on."""

    def at(places: Floats) -> Floats:
        piece = np.clip(np.searchsorted(x, places) - 1, 0, len(x) - 2)
        return np.asarray(y[piece] + (places - x[piece]) * (np.diff(y) / np.diff(x))[piece])

    return at


class DispersionComparison:
    """A plate against a ridge. Lamb waves scale: kh depends on fh/c alone, so each given only shifts the curves."""

    def __init__(self, plate: Dispersion, ridge: Ridge) -> None:
        self.ridge = ridge
        wavenumbers = np.geomspace(1e-2, 12, 50) / plate.section.thickness
        self._curves = [
            _polyline(np.log([plate.frequency(mode, k) for k in wavenumbers]), np.log(wavenumbers)) for mode in MODES
        ]

    def _best(self, on_frequency: int, on_wavenumber: int, reach: float, modes: int) -> Match:
        logarithms = np.arange(-math.log(reach), math.log(reach), 1e-3)[:, None]
        frequencies = np.log(self.ridge.frequencies) + on_frequency * logarithms
        wavenumbers = np.log(self.ridge.wavenumbers) + on_wavenumber * logarithms
        errors = np.min([np.abs(curve(frequencies) - wavenumbers) for curve in self._curves[:modes]], axis=0)
        error = errors @ self.ridge.weights
        return Match(math.exp(logarithms[error.argmin(), 0]), float(error.min()))

    def speeds(self) -> Match:
        return self._best(-1, 0, 1.5, len(MODES))

    def near(self) -> bool:
        match = self.speeds()
        return self.holds_waves() and match.fits and abs(math.log(match.factor)) <= METAL.most_speed_change

    def thinner(self) -> Match | None:
        """The thinner wall that explains the ridge, if there is one."""
        suspects = self.suspects()
        match = suspects.get("thickness")
        if not (self.holds_waves() and match and METAL.least_wall <= match.factor < 1):
            return None
        best = min(suspect.error for suspect in suspects.values())
        return match if match.error <= max(METAL.other_shape, METAL.clearly_worse * best) else None

    def even_wall(self, measured: Sequence[Measured]) -> EvenWall:
        """Fit the wall h and the speeds c together: k(f) = k₁(f h/c)/h, with a pull towards c = 1.

        At one frequency of A0 the two are the same. The higher the frequency, the less A0 depends on the wall, and S0
        hardly does at all.
        """
        frequencies, wavenumbers = np.log(
            [(measurement.frequency, measurement.wavenumber) for measurement in measured]
        ).T
        weights = np.sqrt(
            [measurement.weight for measurement in measured] / np.max([measurement.weight for measurement in measured])
        )
        is_a0 = np.array([measurement.mode == "A0" for measurement in measured])

        def errors(logarithms: Floats) -> Floats:
            wall, speed = logarithms
            model = np.where(is_a0, *(curve(frequencies + wall - speed) for curve in self._curves)) - wall
            return np.append(weights * (model - wavenumbers) / METAL.shape_deviation, speed / METAL.speed_deviation)

        fit = optimize.least_squares(errors, np.zeros(2))
        share, speed = np.exp(fit.x).tolist()
        deviation = math.sqrt(np.linalg.pinv(fit.jac.T @ fit.jac)[0, 0])
        pitch, rate = (self._best(*shifts, 10, 1).factor for shifts in ((0, -1), (1, 0)))
        return EvenWall(share=share, deviation=deviation, speed=speed, pitch=pitch, rate=rate)

    def holds_waves(self) -> bool:
        return self.ridge.explained >= METAL.least_explained

    def suspects(self) -> dict[str, Match]:
        """Try each option that could be wrong, the best fit first. They take the scan's strongest wave for A0."""
        matches = {
            "pitch": self._best(0, -1, 1e7, 1),
            "rate": self._best(1, 0, 1e7, 1),
            "thickness": self._best(1, 1, 1e4, 1),
        }
        return dict(sorted(((name, m) for name, m in matches.items() if m.fits), key=lambda item: item[1].error))


def measure_modes(
    fields: np.ndarray, frequencies: Floats, raster: Raster, plate: Dispersion, speeds: float
) -> list[Measured]:
    """Seek A0 and S0 near those of the plate with its speeds times `speeds`. An absent mode has no weight."""
    measured = []
    for frequency, field in zip(frequencies.tolist(), fields, strict=True):
        wavenumbers = np.array([plate.wavenumber(mode, frequency / speeds) for mode in MODES])
        waves = PlaneWaves(field, raster, wavenumbers * np.exp([_REACH[mode] for mode in MODES]))
        for index, mode in enumerate(MODES):
            peak = refine(waves, wavenumbers, index, _REACH[mode])
            wavenumbers[index] = peak.wavenumber
            measured.append(
                Measured(mode, frequency, peak.wavenumber, peak.sharpness * float(np.vdot(field, field).real))
            )
    return [entry for entry in measured if entry.weight > 0]


def fit_constants(measured: Sequence[Measured], model: Callable[[Floats], Curves], count: int) -> tuple[Floats, float]:
    """The factors on `count` constants that fit best, and the relative error in frequency that is left.

    The wavenumbers fix only some combinations of the constants. A weak pull towards the given ones settles the rest.
    """
    weights = np.sqrt([entry.weight for entry in measured] / np.sum([entry.weight for entry in measured]))

    def errors(factors: Floats) -> Floats:
        curves = model(factors)
        return np.asarray(weights * np.log([curves.frequency(e.mode, e.wavenumber) / e.frequency for e in measured]))

    def with_pull(factors: Floats) -> Floats:
        return np.concatenate(
            [errors(factors) / METAL.wavenumber_deviation, np.log(factors) / METAL.constant_deviation]
        )

    factors = np.ones(count)
    if count:
        factors = optimize.least_squares(with_pull, factors, bounds=(0.75, 1.3), diff_step=1e-4, ftol=1e-3).x
    return factors, float(np.linalg.norm(errors(factors)))
