"""Find a source among the points. It is where the wave starts first, and where energy comes out.

The energy's flow is q = −Σ u̇ ∇u, summed over time. A place is the source if the mean of q·n/|q| on a ring round it,
with the outward normal n, is near 1. A scatterer passes neither test: the wave reaches it from somewhere, and as much
energy flows in as out.
"""

import numpy as np
from scipy import fft, ndimage

from elastoscope.criteria.features import SOURCE
from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.flaws import areas_of
from elastoscope.measurements.raster import filled
from elastoscope.screening.patches import Patches
from elastoscope.screening.record import Record
from elastoscope.screening.wavefield import Wavefield

# In wavelengths: the radii that are tried for the transducer itself.
_RADII = np.arange(0.5, 2.1, 0.25)


def find_source(record: Record, wavelength: float, period: float) -> Floats | None:
    """Return the source's place, counted from the grid's first point."""
    raster = record.raster
    # The reach is a wrong pitch's, too, which the calibration will name.
    if not 2 * raster.pitch.max() < wavelength < raster.size.min():
        return None
    nearest = ndimage.distance_transform_edt(~record.valid, return_distances=False, return_indices=True)
    arrivals = ndimage.median_filter(
        np.where(record.lit, record.arrivals[*nearest], record.times[-1]), 5, mode="mirror"
    )
    earliest = np.argwhere(arrivals <= arrivals.min() + period / 4)
    start = earliest[np.linalg.norm(earliest - np.median(earliest, axis=0), axis=1).argmin()]
    reach = np.ceil(2 * SOURCE.outer_radius * wavelength / raster.pitch).astype(int)
    lower = np.maximum(start - reach, 0)
    near = np.s_[lower[0] : start[0] + reach[0] + 1, lower[1] : start[1] + reach[1] + 1]
    traces = filled(record.traces[:, *near], record.valid[near]) * record.lit[near]
    early = traces[: max(3, np.searchsorted(record.times, arrivals.min() + SOURCE.early_periods * period))]
    flow = _flow(early, raster.pitch) * ndimage.binary_erosion(record.lit[near], border_value=1)
    if not np.array_equal(record.valid, record.lit):
        # A vacant node's mean of its neighbours turns the slopes beside it.
        flow = ndimage.gaussian_filter(flow, SOURCE.eddies * wavelength / raster.pitch) * (flow != 0)
    outflow, margin = _outflow(flow / np.maximum(np.abs(flow), 1e-30), raster.pitch, wavelength)
    place = (np.array(np.unravel_index(outflow.argmax(), outflow.shape)) - margin + lower) * raster.pitch
    outside = np.maximum(-place, place - raster.size).max()
    if outflow.max() < SOURCE.least_outflow or outside > SOURCE.near_field * wavelength:
        return None
    distances = distances_from(place, raster.shape, raster.pitch)
    # A wave from outside seems to start in any dark area that it enters through. A transducer has waves on all sides.
    if areas_of(~record.lit)[distances < wavelength].any():
        ring = (
            record.valid
            & (distances > SOURCE.inner_radius * wavelength)
            & (distances < SOURCE.outer_radius * wavelength)
        )
        if (
            abs(np.mean(np.exp(1j * np.angle(_offsets_from(place, raster.shape, raster.pitch)[ring]))))
            > SOURCE.most_lopsided
        ):
            return None
    # The earliest points are the nearest ones with any light.
    if np.median(distances[tuple(earliest.T)]) > distances[record.valid].min() + 1.5 * wavelength:
        return None
    forerunner = traces[: max(3, np.searchsorted(record.times, arrivals.min() + period))]
    return None if _is_fed(forerunner, place - lower * raster.pitch, raster.pitch, wavelength) else place


