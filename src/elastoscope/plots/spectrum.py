"""The scan's frequency–wavenumber spectrum, with the plate's modes over it."""

from collections.abc import Mapping

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from elastoscope.plots.stored import StoredStudy
from elastoscope.plots.style import new_figure
from elastoscope.scales import prefixed, quantity_text
from elastoscope.storage.dispersion_file import Directions, FittedCurve, Spectrum

_DECIBELS = 50
_BEYOND_A0 = 1.35
_GIVEN, _FITTED = "#56b4e9", "#d55e00"


def spectrum_figure(study: StoredStudy, spectrum: Spectrum) -> Figure:
    units = study.physics.units
    band = (study.physics.for_the_fundamental() or study.physics).observe.band
    curves = spectrum.curves
    factor, name = prefixed(spectrum.frequencies[-1] / units.time, "Hz")
    to_frequency = factor / units.time
    to_wavenumber = 1 / study.to_length
    figure = new_figure(10, 4.2)
    columns = figure.add_gridspec(1, 2, width_ratios=[3, 2])
    whole = figure.add_subplot(columns[0])

    level = 10 * np.log10(np.maximum(spectrum.power / spectrum.power.max(), 1e-30))
    mesh = whole.pcolormesh(
        spectrum.frequencies * to_frequency,
        spectrum.wavenumbers * to_wavenumber,
        level.T,
        vmin=-_DECIBELS,
        cmap="Greys",
    )
    figure.colorbar(mesh, ax=whole, label="power (dB)")
    for index, (mode, curve) in enumerate(curves.items()):
        wavenumbers = curve.wavenumbers * to_wavenumber
        labels = ("given plate", "fitted plate") if index == 0 else (None, None)
        whole.plot(curve.given * to_frequency, wavenumbers, "--", color=_GIVEN, linewidth=1, label=labels[0])
        whole.plot(curve.fitted * to_frequency, wavenumbers, color=_FITTED, linewidth=1, label=labels[1])
        # Staggered, since a laminate's curves lie close together.
        at = round((len(wavenumbers) - 1) * (0.93 - 0.6 * index / len(curves)))
        whole.annotate(
            mode,
            (curve.fitted[at] * to_frequency, wavenumbers[at]),
            (-4, 4),
            textcoords="offset points",
            ha="right",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 1},
        )
    for corner in band or ():
        whole.axvline(corner * to_frequency, color="0.4", linestyle=":", linewidth=1)
    highest = (
        min(_BEYOND_A0 * max(curve.wavenumbers[-1] for curve in curves.values()), spectrum.wavenumbers[-1])
        * to_wavenumber
    )
    whole.set(xlim=(0, spectrum.frequencies[-1] * to_frequency), ylim=(0, highest), title="spectrum (dotted: the band)")
    whole.set(xlabel=f"frequency ({name})", ylabel=f"wavenumber (rad/{study.length_name})")
    whole.legend(loc="upper left", frameon=True)
    if spectrum.directions:
        _draw_directions(figure.add_subplot(columns[1], polar=True), study, spectrum.directions)
    else:
        _draw_errors(figure.add_subplot(columns[1]), curves, to_frequency, name)
    return figure


def _draw_directions(axes: Axes, study: StoredStudy, directions: Directions) -> None:
    units = study.physics.units
    angles = directions.angles
    turn = np.linspace(0, 2 * np.pi, 181)
    for at_angles, style, colour in ((directions.given, "--", _GIVEN), (directions.fitted, "-", _FITTED)):
        speeds = scipy.interpolate.CubicSpline(angles, at_angles * units.of("speed"), bc_type="periodic")(turn)
        axes.plot(turn, speeds, style, color=colour, linewidth=1.2)
    frequency = quantity_text(float(directions.frequency) / units.time, "Hz")
    axes.set(title=f"A0's phase speed at {frequency} (m/s)", ylim=(0, 1.15 * speeds.max()))
    axes.yaxis.set_major_locator(MaxNLocator(3))


def _draw_errors(errors: Axes, curves: Mapping[str, FittedCurve], to_frequency: float, name: str) -> None:
    for (mode, curve), marker in zip(curves.items(), "os", strict=True):
        if curve.measured is None or not len(curve.measured):
            continue
        frequencies, wavenumbers = curve.measured.T
        for plate, own_frequencies, colour in (("given", curve.given, _GIVEN), ("fitted", curve.fitted, _FITTED)):
            expected = np.interp(frequencies, own_frequencies, curve.wavenumbers)
            errors.plot(
                frequencies * to_frequency,
                100 * (wavenumbers / expected - 1),
                marker,
                color=colour,
                markersize=4,
                label=f"{mode}, {plate}",
            )
    errors.axhline(0, color="0.4", linewidth=0.8)
    errors.set(
        xlabel=f"frequency ({name})",
        ylabel="measured wavenumber over the plate's (%)",
        title="before and after the fit",
    )
    errors.legend()
