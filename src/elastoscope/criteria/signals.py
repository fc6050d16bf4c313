"""What is taken from a raw scan: its clock, its band, its time gate, its noise and its usable points."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Resampling:
    """How a record's times are read, and which samples survive a resampling."""

    rounded: float = 0.3
    """Times that miss an even clock by less than this share of a step were only rounded when they were printed."""
    gap: float = 1.75
    """A pause of this many of the surrounding steps has lost a sample."""
    masked_share: float = 0.25
    """A resampled value is masked once dropouts make up this share of its weights."""


RESAMPLING = Resampling()


@dataclass(frozen=True)
class BandChoice:
    """Which frequencies of a burst are used, and whether the scan resolves them."""

    points_per_wavelength: float = 3.0
    """Two points would only just avoid aliasing. With three, the wavenumber can be measured."""
    fewest_wavelengths: float = 2.0
    """The area must span this many each way, or its wavenumber is too blurred to calibrate on."""
    highest_share_of_rate: float = 0.35
    """The band ends here, so that its filter's skirt stays below the Nyquist frequency."""
    fewest_periods: int = 4
    """A frequency with fewer periods in the record cannot be told from a drift."""
    least_power: float = 0.05
    """The band reaches down to this share of the peak's power, since weaker frequencies add mostly noise."""
    widest: float = 1.8
    """It stays within this factor of the peak either way, so that one wavelength describes it."""
    narrowest: float = 1.1
    """It spans at least this factor either way, even if the drive is nearly a tone."""
    loudest_point: float = 2.0
    """A wild point would outweigh the wave, so it counts with at most this multiple of a strong point's amplitude."""
    oversampled: float = 0.9
    """Neighbours that correlate this well lie less than a fourteenth of a wavelength apart, so lines may be skipped."""
    shortening: float = 1.6
    """No damage shortens a wave by more than this factor, except within itself. Anything shorter is noise."""


BAND = BandChoice()


@dataclass(frozen=True)
class TimeGate:
    """Which part of the record holds the wave. Powers are shares of the peak's."""

    quiet: float = 1e-4
    """Below this power the scan counts as quiet, so the gate can open without a taper."""
    arrived: float = 2e-3
    """Above this power the wave has entered the scan."""
    energy_kept: float = 0.99
    """The gate closes once this share of the energy has passed, since the rest is mostly echoes and noise."""
    most_periods: int = 50
    """A ringing plate never falls quiet, so the gate ends after this many periods."""
    fewest_crossings: float = 2.5
    """That limit is raised until the wave can cross the area this many times."""
    arrival_energy: float = 0.25
    """A point's time of arrival is that at which it has seen this share of its energy. An early spike cannot move it.
    """
    run_on: float = 0.3
    """The far corner is too small a part of a scan to count in the gate, so the fields run on by this share of it."""
    taper: float = 0.3
    """This share of the record is tapered at each end, so that little leaks between the frequencies."""


GATE = TimeGate()


@dataclass(frozen=True)
class Tones:
    """Whether a record in time holds steady tones rather than a burst."""

    ringing_up: float = 0.25
    """This first share of the record is left to the plate, to reach its steady state."""
    fewest_periods: float = 2.5
    """A tone needs this many periods in the rest, or the window does not part it from an offset."""
    least_power: float = 0.02
    """A peak with less than this share of the strongest one's power is no tone of the drive."""
    most_tones: int = 8
    """A spectrum with more peaks is that of a burst with its echoes."""
    most_change: float = 0.1
    """A tone's images from the two halves of the rest differ by at most this share of their power."""
    least_in_tones: float = 0.8
    """Steady tones hold at least this share of the power that stands out of the noise."""


TONES = Tones()


@dataclass(frozen=True)
class FaultyPoints:
    """Which points of a burst's scan are dropouts or speckle noise, and are left out."""

    least_coherence: float = 0.6
    """A point is faulty if it follows its neighbours less than this share as well as is usual in the scan."""
    wild_amplitude: float = 2.5
    """It is faulty too if its amplitude differs from theirs by this factor. A wave changes more gently, even in a
    damage.
    """
    least_good_neighbours: float = 0.35
    """A few points of a dark area follow their neighbours by chance. Round a good point, more than this share are good.
    """
    area_width: float = 1.2
    """In steps of the grid, this is the standard deviation of the mean that tells an area from single points."""
    well_lit: float = 0.25
    """At least this share of the points is taken to reflect well, so this quantile gives the usual noise floor."""
    dull_noise: float = 6.0
    """A point on a dull surface has a noise floor this many times the usual one."""
    harmful_noise: float = 0.05
    """It is left out only if that noise is also this share of its power."""
    nothing_but_noise: float = 0.5
    """A single such point is left out only from this share on. In a narrow band it may follow its neighbours by chance.
    """
    neighbourhood: int = 7
    """A point is compared with the median of a square this many steps wide, which a few faulty ones cannot move."""


