"""The screening from top to bottom: grid the points, calibrate the plate, then find its features and indications."""

import numpy as np

from elastoscope.screening.area import Area
from elastoscope.screening.reading import CalibratedScan, read_and_calibrate
from elastoscope.screening.recognition import Recognised, recognise
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.screening_file import Maps, Screening


def screen(file: DataFile, setup: ScreeningSetup) -> Screening:
    """`file` is read in the set-up's units."""
    area = Area.of(file, setup)
    calibrated = read_and_calibrate(area, setup)
    found = recognise(calibrated.shots, calibrated.plate, area, setup)
    return _summary(area, calibrated, found, setup)


def _summary(area: Area, calibrated: CalibratedScan, found: Recognised, setup: ScreeningSetup) -> Screening:
    """Gather all that the later steps need, in the form that is stored."""
    fitted = found.last
    shots, fits = fitted.shots, fitted.fits
    measured = calibrated.measured if fits.has_wall else calibrated.measured.model_copy(update={"wall": None})
    return Screening(
        x=fitted.surface.axes[0],
        y=fitted.surface.axes[1],
        top=float(area.points[:, 2].mean()),
        direction=area.direction,
        band=np.array(shots.band),
        wavelength=fits.wavelength,
        group_speed=measured.speed_factor * shots.group_speed,
        valid=np.array([shot.valid for shot in shots.wavefields]),
        noise=shots.noise,
        envelopes=shots.envelopes,
        spectrum=calibrated.spectrum,
        plate=measured,
        usual_wall=fits.usual_wall,
        laws=fitted.laws,
        sources=fits.sources,
        maps=_maps(found),
        misfit=fitted.misfit,
        indications=found.indications,
        thickness=measured.learned.thickness if measured.learned else setup.thickness or np.nan,
        roughness=fits.roughness,
        is_rough=fits.is_rough,
        feels_the_back=fits.plate.tells_the_wall(shots.band[0]),
        features=found.belonging,
        tones=shots.wavefields[0].frequencies if shots.is_steady else np.empty(0),
        offsets=None if area.is_exact else area.offsets(),
    )


def _maps(found: Recognised) -> Maps:
    """The features that are listed stay in the maps that show what stands out."""
    first, fitted = found.first, found.last
    fits, surface = fitted.fits, fitted.surface
    unseen = np.where(first.fits.seen, 0, np.nan)
    return Maps(
        rms=first.surface.rms,
        unexplained=first.fits.residual.over_noise / first.misfit + unseen,
        scatterers=first.scores.scatterers + unseen,
        wall=np.where(fits.seen & fits.has_wall, np.exp(fits.wall.logarithms), np.nan),
        slowing=found.first_guess,
        resolution=np.where(surface.dark, np.nan, fitted.scores.resolution),
        dark=surface.dark,
        hidden=surface.hidden,
        off=fitted.part.off,
        spared=fitted.part.spared,
        outline=found.outline,
    )