def find_steady_source(shot: Wavefield, pitch: Floats, wavelength: float) -> Floats | None:
    """The same where nothing starts. The energy must flow out on all sides of a place among the points."""
    fields = filled(shot.fields, shot.valid)
    along_x, along_y = np.gradient(fields, *pitch, axis=(1, 2))
    flow = np.sum((fields * along_x.conj()).imag + 1j * (fields * along_y.conj()).imag, axis=0)
    # The mean takes out what echoes add to the flow.
    flow = ndimage.gaussian_filter(flow * shot.lit, SOURCE.eddies * wavelength / pitch) * shot.lit
    outflow, margin = _outflow(flow / np.maximum(np.abs(flow), 1e-30), pitch, wavelength)
    place = (np.array(np.unravel_index(outflow.argmax(), outflow.shape)) - margin) * pitch
    offsets = _offsets_from(place, flow.shape, pitch)
    ring = (
        shot.lit
        & (np.abs(offsets) > SOURCE.inner_radius * wavelength)
        & (np.abs(offsets) < SOURCE.outer_radius * wavelength)
    )
    if (
        outflow.max() < SOURCE.least_outflow
        or abs(np.mean(np.exp(1j * np.angle(offsets[ring])))) > SOURCE.most_lopsided
    ):
        return None
    # A damage in a shadow may turn a hardly visible wave into A0. A source's wave is stronger than the rest.
    power = np.sum(np.abs(fields) ** 2, axis=0)
    return place if power[ring].mean() > np.median(power[shot.lit]) else None


def _offsets_from(place: Floats, shape: tuple[int, ...], pitch: Floats) -> np.ndarray:
    """Return the offsets of a grid's points, as x + iy."""
    x, y = (step * np.arange(count) - centre for count, step, centre in zip(shape, pitch, place, strict=True))
    return np.asarray(x[:, None] + 1j * y)


def distances_from(place: Floats, shape: tuple[int, ...], pitch: Floats) -> Floats:
    return np.asarray(np.abs(_offsets_from(place, shape, pitch)))


def _flow(traces: np.ndarray, pitch: Floats) -> np.ndarray:
    """−Σ u̇ ∇u as x + iy, which points along the energy's flow."""
    velocity, along_x, along_y = np.gradient(traces, 1, *pitch)
    return np.asarray(-np.sum(velocity * (along_x + 1j * along_y), axis=0))


def _is_fed(traces: np.ndarray, place: Floats, pitch: Floats, wavelength: float) -> bool:
    """Whether long waves flow in on one side as they flow out on the other.

    S0 is fast and hardly moves the surface. A damage that turns it into A0 would pass for the start of the wave.
    """
    flow = _flow(ndimage.gaussian_filter(traces, [0, *SOURCE.long_waves * wavelength / pitch]), pitch)
    offsets = _offsets_from(place, flow.shape, pitch)
    ring = (np.abs(offsets) > SOURCE.feeding_ring[0] * wavelength) & (
        np.abs(offsets) < SOURCE.feeding_ring[1] * wavelength
    )
    outwards = (flow * np.exp(-1j * np.angle(offsets))).real[ring]
    return bool(outwards.sum() < SOURCE.least_net_share * np.abs(outwards).sum())


def _outflow(flow: np.ndarray, pitch: Floats, wavelength: float) -> tuple[Floats, np.ndarray]:
    """The mean cosine for each centre, also beyond the rim by the margin that comes with it.

    A wave from outside seems to flow out of a place on the rim too, but more so out of one that lies further out.
    """
    margin = np.ceil(SOURCE.outer_radius * wavelength / pitch).astype(int)
    x, y = (step * np.arange(-count, count + 1) for count, step in zip(margin, pitch, strict=True))
    offsets = x[:, None] + 1j * y
    ring = (np.abs(offsets) >= SOURCE.inner_radius * wavelength) & (np.abs(offsets) <= SOURCE.outer_radius * wavelength)
    shape = np.add(flow.shape, 2 * margin)

    def convolved(image: np.ndarray, kernel: np.ndarray) -> Floats:
        return np.asarray(fft.ifft2(fft.fft2(image, shape) * fft.fft2(kernel, shape)).real)

    counts = convolved(np.abs(flow), ring)
    cosines = convolved(flow, ring * -np.exp(-1j * np.angle(offsets)))
    return np.where(counts > 0.05 * ring.sum(), cosines / np.maximum(counts, 1), 0), margin


def transducer_radius(place: Floats, patches: Patches, misfits: Floats, wavelength: float) -> float:
    """The least beyond which the patches round a source fit about as well as the others. `misfits` are relative."""
    gaps = [
        np.maximum(np.abs(centres * step - coordinate) - (size - 1) * step / 2, 0)
        for centres, step, coordinate, size in zip(patches.centres, patches.pitch, place, patches.size, strict=True)
    ]
    distances = np.hypot(gaps[0][:, None], gaps[1])[patches.used]
    for radius in (_RADII * wavelength).tolist():
        beside = misfits[(distances > radius) & (distances < radius + wavelength / 2)]
        if not len(beside) or np.median(beside) < 2 * np.median(misfits):
            break
    return radius
