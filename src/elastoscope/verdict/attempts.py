"""Which field explains a window's data, and whether that tells what kind of damage it holds."""

from collections.abc import Sequence
from dataclasses import dataclass

# In units of the residual's square: a damage whose wave is weaker than this fits any field about as well.
_TELLING = 0.7
# As shares of that wave's square, what a fit may leave. In an independent solver's scans the right field leaves up to
# 0.037, and a wrong one 0.030 or more. So the first is for a fit on its own, the second for one that has clearly beaten
# another, and the third for one that has clearly beaten all.
_EXPLAINED, _FAIRLY_EXPLAINED, _NEARLY_EXPLAINED = 0.025, 0.04, 0.15
_CLEARLY_BETTER = 1.3
# The ring's forces take up some of the noise's long waves, so a coherence below this is no proof of a better fit.
_LEAST_COHERENCE = 0.07


@dataclass(frozen=True)
class Attempt:
    """How an inversion of a window has done."""

    fields: int
    """The number that it sought together."""
    lists_damage: bool
    first_residual: float
    """That of the sound plate."""
    residual: float
    coherence: float
    """The share of the residual's square that neighbouring points have in common. Noise has none, so it is a wave."""

    @property
    def left(self) -> float:
        return max(self.coherence, _LEAST_COHERENCE) * self.residual**2

    @property
    def wave(self) -> float:
        """The square of all that the sound plate does not explain, apart from noise."""
        return max(self.first_residual**2 - self.residual**2, 0) + self.left

    @property
    def is_telling(self) -> bool:
        return self.wave >= _TELLING * self.residual**2

    @property
    def explains(self) -> bool:
        return self.lists_damage and self.left <= _EXPLAINED * self.wave


def is_settled(attempts: Sequence[Attempt]) -> bool:
    """Whether no other field needs to be tried. Several at once only look whether there is anything at all."""
    last = attempts[-1]
    if last.fields > 1:
        return not (last.lists_damage and last.is_telling)
    index, is_known = best_of(attempts)
    best = attempts[index]
    is_good = is_known and best.left <= _FAIRLY_EXPLAINED * best.wave
    return is_good or (best.fields == 1 and best.lists_damage and not best.is_telling)


def best_of(attempts: Sequence[Attempt]) -> tuple[int, bool]:
    """The index of the one that stands, and whether its field is known to be the damage's own."""
    single = [index for index, own in enumerate(attempts) if own.fields == 1 and own.lists_damage]
    index = min(single, key=lambda index: attempts[index].residual / attempts[index].first_residual, default=0)
    best = attempts[index]
    if not (single and best.is_telling):
        return index, False
    others = [own.left for number, own in enumerate(attempts) if number != index and own.fields == 1]
    wins = bool(others) and _CLEARLY_BETTER * best.left <= min(others) and best.left <= _NEARLY_EXPLAINED * best.wave
    return index, best.explains or wins
