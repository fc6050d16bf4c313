"""A scan's way from its file to its indications."""

import functools
import math
import operator
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.gate import Gate
from elastoscope.measurements.wavenumbers import radial_power
from elastoscope.mechanics.plate.directions import slowest_wave
from elastoscope.mechanics.plate.dispersion import Dispersion
from elastoscope.scales import rounded
from elastoscope.screening.area import Area
from elastoscope.screening.band import Sample, check_recorded, strongest_band, usable_band
from elastoscope.screening.brief import Brief
from elastoscope.screening.indications import Scores, Surface, find_indications
from elastoscope.screening.patches import Patches, patch_size
from elastoscope.screening.record import Record
from elastoscope.screening.residual import Residual
from elastoscope.screening.sound_plate import SoundPlate, measure_plate, with_damping
from elastoscope.screening.source import distances_from, find_source, transducer_radius
from elastoscope.screening.wall import WallFit
from elastoscope.screening.wavefield import Wavefield, frequencies_in, noise_law
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.screening_file import Envelopes, Maps, Noise, RadialPower, Screening

# No damage shortens a wave by more than this, except within itself.
_NOISE_BEYOND = 1.6
# In wavelengths: the rim of a transducer's area that is not judged, since few patches reach there.
_SOURCE_RIM = 0.5
_DRAWN_FREQUENCIES, _DRAWN_BEYOND_BAND = 40, 1.3


@dataclass(frozen=True)
class _Shot:
    wavefield: Wavefield
    source: Floats | None
    """From the grid's first point."""
    noise: tuple[float, float]
    envelopes: Envelopes


def screen(file: DataFile, brief: Brief) -> Screening:
    """`file` is read in the brief's units."""
    area = Area.of(file, brief)
    band, spectrum = _band(area, brief)
    brief = replace(brief, material=with_damping(brief.material, band))
    centre = math.sqrt(band[0] * band[1])
    given = slowest_wave(brief.material, brief.thickness, centre)
    beyond = brief.noise_beyond or _shortest_wave(given, band, area)
    shots = _shots(area, brief, band, given, beyond)
    wavefields = [shot.wavefield for shot in shots]
    measured = measure_plate(wavefields, area, brief, given.wavelength("A0", centre))
    plate = SoundPlate.of(measured, brief, band)

    raster = area.raster
    wavelength = plate.wavelength(centre)
    size = patch_size(plate.waves(band[1]), wavelength, raster)
    walls = [WallFit.of(own, _patches(own, size, area), plate) for own in wavefields]
    sources = [
        (shot.source, transducer_radius(shot.source, fit.patches, fit.misfits, wavelength))
        for shot, fit in zip(shots, walls, strict=True)
        if shot.source is not None
    ]
    # How far each point lies beyond the nearest transducer.
    clearance = np.full(raster.shape, np.inf)
    for place, radius in sources:
        clearance = np.minimum(clearance, distances_from(place, raster.shape, raster.pitch) - radius)
    patches = [
        _patches(own, size, area, clearance < 0) if sources else fit.patches
        for own, fit in zip(wavefields, walls, strict=True)
    ]
    outside = clearance >= _SOURCE_RIM * wavelength
    judged = outside & np.any([own.covered for own in patches], axis=0)

    usual = float(np.mean([fit.usual for fit in walls]))
    plate = replace(plate, wall=usual)
    wall, wall_errors = _wall(walls, patches, raster.shape)
    wall -= math.log(usual)
    residual = functools.reduce(
        operator.add,
        (Residual.of(own, cover, plate, wavelength) for own, cover in zip(wavefields, patches, strict=True)),
    )
    scores = Scores.of(residual, wall, wall_errors, judged)
    laws = plate.laws(centre)
    slowing = np.interp(-wall, -np.log(laws.thickness), laws.slowings)
    axes = [
        low + step * np.arange(count) for low, step, count in zip(area.lower, raster.pitch, raster.shape, strict=True)
    ]

    valid = np.array([own.valid for own in wavefields])
    rms = np.where(
        valid.any(axis=0), np.sqrt(sum(np.sum(np.abs(own.fields) ** 2, axis=0) for own in wavefields)), np.nan
    )
    surface = Surface(axes, rms, slowing, outside & ~valid.any(axis=0))
    indications, first_guess = find_indications(scores, surface, wavelength)
    ratio = residual.smooth / np.maximum(residual.expected, 1e-300)
    misfit = float(np.median(ratio[judged]))
    unseen = np.where(judged, 0, np.nan)
    maps = Maps(
        rms / np.nanmedian(rms),
        ratio / misfit + unseen,
        scores.scatterers.max(axis=0) + unseen,
        np.exp(wall) + unseen,
        first_guess,
        scores.resolution,
    )
    discs = [[*map(float, area.lower + place), rounded(radius + _SOURCE_RIM * wavelength)] for place, radius in sources]
    floors, shares = np.transpose([shot.noise for shot in shots])
    return Screening(
        x=axes[0],
        y=axes[1],
        top=float(area.points[:, 2].mean()),
        direction=area.direction,
        band=np.array(band),
        wavelength=wavelength,
        group_speed=measured.speed_factor * given.group_speed("A0", band[0]),
        valid=valid,
        noise=Noise(floors, shares, beyond),
        envelopes=replace(shots[0].envelopes, power=np.array([shot.envelopes.power for shot in shots], np.float32)),
        spectrum=spectrum,
        plate=measured,
        laws=laws,
        sources=np.reshape(discs, (-1, 3)).round(9),
        maps=maps,
        misfit=misfit,
        indications=indications,
    )


