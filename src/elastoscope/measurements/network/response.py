"""Fit one set of a network's records to another: a stretch of time, and each transducer's gain and delay.

Records are arrays (sender, receiver, step). The model of a record, from the reference's r, is
    d(t) = gᵢ hⱼ (W ∗ r)((1 + ε) t − σᵢ − τⱼ) + Σ cₖ Rₖ(t),
where W is a smooth filter that all paths share, and the Rₖ are patterns that the caller names.
A change of all speeds by the factor 1 + ε, as temperature makes, is exactly such a stretch and such a filter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import fft, interpolate, ndimage, optimize

from elastoscope.criteria.network import NETWORK
from elastoscope.geometry.mesh import Floats

_FILTER_TERMS = 3
# The spline rings for this many steps beside a gap in the reference.
_RINGING = 3


@dataclass(frozen=True)
class RecordClock:
    step: float
    taper: Floats
    """0 while the drive's crosstalk lasts, and 1 once it is over. It also fades at the record's end."""
    frequency: float
    """The waves' typical one."""

    @cached_property
    def times(self) -> Floats:
        return self.step * np.arange(len(self.taper), dtype=float)

    @cached_property
    def _length(self) -> int:
        return int(fft.next_fast_len(2 * len(self.taper), real=True))

    @cached_property
    def frequencies(self) -> Floats:
        return np.asarray(fft.rfftfreq(self._length, self.step))

    def filtered(self, records: Floats, transfer: np.ndarray) -> Floats:
        return np.asarray(fft.irfft(fft.rfft(records, self._length) * transfer, self._length)[..., : len(self.taper)])


@dataclass(frozen=True)
class Response:
    stretch: float
    gains: Floats
    """(2, transducer): for sending, and for receiving."""
    delays: Floats
    """They have the shape of the gains."""
    shared: Floats
    """W's phase, and the slope and the curvature of its logarithm over the frequency."""
    patterns: Floats
    """The cₖ."""

    @classmethod
    def of(cls, vector: Floats, count: int) -> "Response":
        stretch, gains, delays, shared, patterns = np.split(vector, np.cumsum([1, 2 * count, 2 * count, _FILTER_TERMS]))
        return cls(float(stretch[0]), gains.reshape(2, -1), delays.reshape(2, -1), shared, patterns)

    @property
    def vector(self) -> Floats:
        return np.concatenate([[self.stretch], self.gains.ravel(), self.delays.ravel(), self.shared, self.patterns])

    def transfer(self, clock: RecordClock) -> np.ndarray:
        """(sender, receiver, frequency): all but the stretch."""
        phase, slope, curvature = self.shared
        detuning = np.clip(clock.frequencies / clock.frequency - 1, -1, 1)
        shared = np.exp(1j * phase + slope * detuning + curvature * detuning**2)
        sending, receiving = self.gains[..., None] * np.exp(-2j * np.pi * self.delays[..., None] * clock.frequencies)
        return np.asarray(sending[:, None] * (receiving * shared))


