"""Every reason why a structure without a listed damage is not called sound. docs/verdict.md has the same list."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from elastoscope.criteria.screening import WALL
from elastoscope.criteria.verdict import SOUND
from elastoscope.geometry.mesh import Floats
from elastoscope.scales import place_text, quantity_text
from elastoscope.storage.assessment_file import Outcome
from elastoscope.storage.screening_file import Indication
from elastoscope.verdict.facts import Facts, StatedDefect, WindowVerdict

_UNFINISHED = {
    "max_iterations": "it was cut off before it converged; raise max_iterations",
    "non_finite": "the method broke down; give it bounds, or take another",
}


def is_unfinished(stopped_by: str) -> bool:
    return stopped_by in _UNFINISHED


class Doubt(ABC):
    spoils_values: ClassVar[bool] = True
    """Whether it makes the values of listed damages rough. If not, it is about a place where another may hide."""

    @classmethod
    @abstractmethod
    def of(cls, facts: Facts) -> Iterator[Self]: ...

    @abstractmethod
    def text(self, metres: float) -> str:
        """The text follows the word "but". `metres` is the study's unit of length."""


@dataclass(frozen=True)
class Unfinished(Doubt):
    stopped_by: str

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        return (cls(fit.stopped_by) for fit in facts.fits if is_unfinished(fit.stopped_by))

    def text(self, metres: float) -> str:
        return f"the run is unfinished: {_UNFINISHED[self.stopped_by]}"


@dataclass(frozen=True)
class UnknownNoise(Doubt):
    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        return (cls() for fit in facts.fits if fit.delta is None)

    def text(self, metres: float) -> str:
        return "the noise level is unknown, so the fit cannot be judged; give the experiment a `noise` block"


@dataclass(frozen=True)
class UnknownUnit(Doubt):
    spoils_values = False

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if not facts.absolute:
            yield cls()

    def text(self, metres: float) -> str:
        return "the wave is not in absolute units, so the size of the nonlinearity is unknown; give the scan's unit"


@dataclass(frozen=True)
class UnexplainedFundamental(Doubt):
    share: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        found = facts.calibration.fundamental
        if found and found.unexplained > SOUND.fundamental:
            yield cls(found.unexplained)

    def text(self, metres: float) -> str:
        return f"a sound plate leaves {self.share:.0%} of the wave that drives the harmonic unexplained"


@dataclass(frozen=True)
class OtherNonlinearity(Doubt):
    factor: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        least, most = SOUND.nonlinearity_of_a_metal
        if facts.absolute and not least <= facts.nonlinearity <= most:
            yield cls(facts.nonlinearity)

    def text(self, metres: float) -> str:
        return (
            f"the nonlinearity is {self.factor:.2g} times the given material's all over, as with widespread fatigue; "
            "check the scan's unit and the third-order constants"
        )


@dataclass(frozen=True)
class UnexplainedData(Doubt):
    residual: float
    delta: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        for fit in facts.fits:
            allowed = max(SOUND.explained, fit.tau or 0) * (fit.delta or 0)
            if facts.calibration.fundamental:
                allowed = math.hypot(allowed, SOUND.harmonic * facts.data_norm)
            explained = fit.explains_damage or fit.residual <= max(allowed, SOUND.exact * facts.data_norm)
            if fit.delta is not None and not explained:
                yield cls(fit.residual, fit.delta)

    def text(self, metres: float) -> str:
        times = f"{self.residual / self.delta:.2g} times the noise" if self.delta else "above the noise"
        return f"the residual is {times}, so the model misses something; check material, mesh and band"


def _left_open(facts: Facts) -> list[tuple[Indication, Outcome]]:
    pairs = zip(facts.screening.indications if facts.screening else [], facts.outcomes, strict=True)
    return [(indication, outcome) for indication, outcome in pairs if outcome in ("open", "unconfirmed")]


