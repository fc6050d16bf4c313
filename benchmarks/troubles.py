"""Draw scans with a real part's troubles: dark areas, a wall that is lost all over, and a poor signal."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detection import Case, draw_plate, with_defect
from scans import Corrosion, grid, scan

# What `map` states by default: half the stiffness is lost in a disc so many wavelengths wide.
STATED_WIDTH, STATED_LOSS = 0.75, 0.5
# These slow the wave about as much as the stated defect does.
STRENGTHS = {"softened": STATED_LOSS, "thinned": 0.4, "loaded": 1.0}
# In wavelengths.
SWEPT_WIDTHS, TROUBLED_WIDTHS, DARK_WIDTHS = (0.08, 1.2), (STATED_WIDTH, 1.5), (1.0, 2.5)
# The standard deviation of the added noise, over that of the scan.
POOR_NOISES = (0.3, 1.5)
GROUPS = ("intact", "dark patch", "swept", "dark side", "swept", "even loss")
GROUPS += ("intact", "dark patch", "swept", "rough loss", "swept", "poor signal")


@dataclass(frozen=True)
class Trial:
    group: str
    case: Case
    dark: np.ndarray | None = None
    """(y, x)"""
    noise: float = 0.0

    @property
    def width(self) -> float:
        """Of the defect in wavelengths, by the area of the solver's cells that it covers. It is 0 without one."""
        setting = self.case.setting
        x, y = grid(setting)
        cells = sum(
            np.sum(np.hypot(x - own.centre[0], y[:, None] - own.centre[1]) < own.diameter / 2)
            for own in setting.defects
        )
        return math.sqrt(4 / math.pi * cells) * setting.spacing / self.case.wavelength

    @property
    def must_not_be_sound(self) -> bool:
        return self.group != "intact" and (self.group != "swept" or self.width >= STATED_WIDTH)

    def scan(self) -> np.ndarray:
        """A dark point gives noise, nothing or no number, by the seed."""
        random = np.random.default_rng([self.case.seed, 3])
        values = scan(self.case.setting, self.case.seed)
        values += random.normal(0, self.noise, values.shape)
        if self.dark is not None:
            noise = random.normal(0, random.uniform(0.3, 3), values[:, self.dark].shape)
            values[:, self.dark] = (noise, noise, 0, np.nan)[random.integers(4)]
        return values


def draw_trial(seed: int) -> Trial:
    """Every other one has a trouble. Of the rest, a third is intact, and the others are softened at any width."""
    group, case = GROUPS[seed % len(GROUPS)], draw_plate(seed)
    random, setting = np.random.default_rng([seed, 2]), case.setting
    if group == "intact":
        return Trial(group, case)
    if group == "swept":
        return Trial(group, with_defect(case, "softened", math.exp(random.uniform(*np.log(SWEPT_WIDTHS))), STATED_LOSS))
    if group == "even loss":
        thinned = replace(setting, thickness=setting.thickness * random.uniform(0.6, 0.9))
        return Trial(group, replace(case, setting=thinned, thickness=setting.thickness))
    if group == "rough loss":
        mean = random.uniform(0.08, 0.3)
        corrosion = Corrosion(mean, mean * random.uniform(0.4, 0.8), case.wavelength * random.uniform(2, 5), seed)
        return Trial(group, replace(case, setting=replace(setting, corrosion=corrosion, layers=16)))

    kind = str(random.choice(list(STRENGTHS)))
    case = with_defect(case, kind, random.uniform(*TROUBLED_WIDTHS), STRENGTHS[kind])
    if group == "poor signal":
        return Trial(group, case, noise=random.uniform(*POOR_NOISES))
    # The defect lies in the dark, or on its rim.
    offsets = setting.pitch * np.indices(setting.points).T - case.setting.defects[0].centre
    if group == "dark patch":
        radius = case.wavelength * random.uniform(*DARK_WIDTHS) / 2
        return Trial(group, case, np.linalg.norm(offsets - random.uniform(-0.5, 0.5, 2) * radius, axis=2) < radius)
    along = offsets[..., random.integers(2)]
    outwards = along if along.mean() < 0 else -along
    return Trial(group, case, outwards > max(-case.wavelength, np.median(outwards)))
