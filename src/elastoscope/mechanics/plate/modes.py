"""Every guided wave that a plate or a pipe carries at a frequency, in all directions."""

import functools
import math
from dataclasses import dataclass, fields

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.plate.cross_section import CrossSection
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.study.material import Damping

# Half a turn, since a wave goes back as it came. Twice as many plane waves span any wave in a disc 6 wavelengths wide.
DIRECTIONS = np.pi * (np.arange(20) + 0.5) / 20
# As shares of the wavenumber of A0 at the highest frequency. Between them, ln ω is taken as linear in ln k.
_WAVENUMBERS = np.geomspace(0.004, 1.3, 120)
# A mode whose normal motion has less than this share of the strongest one's power is not seen. SH waves have none.
_UNSEEN = 1e-5
# One with less than this share hardly counts.
_FAINT = 0.05


@dataclass(frozen=True)
class Waves:
    """The plane waves exp(−(decay + i wavenumber) s), where s runs along the direction, either way."""

    directions: Floats
    wavenumbers: Floats
    decays: Floats
    visibilities: Floats
    """The square of the normal motion on top for a given energy, over that of the most visible wave."""

    def __add__(self, other: "Waves") -> "Waves":
        return Waves(*(np.append(getattr(self, array.name), getattr(other, array.name)) for array in fields(self)))

    @property
    def count(self) -> float:
        """The number of modes, each by its visibility. It is near 1 in a thin plate."""
        strongest = sum(self.visibilities[self.directions == direction].max() for direction in DIRECTIONS)
        return float(self.visibilities.sum() / strongest)

    @property
    def has_higher_modes(self) -> bool:
        """Whether more than A0 and S0 move the surface."""
        return bool(np.sum(self.visibilities > _FAINT) > 2 * len(DIRECTIONS))

    @functools.cached_property
    def slowest(self) -> Floats:
        """A0's wavenumber in each of DIRECTIONS."""
        return np.array([self.wavenumbers[self.directions == direction].max() for direction in DIRECTIONS])

    def slowest_along(self, angles: Floats) -> Floats:
        return np.asarray(np.interp(angles, DIRECTIONS, self.slowest, period=np.pi))

    @property
    def visible_shares(self) -> list[float]:
        """The wavenumbers of the modes that move the surface, over A0's, in the first direction."""
        first = self.directions == DIRECTIONS[0]
        seen = self.wavenumbers[first & (self.visibilities > _FAINT * self.visibilities[first].max())]
        return sorted({1.0, *(seen / self.slowest[0]).tolist()})

    def spanning(self, radius: float) -> "Waves":
        """With further directions for A0, if DIRECTIONS are too few to span any wave in a disc of this radius."""
        slowest = self.slowest
        if (times := math.ceil((slowest.max() * radius + 4) / len(DIRECTIONS))) == 1:
            return self
        angles = np.add.outer(DIRECTIONS, np.pi / len(DIRECTIONS) * np.arange(1, times) / times).ravel()
        of_a0 = np.isin(self.wavenumbers, slowest)
        decays = np.interp(angles, self.directions[of_a0], self.decays[of_a0], period=np.pi)
        return self + Waves(angles, self.slowest_along(angles), decays, np.ones(len(angles)))


class Modes:
    """The branches ω(k) up to a frequency, tabulated once. `isotropic` says that one direction stands for all."""

    def __init__(self, section: CrossSection, damping: Damping, highest: float, isotropic: bool) -> None:
        self._damping = damping
        self.thickness = section.thickness
        plates = [Dispersion(section, angle) for angle in DIRECTIONS[: 1 if isotropic else None].tolist()]
        wavenumbers = _WAVENUMBERS * max(plate.wavenumber("A0", highest) for plate in plates[::3])
        gradients = np.column_stack([1j * wavenumbers, np.ones(len(wavenumbers))])
        stiffness = np.array([plate.stiffness for plate in plates])
        squares, shapes = np.linalg.eigh(np.einsum("ka,dambn,kb->dkmn", gradients.conj(), stiffness, gradients))
        normal = section.profiles(np.array([section.thickness / 2]), np.array([[0.0, 0.0, 1.0]]))[0, 0]
        shape = (len(DIRECTIONS), *squares.shape[1:])
        self._log_wavenumbers = np.log(wavenumbers)
        self._log_omegas = np.broadcast_to(np.log(np.maximum(squares, 1e-300)) / 2, shape)
        self._visibilities = np.broadcast_to(np.abs(normal @ shapes) ** 2, shape)

    def at(self, frequency: float, wall: float = 1.0) -> Waves:
        """`wall` is the share of the thickness. That is the whole plate at wall · frequency, shrunk by wall."""
        omega = 2 * math.pi * frequency
        above = self._log_omegas - math.log(wall * omega)
        direction, step, branch = np.nonzero(above[:, :-1] * above[:, 1:] < 0)
        before, after = above[direction, step, branch], above[direction, step + 1, branch]
        # c_p/c_g = d ln k/d ln ω
        slopes = np.diff(self._log_wavenumbers)[step] / (after - before)
        wavenumbers = np.exp(self._log_wavenumbers[step] - before * slopes) / wall
        visibilities = np.maximum(*(self._visibilities[direction, step + end, branch] for end in (0, 1)))
        rate = (self._damping.mass + self._damping.stiffness * omega**2) / 2
        # Where the group speed vanishes, a wave dies within a wavelength.
        decays = wavenumbers * np.clip(rate / omega * slopes, -0.2, 0.2)
        seen = visibilities > _UNSEEN * visibilities.max()
        return Waves(
            DIRECTIONS[direction[seen]], wavenumbers[seen], decays[seen], visibilities[seen] / visibilities.max()
        )
