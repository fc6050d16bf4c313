"""All that decides whether a structure may be called sound. Each way to a verdict fills in what it knows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from elastoscope.geometry.mesh import Floats
from elastoscope.scales import quantity_text
from elastoscope.storage.assessment_file import Outcome
from elastoscope.storage.screening_file import Screening
from elastoscope.study.calibrated import Calibration
from elastoscope.study.structure import Box
from elastoscope.verdict.evidence import Fit


@dataclass(frozen=True)
class StatedDefect:
    contrast: float
    diameter: float
    of_nonlinearity: bool = False

    def text(self, metres: float) -> str:
        what = (
            f"{1 + self.contrast:g} times the nonlinearity"
            if self.of_nonlinearity
            else f"a change of {self.contrast:.0%}"
        )
        return f"{what} in a disc {quantity_text(self.diameter * metres, 'm')} wide"


@dataclass(frozen=True)
class WindowVerdict:
    """A window that has ended as `inconclusive`."""

    box: Box
    reason: str


@dataclass(frozen=True)
class Facts:
    defect: StatedDefect
    blind: float
    """The share of the judged area in which that defect would go unseen."""
    fits: Sequence[Fit] = ()
    """The run's, or each window's."""
    data_norm: float = 0.0
    suspects: Sequence[Floats] = ()
    """The places of patches that are too faint to list."""
    shaded: Sequence[Floats] = ()
    """The places of patches that may stand for something in a dark area."""
    unevenness: float = 0.0
    """The spread of an inversion's map, over the most that smooth errors give."""
    speed_change: float = 0.0
    """How much faster the waves are than in the plate that was given, or in the thinner one that was found."""
    nonlinearity: float = 1.0
    """That of the whole structure, over the given material's."""
    absolute: bool = True
    """Whether a measured harmonic is in true units."""
    is_metal: bool = True
    calibration: Calibration = field(default_factory=Calibration)
    has_unchecked_baseline: bool = False
    screening: Screening | None = None
    outcomes: Sequence[Outcome] = ()
    """One for each of its indications."""
    doubtful_windows: Sequence[WindowVerdict] = ()
