"""`elastoscope dispersion`: a plate's curves as a picture or a table."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from elastoscope.api.dispersion import dispersion_curves
from elastoscope.errors import UserError
from elastoscope.mechanics.plate.branches import Curve
from elastoscope.plots.style import COLOURS, literal, new_figure, save
from elastoscope.scales import prefixed
from elastoscope.storage.tables import write_csv

_COLUMNS = ["mode", "wavenumber (rad/m)", "frequency (Hz)", "phase speed (m/s)", "group speed (m/s)"]
_KINDS = {"A": ("-", COLOURS[0]), "S": ("-", COLOURS[1]), "SH": ("--", COLOURS[2])}


def _figure(curves: dict[str, Curve], title: str) -> Figure:
    highest = max(curve.frequencies.max() for curve in curves.values())
    factor, unit = prefixed(highest, "Hz")
    fastest = max(curve.group_speeds.max() for curve in curves.values())
    figure = new_figure(11, 4.6)
    phase, group = figure.subplots(1, 2, sharex=True)
    for name, curve in curves.items():
        style, colour = _KINDS[name.rstrip("0123456789")]
        for axes, speeds, top in ((phase, curve.phase_speeds, 2 * fastest), (group, curve.group_speeds, 1.1 * fastest)):
            axes.plot(curve.frequencies * factor, speeds, style, color=colour, linewidth=1.2)
            axes.set(xlabel=f"frequency ({unit})", xlim=(0, highest * factor), ylim=(0, top))
            # Where the curves lie apart: the fundamental ones at their start, and the others on their way down.
            if len(shown := np.flatnonzero((speeds > 0) & (speeds < 0.9 * top + 0.2 * fastest * (axes is group)))):
                at = shown[len(shown) // 5]
                axes.annotate(
                    name, (curve.frequencies[at] * factor, speeds[at]), (3, 3), textcoords="offset points", color=colour
                )
    for axes, label in ((phase, "phase speed (m/s)"), (group, "group speed (m/s)")):
        axes.set_ylabel(label)
        axes.grid(color="0.92")
    figure.suptitle(literal(title))
    return figure


def dispersion_command(material: str, thickness: str, up_to: str, angle: float, output: Path) -> None:
    if output.suffix not in (".png", ".pdf", ".svg", ".csv") or not output.parent.is_dir():
        raise UserError(f"{output}: expected a .png, .pdf, .svg or .csv file in a folder that exists")
    try:
        curves = dispersion_curves(material, thickness, up_to, angle)
    except ValueError as error:
        raise UserError(str(error).replace("up_to:", "--up-to:")) from None
    if output.suffix == ".csv":
        rows = [
            dict(zip(_COLUMNS, [name, *values], strict=True))
            for name, curve in curves.items()
            for values in np.transpose(list(vars(curve).values())).tolist()
        ]
        write_csv(output, _COLUMNS, rows)
    else:
        save(_figure(curves, f"{material}, {thickness} thick, at {angle}° from x"), output, 130)
    print(f"Wrote {output}, with the modes {', '.join(curves)}")
