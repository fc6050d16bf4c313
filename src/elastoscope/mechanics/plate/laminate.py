"""Fit a laminate's stiffness and damping to a scan, by A0's wavenumber in every direction.

At each frequency the scan is a sum of plane waves from all directions, each with the wavenumber and the decay that the
laminate has in its direction. The constants are those for which such sums explain most of the scan.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg, optimize

from elastoscope.criteria.calibration import LAMINATE, TILE
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import Raster
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.directions import ANGLES, wavenumbers
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.mechanics.plate.sound_part import sound_part
from elastoscope.study.calibrated import constant_at, with_constants
from elastoscope.study.material import Material

_RIDGE = 1e-4
_DIFFERENCE = 0.02
_ROUNDS = 2

SectionOf = Callable[[Material], CrossSection]


def _exponents(material: Material, section: CrossSection, frequencies: Floats) -> np.ndarray:
    """(frequency, angle): the decay per length, plus i times the wavenumber."""
    real = wavenumbers(section, frequencies)
    omegas = 2 * np.pi * frequencies
    slownesses = np.gradient(real, omegas, axis=0)
    rates = (material.damping.mass + material.damping.stiffness * omegas**2) / 2
    return np.asarray(rates[:, None] * slownesses + 1j * real)


class _Field:
    """One frequency's complex field (x, y), and the sums of plane waves that fit it."""

    def __init__(self, field: np.ndarray, raster: Raster, largest: float, fast: float) -> None:
        """`fast` is S0's wavenumber. Its waves are long and weak, so they only have to be taken out."""
        self._field = field
        self._axes = [pitch * (np.arange(n) - (n - 1) / 2) for n, pitch in zip(raster.shape, raster.pitch, strict=True)]
        counts = [math.ceil(k * np.linalg.norm(raster.size)) + 12 for k in (largest, fast)]
        angles, others = (2 * np.pi * (np.arange(count) + 0.25) / count for count in counts)
        self._directions = np.array([part(np.concatenate([angles, others])) for part in (np.cos, np.sin)])
        self._others = np.full(len(others), 1j * fast)
        cyclic = np.eye(len(ANGLES))[:, :-1]
        cyclic[-1, 0] = 1
        self._to_waves = scipy.interpolate.CubicSpline(ANGLES, cyclic, bc_type="periodic")(angles % np.pi)

    def unexplained(self, exponents: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy that is left, and g for which its change is Re Σ g · (the change of the exponents)."""
        waves = np.concatenate([self._to_waves @ exponents[:-1], self._others])
        phases = [np.outer(axis, along) for axis, along in zip(self._axes, self._directions, strict=True)]
        x, y = (np.exp(phase * waves) for phase in phases)
        gram = (x.conj().T @ x) * (y.conj().T @ y) + _RIDGE * self._field.size * np.eye(len(waves))
        right = np.einsum("xw,xw->w", x.conj(), self._field @ y.conj())
        amplitudes = linalg.cho_solve(linalg.cho_factor(gram, check_finite=False), right, check_finite=False)
        left = (self._field - (x * amplitudes) @ y.T).conj()
        moments = np.einsum("xw,xw->w", phases[0] * x, left @ y) + np.einsum("xw,xw->w", x, left @ (phases[1] * y))
        slopes = (-2 * amplitudes * moments)[: len(self._to_waves)] @ self._to_waves
        energy = np.vdot(self._field, self._field) - np.vdot(right, amplitudes)
        return float(energy.real), np.append(slopes, 0)


@dataclass(frozen=True)
class LaminateFit:
    constants: dict[str, float]
    speed_factor: float
    """The mean over all directions, of the fitted speeds over the given ones."""
    explained: float


class LaminateScan:
    def __init__(
        self, parts: Sequence[tuple[np.ndarray, Raster]], frequencies: Floats, material: Material, section_of: SectionOf
    ) -> None:
        """`parts` has each shot's fields (frequency, x, y) with their raster. `section_of` models the thickness."""
        self._material = material
        self._section_of = section_of
        self._frequencies = frequencies
        self._given = self._exponents({})
        along_x = Dispersion(section_of(material))
        size = math.hypot(*(np.linalg.norm(part) for part, _ in parts))
        self._fields = []
        for index, frequency in enumerate(frequencies):
            largest = self._given[index].imag.max() / (1 - LAMINATE.most_speed_change)
            fast = along_x.wavenumber("S0", frequency)
            self._fields.append([_Field(part[index] / size, raster, largest, fast) for part, raster in parts])

    def _exponents(self, constants: dict[str, float]) -> np.ndarray:
        material = with_constants(self._material, constants)
        return _exponents(material, self._section_of(material), self._frequencies)

    def _unexplained(self, exponents: np.ndarray) -> tuple[float, np.ndarray]:
        total = 0.0
        slopes = np.zeros_like(exponents)
        for index, shots in enumerate(self._fields):
            for energy, slope in (field.unexplained(exponents[index]) for field in shots):
                total += energy
                slopes[index] += slope
        return total, slopes

    def fit_speed(self) -> LaminateFit:
        """With one factor on the speeds in all directions, which is searched far enough to see a wrong pitch."""
        factors = np.exp(np.arange(-1.5 * LAMINATE.most_speed_change, 1.5 * LAMINATE.most_speed_change, 0.02))
        left = [self._unexplained(self._given / factor)[0] for factor in factors]
        return LaminateFit({}, float(factors[np.argmin(left)]), 1 - min(left))

    def fit(self, keys: Sequence[str]) -> LaminateFit:
        """A scan fixes only some combinations of the constants. A weak pull towards the given ones settles the rest."""
        given = np.array([constant_at(self._material, key) for key in keys])
        damps = np.array([key.startswith("damping") for key in keys], dtype=bool)
        spreads = np.where(damps, LAMINATE.damping_deviation, LAMINATE.stiffness_deviation)

        def constants(departures: Floats) -> dict[str, float]:
            return dict(zip(keys, (given * np.exp(spreads * departures)).tolist(), strict=True))

        # Speeds go with the root of the moduli.
        departures = np.where(damps, 0, 2 * math.log(self.fit_speed().speed_factor) / spreads)
        for _ in range(_ROUNDS if keys else 0):
            departures = self._improved(departures, lambda trial: self._exponents(constants(trial)))
        exponents = self._exponents(constants(departures))
        speed_factor = float(np.mean(self._given.imag / exponents.imag))
        return LaminateFit(constants(departures), speed_factor, 1 - self._unexplained(exponents)[0])

    def _improved(self, start: Floats, model: Callable[[Floats], np.ndarray]) -> Floats:
        """Improve the fit, with the logarithms of the decays and the wavenumbers taken as linear round the start."""

        def logarithms(departures: Floats) -> Floats:
            exponents = model(departures)
            return np.log(np.maximum([exponents.real, exponents.imag], 1e-30))

        base = logarithms(start)
        slopes = np.array([logarithms(start + _DIFFERENCE * unit) - base for unit in np.eye(len(start))]) / _DIFFERENCE

        def objective(departures: Floats) -> tuple[float, Floats]:
            decays, waves = np.exp(base + np.tensordot(departures - start, slopes, 1))
            left, by_exponent = self._unexplained(decays + 1j * waves)
            by_logarithm = np.array([by_exponent.real * decays, -by_exponent.imag * waves])
            gradient = np.tensordot(slopes, by_logarithm, 3)
            return left / LAMINATE.worth + float(departures @ departures), gradient / LAMINATE.worth + 2 * departures

        bounds = optimize.Bounds(np.minimum(start, 0) - 2, np.maximum(start, 0) + 2)
        return np.asarray(
            optimize.minimize(objective, start, jac=True, bounds=bounds, options={"maxiter": 30, "ftol": 1e-5}).x
        )


def fit_laminate(
    fields: np.ndarray,
    frequencies: Floats,
    raster: Raster,
    material: Material,
    section_of: SectionOf,
    keys: Sequence[str],
) -> LaminateFit:
    """Fit the laminate to fields (shot, frequency, x, y).

    A damage scatters, which would pass for damping. Where one spoils the fit, a sound strip is fitted instead.
    """

    def fitted(parts: Sequence[tuple[np.ndarray, Raster]]) -> LaminateFit:
        return LaminateScan(parts, frequencies, material, section_of).fit(keys)

    whole = fitted([(shot, raster) for shot in fields])
    strips = [sound_part(shot, frequencies, raster)[:2] for shot in fields]
    if all(strip_raster is raster for _, strip_raster in strips):
        return whole
    strip = fitted(strips)
    return strip if 1 - strip.explained < TILE.clearly_better * (1 - whole.explained) else whole


def explain_mismatch(found: LaminateFit) -> str | None:
    if found.explained >= LAMINATE.least_explained and abs(math.log(found.speed_factor)) <= LAMINATE.most_speed_change:
        return None
    return (
        f"its dispersion fits no laminate near the given one: at best, with speeds {found.speed_factor:.2f} times "
        f"the given ones, such waves explain {found.explained:.0%} of it. Check --thickness, --spacing, --sample-rate, "
        "--axes, and that the plies' angles count from the scan's x"
    )
