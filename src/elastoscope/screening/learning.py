"""Learn the sound plate's waves from the scan itself.

Damage only ever slows a wave. So the sound plate is the fastest one that a good part of the scan has, even where
another is commoner.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, optimize

from elastoscope.criteria.calibration import LAMINATE, LEARNING
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.peaks import vertex_offset
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import peak_wavenumbers, radial_power, spread_over_power
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import Dispersion, true_dispersion
from elastoscope.mechanics.plate.modes import DIRECTIONS
from elastoscope.scales import rounded
from elastoscope.screening.area import Area
from elastoscope.screening.patches import Patches, patch_size, plane_waves, squares_of
from elastoscope.screening.shots import Shots
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.study.calibrated import Learned, MeasuredPlate
from elastoscope.study.material import Material

_FREQUENCIES, _MOST_PATCHES = 4, 80
# Patches that are so many apart do not overlap.
_APART = 4
# In ln k: the bank in which each patch finds its own wavenumber.
_BANK = np.arange(-0.64, 0.45, 0.04)
# The standard deviations that the coefficients are expected to have. They settle what the waves' directions leave open.
_PRIOR = np.array([1.0, 0.5, 0.2, 0.2, 0.2, 0.05, 0.05])


def strongest_wavenumber(field: np.ndarray, raster: Raster) -> float:
    """Noise fills all rings of the spectrum alike, so their median is taken out."""
    wavenumbers, (power,) = radial_power(field[None], raster)
    above_noise = ndimage.gaussian_filter1d((power - np.median(power)) * wavenumbers, 1.0)
    return float(peak_wavenumbers(wavenumbers, above_noise))


def stand_in(wavenumber: float, frequency: float, thickness: float | None) -> Learned:
    """An isotropic plate whose A0 has this wavenumber at this frequency."""
    thinnest, thickest = LEARNING.stand_in_walls
    if not (thickness and thinnest < wavenumber * thickness < thickest):
        thickness = rounded(LEARNING.usual_wall / wavenumber)

    def material(speed: float) -> Material:
        return Material(
            model="neo_hookean", density=1.0, longitudinal_speed=LEARNING.speed_ratio * speed, shear_speed=speed
        )

    speed = frequency / true_dispersion(material(1), thickness).frequency("A0", wavenumber)
    return Learned(stand_in=material(rounded(speed)), thickness=thickness, centre=frequency)


@dataclass(frozen=True)
class _Sample:
    """Some patches of the first shot, at some frequencies."""

    plate: SoundPlate
    patches: Patches
    frequencies: list[float]
    values: list[np.ndarray]

    def _bases(self, coefficients: Floats, further: float | None = None) -> list[np.ndarray]:
        """`further` is another mode's wavenumber, as a share of A0's."""
        assert self.plate.learned
        learned = self.plate.learned.model_copy(update={"coefficients": coefficients.tolist()})
        plate = replace(self.plate, learned=learned)
        waves = [plate.waves(frequency) for frequency in self.frequencies]
        if further:
            waves = [wave + replace(wave, wavenumbers=further * wave.wavenumbers) for wave in waves]
        return [plane_waves(wave, self.patches.size, self.patches.pitch) for wave in waves]

    def misfits(self, coefficients: Floats, further: float | None = None) -> Floats:
        """Return each patch's misfit, as a share of its power."""
        left = sum(map(self.patches.unexplained, self.values, self._bases(coefficients, further)))
        return np.asarray(left * self.values[0].shape[1] / np.maximum(sum(map(squares_of, self.values)), 1e-30))

    def has_one_mode(self, coefficients: Floats, noise_share: float) -> bool:
        left, with_another = (
            np.median(self.misfits(coefficients, further)) - noise_share for further in (None, LEARNING.another_mode)
        )
        return bool(
            left <= LEARNING.most_left
            and (left <= LEARNING.least_left or with_another >= LEARNING.left_by_another * left)
        )

    def only(self, chosen: np.ndarray) -> "_Sample":
        """Evenly spread ones, if they are many."""
        indices = np.flatnonzero(chosen)
        kept = np.isin(np.arange(len(chosen)), indices[:: math.ceil(len(indices) / _MOST_PATCHES)])
        return replace(self, patches=self.patches.without(~kept), values=[value[kept] for value in self.values])

    def fitted(self, start: Floats, expected: Floats, free: np.ndarray) -> Floats:
        """The coefficients. Each patch counts against its own misfit, so that damaged ones hardly do."""

        def with_(moves: Floats) -> Floats:
            coefficients = start.copy()
            coefficients[free] += moves - 1
            return coefficients

        def errors(moves: Floats, weights: Floats) -> Floats:
            left = np.hstack(list(map(self.patches.left, self.values, self._bases(with_(moves))))) * weights[:, None]
            return np.append(left.view(float), ((with_(moves) - expected) / _PRIOR)[free])

        moves = np.ones(free.sum())
        for _ in range(3):
            # The model's errors go together within a patch, so each counts as one measurement.
            weights = (self.misfits(with_(moves)) * sum(map(squares_of, self.values)) + 1e-30) ** -0.5
            moves = optimize.least_squares(errors, moves, diff_step=2e-3, max_nfev=3, args=(weights,)).x
        return with_(moves)


