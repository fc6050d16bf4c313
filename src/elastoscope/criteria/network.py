"""When a transducer of a pitch-catch network is taken to have failed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TransducerHealth:
    """Gains are shares of the network's median one."""

    least_correlation: float = 0.4
    """Noise correlates with the expected wave far less than this."""
    dead: float = 0.1
    """Below this gain a transducer is dead."""
    weak: float = 0.25
    """Below this one it has debonded. Sound bonds differ by a factor of two or so."""
    most_change: float = 0.2
    """Temperature changes all gains alike. One that changes this much more has lost some of its bond."""
    notable_change: float = 0.03
    """A smaller change stands out from this size on, in the logarithm of the gain and in radians of phase."""
    times_the_usual: float = 3.0
    """It must also be this many times the network's median change."""


TRANSDUCER = TransducerHealth()
