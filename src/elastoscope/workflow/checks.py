"""Everything about a study that can be checked before a job starts, beyond its keys."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.damages import covers, true_alpha
from elastoscope.geometry.grid import Grid, build_grid
from elastoscope.geometry.layup import plies_follow_cells
from elastoscope.geometry.mesh import Mesh
from elastoscope.geometry.nodal import contains
from elastoscope.geometry.ring import build_ring
from elastoscope.measurements.harmonics import observed_part
from elastoscope.measurements.selection import check_baseline, component_map, near_surface, select_points
from elastoscope.mechanics.estimates.engine import Choice, choose_engine, spectral_obstacle, with_scheme
from elastoscope.mechanics.estimates.resolution import Resolution, resolution
from elastoscope.mechanics.estimates.sizing import (
    Size,
    gradient_seconds,
    memory_megabytes,
    needs_coarse_level,
    problem_size,
    solver_kind,
)
from elastoscope.mechanics.material.moduli import cell_tensors
from elastoscope.meshing import build_mesh, carrier_mesh
from elastoscope.parameters.maps import mask_of
from elastoscope.steps.start import earlier_result
from elastoscope.storage.data_file import DataFile
from elastoscope.study.calibrated import constant_at
from elastoscope.study.experiments import Experiment, Prepare
from elastoscope.study.load import suggestion
from elastoscope.study.physics import Physics
from elastoscope.study.schema import Study
from elastoscope.study.structure import Shape
from elastoscope.workflow.plan import run_behind
from elastoscope.workflow.screened import Screened

_MOST_FORCES_ON_A_SIDE = 10_000


@dataclass(frozen=True)
class Cost:
    size: Size
    solver: str
    megabytes: int
    seconds: float
    """One shot's gradient takes this long."""


@dataclass(frozen=True)
class Estimates:
    engine: Choice
    cells: int
    coefficients: int
    resolution: Resolution
    inversion: Cost
    simulation: dict[str, Cost]
    """For each experiment, the model that makes its data."""
    screened: Screened | None = None
    """With it, the rest is that of the largest window, unless the whole scan is inverted."""


def machine_megabytes() -> int:
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if os.access(limit, os.R_OK) else ""
    return min(total, int(text) if text.isdigit() else total) // 10**6


def estimate(study: Study, megabytes: int | None) -> Estimates:
    """`megabytes` is what a job may take; None on a cluster that has not said."""
    engine, mesh = _engine_and_mesh(study, megabytes)
    physics = with_scheme(study.physics, engine.scheme)
    cost = _checked_cost(physics, mesh, study.mpi_ranks, megabytes, "structure")
    _check_names(physics, mesh, physics.unknown.regions, "unknown.regions", regions=True)
    grid = build_grid(carrier_mesh(physics, mesh), physics.unknown)
    if study.verdict.area and not covers(Shape(box=study.verdict.area), grid.points).any():
        raise UserError("verdict.area: it covers no point of the unknown's grid")
    simulation = {}
    for name, experiment in study.experiments.items():
        key = f"experiments.{name}"
        simulation[name] = cost
        true_alpha(experiment.damages, grid, physics.rows, f"{key}.damages")
        seen = experiment.seen_in(physics)
        if synthetic := experiment.synthetic:
            if physics.structure.mesh and max(synthetic.refine, synthetic.refine_thickness) > 1:
                raise UserError(
                    f"{key}.synthetic: a mesh from a file cannot be refined; give a finer mesh or a higher degree"
                )
            finer = synthetic.refined(physics)
            key_of_finer = f"{key}.synthetic"
            finer_mesh = _checked_mesh(finer, study.mpi_ranks, megabytes, key_of_finer)
            if engine.scheme == "spectral" and (obstacle := spectral_obstacle(finer, finer_mesh)):
                raise UserError(f"{key_of_finer}: the spectral engine needs {obstacle}")
            simulation[name] = _checked_cost(finer, finer_mesh, study.mpi_ranks, megabytes, key_of_finer)
        # A screening has checked its own, and alone it needs no clock.
        if not (study.screening and study.screening.invert == "nothing"):
            _check_measurement(seen, mesh, experiment)
        _check_methods(study, grid, experiment, key)
    coefficients = len(grid.points) * len(physics.rows)
    return Estimates(engine, len(mesh.cells), coefficients, resolution(physics, mesh), cost, simulation)


