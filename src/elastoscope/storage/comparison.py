"""The first source's measured and fitted wave at some of the points, as wave.h5 holds it."""

from dataclasses import dataclass

from elastoscope.geometry.mesh import Floats


@dataclass(frozen=True)
class WaveComparison:
    times: Floats
    x: Floats
    y: Floats
    on_grid: bool
    """If so, x and y are the grid's lines, and the points run along x first. Otherwise they are the points' own."""
    measured: Floats
    """(time, point), within the observed band. NaN marks a point without data."""
    fitted: Floats


@dataclass(frozen=True)
class PlottedTraces:
    """The traces at a strong, a middling and a weak point."""

    points: Floats
    times: Floats
    direction: Floats
    measured: Floats
    """(time, point), within the observed band."""
    simulated: Floats
