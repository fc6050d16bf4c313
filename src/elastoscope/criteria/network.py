"""How a pitch-catch network's records are fitted, and when a transducer is taken to have failed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RecordWindow:
    """Which part of a record is compared. Times are in periods of the wave."""

    silent: float = 1e-3
    """The drive and its crosstalk are over once it stays below this share of its peak."""
    rise: float = 0.5
    """The taper then rises over this time, so that the record starts without a jump."""
    fall: float = 1.0
    """It falls over a longer one at the end, since a stretched record reads beyond that."""
    fewest_periods: float = 2.0
    """A shorter record between the two tapers holds no whole wave packet, and is refused."""


RECORD = RecordWindow()


@dataclass(frozen=True)
class NetworkFit:
    """How one set of records is fitted to another, and the model to the baseline."""

    fewest_transducers: int = 4
    """Fewer have too few paths to tell a damage from their own gains and delays."""
    most_stretch: float = 0.08
    """The baseline's time is stretched by up to this share, which is far more than temperature makes."""
    stretch_step: float = 0.002
    """The search takes steps of this size, so that the fit starts within the right cycle."""
    pull: float = 1e-3
    """A pull towards that start settles what the records leave open. No fit at all has a misfit of 1."""
    most_change: float = 0.3
    """One round changes an elastic constant by at most this share, since its step is linearised."""
    most_unexplained: float = 0.7
    """A model that leaves more of the baseline's norm would put a damage in the wrong place."""


NETWORK = NetworkFit()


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