def _engine_and_mesh(study: Study, megabytes: int | None) -> tuple[Choice, Mesh]:
    """The engines mesh holes differently, and only one takes curved cells."""
    asks = study.time.scheme != "implicit" if study.solver.small_strain else study.time.scheme == "spectral"
    is_spectral = asks and not spectral_obstacle(study)
    likely = with_scheme(study.physics, "spectral" if is_spectral else "implicit")
    mesh = _checked_mesh(likely, study.mpi_ranks, megabytes, "structure")
    # An experiment's own harmonic decides the engine for all.
    views = (experiment.seen_in(study.physics) for experiment in study.experiments.values())
    harmonic = next((view.observe for view in views if view.observe.harmonic), study.observe)
    engine = choose_engine(study.physics.model_copy(update={"observe": harmonic}), mesh)
    if (engine.scheme == "spectral") != is_spectral:
        mesh = build_mesh(with_scheme(study.physics, engine.scheme))
    return engine, mesh


def _affordable(needed: int, limit: int | None, size: Size, ranks: int, key: str) -> int:
    if limit and needed > limit:
        raise UserError(
            f"{key}: {size.unknowns:,} unknowns on {ranks} rank(s) need about {needed:,} MB of memory, and a job "
            f"has {limit:,} MB. Use fewer cells, a lower solver.tape_memory_mb, or more memory (memory_mb)."
        )
    return needed


def _checked_mesh(physics: Physics, ranks: int, megabytes: int | None, key: str) -> Mesh:
    if not physics.structure.mesh:
        # Even for a cluster, the mesh itself is built on this machine, in a twentieth of what a gradient takes.
        size = problem_size(physics)
        needed = memory_megabytes(physics, size, "columns", ranks, False)
        _affordable(needed, megabytes or 20 * machine_megabytes(), size, ranks, key)
    mesh = build_mesh(physics)
    _check_structure(physics, mesh, ranks)
    _check_material(physics, mesh)
    _check_instruments(physics, mesh)
    _check_ring(physics, mesh)
    return mesh


def _checked_cost(physics: Physics, mesh: Mesh, ranks: int, megabytes: int | None, key: str) -> Cost:
    _check_plies(physics, mesh)
    size = problem_size(physics, mesh)
    kind = solver_kind(physics, mesh)
    needed = memory_megabytes(physics, size, kind, ranks, needs_coarse_level(physics, mesh))
    return Cost(
        size, kind, _affordable(needed, megabytes, size, ranks, key), gradient_seconds(physics, size, kind, ranks)
    )


def _check_plies(physics: Physics, mesh: Mesh) -> None:
    if physics.time.scheme == "spectral" and physics.structure.waveguide:
        return
    for name, energy in physics.material.dictionary().items():
        if not plies_follow_cells(mesh, energy):
            key = f"material.energies.{name}" if physics.material.energies else "material"
            raise UserError(
                f"{key}.plies: each cell must lie in one ply; use a multiple of {len(energy.plies)} cells through "
                "the thickness, or a plate on the spectral engine"
            )


def _check_names(physics: Physics, mesh: Mesh, names: Iterable[str], key: str, regions: bool = False) -> None:
    known, kind = (mesh.regions, "region") if regions else (mesh.boundaries, "boundary")
    for name in names:
        if name not in known:
            owner = physics.structure.mesh.file if physics.structure.mesh else "the structure"
            raise UserError(f"{key}: {owner} has no {kind} {name!r}{suggestion(name, sorted(known))}")


