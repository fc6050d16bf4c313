"""The maps that need no inversion."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from elastoscope.geometry.mesh import Floats
from elastoscope.measurements.first_look import Image
from elastoscope.measurements.scan_images import scan_images
from elastoscope.plots.interactive import Looks
from elastoscope.plots.stored import StoredStudy
from elastoscope.plots.style import new_figure
from elastoscope.scales import quantity_text
from elastoscope.storage import hdf5


def first_looks(study: StoredStudy, experiment: str) -> Looks:
    def scaled(image: Image, factor: float) -> Image:
        return Image(image.x * study.to_length, image.y * study.to_length, image.values * factor)

    with hdf5.open_file(study.layout.data(experiment)) as file:
        if "delay_and_sum" in file:
            return {"delay-and-sum": scaled(Image(**hdf5.read_arrays(file["delay_and_sum"])), 1)}
    if not (
        study.experiment(experiment).data and (found := scan_images(study.data(experiment), study.physics.observe.band))
    ):
        return {}
    frequency = quantity_text(found.frequency / study.physics.units.time, "Hz")
    return {
        "RMS over its median": scaled(found.rms, 1 / np.nanmedian(found.rms.values)),
        f"local wavenumber at {frequency} (rad/{study.length_name})": scaled(found.wavenumber, 1 / study.to_length),
    }


def draw_image(axes: Axes, image: Image, label: str, unit: str, transducers: Floats | None = None) -> None:
    low, high = np.nanquantile(image.values, [0.001, 0.999])
    drawn = axes.pcolormesh(image.x, image.y, image.values.T, vmin=low, vmax=high, rasterized=True)
    axes.set(aspect="equal", facecolor="0.6", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.figure.colorbar(drawn, ax=axes, label=label)
    if transducers is not None:
        axes.plot(*transducers[:, :2].T, "o", color="white", markeredgecolor="black", clip_on=False)


def first_look_figure(study: StoredStudy, looks: Looks) -> Figure:
    figure = new_figure(5.2 * len(looks), 4.2)
    sensors = study.physics.observe.points
    transducers = np.multiply(sensors, study.to_length) if sensors and study.physics.network else None
    for axes, (label, image) in zip(figure.subplots(1, len(looks), squeeze=False)[0], looks.items(), strict=True):
        draw_image(axes, image, label, study.length_name, transducers)
    return figure
