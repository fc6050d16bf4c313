"""Which field explains a window's data, and whether that tells what kind of damage it holds."""

from collections.abc import Sequence
from dataclasses import dataclass

# The first two are in units of the residual's square. A damage whose wave is weaker than the first fits any field about
# as well. With the right field, the fit leaves at most the second share of that wave: in an independent solver's scans it
# was 0.03 or less, and 0.04 or more with a wrong field.
_TELLING, _EXPLAINED = 0.7, 0.03
# Where no field does that well, the best one must leave at most this share, and this many times less than any other.
_NEARLY_EXPLAINED, _CLEARLY_BETTER = 0.15, 1.3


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
        return max(self.coherence, 0) * self.residual**2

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

    @property
    def settles(self) -> bool:
        """Whether no other field needs to be tried. Several at once only look whether there is anything at all."""
        if self.fields > 1:
            return not (self.lists_damage and self.is_telling)
        return self.lists_damage and (self.explains or not self.is_telling)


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