class Fitter:
    """NaN marks a missing sample. Only the steps at which the taper is 1 are compared."""

    def __init__(
        self, clock: RecordClock, reference: Floats, measured: Floats, patterns: Sequence[Floats] = ()
    ) -> None:
        self._clock = clock
        self._count = len(reference)
        near_a_gap = ndimage.maximum_filter1d(np.isnan(reference), 2 * _RINGING + 1)
        self.valid = ~near_a_gap & np.isfinite(measured) & (clock.taper >= 1)
        self._measured = np.where(self.valid, self._centred(measured), 0)
        tapered = np.nan_to_num(self._centred(reference)) * clock.taper
        self._spline = interpolate.make_interp_spline(clock.times, tapered, k=5, axis=2)
        self._patterns = np.reshape(patterns, (-1, *reference.shape)) * clock.taper
        self.weights = _balancing(self._measured)

    def _centred(self, records: Floats) -> Floats:
        """Take out each channel's offset."""
        counts = np.maximum(self.valid.sum(axis=2, keepdims=True), 1)
        return np.asarray(records - np.sum(records, axis=2, where=self.valid, keepdims=True) / counts)

    def _stretched(self, stretch: float) -> Floats:
        times = self._clock.times
        return np.asarray(self._spline(np.minimum(times * (1 + stretch), times[-1])))

    def predicted(self, response: Response) -> Floats:
        source = self._stretched(response.stretch) + np.tensordot(response.patterns, self._patterns, 1)
        return self._clock.filtered(source, response.transfer(self._clock))

    def change(self, response: Response) -> Floats:
        """What the response leaves of the measured records."""
        return np.where(self.valid, self._measured - self.predicted(response), np.nan)

    def likeness(self, response: Response) -> Floats:
        """(2, transducer): the correlation of all that each one sends, and receives, with the prediction."""
        predicted = self.valid * self.predicted(response) * self.weights
        measured = self._measured * self.weights
        pairs = ((predicted, measured), (predicted, predicted), (measured, measured))
        both, first, second = (
            np.array([np.einsum("ijt,ijt->i", a, b), np.einsum("ijt,ijt->j", a, b)]) for a, b in pairs
        )
        return np.asarray(both / np.sqrt(np.where(first * second > 0, first * second, np.inf)))

    def unexplained(self, response: Response) -> float:
        """Return the misfit as a share of the measured records' norm."""
        return float(np.linalg.norm(self.weights * np.nan_to_num(self.change(response))))

    def _common_delay(self) -> float:
        """Find the delay from the envelopes, which cannot skip a cycle."""
        spectra = [fft.rfft(part, 2 * part.shape[2]) for part in (self._measured, self._stretched(0))]
        lagged = np.abs(fft.ifft(spectra[0] * spectra[1].conj(), 2 * len(self._clock.times)))
        lagged /= np.maximum(lagged.max(axis=2, keepdims=True), 1e-300)
        lag = int(lagged.sum(axis=(0, 1)).argmax())
        return self._clock.step * (lag if lag < len(self._clock.times) else lag - 2 * len(self._clock.times))

    def _guess(self) -> Response:
        """At the right stretch, the paths' complex gains are a product of the senders' and the receivers'."""
        clock = self._clock
        delay = self._common_delay()
        shift = np.exp(-2j * np.pi * delay * clock.frequencies)
        measured = scipy.signal.hilbert(self._measured)

        def correlations(stretch: float) -> tuple[np.ndarray, Floats]:
            reference = self.valid * clock.filtered(self._stretched(stretch), shift)
            return np.einsum("ijt,ijt->ij", measured, reference), np.sum(reference**2, axis=2)

        def coherence(stretch: float) -> float:
            products, squares = correlations(stretch)
            sizes = np.sqrt(squares * np.sum(self._measured**2, axis=2))
            return float(np.linalg.norm(products / np.where(sizes > 0, sizes, np.inf), 2))

        stretch = max(
            np.arange(-NETWORK.most_stretch, NETWORK.most_stretch, NETWORK.stretch_step).tolist(), key=coherence
        )
        factors = _rank_one(*correlations(stretch))
        # A turn by half a period is a reversed transducer. Most are taken to be the right way round.
        axes = np.angle(np.sum((factors / np.maximum(np.abs(factors), 1e-300)) ** 2, axis=1, keepdims=True)) / 2
        axes += np.pi * (np.median((factors * np.exp(-1j * axes)).real, axis=1, keepdims=True) < 0)
        turned = factors * np.exp(-1j * axes)
        signs = np.where(turned.real < 0, -1, 1)
        delays = delay / 2 - np.angle(signs * turned) / (2 * np.pi * clock.frequency)
        shared = np.array([np.angle(np.exp(1j * axes.sum())), 0, 0])
        return Response(stretch, signs * np.abs(factors), delays, shared, np.zeros(len(self._patterns)))

    def fit(self) -> Response:
        guess = self._guess()
        period = 1 / self._clock.frequency
        typical = np.median(np.abs(guess.gains), axis=1, keepdims=True) * np.ones_like(guess.gains)
        scales = Response(
            0.01,
            typical,
            np.full(typical.shape, period / 4),
            np.ones(_FILTER_TERMS),
            np.full(len(self._patterns), 0.03),
        ).vector

        def response_at(steps: Floats) -> Response:
            return Response.of(guess.vector + scales * steps, self._count)

        def residuals(steps: Floats) -> Floats:
            difference = self.weights * (self.predicted(response_at(steps)) - self._measured)
            return np.concatenate([difference[self.valid], NETWORK.pull * steps])

        return response_at(optimize.least_squares(residuals, np.zeros(len(scales)), ftol=1e-5, max_nfev=15).x)


def _rank_one(products: np.ndarray, squares: Floats) -> np.ndarray:
    """(2, transducer): the a and b for which aᵢ bⱼ is nearest to products/squares, with the weights `squares`."""
    sizes = np.abs(products)
    receiving = np.linalg.svd(products / np.where(sizes > 0, sizes, np.inf))[2][0]
    for _ in range(30):
        sending = products @ receiving.conj() / np.maximum(squares @ np.abs(receiving) ** 2, 1e-300)
        receiving = sending.conj() @ products / np.maximum(np.abs(sending) ** 2 @ squares, 1e-300)
    return np.array([sending, receiving])


def _balancing(records: Floats) -> Floats:
    """(sender, receiver, 1): weights that give the records a norm of 1, and each transducer an equal say."""
    squares = np.sum(records**2, axis=2)
    sending = squares.sum(axis=1)
    receiving = squares.sum(axis=0)
    # A dead one's noise must not be raised to the others' level.
    sending, receiving = (np.maximum(part, np.median(part) / 4) for part in (sending, receiving))
    sizes = np.sqrt(np.outer(sending, receiving))
    weights = 1 / np.where(sizes > 0, sizes, np.inf)
    return np.asarray(weights / np.sqrt(max(np.sum(weights**2 * squares), 1e-300)))[..., None]