def _check_structure(physics: Physics, mesh: Mesh, ranks: int) -> None:
    structure = physics.structure
    _check_names(physics, mesh, structure.clamped, "structure.clamped")
    _check_names(physics, mesh, structure.sliding, "structure.sliding")
    if structure.absorbing:
        _check_names(physics, mesh, structure.absorbing.boundaries, "structure.absorbing.boundaries")
    if ranks > (pieces := len(mesh.cells) // (mesh.layers or 1)):
        raise UserError(f"mpi_ranks: the mesh can be shared among {pieces} ranks at most")


def _check_material(physics: Physics, mesh: Mesh) -> None:
    material = physics.material
    _check_names(physics, mesh, material.region_densities, "material.region_densities", regions=True)
    for name, energy in material.dictionary().items():
        key = f"material.energies.{name}" if material.energies else "material"
        _check_names(physics, mesh, energy.regions, f"{key}.regions", regions=True)
    values = np.linalg.eigvalsh(cell_tensors(mesh, material)[1].sum(axis=1))
    if not np.all(values[:, 0] > 1e-8 * values[:, -1]):
        raise UserError("material: impossible material: in some cells the energies do not resist every deformation")


def _check_instruments(physics: Physics, mesh: Mesh) -> None:
    lower, upper = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    extent = ", ".join(f"{axis} from {low:g} to {high:g}" for axis, low, high in zip("xyz", lower, upper, strict=True))
    time = physics.time
    for index, source in enumerate(physics.sources):
        key = f"sources[{index}]"
        if source.kind != "body":
            _check_names(physics, mesh, [source.surface], f"{key}.surface")
            points = mesh.on_surface(source.surface, source.position)[None]
        elif len(source.position) == 3:
            points = np.array([source.position])
        else:
            nearest = np.argsort(np.linalg.norm(mesh.centroids[:, :2] - source.position, axis=1))[:20]
            points = np.array([[*source.position, z] for z in mesh.centroids[nearest, 2]])
        if not contains(mesh, points).any():
            raise UserError(f"{key}.position: {source.position} lies outside the structure, which has {extent}")
        if source.kind == "piezo" and not near_surface(points, mesh, source.surface).all():
            raise UserError(
                f"{key}.position: a piezo patch lies on its surface, and {source.position} is not on "
                f"{source.surface!r}; give x and y alone, or a point of that surface"
            )
        if not source.signal.at(time.times[:-1] + time.theta * time.step).any():
            raise UserError(f"{key}.signal: it is zero at every time step; check its length, its delay and time.step")
    if physics.observe.surface:
        _check_names(physics, mesh, [physics.observe.surface], "observe.surface")
    if physics.observe.points and len(off := np.flatnonzero(~contains(mesh, np.array(physics.observe.points)))):
        raise UserError(f"observe.points[{off[0]}]: it lies outside the structure, which has {extent}")


def _check_ring(physics: Physics, mesh: Mesh) -> None:
    if not (incoming := physics.unknown.incoming):
        return
    _check_names(physics, mesh, incoming.surfaces, "unknown.incoming.surfaces")
    if np.subtract(incoming.ring.upper, incoming.ring.lower).max() > _MOST_FORCES_ON_A_SIDE * incoming.spacing:
        raise UserError(f"unknown.incoming.spacing: it gives more than {_MOST_FORCES_ON_A_SIDE:,} forces on a side")
    ring = build_ring(physics, mesh)
    assert ring
    positions = ring.positions.reshape(-1, 3)
    if len(off := positions[~contains(mesh, positions)]):
        raise UserError(f"unknown.incoming.ring: it leaves the structure at {off[0, :2].tolist()}")


def _check_measurement(physics: Physics, mesh: Mesh, experiment: Experiment) -> None:
    """Files in our form only; a lab's are checked as they are converted."""
    units = physics.units.model_dump()
    origins = (experiment.data, experiment.baseline)
    start = (experiment.prepare or Prepare()).start
    data, baseline = (
        DataFile(Path(origin.file), units, start=start) if origin and origin.file else None for origin in origins
    )
    if data and baseline:
        check_baseline(data, baseline, mesh)
    for file in filter(None, (data, baseline)):
        component_map(observed_part(file, physics), physics)
    if data:
        nodes = mesh.vertices if physics.sources and not physics.observe.surface else None
        select_points(data, physics, experiment.prepare, mesh, nodes)
    for key in experiment.calibrate.material if experiment.calibrate else ():
        constant_at(physics.material, key)


def _check_methods(physics: Study, grid: Grid, experiment: Experiment, key: str) -> None:
    for name, method in experiment.methods.items():
        if not mask_of(method, grid).any():
            raise UserError(f"{key}.methods.{name}.mask: it covers no point of the unknown's grid")
        if method.start and not run_behind(physics, method.start):
            earlier_result(Path(method.start), grid, experiment.seen_in(physics))
        smooth = (method.inner_product or physics.unknown.inner_product) == "h1"
        if (
            method.algorithm == "lbfgs"
            and smooth
            and (
                any(method.bounds + method.density_bounds + method.nonlinearity_bounds)
                or method.sparsity
                or physics.unknown.background
            )
        ):
            raise UserError(
                f"{key}.methods.{name}: lbfgs takes bounds and sparsity with the inner product l2 or euclidean only"
            )
