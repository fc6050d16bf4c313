"""A scan's way from its file to its indications."""

import math
from dataclasses import replace

import numpy as np

from elastoscope.errors import UserError
from elastoscope.mechanics.plate.directions import slowest_wave
from elastoscope.screening.area import Area
from elastoscope.screening.band import Sample, check_recorded, strongest_band, usable_band
from elastoscope.screening.brief import Brief
from elastoscope.screening.fits import fit_waves
from elastoscope.screening.indications import find_indications
from elastoscope.screening.scores import Scores
from elastoscope.screening.shots import read_shots
from elastoscope.screening.sound_plate import SoundPlate, measure_plate, with_damping
from elastoscope.screening.surface import Surface
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.screening_file import Maps, RadialPower, Screening


def screen(file: DataFile, brief: Brief) -> Screening:
    """`file` is read in the brief's units."""
    area = Area.of(file, brief)
    band, spectrum = _band(area, brief)
    brief = replace(brief, material=with_damping(brief.material, band))
    shots = read_shots(area, brief, band)
    measured = measure_plate(shots, area, brief)
    fits = fit_waves(shots, SoundPlate.of(measured, brief, band), area)
    if not fits.has_wall:
        measured = measured.model_copy(update={"wall": None})
    laws = fits.plate.laws(shots.centre)
    scores = Scores.of(fits, area.raster.pitch)
    surface = Surface.of(area, shots, fits, laws)
    indications, first_guess = find_indications(scores, surface, fits.wavelength)

    unseen = np.where(fits.seen, 0, np.nan)
    misfit = float(np.median(fits.residual.over_noise[fits.seen]))
    maps = Maps(
        rms=surface.rms,
        unexplained=fits.residual.over_noise / misfit + unseen,
        scatterers=scores.scatterers + unseen,
        wall=np.where(fits.seen & fits.has_wall, np.exp(fits.wall.logarithms), np.nan),
        slowing=first_guess,
        resolution=np.where(surface.dark, np.nan, scores.resolution),
        dark=surface.dark,
        hidden=surface.hidden,
    )
    return Screening(
        x=surface.axes[0],
        y=surface.axes[1],
        top=float(area.points[:, 2].mean()),
        direction=area.direction,
        band=np.array(band),
        wavelength=fits.wavelength,
        group_speed=measured.speed_factor * shots.group_speed,
        valid=np.array([shot.valid for shot in shots.wavefields]),
        noise=shots.noise,
        envelopes=shots.envelopes,
        spectrum=spectrum,
        plate=measured,
        usual_wall=fits.usual_wall,
        laws=laws,
        sources=fits.sources,
        maps=maps,
        misfit=misfit,
        indications=indications,
        thickness=brief.thickness,
        roughness=fits.roughness,
        is_rough=fits.is_rough,
    )


def _band(area: Area, brief: Brief) -> tuple[tuple[float, float], RadialPower]:
    """With the first shot's spectrum, for the report."""
    if brief.band:
        check_recorded(brief.band, area, brief)
    samples = [Sample.of(area, shot) for shot in range(1 if brief.band else area.file.sources)]
    band = brief.band or strongest_band(samples, area.duration)
    plate = slowest_wave(brief.material, brief.thickness, math.sqrt(band[0] * band[1]))
    try:
        band = usable_band(band, plate, area, brief)
    except UserError:
        # A wrong pitch or clock is the likelier cause, and the calibration can name it.
        brief = replace(brief, material=with_damping(brief.material, band), constants=())
        measure_plate(read_shots(area, replace(brief, noise_beyond=2 * area.raster.pitch.max()), band), area, brief)
        raise
    return band, samples[0].spectrum(band)
