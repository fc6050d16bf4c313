"""Misfits that forgive what least squares punishes: a skipped cycle, a trace's gain, an outlier.

Each class gives its formula, for the simulated traces s and the measured ones d. The envelope's follows Bozdağ,
Trampert and Tromp (2011), and the last is a smooth form of Huber's loss (1964).
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy
from scipy import fft

from elastoscope.geometry.mesh import Floats
from elastoscope.misfit.least_squares import LeastSquares
from elastoscope.misfit.misfit import Traces
from elastoscope.storage.chunks import point_chunks

_POINTS_FOR_A_SCALE = 500
# As shares of a typical trace's RMS: where an envelope's corner at 0 is rounded, and where an outlier begins.
_ENVELOPE_FLOOR = 0.01
_OUTLIER = 0.25


class _ByTraces(LeastSquares, ABC):
    """Compares the filtered traces one by one. Noise and changes of the traces are still measured in least squares."""

    @abstractmethod
    def _distance(self, simulated: Floats, measured: Floats, typical: float) -> tuple[Floats, Floats]:
        """Return each sample's square, and half the derivative of their sum. Arrays are (step, point, component)."""

    def _typical(self, shot: int, steps: int) -> float:
        """The median trace's RMS. It depends neither on the simulation nor on the ranks."""
        some = slice(None, None, -(-len(self._data(shot, 0)) // _POINTS_FOR_A_SCALE))
        traces = self._norm.filtered(np.array([self._data(shot, step)[some] for step in range(steps)]))
        sizes = np.sqrt(np.mean(traces**2, axis=0))
        return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0

    def compare(self, shot: int, traces: Traces) -> float:
        norm = self._norm
        steps, points, components = traces.shape
        data = np.array([self._measured(shot, step) for step in range(steps)])
        typical = self._typical(shot, steps)
        square = 0.0
        for chunk in point_chunks(steps * components, points):
            measured = data[:, chunk]
            simulated = np.where(np.isnan(measured), np.nan, traces[:, chunk])
            squares, slopes = self._distance(norm.filtered(simulated), norm.filtered(measured), typical)
            weights = self._weight * self._step * self._points.root_weights[chunk] ** 2
            square += float(np.sum(weights * squares))
            traces[:, chunk] = norm.valid(measured) * norm.band_pass(weights * slopes)
        return square


def _quadrature(traces: Floats) -> Floats:
    """Hilbert's transform along the steps, with nothing before or after them. Its transpose is its negative."""
    return np.asarray(scipy.signal.hilbert(traces, fft.next_fast_len(2 * len(traces)), axis=0).imag[: len(traces)])


class Envelope(_ByTraces):
    """½ Σ (|s| − |d|)² of the analytic signals. It has no second minimum a period away."""

    def _distance(self, simulated: Floats, measured: Floats, typical: float) -> tuple[Floats, Floats]:
        floor = (_ENVELOPE_FLOOR * typical) ** 2
        quadrature = _quadrature(simulated)
        envelope = np.sqrt(simulated**2 + quadrature**2 + floor)
        difference = envelope - np.sqrt(measured**2 + _quadrature(measured) ** 2 + floor)
        share = difference / envelope / 2
        return difference**2 / 2, share * simulated - _quadrature(share * quadrature)


class GainFree(_ByTraces):
    """Σ (g s − d)², with the best gain g, of either sign, for each trace."""

    def _distance(self, simulated: Floats, measured: Floats, typical: float) -> tuple[Floats, Floats]:
        squares = np.sum(simulated**2, axis=0)
        gains = np.sum(simulated * measured, axis=0) / np.where(squares > 0, squares, 1)
        difference = gains * simulated - measured
        # The misfit is flat in the best gain, so that gain's own change adds nothing.
        return difference**2, gains * difference


class Huber(_ByTraces):
    """Σ 2c (√(r² + c²) − c) of the residual r, which is r² for small values and grows like |r| beyond c."""

    def _distance(self, simulated: Floats, measured: Floats, typical: float) -> tuple[Floats, Floats]:
        difference = simulated - measured
        corner = _OUTLIER * typical
        sizes = np.hypot(difference, corner)
        return 2 * corner * difference**2 / (sizes + corner), corner * difference / sizes
