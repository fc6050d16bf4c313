"""How the sound plate's waves are fitted to a scan, and what stands out against them.

Lengths are in wavelengths of A0, unless a note gives another unit.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PatchFit:
    """The fit of plane waves to one patch."""

    width: float = 1.5
    """A narrower patch takes up more of a damage's wave. A wider one shows more of the model's error."""
    ridge: float = 1e-4
    """This is ε over the largest eigenvalue, so patterns with singular values below 1 % are not fitted."""
    most_taken: float = 0.4
    """Sound waves may take this share of a patch's degrees of freedom. With more they would fit a damage too."""
    overlap: int = 4
    """Each point lies in this many patches along each axis, so it is near the middle of one."""
    most_gaps: float = 0.5
    """A patch with a greater share of gaps would fit anything."""
    wall_tolerance: float = 0.02
    """No calibration pins down a mode near its cut-off. So with several modes, walls that are this far off count as
    sound.
    """
    fading: int = 4
    """Above A1's cut-off, what the top's motion feels of the back falls with about this power of the frequency."""


PATCH = PatchFit()


@dataclass(frozen=True)
class WallMapping:
    """What counts as sound, rough or lost in the map of the wall."""

    sound: float = 0.08
    """A patch whose ln(wall) is within this of the calibrated plate's helps to define the usual wall."""
    unsound_misfit: float = 2.0
    """A patch that leaves this many times the usual misfit is disturbed, whatever its wall."""
    sound_part: float = 0.15
    """The sound part of a learned plate reaches this far in ln(wall)."""
    most_texture: float = 0.025
    """A sound metal's texture and a scanner's distortion give ln(wall) at most this standard deviation."""
    rough: float = 0.03
    """From this standard deviation on, which texture does not reach, the wall is rough all over."""
    least_flat: float = 0.3
    """A wide pit is no rough wall. Beside it, at least this share of the scan is flat."""
    least_sound_wall: float = 0.94
    """That flat part must have this share of the given wall."""
    finer_patches: float = 0.8
    """A rough wall is fitted again with patches of this share of the width, to follow its hollows."""
    rough_frequencies: int = 8
    """Those smaller patches take this many frequencies, against the noise."""
    clearly_thinner: float = 2.5
    """A wall this many standard deviations below the given one is no longer put down to the metal's speeds."""
    thinnest_mapped: float = 0.25
    """The bank of thicknesses ends at this share of the given wall, with its last step."""
    step: float = 0.15
    """The bank has such steps in ln(wall). One changes A0's wavenumber by about 6 %, so the misfit is smooth."""
    sharpening: tuple[float, float] = (0.5, 1.05)
    """Twice a mean over the first width, in patch steps, less one over the second undoes most of a patch's blur."""


WALL = WallMapping()


@dataclass(frozen=True)
class ResidualNoise:
    """How the patches' residual is parted into a scatterer's near field and noise."""

    near_field: float = 4.0
    """A scatterer's near field fades beyond this multiple of A0's wavenumber."""
    noise_beyond: float = 2.4
    """The local noise is measured beyond this multiple, where little of a damage's wave is left."""
    most_wavenumbers: float = 0.6
    """On a coarse grid it is measured beyond this quantile of the resolved wavenumbers instead."""
    leak_left: float = 0.4
    """The patches leave about this share of the spectral leakage."""
    leak_matched: float = 1 / 16
    """Of what they leave, the scatterers' patterns see about this share."""
    wide_mean: float = 0.6
    """The noise is averaged with this standard deviation, so that its estimate is steady."""
    narrow_mean: float = 0.25
    """The residual's power is averaged with this one, so that a small damage stays sharp."""
    spot_mean: float = 0.15
    """One noisy point must not pass for a scatterer, so the noise is also averaged over this small spot."""
    spot_share: float = 0.7
    """This share of the noise on the spot counts, if it is the greater."""
    rim_exponent: float = 1.4
    """Towards the rim a match falls with this power of the share that the fit leaves, as planted defects show."""