FAULTS = FaultyPoints()


@dataclass(frozen=True)
class NoiseFloor:
    """How the noise is measured, in waves too short and frequencies too high to be the plate's."""

    least_band: float = 0.25
    """In time it is measured beyond the band-pass, and at least in this top share of the frequencies."""
    least_wavenumbers: float = 0.02
    """In space it needs this share of the grid's wavenumbers, or too few are left to average."""
    taper: float = 0.3
    """This share of the scan's width is tapered, so that the wave does not leak into those."""
    dark_taper: float = 2.5
    """Round a dark area the taper is this wide, in the shortest wavelengths that are not noise."""
    few_gaps: float = 0.015
    """Single gaps in up to this share of a scan do not change its noise. More are filled in first."""


NOISE_FLOOR = NoiseFloor()


@dataclass(frozen=True)
class Resonance:
    """Which loud points are a local defect resonance, and no fault of the instrument."""

    loudness: float = 2.5
    """A resonating point has this many times its neighbours' power."""
    cleaner: float = 2.0
    """Its share of noise is this many times lower than a wrong gain would leave it."""
    most_noise: float = 0.2
    """No point of pure noise has a share of noise as low as this."""


RESONANCE = Resonance()


@dataclass(frozen=True)
class FaultyImagePoints:
    """The same for a steady-state image, where a point can be compared with its neighbours' prediction alone."""

    wild_error: float = 12.0
    """A point is wild if it misses that prediction by this many times the power that its neighbours do."""
    harmful_error: float = 0.3
    """The miss must also be this share of the wave's power, or a clean image would lose good points."""
    dark_error: float = 0.6
    """Where the points usually miss each other by this share of their power, there is nothing but noise."""
    area_width: float = 1.5
    """In steps of the grid, this is the standard deviation of the mean that tells an area from single points."""
    noise: float = 0.03
    """The prediction allows for this share of noise in the wave's power, or it would amplify the neighbours' own."""


IMAGE_FAULTS = FaultyImagePoints()


@dataclass(frozen=True)
class Gridding:
    """How points that lie on no regular grid are put on one."""

    least_adjoining: float = 0.3
    """Points keep a grid of their own if this share of them has its next neighbour, along x and along y."""
    least_fill: float = 0.6
    """Otherwise the pitch is their mean distance, or as much more as gives this share of the nodes a point."""
    most_nodes: int = 20
    """A grid with more nodes for each point than this is mostly empty, as it is when one position is wild."""
    wide_gap: float = 2.0
    """Random points hardly ever leave a disc with a radius of this many mean distances empty, so it is dark."""
    fewest_lines: int = 8
    """With fewer lines either way, a scan cannot both span and resolve a few wavelengths."""
    jitter: float = 0.25
    """A stage's or a mirror's positions may miss the grid by this share of its pitch, and still count as on it."""
    neighbours: int = 16
    """A node's value is kriged from this many points, which surround it in two rings or so."""
    noise: float = 0.02
    """The kriging allows for this share of noise in the signal's power, or close points would amplify theirs."""


GRIDDING = Gridding()


@dataclass(frozen=True)
class LocalWavenumbers:
    """The first look's map of the local wavenumber, which needs no model."""

    strong: float = 0.25
    """A frequency counts from this share of the peak's power on, since weaker ones add mostly noise."""
    most_frequencies: int = 7
    """This many are spread over those, so that their standing waves average out."""
    filter_width: float = 0.25
    """Each ring of the filter bank has this standard deviation in ln k. A narrower one would blur the map."""
    smoothing: float = 0.35
    """The map is averaged over this many wavelengths. Less would leave the ripple of standing waves in it."""


FIRST_LOOK = LocalWavenumbers()
