"""Which plate a scan's dispersion stands for, and when it fits none."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MetalCalibration:
    """The fit of a metal's speeds and wall to the measured wavenumbers of A0 and S0. Errors are relative."""

    most_speed_change: float = 0.06
    """A fit may move the speeds this far. Alloys of one metal differ by about 3 %."""
    most_error: float = 0.025
    """Beyond this mean error in the wavenumbers, the plate's curve has another shape than the scan's."""
    least_explained: float = 0.3
    """If waves of one length explain less of the scan, it shows no guided wave."""
    least_explained_in_a_thick_wall: float = 0.6
    """All of a thick wall's modes together fit more by chance, so they must explain this share."""
    wavenumber_deviation: float = 0.003
    """The wavenumbers are measured to this standard deviation."""
    constant_deviation: float = 0.03
    """Each elastic constant is expected to lie this far from the given one."""
    speed_deviation: float = 0.015
    """All speeds together vary this much between the alloys and the batches of one metal."""
    shape_deviation: float = 0.006
    """The errors of a curve's wavenumbers go together, so its shape is known less well than each of them."""
    least_wall: float = 0.25
    """A wall below this share of the given one is likelier a slip in the options than corrosion."""
    other_shape: float = 0.01
    """So is a wall whose curve misses the scan's by more than this, and is also clearly worse."""
    clearly_worse: float = 3.0
    """Clearly worse is this many times the error that another pitch or sample rate would leave."""


METAL = MetalCalibration()


@dataclass(frozen=True)
class LaminateCalibration:
    """The fit of a laminate's moduli and damping to A0 in all directions."""

    most_speed_change: float = 0.2
    """A fit may move the speeds this far, since a laminate's data sheet is less sure than a metal's."""
    least_explained: float = 0.4
    """If the fitted waves explain less of the scan, the given laminate is refused."""
    stiffness_deviation: float = 0.15
    """The logarithm of each modulus is expected to lie this far from the given one."""
    damping_deviation: float = 2.0
    """The same holds for the damping, of which only the order of magnitude is known."""
    worth: float = 3e-4
    """A constant must explain this share of the scan for each such departure."""
    loss_factor: float = 0.02
    """A laminate without a given damping starts from this one, which is typical of carbon and epoxy."""


LAMINATE = LaminateCalibration()


@dataclass(frozen=True)
class CalibrationTile:
    """Which part of a scan is calibrated on."""

    wavelengths: int = 8
    """The cost of a calibration grows with the cube of a tile's width, and a wider tile than this adds little."""
    fewest_lines: int = 48
    """On a coarse grid the tile grows to this many lines, which costs little."""
    most_dark: float = 0.1
    """With a greater share of it dark, a scan is calibrated on its widest lit rectangle."""
    narrowest: float = 1.5
    """That rectangle must be this many wavelengths wide, or it gives no wavenumber."""
    strip_wavelengths: float = 2.0
    """Where a large damage spoils the fit, a strip this many wavelengths wide along one side is tried."""
    clearly_better: float = 0.55
    """The strip is taken if it leaves this share of the whole tile's misfit. Its smaller size alone saves up to a
    third.
    """


TILE = CalibrationTile()


@dataclass(frozen=True)
class PlateLearning:
    """How the sound plate is found among the patches' wavenumbers, where no material is given."""

    spread: float = 0.03
    """The patches of one plate differ by this much in ln k."""
    least_share: float = 0.08
    """A plate is a peak among the patches' wavenumbers that holds this share of them."""
    least_prominence: float = 0.25
    """A dip of this share of the peak's height must part it from the next."""
    fewest_slopes: int = 600
    """A drift across the scan is taken out only with this many pairs of patches, which a small scan lacks."""
    most_left: float = 0.25
    """One mode may leave this share of a sound patch's power, beyond its noise."""
    another_mode: float = 0.7
    """A thick wall's modes would beat, and pass for damage. So a mode with this share of A0's wavenumber is tried."""
    left_by_another: float = 0.2
    """If the misfit falls to this share with that mode, the wall is thick, and is refused."""
    least_left: float = 0.005
    """A misfit below this share of the power is too small for that test."""
    stand_in_walls: tuple[float, float] = (0.3, 2.0)
    """An isotropic plate stands in for the learned one. It has the given wall if that puts kh within these."""
    usual_wall: float = 1.3
    """Otherwise its wall gives this kh, which lies well below the cut-off of A1."""
    speed_ratio: float = 2.0
    """Its c_L/c_T is that of aluminium."""
    long_waves: tuple[float, float] = (0.15, 0.35)
    """A learned plate's other modes are not known, so waves with these shares of A0's wavenumber stand for them."""
    faint: float = 0.01
    """They have this visibility, since the top's normal motion shows little of them."""


LEARNING = PlateLearning()


@dataclass(frozen=True)
class SourceGain:
    """The factor between a modelled source's waves and the measured ones."""

    least_correlation: float = 0.5
    """Below this the model is out of phase with the measurement, and a damage would be put in the wrong place."""
    indistinct: float = 0.1
    """A coarse mesh alone changes the amplitude this much, so such a gain says nothing about the measurement."""


GAIN = SourceGain()
