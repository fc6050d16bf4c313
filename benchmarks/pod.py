"""The probability of detection against size, from hits and misses, as in MIL-HDBK-1823A.

    logit POD(a) = logit p + β (ln a − ln aₚ)

a90 is the size that is detected nine times in ten, and a90/95 is its upper 95 % confidence bound. The bounds are
one-sided, and come from the likelihood ratio.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

_DROP = stats.chi2.ppf(0.9, 1) / 2
# Hits and misses that do not overlap would give a step.
_STEEPEST = 50.0


@dataclass(frozen=True)
class Pod:
    sizes: np.ndarray
    hits: np.ndarray

    def _profile(self, logarithm: float, probability: float) -> float:
        """The least negative log-likelihood of the curves that have this probability at the size of this logarithm."""
        signs = np.where(self.hits, 1, -1)

        def cost(slope: float) -> float:
            logits = special.logit(probability) + slope * (np.log(self.sizes) - logarithm)
            return -special.log_expit(signs * logits).sum()

        return optimize.minimize_scalar(cost, bounds=(0, _STEEPEST)).fun

    def size(self, probability: float) -> tuple[float, float]:
        """At which the curve has this probability, and its upper bound, or infinity if that is far beyond all sizes."""
        span = (math.log(self.sizes.min()) - 1, math.log(10 * self.sizes.max()))
        first = min(np.linspace(*span, 40), key=lambda own: self._profile(own, probability))
        best = optimize.minimize_scalar(self._profile, bounds=(first - 0.2, first + 0.2), args=(probability,))

        def excess(logarithm: float) -> float:
            return self._profile(logarithm, probability) - best.fun - _DROP

        bound = optimize.brentq(excess, best.x, span[1]) if excess(span[1]) > 0 else math.inf
        return math.exp(best.x), math.exp(bound)