def _band(area: Area, brief: Brief) -> tuple[tuple[float, float], RadialPower]:
    """With the first shot's spectrum, for the report."""
    if brief.band:
        check_recorded(brief.band, area, brief)
    samples = [Sample.of(area, shot) for shot in range(1 if brief.band else area.file.sources)]
    band = brief.band or strongest_band(samples, area.duration)
    centre = math.sqrt(band[0] * band[1])
    given = slowest_wave(brief.material, brief.thickness, centre)
    try:
        band = usable_band(band, given, area, brief)
    except UserError:
        # A wrong pitch or clock is the likelier cause, and the calibration can name it.
        brief = replace(brief, material=with_damping(brief.material, band), constants=())
        shots = _shots(area, brief, band, given, 2 * area.raster.pitch.max())
        measure_plate([shot.wavefield for shot in shots], area, brief, given.wavelength("A0", centre))
        raise
    first = samples[0]
    count = min(len(first.frequencies), int(np.searchsorted(first.frequencies, _DRAWN_BEYOND_BAND * band[1])))
    drawn = np.arange(count - 1, 0, -math.ceil(count / _DRAWN_FREQUENCIES))[::-1]
    return band, RadialPower(first.frequencies[drawn], *radial_power(first.values[drawn], first.raster))


def _shortest_wave(plate: Dispersion, band: tuple[float, float], area: Area) -> float:
    return rounded(max(plate.wavelength("A0", band[1]) / _NOISE_BEYOND, 2 * area.raster.pitch.max()))


def _shots(area: Area, brief: Brief, band: tuple[float, float], plate: Dispersion, beyond: float) -> list[_Shot]:
    """Only one shot's traces are in memory at a time."""
    raster = area.raster
    period = 1 / math.sqrt(band[0] * band[1])
    wavelength = plate.wavelength("A0", 1 / period)
    crossing = float(np.linalg.norm(raster.size)) / plate.group_speed("A0", band[0])
    frequencies = frequencies_in(band, area.duration)

    def shot(number: int) -> _Shot:
        record = Record.of(area, number, band, wavelength, brief.mask_faulty)
        gate = Gate.of(record.times, record.envelopes.sum(axis=(1, 2)), period, crossing)
        source = find_source(record, wavelength, period)
        weights = np.ones(raster.shape)
        if source is not None:
            # Its near field would pass for noise, and a taper at the start would cut its wave.
            weights = (
                np.sin(
                    np.pi / 2 * np.clip(distances_from(source, raster.shape, raster.pitch) / wavelength / 2 - 0.5, 0, 1)
                )
                ** 2
            )
            gate = replace(gate, first=record.times[0], quiet_start=True)
        noise = noise_law(record, gate, beyond, weights, area.file.label)
        envelopes = Envelopes(record.times, record.envelopes, record.block)
        return _Shot(Wavefield.of(record, gate, frequencies), source, noise, envelopes)

    return [shot(number) for number in range(area.file.sources)]


def _patches(shot: Wavefield, size: tuple[int, int], area: Area, barred: np.ndarray | None = None) -> Patches:
    patches = Patches(shot.valid, size, area.raster.pitch, barred)
    if not patches.used.any():
        raise UserError(
            f"{area.file.label}: too little of it is left to judge, beside its faulty points and its source"
        )
    return patches


def _wall(fits: list[WallFit], patches: list[Patches], shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """The logarithm of the wall's share, as the mean over the shots by their errors; and its error."""
    logarithms, errors = (
        np.array(
            [
                fit.on_grid(getattr(fit, name), own.used[fit.patches.used], shape)
                for fit, own in zip(fits, patches, strict=True)
            ]
        )
        for name in ("logarithms", "errors")
    )
    weights = 1 / np.maximum(errors, 1e-6) ** 2
    return np.average(logarithms, axis=0, weights=weights), weights.sum(axis=0) ** -0.5
