"""Take out of a harmonic what the instrument and the model's error make of the source's own.

Each point's gain, delay and aim vary it by a tenth or so, which would drown the harmonic of a damage. To first
order a point records g (u + τ ∂ₜu + ξ·∇u), with the same g, τ and ξ in every band. So the fundamental tells them.
"""

from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.model import CLEANING
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.norm import DataNorm

_ROUNDS = 3
# These are for g, τ and ξ. A single wave does not tell an aim from a delay, and then the delay is the likelier.
_RIDGES = np.array([1e-6, 1e-6, 1e-2, 1e-2])


@dataclass(frozen=True)
class Local:
    """A model's wave at the points. Arrays are (step, point, component)."""

    values: Floats
    slopes: Floats
    """They have one more axis, for x and y."""


def _delayed(traces: Floats, delays: Floats | float, step: float) -> Floats:
    known = np.nan_to_num(traces)
    # The mirrored record has no jump at its end.
    spectra = np.fft.rfft(np.concatenate([known, known[::-1]]), axis=0)
    turns = np.multiply.outer(np.fft.rfftfreq(2 * len(known), step), np.reshape(delays, (-1, 1)))
    delayed = np.fft.irfft(spectra * np.exp(-2j * np.pi * turns), axis=0)[: len(known)]
    return np.where(np.isnan(traces), np.nan, delayed)


def _rate(traces: Floats, step: float) -> Floats:
    moment = 1e-3 * step
    return (_delayed(traces, -moment, step) - _delayed(traces, moment, step)) / (2 * moment)


class _Regression:
    """The normal equations of each point, for terms (step, point, component, term) within the norm's band."""

    def __init__(self, terms: Floats, gaps: np.ndarray, norm: DataNorm) -> None:
        self._norm = norm
        self._filtered = norm.filtered(np.where(gaps[..., None], np.nan, terms))
        self.grams: Floats = np.einsum("tpca,tpcb->pab", self._filtered, self._filtered)

    def products(self, traces: Floats) -> Floats:
        return np.asarray(np.einsum("tpca,tpc->pa", self._filtered, self._norm.filtered(traces)))


def drift_in(residual: Floats, wave: Local, points: Floats, norm: DataNorm) -> Floats:
    """The part of a residual that a slowly drifting phase and strength of the wave explain.

    A speed that is off by 10⁻³ leaves some per cent of the source's own harmonic. That beats with the harmonic of the
    plate, and would pass for stripes of nonlinearity. Its terms are u, ∇u and their rates, times polynomials.
    """
    still = [wave.values, *np.moveaxis(wave.slopes, -1, 0)]
    terms = np.stack(still + [_rate(derivative, norm.step) for derivative in still], axis=-1)
    regression = _Regression(terms, np.isnan(residual), norm)
    x, y = ((points - points.mean(axis=0))[:, :2] / np.ptp(points)).T
    degree = CLEANING.drift_degree
    powers = np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])
    right = (regression.products(residual).T @ powers).ravel()
    gram = np.einsum("pab,pi,pj->aibj", regression.grams, powers, powers, optimize=True).reshape(len(right), -1)
    sizes = np.sqrt(np.diagonal(gram)).clip(np.finfo(float).tiny ** 0.25)
    factors = np.linalg.lstsq(gram / np.outer(sizes, sizes), right / sizes, rcond=1e-6)[0] / sizes
    return np.asarray(np.einsum("tpca,pa->tpc", terms, powers @ factors.reshape(terms.shape[-1], -1).T))


class Aim:
    def __init__(self, measured: Floats, model: Local, norm: DataNorm) -> None:
        """All three are the fundamental's."""
        self._step = norm.step
        terms = np.concatenate([np.stack([model.values, _rate(model.values, norm.step)], axis=-1), model.slopes], -1)
        regression = _Regression(terms, np.isnan(measured), norm)
        sizes = np.diagonal(regression.grams.mean(axis=0)).copy()
        sizes[2:] = sizes[2:].max()
        grams = regression.grams + np.diag(_RIDGES * sizes)
        self.gains = np.ones(measured.shape[1])
        self.delays = np.zeros(measured.shape[1])
        for _ in range(_ROUNDS):
            products = regression.products(self.evened(measured) - model.values)
            found = np.linalg.solve(grams, products[..., None])[..., 0]
            self.gains = np.maximum(self.gains * (1 + found[:, 0]), CLEANING.least_gain)
            self.delays += found[:, 1]
            self.offsets = found[:, 2:]

    def evened(self, traces: Floats) -> Floats:
        """Take the points' gains and delays out of the traces."""
        return _delayed(traces, self.delays, self._step) / self.gains[:, None]

    def error_in(self, wave: Local) -> Floats:
        """What the offsets add to a wave."""
        return np.asarray(np.einsum("tpca,pa->tpc", wave.slopes, self.offsets))

    def rest_of(self, traces: Floats, wave: Local) -> Floats:
        """What the wave does not explain."""
        return self.evened(traces) - self.error_in(wave) - wave.values
