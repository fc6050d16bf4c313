"""The scan's frequency–wavenumber spectrum, with the plate's modes over it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from elastoscope.plots.stored import StoredStudy
from elastoscope.plots.style import new_figure
from elastoscope.scales import prefixed

_DECIBELS = 50
_BEYOND_A0 = 1.35


def spectrum_figure(study: StoredStudy, arrays: dict[str, Any]) -> Figure:
    units, band, curves = study.physics.units, study.physics.observe.band, arrays["curves"]
    factor, name = prefixed(arrays["frequencies"][-1] / units.time, "Hz")
    to_frequency, to_wavenumber = factor / units.time, 1 / study.to_length
    figure = new_figure(10, 4.2)
    whole, errors = figure.subplots(1, 2, width_ratios=[3, 2])

    level = 10 * np.log10(np.maximum(arrays["power"] / arrays["power"].max(), 1e-30))
    mesh = whole.pcolormesh(
        arrays["frequencies"] * to_frequency,
        arrays["wavenumbers"] * to_wavenumber,
        level.T,
        vmin=-_DECIBELS,
        cmap="Greys",
    )
    figure.colorbar(mesh, ax=whole, label="power (dB)")
    for index, (mode, curve) in enumerate(curves.items()):
        wavenumbers = curve["wavenumbers"] * to_wavenumber
        labels = ("given plate", "fitted plate") if index == 0 else (None, None)
        whole.plot(curve["given"] * to_frequency, wavenumbers, "--", color="#56b4e9", linewidth=1, label=labels[0])
        whole.plot(curve["fitted"] * to_frequency, wavenumbers, color="#d55e00", linewidth=1, label=labels[1])
        whole.annotate(
            mode, (curve["fitted"][-4] * to_frequency, wavenumbers[-4]), (-14, 4), textcoords="offset points"
        )
    for corner in band or ():
        whole.axvline(corner * to_frequency, color="0.4", linestyle=":", linewidth=1)
    highest = min(_BEYOND_A0 * curves["A0"]["wavenumbers"][-1], arrays["wavenumbers"][-1]) * to_wavenumber
    whole.set(
        xlim=(0, arrays["frequencies"][-1] * to_frequency), ylim=(0, highest), title="spectrum (dotted: the band)"
    )
    whole.set(xlabel=f"frequency ({name})", ylabel=f"wavenumber (rad/{study.length_name})")
    whole.legend(loc="upper left", frameon=True)

    for (mode, curve), marker in zip(curves.items(), "os", strict=True):
        frequencies, wavenumbers = curve["measured"].T
        for plate, colour in (("given", "#56b4e9"), ("fitted", "#d55e00")) if len(frequencies) else ():
            expected = np.interp(frequencies, curve[plate], curve["wavenumbers"])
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
    return figure
