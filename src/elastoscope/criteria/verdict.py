"""What is listed as a damage, what kind it is, and what rules out `sound`.

Lengths are in wavelengths of A0, unless a note gives another unit.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PatchParting:
    """Whether two peaks of a map are one patch."""

    saddle: float = 0.5
    """They are, unless the map falls below this share of the lower one between them."""
    touching: float = 1.5
    """Cores within this many of the grid's spacings are diagonal neighbours, and cannot be told apart."""


PARTING = PatchParting()


@dataclass(frozen=True)
class Listing:
    """Which patches of an inversion's map are listed."""

    significant: float = 6.0
    """A patch needs this many standard deviations. Among a map's few thousand places, noise reaches about 4."""
    suspicious: float = 4.5
    """From this significance on, a patch that is not listed still rules out `sound`."""
    faint: float = 0.6
    """Such a patch must reach this share of the threshold."""
    most_spread: float = 0.5
    """The map's spread counts up to this share of the threshold, which itself stands for how much a sound part may
    vary.
    """
    fewest_points_for_a_spread: int = 50
    """Fewer points give no spread to rely on."""
    undisturbed_beyond: float = 0.4
    """In a window the spread is measured this far from the indications. Nearer, the map shows the damage's own flanks.
    """
    shade: float = 1.0
    """A patch this near to a dark area that cannot be seen through may imitate what lies in there."""
    near_its_indication: float = 0.75
    """A damage confirms an indication if their rims lie within this distance, which is what the waves resolve."""
    at_bound: float = 0.005
    """A peak whose ln α is this near to a bound has been stopped by it, and is no measurement."""
    ring_caution: float = 2.5
    """The ring's forces can imitate a damage. So at the ring, a change must be this many times larger to count the
    same.
    """
    ring_reach: float = 1.5
    """From this distance inwards it counts in full."""


LISTING = Listing()


@dataclass(frozen=True)
class DamageKind:
    """Whether a damage's kind is known.

    The amplitude's exponent is −1 to 0.2 for a mass, 0.4 to 1.85 for a soft place and 0.9 to 2.9 for a thin one. As a
    share of the damage's wave, the right field leaves up to 0.037 and a wrong one 0.030 or more. Both are from an
    independent solver's scans.
    """

    telling_slowing: float = 1.13
    """Only from this slowing of A0 on does a place's amplitude say something of its kind."""
    livelier: float = 1.025
    """A soft or thin place moves more than its surroundings by at least this factor, and a heavy one seldom does."""
    surely_heavy: float = 0.0
    """Below this exponent the screening alone names a mass."""
    rather_soft: float = 0.85
    """Below this one the stiffness is tried before the thickness."""
    rather_thin: float = 1.6
    """Above this one a row of the screening is given as a thickness."""
    surely_thin: float = 1.9
    """Above this one the screening alone names a thinning."""
    narrowest_pit: float = 0.5
    """A narrower pit is only the waves' blur of something smaller, which may go through the wall."""
    telling_wave: float = 0.7
    """A damage whose wave has less than this share of the residual's square fits any field about as well."""
    explained: float = 0.025
    """A fit that leaves at most this share of the damage's wave names the kind on its own."""
    fairly_explained: float = 0.04
    """One that has clearly beaten another field may leave this share, and no further field is tried."""
    nearly_explained: float = 0.15
    """One that has clearly beaten all others may leave this share."""
    clearly_better: float = 1.3
    """To beat another field clearly is to leave this many times less."""
    least_coherence: float = 0.07
    """The ring's forces take up some of the noise's long waves, so a lower coherence is no sign of a better fit."""


KIND = DamageKind()


@dataclass(frozen=True)
class Sizing:
    """How a wall is read off a map, and how uncertain a listed value is."""

    pit_footprint: float = 0.1
    """An inverted pit's floor is averaged with this standard deviation. The waves tell nothing of finer detail."""
    error_of_the_loss: float = 0.12
    """As a share of the loss, this is the root mean square error that benchmarks/thickness.py finds."""
    corrosion_footprint: float = 0.2
    """A rough wall is averaged with this standard deviation, which keeps the map's grain out of its least value."""
    hollow: float = 0.85
    """The thinnest place is the middle of the hollow that reaches this share of the greatest loss."""
    hollow_blur: float = 0.2
    """The waves may blur away this share of the way from the mean wall to the least."""
    wide_error: float = 0.1
    """The screening's value for a wide place is uncertain by this share of its departure."""
    narrow_error: float = 0.5
    """In a place that is one wavelength wide, the patches' blur adds this share."""


SIZING = Sizing()


@dataclass(frozen=True)
class Detection:
    """The smallest defect that is claimed to have been seen."""

    defect_diameter: float = 0.75
    """Unless the user states another, `sound` speaks for a disc of this width, which is what the waves resolve."""
    blur: float = 4.0
    """A small defect comes out wider than it is, and partly in other fields, so its peak is up to this many times
    lower.
    """
    margin: float = 1.5
    """A few random gradients give a defect's size in the data to about a quarter, and the noise may work against it."""
    imitated_of_a_harmonic: float = 0.75
    """This share of a patch's harmonic runs on with the wave, so the ring's forces can make it too."""
    seen_share: float = 0.25
    """In the screening, a small disc scatters as a point with this share of its area, since the patches take up the
    rest.
    """
    saturation: float = 0.5
    """Beyond this area in square wavelengths, a larger disc shows no more as a point scatterer."""
    realisations: int = 8
    """This many random gradients give a defect's size in the data to that quarter."""
    realisations_beside_a_harmonic: int = 32
    """Beside a source's own harmonic few patches have a quarter to spare, and these give it to an eighth."""


DETECTION = Detection()


@dataclass(frozen=True)
class Soundness:
    """The limits beyond which `verdict/doubts.py` does not call a part sound."""

    explained: float = 1.2
    """The most residual, over δ. That is itself an estimate, and no model is exact."""
    exact: float = 1e-5
    """Data without noise count as explained to this share of their norm."""
    misfit: float = 2.0
    """The most that a screening may leave, over the noise's power. In an intact scan it leaves about 0.6."""
    blind: float = 0.05
    """The share of the judged area that may be blind. A scan's corners always are."""
    speeds_of_a_metal: float = 0.04
    speeds_of_a_laminate: float = 0.12
    """Another alloy or batch changes the speeds by up to this."""
    texture_of_a_laminate: float = 3.0
    """Its speeds vary this many times as much from place to place as a metal's."""
    wall_since_baseline: float = 0.01
    """The temperature alone passes for less than this share of the wall."""
    speeds_since_baseline: float = 0.025
    """About 100 K, in aluminium."""
    nonlinearity_of_a_metal: tuple[float, float] = (0.4, 1.6)
    """The published constants of aluminium's alloys lie within these factors of the given ones."""
    fundamental: float = 0.1
    """The share of the wave that drives a harmonic which may be left unexplained. Its error counts twice."""
    harmonic: float = 0.06
    """The share of a measured harmonic that may be left beside the noise. Nearly all of it is the source's own."""


SOUND = Soundness()
