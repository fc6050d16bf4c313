"""A first look at a scan: its area, its band, its time of interest, and whether it fits the given plate."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastoscope.errors import UserError
from elastoscope.geometry.damages import covers
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mapping.materials import Stock, slowest_wave
from elastoscope.mapping.request import UNITS, Request
from elastoscope.mapping.slow_places import SlowPlaces
from elastoscope.mapping.spectra import POINTS_PER_WAVELENGTH, Spectra, strongest_band, wave_power
from elastoscope.measurements.first_look import Image
from elastoscope.measurements.flaws import faulty_points
from elastoscope.measurements.raster import Raster
from elastoscope.measurements.wavenumbers import snapshots
from elastoscope.mechanics.plate import laminate
from elastoscope.mechanics.plate.directions import rough_section
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.mechanics.plate.fit import FREQUENCIES, Comparison
from elastoscope.mechanics.plate.mismatch import explain_mismatch
from elastoscope.mechanics.plate.sound_part import sound_part
from elastoscope.scales import quantity_text
from elastoscope.storage.data_file import DataFile
from elastoscope.study.material import Material
from elastoscope.study.structure import Box, Shape

_LEAST_NORMAL_SHARE = 0.5
_FEWEST_WAVELENGTHS = 2.0
_HIGHEST_SHARE_OF_RATE = 0.35
# Shares of the peak's power: below the first the scan counts as quiet, and above the second the wave is in it.
_QUIET, _ARRIVED = 1e-4, 2e-3
_ENERGY_KEPT = 0.99
_MOST_PERIODS, _FEWEST_CROSSINGS = 50, 2.5


@dataclass(frozen=True)
class Survey:
    """In the study's units."""

    area: Box
    top: float
    direction: Floats
    quantity: str
    shots: int
    points: int
    pitch: float
    band: tuple[float, float]
    window: tuple[float, float]
    """On the file's clock."""
    quiet_start: bool
    """Whether the window opens before the wave enters the scan."""
    speed_factor: float
    """The scan's speeds over the given material's."""
    lag: float
    """The most cycles by which a damage delays the wave, at a first look."""
    wall: Image | None
    """The share that is left at a first look, if it is sought and a loss shows."""
    speed: Image | None
    """Otherwise the share of a metal's speeds at a first look, if a damage shows."""


def _length(value: float) -> str:
    return quantity_text(value * UNITS.length, "m")


def _frequency(value: float) -> str:
    return quantity_text(value / UNITS.time, "Hz")


def _chosen_points(file: DataFile, request: Request) -> Indices:
    if not request.crop:
        return np.arange(len(file.points))
    corners = np.divide(request.crop, UNITS.length).tolist()
    if not len(chosen := np.flatnonzero(covers(Shape(box=Box(lower=corners[:2], upper=corners[2:])), file.points))):
        spans = " and ".join(
            f"{axis} from {_length(v.min())} to {_length(v.max())}"
            for axis, v in zip("xy", file.points.T, strict=False)
        )
        raise UserError(f"--crop: it holds none of the scan's points, which have {spans}. Bare numbers are in SI")
    return chosen


def _normal_component(file: DataFile) -> tuple[Floats, Floats]:
    """The direction to observe, and its mixture of the file's components."""
    if file.quantity == "voltage":
        raise UserError(
            f"{file.label}: `map` takes an area scan; for a network, see `elastoscope init --example network`"
        )
    direction = file.directions[0] if len(file.directions) == 1 else np.array([0.0, 0.0, 1.0])
    mixture = direction @ np.linalg.pinv(file.directions)
    if abs(direction[2]) < _LEAST_NORMAL_SHARE or not np.allclose(mixture @ file.directions, direction, atol=1e-4):
        raise UserError(f"{file.label}: `map` needs the motion across the plate, along z; check --direction")
    return direction, mixture


def _usable_band(
    band: tuple[float, float], plate: Dispersion, raster: Raster, rate: float, given: bool, label: object
) -> tuple[float, float]:
    """Within what the pitch and the clock resolve, and what the area spans."""
    limits = {
        "the pitch resolves": plate.frequency("A0", 2 * math.pi / (POINTS_PER_WAVELENGTH * raster.pitch.max())),
        "the clock resolves": _HIGHEST_SHARE_OF_RATE * rate,
    }
    cause, highest = min(limits.items(), key=lambda item: item[1])
    lowest = plate.frequency("A0", 2 * math.pi * _FEWEST_WAVELENGTHS / raster.size.min())
    low, high = band if given else (max(band[0], min(lowest, math.sqrt(band[0] * band[1]))), min(band[1], highest))
    where = "--band" if given else label
    if high > 1.001 * highest or high < 1.1 * low * (not given):
        raise UserError(
            f"{where}: {cause} waves up to {_frequency(highest)} only, and the band reaches {_frequency(band[1])}"
        )
    if math.sqrt(low * high) < lowest:
        wavelength = _length(plate.wavelength("A0", math.sqrt(low * high)))
        raise UserError(
            f"{where}: the area is {_length(raster.size.min())} across, which is less than {_FEWEST_WAVELENGTHS:g} "
            f"wavelengths of {wavelength}; take a larger area or a higher band"
        )
    return low, high


