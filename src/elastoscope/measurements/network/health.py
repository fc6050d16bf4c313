"""Which transducers are dead, debonded or reversed."""

import numpy as np

from elastoscope.criteria.network import TRANSDUCER
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.network.response import Response
from elastoscope.study.calibrated import Transducer, TransducerState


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
    stands_out = moves > max(TRANSDUCER.notable_change, TRANSDUCER.times_the_usual * np.median(moves))
    transducers = []
    for index in range(gains.shape[1]):
        gain = gains[:, index]
        change = changes[:, index]
        state: TransducerState = "reversed" if min(*gain, *change) < 0 else "sound"
        since_baseline = True
        if built_likeness[:, index].min() < TRANSDUCER.least_correlation or np.abs(gain).min() < TRANSDUCER.dead:
            state, since_baseline = "dead", False
        elif np.abs(gain).min() < TRANSDUCER.weak:
            state, since_baseline = "debonded", False
        elif drift_likeness[:, index].min() < TRANSDUCER.least_correlation or np.abs(change).min() < TRANSDUCER.dead:
            state = "dead"
        elif np.abs(np.abs(change) - 1).max() > TRANSDUCER.most_change:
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
