"""Which engine runs a study, and why."""

from dataclasses import dataclass

from elastoscope.errors import UserError
from elastoscope.geometry.layup import plies_follow_cells
from elastoscope.geometry.mesh import Mesh
from elastoscope.mechanics.estimates.sizing import gradient_seconds, problem_size, solver_kind
from elastoscope.meshing import build_mesh
from elastoscope.study.physics import FieldKind, Physics

# The spectral engine's kernel is written out for each unknown in a line through the thickness.
_MOST_SPECTRAL_LEVELS = 17
# A study that names its engine hears of the other only if that is so much cheaper.
_WORTH_A_HINT = 3.0


@dataclass(frozen=True)
class Choice:
    scheme: str
    reason: str


def with_scheme(physics: Physics, scheme: str) -> Physics:
    substeps = physics.time.substeps if scheme == "spectral" else 1
    return physics.model_copy(update={"time": physics.time.model_copy(update={"scheme": scheme, "substeps": substeps})})


def _beyond_harmonics(physics: Physics) -> str | None:
    """What the spectral engine takes at small strains alone."""
    if not physics.structure.waveguide:
        return "a structure that is no plate or pipe"
    for energy in physics.material.dictionary().values():
        if not energy.isotropic:
            return f"the model {energy.model}"
        if energy.regions:
            return "an energy with regions"
    return _field_among(physics, ("thickness", "delamination"))


def _field_among(physics: Physics, names: tuple[FieldKind, ...]) -> str | None:
    return next((f"the {name} as a field" for name in names if name in physics.unknown.fields), None)


def spectral_obstacle(physics: Physics, mesh: Mesh | None = None) -> str | None:
    """What the spectral engine would need. Only a mesh from a file need be given."""
    waveguide = physics.structure.waveguide
    unknown = physics.unknown
    if not physics.solver.small_strain and (lacking := _beyond_harmonics(physics)):
        return f"solver.small_strain: true for {lacking}"
    if not waveguide:
        return None if mesh is None or mesh.cells.shape[1] == 8 else "a mesh of hexahedra"
    if "density" in unknown.fields and unknown.over not in ("thickness", "constant"):
        return "a density that is sought over the thickness or as a constant"
    if (levels := waveguide.cells[2] * physics.structure.degree.thickness + 1) > _MOST_SPECTRAL_LEVELS:
        return f"at most {_MOST_SPECTRAL_LEVELS} nodes through the thickness, not {levels}"
    return None


def _only_spectral(physics: Physics) -> str | None:
    """What Firedrake's engine cannot do."""
    if physics.structure.pipe:
        return "a pipe"
    if physics.observe.harmonic:
        return "observe.harmonic"
    return _field_among(physics, ("thickness", "delamination", "nonlinearity"))


def need_of_firedrake(physics: Physics) -> str | None:
    """What a study whose engine is chosen needs Firedrake for. One that is driven by its ring alone needs none."""
    if physics.time.scheme != "spectral":
        return f"its {physics.time.scheme} time steps"
    return "the loads of its sources" if physics.sources else None


def _plies_fit(physics: Physics, mesh: Mesh) -> bool:
    return all(plies_follow_cells(mesh, energy) for energy in physics.material.dictionary().values())


def _seconds(physics: Physics, scheme: str, mesh: Mesh) -> float:
    physics = with_scheme(physics, scheme)
    return gradient_seconds(physics, problem_size(physics, mesh), solver_kind(physics, mesh), 1)


def _saving(physics: Physics, mesh: Mesh) -> float:
    """How many times cheaper the spectral engine is than the implicit one."""
    spectral = build_mesh(with_scheme(physics, "spectral"))
    return _seconds(physics, "implicit", mesh) / _seconds(physics, "spectral", spectral)


def _hint_at_harmonics(physics: Physics, mesh: Mesh) -> str:
    try:
        ratio = _saving(physics, mesh)
    except UserError:  # Its holes take no hexahedra, which this study does not need.
        return ""
    if ratio < _WORTH_A_HINT:
        return ""
    return (
        f". If its harmonics are weak, as ultrasound's are, `time.scheme: spectral` is about {ratio:.0f} times cheaper"
    )


def choose_engine(physics: Physics, mesh: Mesh) -> Choice:
    """`mesh` is that of any scheme. A study of the first release keeps its engine, and so its results."""
    asked = physics.time.scheme
    plate = physics.structure.plate
    obstacle = spectral_obstacle(physics, mesh)
    if needed := _only_spectral(physics):
        if obstacle:
            raise UserError(f"time.scheme: only the spectral engine takes {needed}, and it needs {obstacle}")
        return Choice("spectral", f"only it takes {needed}")
    plain_plate = plate and not plate.holes and not physics.material.damping.stiffness
    if asked == "explicit" and plain_plate and physics.solver.small_strain:
        return Choice("explicit", "as the study says")
    if obstacle:
        notice = f"the spectral engine needs {obstacle}"
        return Choice("implicit", "as the study says" if asked == "implicit" else notice)
    if asked == "spectral" or (asked == "explicit" and physics.solver.small_strain):
        return Choice("spectral", "as the study asks for explicit steps")

    if not physics.solver.small_strain:
        # Only a study that asks for it gets the expansion, since it fails at large strains.
        reason = "as the study says, or by default" if asked == "implicit" else "only it takes any strain"
        return Choice("implicit", reason + _hint_at_harmonics(physics, mesh))

    ratio = _saving(physics, mesh)
    if asked == "implicit":
        hint = f". `time.scheme: auto` would take the spectral one, about {ratio:.0f} times cheaper"
        return Choice("implicit", "as the study says, or by default" + hint * (ratio >= _WORTH_A_HINT))
    if plate and not _plies_fit(physics, mesh):
        return Choice("spectral", "only it takes several plies in a cell")
    if ratio >= 1:
        return Choice("spectral", f"it is about {ratio:.2g} times cheaper here than implicit steps")
    return Choice("implicit", f"it is about {1 / ratio:.2g} times cheaper here than the spectral one")
