"""A pitch-catch network's records from the independent solver, with real transducers' flaws. In mm, µs and GPa."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from scans import Defect, Setting, grid, propagate

# Of aluminium, for each kelvin: the relative changes of the longitudinal and the shear speed, and of a piezo's gain.
_WARMING, _GAIN_WARMING = np.array([-1.6e-4, -2.7e-4]), 2e-3
_SXX, _SYY, _TOP = 3, 4, -3
_PRETRIGGER = 12


@dataclass(frozen=True)
class Array:
    """Transducers on a free square plate of aluminium around the origin."""

    positions: np.ndarray
    side: float = 264.0
    thickness: float = 3.0
    radius: float = 3.5
    frequency: float = 0.1
    duration: float = 150.0
    spacing: float = 1.5

    def setting(self, defects: tuple[Defect, ...] = (), warming: float = 0.0) -> Setting:
        speeds = np.array([6.37, 3.16]) * (1 + warming * _WARMING)
        return Setting(
            points=(1, 1),
            pitch=1,
            source=(0, 0),
            margin=self.side / 2 + 2.5 * self.spacing,
            spacing=self.spacing,
            duration=self.duration,
            thickness=self.thickness,
            density=2.78,
            speeds=tuple(speeds),
            frequency=self.frequency,
            layers=8,
            defects=defects,
        )


def ring(count: int, radius: float, seed: int) -> np.ndarray:
    """As uneven as one that is bonded by hand."""
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
    radii = radius * random.uniform(0.92, 1.08, count)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).round(1)


def strains(array: Array, defects: tuple[Defect, ...] = (), warming: float = 0.0) -> np.ndarray:
    """(sender, time, receiver), in any unit, from one interval after the drive's start."""
    setting = array.setting(defects, warming)
    # Half a cell more, so that the void rim is as wide on both sides.
    setting = replace(setting, pitch=setting.spacing / 2, points=(2, 2))
    x, y = grid(setting)
    distances = [np.hypot(x - own[0], y[:, None] - own[1]) for own in array.positions]
    discs = special.erfc((np.array(distances) - array.radius) / (0.7 * array.spacing))
    records = []
    for disc in discs:
        load = np.array([disc - np.roll(disc, -1, 1), disc - np.roll(disc, -1, 0), 0 * disc])
        # On a free face, the sum of the two normal stresses goes with that of the strains.
        records.append([np.tensordot(discs, f[_SXX, _TOP] + f[_SYY, _TOP], 2) for f in propagate(setting, load)])
    return np.array(records)


def volts(array: Array, clean: np.ndarray, seed: int, warming: float = 0.0, noise: float = 0.01) -> np.ndarray:
    """With gains, delays, crosstalk and noise, and some samples before the drive. The seed draws the transducers."""
    random, count, rate = np.random.default_rng(seed), len(array.positions), array.setting().sample_rate
    bonds, channels = np.exp(random.uniform(-0.5, 0.5, count)), np.exp(random.uniform(-0.2, 0.2, count))
    lags = random.uniform(-0.05, 0.05, count) / array.frequency
    random = np.random.default_rng([seed, round(warming), int(np.abs(clean).argmax())])
    bonds *= (1 + warming * _GAIN_WARMING * random.uniform(0.7, 1.3, count)) ** 0.5
    others = ~np.eye(count, dtype=bool)[:, None]
    values = np.pad(clean * others, [(0, 0), (_PRETRIGGER + 1, 0), (0, 0)])
    values /= values.std()
    turns = np.fft.rfftfreq(2 * values.shape[1], 1 / rate)[:, None] * np.add.outer(lags, lags)[:, None]
    mirrored = np.fft.rfft(np.concatenate([values, values[:, ::-1]], axis=1), axis=1)
    values = np.fft.irfft(mirrored * np.exp(-2j * np.pi * turns), axis=1)[:, : values.shape[1] - 4]
    values *= np.outer(bonds, bonds * channels)[:, None]
    cycles = np.clip(array.frequency * (np.arange(values.shape[1]) - _PRETRIGGER) / rate, 0, 3)[:, None]
    drive = np.sin(2 * np.pi * cycles) * np.sin(np.pi * cycles / 3) ** 2
    values += drive * np.where(others, random.uniform(2, 10, (count, 1, count)), 500)
    return 0.02 * (values + random.normal(0, noise, values.shape))


def times(array: Array, samples: int) -> np.ndarray:
    return (np.arange(samples) - _PRETRIGGER) / array.setting().sample_rate
