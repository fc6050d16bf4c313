"""Which field explains a window's data, and whether that tells what kind of damage it holds."""

from collections.abc import Sequence
from dataclasses import dataclass

from elastoscope.criteria.verdict import KIND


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
        return max(self.coherence, KIND.least_coherence) * self.residual**2

    @property
    def wave(self) -> float:
        """The square of all that the sound plate does not explain, apart from noise."""
        return max(self.first_residual**2 - self.residual**2, 0) + self.left

    @property
    def is_telling(self) -> bool:
        return self.wave >= KIND.telling_wave * self.residual**2

    @property
    def explains(self) -> bool:
        return self.lists_damage and self.left <= KIND.explained * self.wave


def is_settled(attempts: Sequence[Attempt]) -> bool:
    """Whether no other field needs to be tried. Several at once only look whether there is anything at all."""
    last = attempts[-1]
    if last.fields > 1:
        return not (last.lists_damage and last.is_telling)
    index, is_known = best_of(attempts)
    best = attempts[index]
    is_good = is_known and best.left <= KIND.fairly_explained * best.wave
    return is_good or (best.fields == 1 and best.lists_damage and not best.is_telling)


def best_of(attempts: Sequence[Attempt]) -> tuple[int, bool]:
    """The index of the one that stands, and whether its field is known to be the damage's own."""
    single = [index for index, attempt in enumerate(attempts) if attempt.fields == 1 and attempt.lists_damage]
    index = min(single, key=lambda index: attempts[index].residual / attempts[index].first_residual, default=0)
    best = attempts[index]
    if not (single and best.is_telling):
        return index, False
    others = [attempt.left for number, attempt in enumerate(attempts) if number != index and attempt.fields == 1]
    wins = (
        bool(others)
        and KIND.clearly_better * best.left <= min(others)
        and best.left <= KIND.nearly_explained * best.wave
    )
    return index, best.explains or wins