def _window(times: Floats, energies: Floats, period: float, crossing: float) -> tuple[float, float, bool]:
    """From just before the wave enters until nearly all of it has passed. Also whether it starts in quiet."""
    power = energies.mean(axis=1)
    arrival = int(np.argmax(power > _ARRIVED * power.max()))
    quiet = np.flatnonzero(power[:arrival] <= max(_QUIET * power.max(), 1.5 * power[: arrival + 1].min()))
    first = times[quiet[-1]] if len(quiet) else times[0]
    passed = times[np.searchsorted(np.cumsum(power), _ENERGY_KEPT * power.sum())]
    last = min(
        times[-1], max(passed, first + crossing), first + max(_MOST_PERIODS * period, _FEWEST_CROSSINGS * crossing)
    )
    return float(first), float(last), bool(len(quiet))


def _refuse_source_inside(
    times: Floats, energies: Floats, raster: Raster, known: np.ndarray, lower: Floats, period: float, label: object
) -> None:
    """A wave from outside reaches the rim first."""
    arrivals = times[np.argmax(np.cumsum(energies, axis=0) >= 0.25, axis=0)]
    image = raster.image(arrivals, times[-1])
    image[raster.image(~known, True)] = times[-1]
    image = ndimage.median_filter(image, 5, mode="mirror")
    rim = np.concatenate([image[[0, -1]].ravel(), image[:, [0, -1]].ravel()])
    if image.min() < rim.min() - period / 2:
        x, y = lower + raster.pitch * np.argwhere(image <= image.min() + period / 4).mean(axis=0)
        raise UserError(
            f"{label}: the wave starts inside the scan, near ({_length(x)}, {_length(y)}), where it would be taken for "
            "a damage. Map the areas beside the source one at a time, with --crop"
        )


def _speed_factor(
    fields: np.ndarray,
    frequencies: Floats,
    raster: Raster,
    material: Material,
    plate: Dispersion,
    rate: float,
    label: object,
) -> float:
    """Refuses a scan that fits no plate near the given one."""
    if material.all_isotropic:
        comparison = Comparison(plate, sound_part(fields, frequencies, raster)[2])
        if not comparison.near():
            raise UserError(f"{label}: {explain_mismatch(comparison, plate, raster, rate, UNITS)}")
        return comparison.speeds().factor
    section_of = functools.partial(rough_section, thickness=plate.section.thickness)
    found = laminate.fit_laminate(fields[None], frequencies, raster, material, section_of, None)
    if mismatch := laminate.explain_mismatch(found):
        raise UserError(f"{label}: {mismatch}")
    return found.speed_factor


def survey(file: DataFile, request: Request, stock: Stock) -> Survey:
    chosen = _chosen_points(file, request)
    direction, mixture = _normal_component(file)
    points = file.points[chosen]
    thickness = request.thickness / UNITS.length
    raster = Raster.of(points, file.label)
    if np.ptp(points[:, 2]) > 0.01 * thickness:
        raise UserError(f"{file.label}: its points do not lie at one height; for a flat plate, give that with --z")
    lower, upper = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    shots = [Spectra.of(file, shot, chosen, mixture) for shot in range(file.sources)]
    first = shots[0]
    if request.band:
        band = (request.band[0] * UNITS.time, request.band[1] * UNITS.time)
        if not (2 / first.duration < band[1] <= first.frequencies[-1]):
            usable = f"{_frequency(2 / first.duration)} to {_frequency(first.frequencies[-1])}"
            raise UserError(f"--band: the record holds frequencies from {usable}. Bare numbers are in SI")
    else:
        band = strongest_band(
            first.frequencies, np.sum([wave_power(shot, raster) for shot in shots], axis=0), first.duration
        )

    material = stock.material(UNITS)
    plate = slowest_wave(material, thickness, math.sqrt(band[0] * band[1]))
    windows = []
    factors = []
    slow_places = []
    for spectra in shots:
        times, analytic = spectra.traces(band)
        known = ~faulty_points(analytic.real, raster)
        frequencies = np.linspace(*band, FREQUENCIES, dtype=float)
        fields = snapshots(raster.filled(analytic.real, known), times[1] - times[0], frequencies)
        factors.append(_speed_factor(fields, frequencies, raster, material, plate, first.rate, file.label))
        slow_places.append(SlowPlaces.of(fields, frequencies, raster, points))
        # Each point counts alike, however weak the wave is there.
        energies = np.abs(analytic) ** 2 * known
        energies /= np.where(known, energies.sum(axis=0), 1)
        period = 1 / math.sqrt(band[0] * band[1])
        windows.append(
            _window(times, energies, period, float(np.linalg.norm(raster.size)) / plate.group_speed("A0", band[0]))
        )
        _refuse_source_inside(times, energies, raster, known, lower, period, file.label)

    starts, ends, quiet = zip(*windows, strict=True)
    slowest = max(slow_places, key=lambda places: places.lag)
    seeks_wall = "thickness" in request.find
    # A laminate's local wavenumber changes with the wave's direction, so it is no measure of a damage.
    seeks_speed = material.all_isotropic and ("stiffness" in request.find or "density" in request.find)
    return Survey(
        area=Box(lower=lower.tolist(), upper=upper.tolist()),
        top=float(points[:, 2].mean()),
        direction=direction,
        quantity=file.quantity,
        shots=file.sources,
        points=len(points),
        pitch=float(raster.pitch.max()),
        band=_usable_band(band, plate, raster, first.rate, bool(request.band), file.label),
        window=(min(starts), max(ends)),
        quiet_start=all(quiet),
        speed_factor=float(np.mean(factors)),
        lag=slowest.lag,
        wall=slowest.wall(plate) if slowest.lag and seeks_wall else None,
        speed=slowest.speed(plate) if slowest.lag and seeks_speed and not seeks_wall else None,
    )