RESIDUAL = ResidualNoise()


@dataclass(frozen=True)
class Scoring:
    """How each map is scaled to standard deviations."""

    least_misfit_deviation: float = 0.2
    """Smooth errors of the model move ln(unexplained power) this much in places, however even the rest of a scan is."""
    least_wall_deviation: float = 0.011
    """They move ln(wall) this much."""
    independent_orders: float = 1.5
    """The noises of the three multipole orders go together, so they count as this many."""
    leak_in_wall: float = 0.25
    """Leakage shifts ln(wall) by this much, times the root of its share of the power."""
    stands_out: float = 4.0
    """A map's usual spread is measured without the places of this significance, so that a damage does not set it."""
    surroundings: float = 0.4
    """All within this distance of such a place is left out too."""
    least_quiet: float = 0.4
    """At least this share of the map must be left, or all of it is used."""
    tail: float = 0.985
    """A steady-state image has streaks of error, so its spread is taken from this outer quantile."""
    glaring: float = 15.0
    """Places above this significance are damage, and do not count in that quantile."""
    smoothing: float = 0.2
    """A mean with this standard deviation takes the rings out of a scatterer's map."""


SCORE = Scoring()


@dataclass(frozen=True)
class Indications:
    """Which places are listed, and how they are sized."""

    faint: float = 6.0
    """Among the many thousand places of a scan, noise reaches about 5 standard deviations. From this one a place is an
    indication.
    """
    clear: float = 7.5
    """From this significance on, it is listed as a damage without any inversion."""
    resolution: float = 0.75
    """A damage rings, and a fit draws it as a cluster. So peaks that lie closer than this are one."""
    core: float = 0.55
    """The part above this share of the peak gives an indication's position and its extent."""
    held: float = 0.3
    """Its window holds the part above this share. Beyond that, the wall's map shows only the patches' blur."""
    wide: float = 3.0
    """A wider place holds whole patches. It shows all over in the wall, and as a scatterer only at its rim."""
    floored: float = 4.0
    """A place that is wider than this has a floor. In a narrower one the peak counts, since the rest is blur."""
    floor: float = 0.7
    """This quantile of its slowing is taken for that floor."""
    worse: float = 0.15
    """A place within a wide damage is a second damage if it is slower by this share."""
    most_nested: float = 0.1
    """It may cover at most this share of the wide one."""
    least_lag: float = 0.15
    """A place that delays the wave by fewer cycles may be noise, and an inversion needs no start to find it."""


INDICATION = Indications()


@dataclass(frozen=True)
class DarkAreas:
    """Which areas the screening cannot see into."""

    reach: float = 0.2
    """A place is dark if most points within this distance are faulty or noisy."""
    noisy: float = 6.0
    """Noisy is this many times the usual noise. The short waves in a deep pit pass for such noise too."""
    harmless: float = 1e-3
    """Noise below this share of the wave's power hides nothing, however unusual it is in a very clean scan."""
    least_in_view: float = 0.25
    """A dark area gets a window if this share of it lies between lit points, where a wave can cross it."""


DARK = DarkAreas()


@dataclass(frozen=True)
class Windows:
    """The areas that are inverted."""

    margin: float = 0.9
    """This much sound plate lies on each side of an indication. Nearer to the rim, the ring's forces could imitate a
    damage.
    """
    narrowest: float = 2.5
    """A window spans at least this, so that it holds enough waves to fit the ring's forces."""
    sought_margin: float = 0.5
    """The fields are sought this far beyond it, so that a damage on its rim is not cut off."""
    spared_energy: float = 0.04
    """This share of a window's energy may come before its clock starts, and as much after. That shortens the
    simulation.
    """
    surroundings: float = 1.5
    """Its plate is calibrated on the sound area within this distance, since a real plate's speeds drift."""
    largest_whole_scan: int = 15
    """A square scan up to this width can be inverted as one window in minutes."""


WINDOW = Windows()