@dataclass(frozen=True)
class DarkArea(Doubt):
    spoils_values = False
    indication: Indication

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        dark = [indication for indication, _ in _left_open(facts) if indication.dark]
        return map(cls, sorted(dark, key=lambda indication: -indication.extent.prod()))

    def text(self, metres: float) -> str:
        size = " × ".join(quantity_text(length * metres, "m") for length in self.indication.extent)
        return (
            f"the dark area at {place_text(self.indication.position, metres)}, {size} in size, was not seen through "
            "and could hide a damage; scan it again, or take it out with --exclude"
        )


@dataclass(frozen=True)
class ShadedPatch(Doubt):
    spoils_values = False
    position: Floats

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        return map(cls, facts.shaded)

    def text(self, metres: float) -> str:
        return f"something in the dark near {place_text(self.position, metres)} scatters the wave, and cannot be placed"


@dataclass(frozen=True)
class OpenIndication(Doubt):
    spoils_values = False
    indication: Indication
    was_inverted: bool
    window: WindowVerdict | None

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        for indication, outcome in _left_open(facts):
            if not indication.dark:
                window = next(
                    (window for window in facts.doubtful_windows if window.box.holds(indication.position)), None
                )
                yield cls(indication, outcome == "unconfirmed", window)

    def text(self, metres: float) -> str:
        indication = self.indication
        place = place_text(indication.position, metres)
        what = f"the indication at {place}, with a significance of {indication.significance:.0f}"
        if indication.rings:
            return f"a spot at {place} rings as a small damage would; inspect it"
        if not self.was_inverted:
            return f"{what}, is faint and was not inverted"
        said = f". Its window says: {self.window.reason.removesuffix('.')}" if self.window else ""
        return f"the inversion neither confirms nor explains {what}{said}"


@dataclass(frozen=True)
class DoubtfulWindow(Doubt):
    spoils_values = False
    window: WindowVerdict

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        return map(cls, facts.doubtful_windows)

    def text(self, metres: float) -> str:
        corner = place_text(self.window.box.lower, metres)
        return f"the window from {corner} says: {self.window.reason.removesuffix('.')}"


@dataclass(frozen=True)
class FaintPatch(Doubt):
    spoils_values = False
    position: Floats

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        return map(cls, facts.suspects)

    def text(self, metres: float) -> str:
        place = place_text(self.position, metres)
        return f"a faint patch at {place} may be a damage; scan there with a finer pitch or a higher band"


def _is_corroded(facts: Facts) -> bool:
    """Then a rough map and waves that are not a sound plate's are the finding itself."""
    return bool(facts.screening and facts.screening.is_corroded)


@dataclass(frozen=True)
class UnevenMap(Doubt):
    spoils_values = False

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if facts.unevenness > 1 and not _is_corroded(facts):
            yield cls()

    def text(self, metres: float) -> str:
        return "the map varies all over, as it would with widespread damage or with a model that does not fit"


@dataclass(frozen=True)
class UnevenWall(Doubt):
    roughness: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        most = WALL.most_texture * (1 if facts.is_metal else SOUND.texture_of_a_laminate)
        if facts.screening and facts.screening.roughness > most and not _is_corroded(facts):
            yield cls(facts.screening.roughness)

    def text(self, metres: float) -> str:
        return f"the wall that the waves imply varies by {self.roughness:.0%} all over, as with widespread damage"


@dataclass(frozen=True)
class NoSoundWaves(Doubt):
    misfit: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if facts.screening and facts.screening.misfit > SOUND.misfit and not _is_corroded(facts):
            yield cls(facts.screening.misfit)

    def text(self, metres: float) -> str:
        return f"a sound plate's waves leave {self.misfit:.2g} times the noise unexplained all over"


@dataclass(frozen=True)
class UnseenBack(Doubt):
    spoils_values = False

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if facts.screening and not (facts.screening.feels_the_back or facts.fits):
            yield cls()

    def text(self, metres: float) -> str:
        return (
            "the whole band lies above A1's cut-off, where the screening hardly sees a loss from the back; scan at a "
            "lower frequency, or invert the scan"
        )


