"""The verdict: damage, sound or inconclusive. Every way to one ends here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from elastoscope.scales import place_text
from elastoscope.storage.assessment_file import ListedDamage
from elastoscope.verdict.doubts import BlindArea, DarkArea, Doubt, FaintPatch, UnknownUnit, doubts_of
from elastoscope.verdict.facts import Facts

Word = Literal["damage", "sound", "inconclusive"]

_MOST_NAMED = 3


@dataclass(frozen=True)
class Conclusion:
    verdict: Word
    reason: str


def conclude(damages: Sequence[ListedDamage], facts: Facts, metres: float, notes: Sequence[str] = ()) -> Conclusion:
    """`damages` has the most significant first, `metres` is the study's unit of length, and `notes` are sentences."""
    doubts = doubts_of(facts)
    if damages:
        verdict: Word = "damage"
        sentences = _of_damages(damages, doubts, metres)
    elif doubts:
        verdict = "inconclusive"
        sentences = [f"No damage stands out, but {doubts[0].text(metres)}."]
    else:
        verdict = "sound"
        sentences = [_assurance(facts, metres)]
    sentences += [
        f"Besides, {doubt.text(metres)}."
        for doubt in doubts
        if isinstance(doubt, UnknownUnit) and doubt.text(metres) not in " ".join(sentences)
    ]
    unnamed = [
        doubt for doubt in doubts if isinstance(doubt, DarkArea) and doubt.text(metres) not in " ".join(sentences)
    ]
    if unnamed:
        places = ", ".join(place_text(item.indication.position, metres) for item in unnamed[:_MOST_NAMED])
        more = f" and {len(unnamed) - _MOST_NAMED} more" * (len(unnamed) > _MOST_NAMED)
        sentences.append(f"The scan is also dark at {places}{more}.")
    return Conclusion(verdict, " ".join([*sentences, *notes]))


def _of_damages(damages: Sequence[ListedDamage], doubts: list[Doubt], metres: float) -> list[str]:
    """What would keep a part from being called sound may also hide a second damage, or spoil the first one's values."""
    first = damages[0]
    found = f"{len(damages)} damages stand out, the most significant" if damages[1:] else "One damage stands out"
    found += f" at {place_text(first.position, metres)}, with a significance of {first.significance:.0f}"
    if spoiling := [doubt for doubt in doubts if doubt.spoils_values]:
        found += f", but the list and its values are rough, since {spoiling[0].text(metres)}"
    # A damage casts a shadow and rings, so blind and faint places beside it are no news.
    places = [doubt for doubt in doubts if not (doubt.spoils_values or isinstance(doubt, BlindArea | FaintPatch))]
    sentences = [f"{found}.", *(f"Besides, {place.text(metres)}." for place in places[:1])]
    # The penalties and the ring's forces both take from it, which its uncertainty does not show.
    if any(damage.kind == "nonlinearity" and not math.isnan(damage.peak) for damage in damages):
        sentences.append("The nonlinearity's true change may be larger: a faint one up to four times that listed.")
    return sentences


def _assurance(facts: Facts, metres: float) -> str:
    explains = "The converged model explains the data down to their noise"
    if facts.screening:
        explains = "A sound plate's waves explain the scan down to its noise"
    seen = math.floor(100 * (1 - facts.blind))
    return f"{explains}, and {facts.defect.text(metres)} would have been seen in {seen}% of the judged area."
