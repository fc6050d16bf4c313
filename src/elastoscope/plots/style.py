"""The look that all figures share."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from elastoscope.storage.atomic import replacing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"]


def new_figure(width: float, height: float) -> Figure:
    mpl.rcParams.update({"font.size": 9, "axes.titlesize": 10, "legend.frameon": False, "pdf.fonttype": 42})
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or as a hidden label."""
    return text.replace("$", r"\$").replace("_", "\u200b_", int(text.startswith("_")))


def save(figure: Figure, path: Path, dpi: int) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, format=path.suffix[1:] or "png", dpi=dpi)