@dataclass(frozen=True)
class OtherSpeeds(Doubt):
    change: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if abs(facts.speed_change) > (SOUND.speeds_of_a_metal if facts.is_metal else SOUND.speeds_of_a_laminate):
            yield cls(facts.speed_change)

    def text(self, metres: float) -> str:
        return (
            f"the waves are {abs(self.change):.1%} {'faster' if self.change > 0 else 'slower'} than in the given "
            "plate, as they would be if its thickness differed all over; check the thickness, the material, the pitch "
            "and the rate"
        )


@dataclass(frozen=True)
class CalibrationAtLimit(Doubt):
    key: str

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        return map(cls, facts.calibration.at_limit)

    def text(self, metres: float) -> str:
        return f"the calibration of {self.key} reached its limit; check its starting value"


@dataclass(frozen=True)
class ThinnerThanBaseline(Doubt):
    loss: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if -facts.calibration.wall_change > SOUND.wall_since_baseline:
            yield cls(-facts.calibration.wall_change)

    def text(self, metres: float) -> str:
        return (
            f"the dispersion has changed since the baseline as if about {self.loss:.0%} of the wall were lost all "
            "over, which the temperature does not do; measure the wall"
        )


@dataclass(frozen=True)
class DriftBeyondTemperature(Doubt):
    drift: float

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if abs(facts.calibration.drift) > SOUND.speeds_since_baseline:
            yield cls(facts.calibration.drift)

    def text(self, metres: float) -> str:
        return (
            f"the waves are {abs(self.drift):.1%} {'faster' if self.drift > 0 else 'slower'} than the baseline's, "
            "which is more than a usual change of temperature does; check the temperature, the clock and the wall"
        )


@dataclass(frozen=True)
class ChangedTransducer(Doubt):
    number: int
    state: str

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        for number, transducer in enumerate(facts.calibration.transducers, 1):
            if transducer.since_baseline and not transducer.usable:
                yield cls(number, transducer.state)
            elif transducer.stands_out:
                yield cls(number, "changed in its gain or its delay")

    def text(self, metres: float) -> str:
        return (
            f"transducer {self.number} seems {self.state} since the baseline, as it would with a damage right under "
            "it; inspect it"
        )


@dataclass(frozen=True)
class UncheckedBaseline(Doubt):
    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if facts.has_unchecked_baseline:
            yield cls()

    def text(self, metres: float) -> str:
        return (
            "its iterates are older than the check of the model's amplitude against the baseline; give the experiment "
            "a new name to compute it again"
        )


@dataclass(frozen=True)
class BlindArea(Doubt):
    spoils_values = False
    defect: StatedDefect
    share: float
    remedy: str

    @classmethod
    def of(cls, facts: Facts) -> Iterator[Self]:
        if facts.blind > SOUND.blind:
            remedy = "add sources or sensors"
            if facts.defect.of_nonlinearity:
                remedy = "drive harder"
            elif facts.screening and not facts.fits:
                remedy = "add frequencies" if facts.screening.obstacle else "invert the whole scan (--whole)"
            yield cls(facts.defect, facts.blind, remedy)

    def text(self, metres: float) -> str:
        return (
            f"{self.defect.text(metres)} would go unseen in {self.share:.0%} of the judged area; {self.remedy}, lower "
            "the noise, or state a larger defect or a smaller area under `verdict`"
        )


# The reason names the first that holds, so causes stand before their effects.
DOUBTS: tuple[type[Doubt], ...] = (
    Unfinished,
    UnknownNoise,
    UnknownUnit,
    UnexplainedFundamental,
    ThinnerThanBaseline,
    DriftBeyondTemperature,
    ChangedTransducer,
    UnexplainedData,
    DarkArea,
    ShadedPatch,
    OpenIndication,
    DoubtfulWindow,
    FaintPatch,
    UnevenWall,
    UnevenMap,
    NoSoundWaves,
    UnseenBack,
    OtherSpeeds,
    OtherNonlinearity,
    CalibrationAtLimit,
    UncheckedBaseline,
    BlindArea,
)


def doubts_of(facts: Facts) -> list[Doubt]:
    return [doubt for kind in DOUBTS for doubt in kind.of(facts)]