def learn_plate(shots: Shots, area: Area, first: Learned, given: CrossSection | None) -> MeasuredPlate:
    """`given` is the laminate or the stack that the plate is said to be. It tells how k depends on the direction."""
    plate = SoundPlate.of_learned(first, shots.band)
    shot = shots.wavefields[0]
    size = patch_size(plate.waves(shots.centre), plate.waves(shots.band[1]), area.raster, area.fill)
    patches = Patches(shot.valid, size, area.raster.pitch, lit=shot.lit)
    if not patches.used.any():
        raise UserError(f"{area.file.label}: too little of it is left beside its faulty points and what is excluded")
    chosen = spread_over_power(shot.fields, _FREQUENCIES).tolist()
    frequencies = shot.frequencies[chosen].tolist()
    sample = _Sample(plate, patches, frequencies, [patches.cut(shot.fields, index) for index in chosen])

    free = np.array([True, len(chosen) > 1, len(chosen) > 2, *[not given] * 4])
    expected = _coefficients_of(given, plate, frequencies, free) if given else np.zeros(len(free))
    scale = np.eye(len(free))[0]
    commonest = sample.only(np.ones(len(sample.values[0]), dtype=bool)).fitted(expected, expected, free)
    misfits = np.array([sample.misfits(commonest + step * scale) for step in _BANK.tolist()])
    patch_logarithms = _least(misfits)
    drift = _drift(patch_logarithms, patches, area.raster.size)
    trend = (patches.middles - area.raster.size / 2) @ drift
    fastest = _fastest(patch_logarithms - trend)
    is_sound = np.abs(patch_logarithms - trend - fastest) <= max(
        1.5 * LEARNING.spread, np.abs(patch_logarithms - trend - fastest).min()
    )
    coefficients = commonest + fastest * scale
    # With a drift, only some of the sound patches have any one wavenumber. They are too few to be fitted again.
    if not drift.any():
        coefficients = sample.only(is_sound).fitted(coefficients, expected, free)
    level = np.quantile(patch_logarithms[is_sound], 0.5, method="nearest")
    alike = sample.only(is_sound & (np.abs(patch_logarithms - level) <= LEARNING.spread))
    if not alike.has_one_mode(commonest + level * scale if drift.any() else coefficients, shots.noise.share[0]):
        raise UserError(
            f"{area.file.label}: no part of it has waves of one length, so its plate cannot be learned. A thick wall "
            "needs --material and --thickness; check also --axes and --spacing"
        )
    factor = math.exp(expected[0] - coefficients[0]) if given else 1.0
    if abs(math.log(factor)) > LAMINATE.most_speed_change:
        raise UserError(
            f"{area.file.label}: its waves are {factor:.2f} times as fast as the given plate's. Check --material, "
            "--thickness, --spacing and the frequency, or leave out --material"
        )
    found = {"coefficients": coefficients.tolist(), "drift": tuple(drift.tolist()), "is_checked": bool(given)}
    return MeasuredPlate(speed_factor=factor, learned=first.model_copy(update=found))


def _least(misfits: Floats) -> Floats:
    """Where in the bank each patch's misfits (step, patch) are least, by a parabola."""
    middle = np.clip(misfits.argmin(axis=0), 1, len(_BANK) - 2)
    before, at, after = np.take_along_axis(misfits, middle + np.arange(-1, 2)[:, None], 0)
    steps = vertex_offset(-before, -at, -after)
    return np.asarray(_BANK[middle] + steps * (_BANK[1] - _BANK[0]))


def _drift(logarithms: Floats, patches: Patches, size: Floats) -> Floats:
    """The median slopes between patches that adjoin. A damage's rim is a step, which hardly moves them."""
    image = np.full(patches.used.shape, np.nan)
    image[patches.used] = logarithms
    slopes = np.zeros(2)
    for axis, (lines, centres) in enumerate(zip((image, image.T), patches.centres, strict=True)):
        distances = (centres[_APART:] - centres[:-_APART]) * patches.pitch[axis]
        pair_slopes = (lines[_APART:] - lines[:-_APART]) / distances[:, None]
        slopes[axis] = np.nanmedian(pair_slopes) if np.isfinite(pair_slopes).sum() >= LEARNING.fewest_slopes else 0.0
    return slopes * (np.abs(slopes) @ size > LEARNING.spread)


def _fastest(logarithms: Floats) -> float:
    """The lowest of the peaks that hold a good share of these."""
    # It takes half a second to load, which most scans are spared.
    from scipy.signal import find_peaks

    axis = np.arange(_BANK[1], _BANK[-2], LEARNING.spread / 6)
    distances = np.abs(logarithms - axis[:, None])
    density = np.exp(-0.5 * (2 * distances / LEARNING.spread) ** 2).sum(axis=1)
    peaks, shapes = find_peaks(density, prominence=0)
    stands_apart = shapes["prominences"] >= LEARNING.least_prominence * density[peaks]
    is_large = np.mean(distances[peaks] <= LEARNING.spread, axis=1) >= LEARNING.least_share
    return float(axis[[*peaks[stands_apart & is_large], density.argmax()][0]])


def _coefficients_of(given: CrossSection, plate: SoundPlate, frequencies: list[float], free: np.ndarray) -> Floats:
    assert plate.learned
    angles = DIRECTIONS[::2]
    plates = [Dispersion(given, angle) for angle in angles.tolist()]
    ratios = [[plate.wavenumber("A0", f) for plate in plates] / plate.waves(f).slowest[0] for f in frequencies]
    terms = np.vstack([plate.learned.terms(frequency, angles) for frequency in frequencies])
    used = free | (np.arange(len(free)) > 2)
    return np.asarray(np.linalg.lstsq(terms * used, np.log(ratios).ravel())[0])
