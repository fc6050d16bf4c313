"""A scan's way from its file to its indications."""

import numpy as np

from elastoscope.screening.area import Area
from elastoscope.screening.brief import Brief
from elastoscope.screening.reading import read_scan
from elastoscope.screening.recognition import Recognised, recognise
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.screening_file import Maps, Screening


def screen(file: DataFile, brief: Brief) -> Screening:
    """`file` is read in the brief's units."""
    area = Area.of(file, brief)
    reading = read_scan(area, brief)
    found = recognise(reading.shots, reading.plate, area, brief)
    view = found.last
    shots, fits = view.shots, view.fits
    measured = reading.measured if fits.has_wall else reading.measured.model_copy(update={"wall": None})
    return Screening(
        x=view.surface.axes[0],
        y=view.surface.axes[1],
        top=float(area.points[:, 2].mean()),
        direction=area.direction,
        band=np.array(shots.band),
        wavelength=fits.wavelength,
        group_speed=measured.speed_factor * shots.group_speed,
        valid=np.array([shot.valid for shot in shots.wavefields]),
        noise=shots.noise,
        envelopes=shots.envelopes,
        spectrum=reading.spectrum,
        plate=measured,
        usual_wall=fits.usual_wall,
        laws=view.laws,
        sources=fits.sources,
        maps=_maps(found),
        misfit=view.misfit,
        indications=found.indications,
        thickness=measured.learned.thickness if measured.learned else brief.thickness or np.nan,
        roughness=fits.roughness,
        is_rough=fits.is_rough,
        feels_the_back=fits.plate.tells_the_wall(shots.band[0]),
        features=found.belonging,
        tones=shots.wavefields[0].frequencies if shots.is_steady else np.empty(0),
        offsets=None if area.is_exact else area.offsets(),
    )


def _maps(found: Recognised) -> Maps:
    """The features that are listed stay in the maps that show what stands out."""
    first, view = found.first, found.last
    fits, surface = view.fits, view.surface
    unseen = np.where(first.fits.seen, 0, np.nan)
    return Maps(
        rms=first.surface.rms,
        unexplained=first.fits.residual.over_noise / first.misfit + unseen,
        scatterers=first.scores.scatterers + unseen,
        wall=np.where(fits.seen & fits.has_wall, np.exp(fits.wall.logarithms), np.nan),
        slowing=found.first_guess,
        resolution=np.where(surface.dark, np.nan, view.scores.resolution),
        dark=surface.dark,
        hidden=surface.hidden,
        off=view.part.off,
        spared=view.part.spared,
        outline=found.outline,
    )
