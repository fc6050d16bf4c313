"""The tangential cone condition and the stripe that it gives, for a function of one variable."""

import numpy as np
from matplotlib.figure import Figure

from elastoscope.geometry.mesh import Floats
from elastoscope.plots.style import COLOURS, new_figure

_CONE, _ITERATE, _SOLUTION = 0.3, 2.0, 0.4


def _function(x: Floats | float) -> Floats:
    return np.asarray(0.5 * x + 0.1 * x**2)


def cone_figure() -> Figure:
    here = _function(_ITERATE)
    data = _function(_SOLUTION)
    slope = float(_function(_ITERATE + 1e-6) - here) / 1e-6
    residual = here - data
    left, right = (float(_ITERATE - (1 + sign * _CONE) * residual / slope) for sign in (1, -1))
    x = np.linspace(left - 0.3, 3.1, 300)
    linear = slope * (x - _ITERATE)
    figure = new_figure(6.4, 4.2)
    axes = figure.subplots()
    axes.axvspan(left, right, color=COLOURS[0], alpha=0.18, linewidth=0, label="stripe $H(u_n, a_n, ξ_n)$")
    axes.fill_between(
        x,
        here + linear / (1 + _CONE),
        here + linear / (1 - _CONE),
        color="0.5",
        alpha=0.3,
        linewidth=0,
        label=f"cone, $c_{{tc}}$ = {_CONE}",
    )
    axes.plot(x, _function(x), color=COLOURS[1], linewidth=2, label="$F(x)$")
    axes.plot(x, here + linear, ":", color=COLOURS[1], label="linearisation at $x_n$")
    axes.axhline(float(data), color="black", linewidth=0.8, linestyle="--", label="data $y$")
    for place, label in ((_ITERATE, "$x_n$"), (right, "$x_{n+1}$"), (_SOLUTION, "solution $x^†$")):
        axes.plot(place, _function(place), "o", color="black", markersize=4)
        axes.annotate(label, (place, float(_function(place))), (-4, 6), textcoords="offset points", ha="right")
    axes.set(
        xlabel="$x$",
        ylabel="$F(x)$",
        xlim=(x[0], x[-1]),
        xticks=[],
        yticks=[],
        title="The cone condition confines the solution to a stripe",
    )
    axes.legend(loc="lower right")
    return figure
