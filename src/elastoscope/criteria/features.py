"""How a part's source, edges, holes, ribs and cracks are recognised.

Lengths are in wavelengths of A0, unless a note gives another unit.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SourceSearch:
    """Whether the transducer lies among the scan's points."""

    inner_radius: float = 0.5
    """The energy's flow is measured on a ring that starts here, outside the near field."""
    outer_radius: float = 2.0
    """The ring ends here, so that it fits into a small scan."""
    early_periods: int = 4
    """Only so many periods after the first arrival count. Echoes come later, and would turn the flow."""
    least_outflow: float = 0.7
    """This is the mean cosine between the flow and the ring's normal. It is 0 for a passing wave, and 1 for a point
    source.
    """
    most_lopsided: float = 0.35
    """This is the length of the mean direction to the ring's lit points. It is 0 for a whole ring, and 0.64 for half of
    one.
    """
    eddies: float = 0.3
    """A mean with this standard deviation takes out the eddies that echoes add to the flow."""
    long_waves: float = 0.4
    """A mean of this width keeps S0 and hardly any A0. A damage that converts S0 is told by that inflow."""
    feeding_ring: tuple[float, float] = (1.5, 3.5)
    """On this ring no near field is left in that mean."""
    least_net_share: float = 0.4
    """Of what the long waves carry across that ring, at least this share leaves a true source for good."""
    near_field: float = 0.5
    """A source within this distance of the rim reaches into the scan with its near field."""
    noise_fades_in: tuple[float, float] = (1.0, 3.0)
    """A source's near field would pass for noise, so the noise is measured from these distances on."""
    unjudged_rim: float = 0.5
    """This rim round the transducer is not judged either, since few patches reach there."""


SOURCE = SourceSearch()


@dataclass(frozen=True)
class EdgeSearch:
    """Whether a side of a dark area reflects, as a free edge does."""

    reflects: float = 0.7
    """From this reflection on, a side is an edge. A perfect one has 1."""
    passes: float = 0.3
    """Below this reflection it surely is none."""
    least_oblique: float = 0.1
    """A wave that runs along a side says nothing of it. At least this share of the power must run against it."""
    grazing: float = 0.93
    """Beyond this k_t/k a wave grazes the side, and may have any shape across it."""
    strip_depth: float = 2.0
    """The reflection is measured in a strip of this depth, which holds a few nodes of the standing wave."""
    strip_length: float = 9.0
    """At most this length of the strip is taken at once, which the fit's plane waves can still span."""
    shortest: float = 1.5
    """A shorter side has no direction to speak of."""
    straightness: float = 0.15
    """A side may stray this far from its line."""
    rim: float = 0.3
    """Within this rim an edge has a near field and a wave of its own, so nothing is judged there."""


EDGE = EdgeSearch()


@dataclass(frozen=True)
class HoleSearch:
    """Whether a dark area is a hole."""

    longest: float = 4.0
    """A hole's dark area spans at most this many times the radius that it would have if it were round."""
    roundness: float = 0.6
    """At least this share of the dark area lies in its disc."""
    lit_penalty: int = 3
    """Hardly any point within a hole is valid, so a valid one counts against a disc as much as this many dark ones
    count for it.
    """
    most_left: float = 0.5
    """Of the wave that the disc scatters, a free rim of its size leaves at most this share."""
    clear_of_neighbours: float = 0.65
    """That is tested on this share of the way to the next feature, whose wave then counts as an incoming one."""
    slack: float = 1e-3
    """In metres, a named hole may be this far from its given place."""
    radii_tried: tuple[float, ...] = (0.0, -0.3, 0.3, -0.6)
    """The grid blurs a rim, so radii this many of its steps from the dark area's are tried."""


HOLE = HoleSearch()


@dataclass(frozen=True)
class LineSearch:
    """Whether a strip of unexplained power is a rib, a weld or a groove."""

    marked: float = 3.0
    """A place is marked from this significance on. All along a line, less than an indication needs is enough."""
    shortest: float = 4.0
    """A shorter crest could be a single damage."""
    straightness: float = 0.5
    """The crest may stray this far from its line."""
    longest_gap: float = 1.5
    """It may have gaps of this length, where the wave is weak or another line crosses."""
    evenness: float = 0.3
    """Nearly all of a crest reaches this share of its median. A row of spots does not."""
    flank: float = 1.5
    """At this distance from the crest a line has ended. Within it of the scan's rim, a line may not show."""
    low_flank: float = 0.3
    """The flanks lie below this share of the crest, which tells a line from a wide damage."""
    least_narrow: float = 0.6
    """They must do so along this share of its length."""
    blur: float = 0.35
    """The patches give any line this half-width."""
    narrowest: float = 0.4
    """At least this half-width is taken out, so that the blur goes with it."""


LINE = LineSearch()


@dataclass(frozen=True)
class CrackSearch:
    """Whether a jump of the deflection is a crack."""

    rough: float = 6.0
    """A jump fills the short wavenumbers. A point is rough with this many times the usual power there."""
    fewest_rough: int = 3
    """A crack is sought where this many points are rough, since a single one may be noise."""
    roughest: float = 15.0
    """The roughest of them must reach this many times the usual power."""
    smooth: float = 3e-3
    """In a very clean scan, the usual power is taken as at least this share of the wave's."""
    shortest: float = 0.5
    """A shorter crack cannot be told from a small, deep pit."""
    longest: float = 12.0
    """A longer one is not fitted."""
    near: float = 0.3
    """A crack that comes this near to a hole starts there, and a shorter piece than this is none."""
    least_wave: float = 0.04
    """Round a crack that opens, the sound waves leave at least this share of the power."""
    least_wave_at_a_hole: float = 0.015
    """At a hole they leave less, since the hole's own waves take up some."""
    least_explained: float = 0.7
    """The crack's model explains this share of what they leave."""
    least_jump: float = 0.3
    """The jump of the deflection alone explains this share. A pit gives only a kink."""
    model_error: float = 0.01
    """Away from the crack, its model leaves no more than twice the noise and this share of the wave's power."""
    as_good: float = 1.25
    """A crack at a hole is taken to run straight out of it, unless another one leaves this many times less."""


CRACK = CrackSearch()


@dataclass(frozen=True)
class NearField:
    """How far a feature disturbs the waves round it."""

    fitted: float = 0.9
    """A feature's waves are fitted to the points within this distance."""
    felt: float = 0.8
    """A patch within this distance feels its evanescent waves."""
    touching: float = 0.5
    """Features with no wider gap are fitted together, since their waves cannot be told apart."""
    model_error: float = 0.6
    """What still stands out this near to a crack or a line is the error of its model."""
    masked: float = 0.25
    """In an inversion, forces stand for a feature, but cannot make its near field. So their discs reach this far beyond
    it.
    """
    force_spacing: float = 0.35
    """Those discs have at least this radius, and lie this far apart along a line."""
    imitated: float = 0.75
    """Within this distance of a feature, an inversion's patch may only imitate it, so the screening decides."""
    more_orders: int = 2
    """A hole of the radius a scatters in the orders up to ka, and faintly in this many more."""
    crack_blur: float = 0.4
    """A crack's jump is blurred by this many steps between the points, which cannot place it any better."""
    cautious_ridge: float = 1e-4
    """This ridge, on unit columns, keeps the noise out of the waves that reach beyond a fit's own points."""


NEAR_FIELD = NearField()
