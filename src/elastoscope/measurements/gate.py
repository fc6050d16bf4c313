"""The time in which an area has waves."""

from dataclasses import dataclass

import numpy as np

from elastoscope.criteria.signals import GATE
from elastoscope.geometry.mesh import Floats


@dataclass(frozen=True)
class Gate:
    """A span of the file's clock."""

    first: float
    last: float
    quiet_start: bool
    """Whether it opens before the wave enters."""

    @classmethod
    def of(cls, times: Floats, power: Floats, period: float, crossing: float, spared: float = 0.0) -> "Gate":
        """From just before the wave enters until nearly all has passed. It takes `crossing` to cross the area.

        The share `spared` of the energy may be left out at either end, such as a weak, fast mode before a lull.
        """
        energy = np.cumsum(power) / (power.sum() or 1)
        arrival = int(np.argmax(power > GATE.arrived * power.max()))
        quiet = np.flatnonzero(power[:arrival] <= max(GATE.quiet * power.max(), 1.5 * power[: arrival + 1].min()))
        if (
            len(lulls := np.flatnonzero((energy < spared) & (power <= GATE.arrived * power.max())))
            and lulls[-1] > arrival
        ):
            quiet = lulls
        first = times[quiet[-1]] if len(quiet) else times[0]
        passed = times[min(int(np.searchsorted(energy, min(GATE.energy_kept, 1 - spared))), len(times) - 1)]
        longest = max(GATE.most_periods * period, GATE.fewest_crossings * crossing)
        return cls(
            float(first), float(min(times[-1], max(passed, first + crossing), first + longest)), bool(len(quiet))
        )

    @classmethod
    def around(cls, gates: list["Gate"]) -> "Gate":
        quiet = all(gate.quiet_start for gate in gates)
        return cls(min(gate.first for gate in gates), max(gate.last for gate in gates), quiet)
