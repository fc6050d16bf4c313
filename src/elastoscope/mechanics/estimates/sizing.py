"""Choose the linear solver, and estimate memory and time from a study's size. Needs no Firedrake.

The constants are fitted to benchmarks/scaling.py and large_models.py, which print each estimate beside its measurement.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.geometry.mesh import Mesh
from elastoscope.mechanics.estimates.resolution import wave_speeds
from elastoscope.mechanics.spectral.scheme import steps_resolve_the_wave
from elastoscope.mechanics.spectral.solid import SolidScheme
from elastoscope.mechanics.spectral.waveguide import WaveguideScheme
from elastoscope.study.physics import Physics

_LARGEST_FACTOR = 1.5e8
_COARSE_LEVEL_FROM_COURANT = 1.3
# The coarse level is constant through the thickness, and is factorised.
_THICKEST_PLATE_IN_NODES = 6.0
_MOST_COLUMNS_OVER_A_COARSE_LEVEL = 2e6
_VECTORS_PER_TAPED_STEP = 5
# For each unknown, and the seconds also for each substep.
_WAVEGUIDE_SECONDS, _COUPLED_WAVEGUIDE_SECONDS, _SOLID_SECONDS = 1.6e-9, 3.4e-9, 5e-9
_SPECTRAL_MEGABYTES = 2e-4
# A forward run to second order, in linear ones.
_HARMONIC_RUNS = 3.5


@dataclass(frozen=True)
class Size:
    unknowns: int
    couplings: float
    """Matrix entries in a row."""
    depth: float
    """Unknowns in one line through the thickness."""
    substeps: int = 1
    """Only the spectral engine divides its steps."""

    @property
    def entries(self) -> float:
        return self.unknowns * self.couplings

    @property
    def factor_entries(self) -> float:
        """Nested dissection of a thin wall: of the order of n log n blocks for n columns."""
        columns = self.unknowns / self.depth
        return self.entries / 2 + 2.3 * self.depth**2 * columns * math.log2(max(columns / 4, 2))


def problem_size(physics: Physics, mesh: Mesh | None = None) -> Size:
    """Plates and panels need no mesh, so one that is far too large is refused before it is built."""
    size = _size_in_space(physics, mesh)
    if physics.time.scheme != "spectral" or mesh is None:
        return size
    if not (waveguide := physics.structure.waveguide):
        return replace(size, substeps=SolidScheme(physics, mesh).substeps())
    scheme = WaveguideScheme(physics)
    if not waveguide.holes:
        return replace(size, substeps=scheme.substeps())
    # The smallest cells, round the holes, set the substep.
    in_plane = np.linalg.norm(np.diff(mesh.vertices[mesh.cells[:, [0, 1, 2, 3, 0]]], axis=1), axis=2)
    unknowns = len(mesh.cells) / waveguide.cells[2] * (scheme.degree + 0.1) ** 2 * size.depth
    substeps = scheme.substeps((scheme.cell_size.min() / in_plane.min()) ** 2)
    return replace(size, unknowns=int(unknowns), substeps=substeps)


def _size_in_space(physics: Physics, mesh: Mesh | None) -> Size:
    structure = physics.structure
    p = structure.degree.plane
    q = structure.degree.thickness
    couplings = 3.0 * (p + 2) ** 2 * (q + 2)
    if plate := structure.waveguide:
        x, y, z = plate.cells
        return Size(3 * (p * x + 1) * (p * y + 1) * (q * z + 1), couplings, 3 * (q * z + 1))
    if panel := structure.stiffened_panel:
        x, y, z = (p * math.ceil(size / panel.cell_size) + 1 for size in panel.size)
        y += sum(p * math.ceil(blade.height / panel.cell_size) for blade in panel.stiffeners)
        return Size(3 * x * y * z, couplings, 3 * z)
    assert mesh
    layers = max(1.0, 2 * len(mesh.vertices) / len(set(mesh.exterior.ravel().tolist())) - 1)
    nodes = len(mesh.vertices) * p**3 * (p * layers + 1) / (p * layers + p)
    return Size(int(3 * nodes), couplings * (1 if mesh.cells.shape[1] == 8 else 0.55), 3 * (p * layers + 1))


def courant_number(physics: Physics, mesh: Mesh) -> float:
    """How many nodes the fastest wave passes in the plane during θ times a step."""
    spacing = mesh.cell_size / physics.structure.degree.plane
    return wave_speeds(physics, mesh)[0] * physics.time.theta * physics.time.step / spacing


def needs_coarse_level(physics: Physics, mesh: Mesh) -> bool:
    """Column blocks alone take more iterations the more nodes a wave passes in a step."""
    return courant_number(physics, mesh) > _COARSE_LEVEL_FROM_COURANT


def solver_kind(physics: Physics, mesh: Mesh) -> str:
    """The same for any number of ranks."""
    if physics.time.scheme == "spectral":
        return "none"
    if physics.solver.linear != "auto":
        return physics.solver.linear
    size = problem_size(physics, mesh)
    courant = courant_number(physics, mesh)
    # In units of one matrix entry in one iteration of conjugate gradients; a nonlinear step takes three direct solves.
    direct = 4 * size.factor_entries * (1 if physics.solver.small_strain else 3)
    iterations = 12 + 17 * min(courant, _COARSE_LEVEL_FROM_COURANT) if mesh.layers else 8 * (12 + 17 * courant)
    iterations *= math.log10(physics.solver.tolerance) / -8
    if size.factor_entries < _LARGEST_FACTOR and direct < iterations * size.entries:
        return "direct"
    thickness = np.ptp(mesh.vertices[:, 2]) * physics.structure.degree.plane / mesh.cell_size
    thin = min(thickness, courant) <= _THICKEST_PLATE_IN_NODES
    fits = size.unknowns / size.depth <= _MOST_COLUMNS_OVER_A_COARSE_LEVEL or not needs_coarse_level(physics, mesh)
    return "columns" if mesh.layers and thin and fits else "multigrid"


def tape_megabytes(unknowns: int, steps: int) -> float:
    return 8e-6 * _VECTORS_PER_TAPED_STEP * unknowns * (steps + 1)


def _spectral_tape_megabytes(physics: Physics, size: Size) -> float:
    snapshots = physics.time.steps * (1 if steps_resolve_the_wave(physics) else size.substeps)
    word = 4e-6 if physics.solver.precision == "single" else 8e-6
    padded = 16 * math.ceil(size.depth / 16) / size.depth if physics.structure.waveguide else 4 / 3
    fields = fields_kept(physics.unknown.fields)
    if not physics.solver.small_strain:
        fields = 2 * fields + 1
    return word * padded * size.unknowns * snapshots * fields


def memory_megabytes(physics: Physics, size: Size, kind: str, ranks: int, coarse_level: bool) -> int:
    if physics.time.scheme == "spectral":
        tape = min(_spectral_tape_megabytes(physics, size) * physics.shots, physics.solver.tape_memory_mb)
        return math.ceil(ranks * (500 + 1e-4 * size.unknowns) + _SPECTRAL_MEGABYTES * size.unknowns + tape)
    matrices = {
        "direct": 26 * size.entries + 12 * size.factor_entries,
        "columns": (26 if coarse_level else 14) * size.entries,
        "multigrid": 40 * size.entries,
    }
    viscous = 10 * size.entries * bool(physics.material.damping.stiffness)
    tape = min(tape_megabytes(size.unknowns, physics.time.steps) * physics.shots, 1.5 * physics.solver.tape_memory_mb)
    return math.ceil(
        ranks * (400 + 1e-4 * size.unknowns) + 1e-6 * (matrices[kind] + viscous + 800 * size.unknowns) + tape
    )


def _spectral_seconds(physics: Physics) -> float:
    """Plies, a curvature and a taper each couple shapes that a plain plate keeps apart."""
    if not physics.structure.waveguide:
        return _SOLID_SECONDS
    plies = any(len(energy.plies) > 1 for energy in physics.material.dictionary().values())
    coupled = plies or physics.structure.pipe or "thickness" in physics.unknown.fields
    return _COUPLED_WAVEGUIDE_SECONDS if coupled else _WAVEGUIDE_SECONDS


def gradient_seconds(physics: Physics, size: Size, kind: str, ranks: int) -> float:
    """One shot's misfit and gradient."""
    if physics.time.scheme == "spectral":
        runs = 2.2 if steps_resolve_the_wave(physics) else 3.5
        forward = 1.0
        if not physics.solver.small_strain:
            forward = _HARMONIC_RUNS
            runs = forward * runs if physics.unknown.changes_speeds else forward * (runs - 1)
        runs += forward * (_spectral_tape_megabytes(physics, size) > physics.solver.tape_memory_mb)
        substeps = size.substeps * (physics.time.steps + 4)
        words = 1 if physics.solver.precision == "single" else 2
        return runs * substeps * (2e-5 + _spectral_seconds(physics) * words * size.unknowns / ranks**0.9)
    per_entry = (1.2e-8 if physics.solver.small_strain else 5e-8) * (5 if kind == "multigrid" else 1)
    recomputed = 2 if tape_megabytes(size.unknowns, physics.time.steps) > physics.solver.tape_memory_mb else 1
    return (0.004 + per_entry * size.entries / ranks**0.8) * (physics.time.steps + 4) * recomputed


def fields_kept(sought: Iterable[str]) -> int:
    """How many a gradient keeps of the wave: the displacement for the stresses, and the net force for the masses."""
    names = set(sought)
    return bool(names - {"density", "nonlinearity"}) + bool(names & {"density", "thickness"})
