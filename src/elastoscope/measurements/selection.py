"""Decide which of a file's points and components a study uses, and check that they fit it."""

from dataclasses import dataclass

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.damages import covers
from elastoscope.geometry.mesh import Floats, Indices, Mesh, position_order
from elastoscope.geometry.nearest import tree_of
from elastoscope.geometry.nodal import contains, following_curves
from elastoscope.measurements.resampling import covered
from elastoscope.storage.data_file import DataFile
from elastoscope.study.experiments import Prepare
from elastoscope.study.physics import Physics
from elastoscope.study.structure import Shape


@dataclass(frozen=True)
class Selection:
    indices: Indices
    """The file's points, in the order of `points`."""
    points: Floats
    on_nodes: bool


def _tolerance(mesh: Mesh) -> float:
    """Wide enough for single precision and printed coordinates."""
    return 0.02 * float(mesh.edge_lengths.min())


def _text(point: Floats) -> str:
    return f"({', '.join(f'{value:.5g}' for value in point)})"


def component_map(file: DataFile, physics: Physics) -> Floats:
    """The matrix from the file's components to the observed ones, once sources, quantity and clock fit too."""
    if file.sources != physics.shots:
        raise UserError(f"{file.label}: it holds {file.sources} sources, and the study {physics.shots}")
    if file.quantity != physics.observe.quantity:
        raise UserError(f"{file.label}: it holds {file.quantity}; set observe.quantity to that")
    times = physics.time.times
    if not covered(file.times, times)[physics.observed_steps].all():
        first, last = times[physics.observed_steps][[0, -1]]
        raise UserError(
            f"{file.label}: its clock runs from {file.times[0]:g} to {file.times[-1]:g}, but the study observes from "
            f"{first:g} to {last:g}; check the units, time.steps and observe.window"
        )
    wanted = physics.observe.directions
    mixture = wanted @ np.linalg.pinv(file.directions)
    if np.abs(mixture @ file.directions - wanted).max() > 1e-4:
        held = ", ".join(map(_text, file.directions))
        raise UserError(
            f"{file.label}: it holds only the motion along {held}; set observe.direction or observe.components"
        )
    return np.asarray(mixture.round(14))


def select_points(
    file: DataFile, physics: Physics, prepare: Prepare | None, mesh: Mesh, nodes: Floats | None
) -> Selection:
    """`nodes` are those of the observed field or surface. A file that has them all is used on them."""
    tree = tree_of(file.points)
    observe = physics.observe
    if (wanted := np.array(observe.points) if observe.points else nodes) is not None:
        distances, indices = tree.query(wanted)
        found = distances <= _tolerance(mesh)
        if observe.points and not found.all():
            raise UserError(f"{file.label}: it has no data at {_text(wanted[~found][0])} of observe.points")
        if found.all() and not observe.points and not prepare:
            return Selection(indices, wanted, True)

    chosen = indices if observe.points else np.arange(len(file.points))
    chosen = chosen[position_order(file.points[chosen])]
    if prepare and prepare.crop:
        chosen = chosen[covers(Shape(box=prepare.crop), file.points[chosen])]
        if not len(chosen):
            raise UserError(f"{file.label}: none of its points lies in prepare.crop")
    if len(outside := chosen[~contains(mesh, file.points[chosen])]):
        raise UserError(
            f"{file.label}: {len(outside)} of its points lie off the structure, the first at "
            f"{_text(file.points[outside[0]])}; check their unit and origin, or cut them off with prepare.crop"
        )
    if observe.surface:
        chosen = chosen[near_surface(file.points[chosen], mesh, observe.surface)]
        if not len(chosen):
            raise UserError(f"{file.label}: none of its points lies on the surface {observe.surface!r}; check their z")
    if prepare and prepare.spacing:
        cubes = np.floor((file.points[chosen] - file.points[chosen].min(axis=0)) / prepare.spacing + 1e-6)
        chosen = chosen[np.sort(np.unique(cubes, axis=0, return_index=True)[1])]
    return Selection(chosen, file.points[chosen], False)


def near_surface(points: Floats, mesh: Mesh, name: str) -> np.ndarray:
    fine = following_curves(mesh)
    facets = fine.boundaries[name]
    centres = fine.vertices[facets].mean(axis=1)
    normals = fine.area_vectors(facets)
    nearest = tree_of(centres).query(points)[1]
    heights = np.einsum("ij,ij->i", points - centres[nearest], normals[nearest]) / np.linalg.norm(
        normals[nearest], axis=1
    )
    return np.asarray(np.abs(heights) <= 5 * _tolerance(mesh))


def check_baseline(data: DataFile, baseline: DataFile, mesh: Mesh) -> None:
    if baseline.points.shape != data.points.shape:
        cause = f"it has {len(baseline.points)} points, and the data have {len(data.points)}"
    elif (gaps := tree_of(baseline.points).query(data.points)[0]).max() > _tolerance(mesh):
        cause = f"it has no point at {_text(data.points[gaps.argmax()])}"
    elif (
        len(baseline.times) != len(data.times)
        or np.abs(baseline.times - data.times).max() > np.diff(data.times).min() / 2
    ):
        cause = (
            f"its clock has {len(baseline.times)} samples up to {baseline.times[-1]:g}, and theirs {len(data.times)} "
            f"up to {data.times[-1]:g}"
        )
    else:
        return
    raise UserError(f"{baseline.label}: the baseline does not match {data.label}: {cause}")
