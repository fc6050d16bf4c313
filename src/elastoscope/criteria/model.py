"""How `map` models a scan for its inversion. The study that it writes gives each figure with its reason too."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Meshing:
    """The mesh, the time step and the ring of forces. Lengths are in wavelengths of A0."""

    ring_margin: float = 0.7
    """The ring lies this far outside the scan, so that its near field stays out of the data."""
    absorbing_width: float = 1.0
    """The absorbing layer beyond it is this wide. The ring's forces make up for what it still reflects."""
    cells: float = 1.3
    """There are this many cells to the shortest wavelength."""
    plane_degree: int = 4
    """With this degree those cells have about five nodes to it, and miss a wave's shape by 1 to 2 %."""
    cells_for_a_harmonic: float = 0.98
    """That error of a source's own harmonic would drown a damage's, so a harmonic takes this many cells."""
    degree_for_a_harmonic: int = 6
    """Those cells have this higher degree."""
    metal_error: float = 1e-3
    """The degree through the wall rises until A0's speed is right to this. The calibration takes out most of the rest.
    """
    laminate_error: float = 1e-2
    """A stack of plies converges slowly, so it is allowed this error."""
    map_points: float = 3.5
    """The map has this many points to the shortest wavelength, since the waves resolve nothing finer."""
    forces_per_wavelength: float = 2.3
    """A little more than two forces to a wavelength can make any incoming wave."""
    force_depths: int = 2
    """Above A1's cut-off a wall has two or three modes of each symmetry. Forces at more depths than this fit no better.
    """
    steps_per_period: float = 3.4
    """With this many samples to the shortest period, the engine's low-pass keeps the whole band."""
    safe_lag: float = 0.5
    """Beyond this delay in cycles, least squares may skip a cycle, so the lower half of the band is fitted first."""


MESH = Meshing()


@dataclass(frozen=True)
class IncomingForces:
    """The forces on the ring, which stand for the unknown source."""

    padding: float = 1.15
    """Their common period exceeds the record by this factor, so that its end is not tied to its start."""
    onset_deviations: int = 8
    """They set in as an error function that spans this many standard deviations, and so start from rest."""
    near_field: tuple[float, float] = (0.8, 2.4)
    """Their near field begins to fade at the first of these distances, in spacings, and is gone at the second."""
    least_among_frequencies: float = 0.05
    least_among_parities: float = 1 / 400
    """What the sensors hardly see keeps these shares of the largest weight, or its forces would fit the noise."""
    few_steps: int = 14
    """So many conjugate gradients explain all but some per cent of what the forces can. A method does the rest."""
    many_steps: int = 40
    """A source's own harmonic may be a hundred times that of a damage, and needs this many."""


FORCES = IncomingForces()


@dataclass(frozen=True)
class HarmonicBand:
    """The band in which a second harmonic is observed, and what the scan needs for it."""

    widening: float = 1.3
    """The square of a burst has a band this many times as wide as the burst's own."""
    widest: float = 0.35
    """It is observed up to this share of the fundamental beyond its centre."""
    clear: float = 2.6
    """The burst's own spectrum has faded this many half-widths above its centre, so the harmonic's band starts there.
    """
    highest_start: float = 0.93
    """It starts no later than at this share of its own centre, or it would lose the harmonic's peak."""
    points_per_wavelength: float = 2.0
    """The pitch must sample the harmonic's wavelength this often, or it is aliased."""
    highest_share_of_rate: float = 0.375
    """The resampling is flat up to this share of the sample rate."""
    tapered_periods: int = 12
    """A taper of fewer periods lets more of the fundamental into the harmonic's band."""
    noise_beyond: float = 1.15
    """No damage shortens a harmonic, so all that is this many times shorter than its shortest wave is noise."""


HARMONIC = HarmonicBand()


@dataclass(frozen=True)
class HarmonicCleaning:
    """What is taken out of a measured harmonic before it is inverted."""

    opposite: float = -0.5
    """Two shots whose correlation is below this were driven with opposite signs, so their sum is the even part."""
    least_gain: float = 0.2
    """A point's gain is taken as at least this, since dividing by less would raise its noise."""
    drift_degree: int = 2
    """A drift is a polynomial of this degree. A higher one would take more of a damage's harmonic."""
    seen: float = 3.0
    """From this many standard deviations on, the intact structure's own harmonic is seen."""


CLEANING = HarmonicCleaning()


@dataclass(frozen=True)
class Regularisation:
    """The study's keys of these names. The penalties are in units of the gradient's noise."""

    sparsity: float
    total_variation: float
    threshold: float
    gentle_step: float | None = None
    defect_contrast: float | None = None


@dataclass(frozen=True)
class Priors:
    """What the inversion assumes of a damage."""

    usual: Regularisation = Regularisation(sparsity=0.8, total_variation=0.8, threshold=0.07)
    """Together the penalties hold down the noise, and the threshold lies above a sound plate's texture."""
    for_the_wall: Regularisation = Regularisation(1.2, 1.5, threshold=0.04, defect_contrast=0.35)
    """A loss of wall slows the wave about twice as much as the same loss of stiffness. So fainter ones count, and the
    penalties must keep the model's error below that."""
    for_a_rough_wall: Regularisation = replace(for_the_wall, sparsity=0.0, gentle_step=0.1)  # noqa: RUF009
    """Such a wall is nowhere sound, so it is not sparse."""
    step_of_a_dish: float = 0.2
    """A dish that is a wavelength wide has steps of up to this share of its depth in ln α. A steep rim has far more."""
    gentle_steps: tuple[float, float] = (0.03, 0.1)
    """That step is kept within these, so that total variation neither flattens a dish nor blurs a rim."""
    variation_with_a_loss: float = 3.0
    """The model's error grows with a loss of wall, and would make its floor rough. So total variation rises to this."""
    stiffness_bounds: tuple[float, float] = (0.05, 1.15)
    density_bounds: tuple[float, float] = (0.85, 6.0)
    thickness_bounds: tuple[float, float] = (0.2, 1.1)
    """Damage makes a place softer, heavier or thinner. The other way leaves room for the calibration's error alone."""
    background: float = 0.06
    """The whole plate may differ this much from the calibrated one, since a damage biases any calibration."""


PRIORS = Priors()

# The inversion starts from the screening's map within these, which the screening can tell apart and the bounds allow.
LEAST_START = {"thickness": 0.25, "stiffness": 0.18, "delamination": 0.1, "density": 1.0}
HEAVIEST_START = 5.6
