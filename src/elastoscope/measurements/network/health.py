"""Which transducers are dead, debonded or reversed."""

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.network.response import Response
from elastoscope.study.calibrated import Transducer, TransducerState

# Noise correlates with the expected wave far less than this.
_LEAST_LIKENESS = 0.4
# As shares of the median gain. Sound bonds differ by a factor of two or so.
_DEAD, _WEAK = 0.1, 0.25
# Temperature changes all gains alike. One that changes this much more has lost some of its bond.
_MOST_CHANGE = 0.2
# A smaller change stands out from this size on, in the logarithm of the gain and in radians of phase, if it is also so
# many times the network's median one.
_NOTABLE_CHANGE, _TIMES_THE_USUAL = 0.03, 3.0


def _relative(gains: Floats) -> Floats:
    return np.asarray(gains / np.median(np.abs(gains), axis=1, keepdims=True))


def transducers_of(
    built: Response, built_likeness: Floats, drift: Response, drift_likeness: Floats, frequency: float
) -> list[Transducer]:
    """`built` leads from the model to the baseline, and `drift` from there to the data."""
    gains = _relative(built.gains)
    changes = _relative(drift.gains)
    delays = built.delays - np.median(built.delays, axis=1, keepdims=True)
    lags = np.mean(drift.delays - np.median(drift.delays, axis=1, keepdims=True), axis=0)
    moves = np.hypot(np.log(np.maximum(np.abs(changes), 1e-9)).mean(axis=0), 2 * np.pi * frequency * lags)
    stands_out = moves > max(_NOTABLE_CHANGE, _TIMES_THE_USUAL * np.median(moves))
    transducers = []
    for index in range(gains.shape[1]):
        gain = gains[:, index]
        change = changes[:, index]
        state: TransducerState = "reversed" if min(*gain, *change) < 0 else "sound"
        since_baseline = True
        if built_likeness[:, index].min() < _LEAST_LIKENESS or np.abs(gain).min() < _DEAD:
            state, since_baseline = "dead", False
        elif np.abs(gain).min() < _WEAK:
            state, since_baseline = "debonded", False
        elif drift_likeness[:, index].min() < _LEAST_LIKENESS or np.abs(change).min() < _DEAD:
            state = "dead"
        elif np.abs(np.abs(change) - 1).max() > _MOST_CHANGE:
            state = "debonded"
        else:
            since_baseline = bool(change.min() < 0)
        transducers.append(
            Transducer(
                state=state,
                since_baseline=since_baseline,
                gains=tuple(gain),
                delays=tuple(delays[:, index]),
                change=float(np.sqrt(np.abs(change).prod())),
                stands_out=bool(stands_out[index] and state in ("sound", "reversed")),
            )
        )
    return transducers
