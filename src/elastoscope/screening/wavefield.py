"""One shot as complex fields at a few frequencies, which is all that the fits need of it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from elastoscope.criteria.signals import GATE
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import incoherent_power
from elastoscope.measurements.gate import Gate
from elastoscope.measurements.tapers import tukey
from elastoscope.screening.record import Record

_FEWEST_FREQUENCIES, _MOST_FREQUENCIES = 10, 20
_NOISE_FRAMES = 48


@dataclass(frozen=True)
class Wavefield:
    frequencies: Floats
    fields: np.ndarray
    """(frequency, x, y), and 0 where a point is not valid."""
    leaks: np.ndarray
    """(frequency, x, y): the power that the record's end spreads into each field from neighbouring frequencies."""
    valid: np.ndarray
    lit: np.ndarray
    """The valid points, and the vacant nodes among them."""

    def without(self, places: np.ndarray) -> "Wavefield":
        if not (places & self.lit).any():
            return self
        return replace(self, fields=self.fields * ~places, valid=self.valid & ~places, lit=self.lit & ~places)

    @classmethod
    def of(cls, record: Record, gate: Gate, frequencies: Floats) -> "Wavefield":
        """û = Σ w(t) u(t) exp(−iωt). The slope of the taper w leaks Σ w′(t)/ω u(t) exp(−iωt)."""
        span = slice(*np.searchsorted(record.times, [gate.first, gate.last + GATE.run_on * (gate.last - gate.first)]))
        times = record.times[span]
        taper = tukey(len(times), 2 * GATE.taper)
        if gate.quiet_start:
            taper[: len(times) // 2] = 1
        omegas = 2 * np.pi * frequencies[:, None]
        turns = np.exp(-1j * omegas * times)

        def transformed(weights: np.ndarray) -> np.ndarray:
            parts = np.tensordot(np.array([weights.real, weights.imag], dtype=np.float32), record.traces[span], 1)
            return np.asarray((parts[0] + 1j * parts[1]) * record.valid)

        leaks = np.abs(transformed(turns * np.gradient(taper, times) / omegas)) ** 2
        return cls(frequencies, transformed(turns * taper), leaks, record.valid, record.lit)


def frequencies_in(band: tuple[float, float], duration: float) -> Floats:
    """Take as many as a record of this length tells apart, within limits."""
    count = int(np.clip((band[1] - band[0]) * duration, _FEWEST_FREQUENCIES, _MOST_FREQUENCIES))
    return np.linspace(*band, 2 * count + 1, dtype=float)[1::2]


def noise_law(record: Record, gate: Gate, beyond: float, weights: Floats, label: object) -> tuple[float, float]:
    """The floor and the share for which a sample's variance is floor + share · (its own square).

    The instrument's own noise is the same in all frames, while jitter and uneven gain grow with the wave.
    """
    first, last = np.searchsorted(record.times, [gate.first, gate.last])
    frames = record.traces[first : last + 1 : math.ceil((last + 1 - first) / _NOISE_FRAMES)]
    noise, power = incoherent_power(frames, record.valid, record.raster, beyond, label, weights, record.lit)
    # With these weights the law is right on average over the gate, and no loud frame decides it.
    roots = np.sqrt(noise + noise.mean()) + 1e-30
    floor, share = optimize.nnls(np.column_stack([1 / roots, power / roots]), noise / roots)[0]
    return float(floor * record.scale**2), float(share)
