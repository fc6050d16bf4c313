"""A source's force on the nodes, for a signal of 1."""

from collections.abc import Sequence

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.firedrake_engine.backend import fd
from elastoscope.mechanics.firedrake_engine.elements.algebra import Assembler, dot
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.mechanics.firedrake_engine.elements.sampling import sampling_matrix
from elastoscope.study.sources import Source

_RIM_POINTS = 360


def nodal_load(body: Body, source: Source) -> Floats:
    load = source.amplitude * body.free * (_piezo(body, source) if source.kind == "piezo" else _hat(body, source))
    if not dot(load, load) > 0:
        raise UserError(
            f"sources: the one at {source.position} moves nothing: it is far narrower than a cell, "
            "misses its surface, or sits on a clamped boundary"
        )
    return load


def _hat(body: Body, source: Source) -> Floats:
    x = fd.SpatialCoordinate(body.domain.mesh)
    width = fd.Constant(source.half_width)
    profile = 1
    period = body.physics.structure.period
    for axis, centre in enumerate(source.position[:1] if source.kind == "collar" else source.position):
        distance = abs(x[axis] - fd.Constant(centre))
        if period and axis == 1:
            distance = fd.min_value(distance, fd.Constant(period) - distance)
        profile *= fd.max_value(0, 1 - distance / width)
    measure = body.domain.dx if source.kind == "body" else body.domain.ds(source.surface)
    return Assembler(profile * fd.TestFunction(body.scalar_space) * measure)() * np.array(source.direction)


def disc_rim(body: Body, surface: str, position: Sequence[float], radius: float, count: int) -> tuple[Floats, Floats]:
    """Points on the rim of a bonded disc, in the plane of the nearest facet, and the outward directions there."""
    geometry = body.domain.geometry
    centre = geometry.on_surface(surface, list(position))
    facets = geometry.boundaries[surface]
    nearest = np.linalg.norm(geometry.vertices[facets].mean(axis=1) - centre, axis=1).argmin()
    normal = geometry.area_vectors(facets[[nearest]])[0]
    first = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    axes = np.array([first, np.cross(normal, first)])
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    outward = np.column_stack([np.cos(angles), np.sin(angles)]) @ (axes / np.linalg.norm(axes, axis=1)[:, None])
    rim = centre + radius * outward
    if period := body.physics.structure.period:
        seam = geometry.vertices[:, 1].min()
        rim[:, 1] = seam + (rim[:, 1] - seam) % period
    return rim, outward


def _piezo(body: Body, source: Source) -> Floats:
    """The pin-force model: a bonded disc pushes outwards along its rim."""
    assert source.radius
    rim, outward = disc_rim(body, source.surface, source.position, source.radius, _RIM_POINTS)
    matrix, mine = sampling_matrix(body, rim)
    return matrix.transposed_times(outward[mine] * 2 * np.pi * source.radius / _RIM_POINTS)
