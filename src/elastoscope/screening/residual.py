"""What the sound plate's waves leave of a scan, against its noise: in all, and as the waves of point scatterers.

In the Born approximation, a small place of the area A that changes the wavenumber k by the share η adds the wave

    ŝ(κ) = 4 η A · (q e^{iθ})ⁿ/(q⁴ − 1) · (Dⁿ u)(x),    with q = |κ|/k(θ) and D = (∂x ∓ i ∂y)/(ik).

A mass has the order n = 0, a loss of shear stiffness mostly ±1, and one of bending stiffness also ±2. The far field,
at q = 1, is a sound wave, which the patches take up. So the residual is matched with the near field alone.

The factor 1/(q⁴ − 1) is the Fourier transform of the Green function of a thin plate in bending.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from elastoscope.criteria.screening import PATCH, RESIDUAL
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.raster import local_mean
from elastoscope.screening.patches import Patches, plane_waves
from elastoscope.screening.sound_plate import SoundPlate
from elastoscope.screening.wavefield import Wavefield

ORDERS = 3
# In ln(wall): the steps in which the patches follow a drift.
_DRIFT_STEP = 0.04


@dataclass(frozen=True)
class Residual:
    """Sums over the frequencies, as (x, y) or (order, x, y). Those of several shots add up."""

    smooth: Floats
    """The local power in the wavenumbers where a damage shows."""
    expected: Floats
    """What the noise and the leaks put there."""
    expected_at_the_rim: Floats
    """What the leaks add to that at the rim and beside gaps."""
    noise: Floats
    """This is each point's own power in the other wavenumbers."""
    matches: Floats
    """They say how well it matches the waves of a point scatterer."""
    variances: Floats
    """The noise gives the matches these variances."""
    leaked: Floats
    """The leaks give them at most these."""
    leaked_at_the_rim: Floats
    """What they add to that at the rim."""
    leak: Floats
    """The local power that the patches leave of the leaks."""
    power: Floats
    """That of the wave."""
    gains: Floats
    """The match of order 0 for η A = 1."""

    @property
    def over_noise(self) -> Floats:
        return self.smooth / np.maximum(self.expected, 1e-300)

    def __add__(self, other: "Residual") -> "Residual":
        return Residual(
            *(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @classmethod
    def of(
        cls, shot: Wavefield, patches: Patches, plate: SoundPlate, wavelength: float, emphasis: Floats
    ) -> "Residual":
        """`emphasis` is a factor on each frequency's field."""
        shape = shot.valid.shape
        padded = [fft.next_fast_len(count + size // 2) for count, size in zip(shape, patches.size, strict=True)]
        x, y = (2 * np.pi * fft.fftfreq(count, step) for count, step in zip(padded, patches.pitch, strict=True))
        radii = np.hypot(x[:, None], y).astype(np.float32)
        angles = np.arctan2(y, x[:, None])
        turn = np.exp(1j * angles).astype(np.complex64)
        outermost = np.quantile(radii, RESIDUAL.most_wavenumbers)
        known = shot.valid & patches.covered

        drift = plate.drifted_walls(patches.middles - patches.pitch * np.subtract(shape, 1) / 2)
        levels, chosen = np.unique(np.round(drift / _DRIFT_STEP), return_inverse=True)

        def image(spectrum: np.ndarray) -> np.ndarray:
            return np.asarray(fft.ifft2(spectrum, overwrite_x=True)[: shape[0], : shape[1]])

        def local(values: Floats, width: float) -> Floats:
            return local_mean(values, known, width * wavelength / patches.pitch)

        smooth, expected, noise, power, gains = np.zeros((5, *shape))
        along = np.zeros(shape, dtype=complex)
        matches, weights = np.zeros((2, ORDERS, *shape))
        for index, frequency in enumerate(shot.frequencies.tolist()):
            waves = plate.waves(frequency)
            tolerance = PATCH.wall_tolerance * min(waves.count - 1, 1)
            allowed = [
                plate.waves(frequency, wall * (1 - tolerance)) + plate.waves(frequency, wall * (1 + tolerance))
                for wall in np.exp(_DRIFT_STEP * levels).tolist()
            ]
            bases = [plane_waves(allowed_waves, patches.size, patches.pitch) for allowed_waves in allowed]
            fitted = patches.fitted(shot.fields, index, bases, chosen)
            left = (shot.fields[index] - fitted) * known * float(emphasis[index])
            fitted *= float(emphasis[index])
            spectrum = fft.fft2(left, padded)
            slowest = waves.slowest
            wavenumber = float(slowest.mean())
            by_angle = waves.slowest_along(angles) if np.ptp(slowest) else wavenumber
            q = radii / np.float32(by_angle)

            outer = radii >= min(RESIDUAL.noise_beyond * wavenumber, outermost)
            rough = image(spectrum * outer)
            variance = np.abs(rough) ** 2 / outer.mean()
            smooth += np.abs(left - rough) ** 2
            expected += variance * (1 - outer.mean())
            noise += variance
            power += np.abs(fitted) ** 2
            along += fitted.conj() * rough / np.sqrt(outer.mean())

            detuning = np.square(q * q) - 1
            green = detuning / (detuning**2 + 1)
            pattern = green * np.exp(-np.square(q / RESIDUAL.near_field))
            gains += 4 * np.abs(fitted) ** 2 * np.mean(green * pattern) / patches.pitch.prod()
            for order, near_field, incident in _multipoles(pattern, q * turn, fitted, wavenumber * patches.pitch):
                matches[order] += (incident.conj() * image(spectrum * near_field)).real
                weights[order] += np.abs(incident) ** 2 * np.vdot(near_field, near_field).real / near_field.size

        usual_waves = plate.waves(float(np.median(shot.frequencies)))
        middle = plane_waves(usual_waves, patches.size, patches.pitch)
        leak = RESIDUAL.leak_left * local(np.tensordot(emphasis**2, shot.leaks, 1), RESIDUAL.narrow_mean)
        # A leak is a wave with a slightly wrong k. Most of it is left at a patch's sides, which count only at a rim.
        detuned = local(patches.left_of_detuning(usual_waves, middle), RESIDUAL.narrow_mean)
        at_the_rim = np.maximum(detuned / np.median(detuned[known]) - 1, 0)
        # A point's gain and jitter are the same at all frequencies, so their errors add up as a scatterer's waves do.
        # What counts is the noise along the wave's own spectrum.
        alike = np.abs(along) ** 2 / np.maximum(power, 1e-300)
        variance = np.maximum(local(alike, RESIDUAL.wide_mean), RESIDUAL.spot_share * local(alike, RESIDUAL.spot_mean))
        leaked = leak * RESIDUAL.leak_matched * wavelength**2 / patches.pitch.prod()
        # At the rim and beside gaps, the fit takes up a part of a scatterer's wave, and of the noise.
        freedom = ndimage.gaussian_filter(
            patches.freedom(middle), RESIDUAL.narrow_mean * wavelength / patches.pitch, mode="constant"
        )
        return cls(
            local(smooth, RESIDUAL.narrow_mean),
            np.maximum(local(expected, RESIDUAL.wide_mean), local(expected, RESIDUAL.narrow_mean)) + leak,
            leak * at_the_rim,
            noise,
            matches,
            weights * variance,
            weights * leaked,
            weights * leaked * at_the_rim,
            leak,
            local(power, RESIDUAL.narrow_mean),
            gains * np.minimum(freedom / np.quantile(freedom[known], 0.75), 1) ** RESIDUAL.rim_exponent,
        )


def _multipoles(
    pattern: np.ndarray, turned: np.ndarray, wave: np.ndarray, phase_steps: Floats
) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Return each order |n|, with its pattern in the wavenumbers and with Dⁿ u. `turned` is q e^{iθ}."""
    found = [(0, pattern, wave)]
    for sign, factor in ((1, turned), (-1, turned.conj())):
        near_field, incident = pattern, wave
        for order in range(1, ORDERS):
            along_x, along_y = np.gradient(incident, *phase_steps.tolist())
            near_field, incident = near_field * factor, sign * along_y - 1j * along_x
            found.append((order, near_field, incident))
    return found
