"""`elastoscope doctor`: check this installation, say what it can do, and how to mend the rest."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from elastoscope.errors import UserError
from elastoscope.mechanics.installation import (
    HOW_TO_GET_FIREDRAKE,
    has_firedrake,
    has_mpi4py,
    how_to_get_mpi,
    mpiexec,
)
from elastoscope.mechanics.runtime import (
    FIREDRAKE_CACHE_VARIABLES,
    KERNEL_CACHE_VARIABLE,
    kernel_cache,
    mpi_environment,
    with_own_session,
)
from elastoscope.mechanics.spectral.compiler import HOW_TO_GET_A_COMPILER, has_compiler, require_compiler

_ASSEMBLE = """from importlib.metadata import version
from elastoscope.mechanics.firedrake_engine.backend import MPI, fd
assert abs(fd.assemble(1 * fd.dx(fd.UnitCubeMesh(2, 2, 2))) - 1) < 1e-12
if MPI.COMM_WORLD.rank == 0:
    print(version("firedrake"), "assembles on", MPI.COMM_WORLD.size, "rank(s)")"""
_COUNT_RANKS = """from elastoscope.mechanics.communicator import WORLD, total
count = total(1)
if WORLD.rank == 0:
    print(f"{count:.0f} rank(s) work together")"""
_CHECK_KERNELS = """import contextlib, sys
from elastoscope.mechanics.check_up import check_kernels
with contextlib.redirect_stderr(sys.stdout):
    check_kernels()"""
_HDF5 = """import h5py, tempfile
with tempfile.NamedTemporaryFile(dir=".") as scratch, h5py.File(scratch.name, "w", locking=False) as file:
    file["a"] = [1]
print("h5py", h5py.__version__, "with HDF5", h5py.version.hdf5_version, "writes in this folder")"""


class _Absent(Exception):  # noqa: N818
    """An optional part is not there, which is no fault."""


def _output(command: list[str], remedy: str, seconds: int = 300) -> str:
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=seconds, env=os.environ | mpi_environment(), check=False
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"{command[0]} gave no answer in {seconds} s. {remedy}") from None
    except OSError as error:
        raise UserError(f"cannot start {command[0]}: {error.strerror}. {remedy}") from None
    if done.returncode:
        last = [line for line in done.stderr.splitlines() if line.strip("- ")][-1:] or ["it failed"]
        raise UserError(f"{last[0].strip()}. {remedy}")
    return (done.stdout + done.stderr * (command[0] == "srun")).strip()


def _firedrake() -> str:
    if not has_firedrake():
        raise _Absent(f"To get it: {HOW_TO_GET_FIREDRAKE}.")
    return _output(
        [sys.executable, "-c", _ASSEMBLE],
        f"Check that mpicc is on the PATH, and remove {kernel_cache()} if it is damaged.",
    )


def _wave_kernels() -> str:
    """In a new cache, so that the compiler is tried as it is now."""
    if not has_compiler():
        raise _Absent(f"There is no C compiler. {HOW_TO_GET_A_COMPILER}")
    require_compiler()
    kernel_cache().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kernel_cache()) as cache:
        caches = dict.fromkeys([KERNEL_CACHE_VARIABLE, *FIREDRAKE_CACHE_VARIABLES], cache)
        program = f"import os; os.environ.update({caches!r})\n{_CHECK_KERNELS}"
        warnings = _output([sys.executable, "-c", program], "Install another version of GCC, or Clang.")
    engines = "both engines'" if has_firedrake() else "the spectral engine's"
    return " ".join(warnings.splitlines()) or f"{engines} agree with an independent evaluation"


def _mpi() -> str:
    if not has_mpi4py():
        raise _Absent(f"To get it, {how_to_get_mpi()}.")
    remedy = f"To mend it, {how_to_get_mpi()}."
    command = [mpiexec(), "-n", "2", sys.executable, "-c", _ASSEMBLE if has_firedrake() else _COUNT_RANKS]
    if "2 rank" not in (text := _output(with_own_session(command), remedy)):
        raise UserError(f"mpiexec started two separate programs. {remedy}")
    return text


def _hdf5() -> str:
    return _output([sys.executable, "-c", _HDF5], "Work in a folder that you can write, and check that h5py imports.")


def _kernel_cache() -> str:
    folder = kernel_cache()
    remedy = "Set ELASTOSCOPE_KERNEL_CACHE to a folder on a local disk with room."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UserError(f"cannot write to {folder}: {error.strerror}. {remedy}") from None
    if (free := shutil.disk_usage(folder).free) < 10**8:
        raise UserError(f"{folder} has less than 100 MB free. {remedy}")
    return f"{folder}, {free / 1e9:.0f} GB free"


def _gmsh() -> str:
    try:
        return _output([sys.executable, "-c", "import gmsh; print(gmsh.__version__)"], "")
    except UserError as error:
        raise _Absent(
            f"{error}Its wheel needs `apt-get install libglu1-mesa libxcursor1 libxft2 libxinerama1`. For Linux on Arm "
            "there is no wheel, so take conda-forge's python-gmsh."
        ) from None


def _slurm() -> str:
    if not shutil.which("sbatch"):
        raise _Absent("sbatch is not on the PATH. Only --profile workflow/profiles/slurm needs it.")
    if not (os.environ.get("SLURM_CONF") or os.environ.get("SLURM_CONF_SERVER") or _slurm_is_configured()):
        raise _Absent("sbatch is there, but no slurm.conf. To use a cluster, run this on its login node.")
    partitions = _output(["sinfo", "-h", "-o", "%R"], "Run this on a login node, and check `scontrol ping`.", 20)
    if kind := os.environ.get("SLURM_MPI_TYPE"):
        return f"partitions {', '.join(partitions.split())}; srun uses {kind}, as SLURM_MPI_TYPE says"
    if "pmix" not in _output(["srun", "--mpi=list"], "Check SLURM's installation.", 20):
        return f"partitions {', '.join(partitions.split())}; srun has no pmix, so set cluster.launcher to mpiexec"
    return f"partitions {', '.join(partitions.split())}; srun has pmix"


def _slurm_is_configured() -> bool:
    """Without a configuration, SLURM's commands ask the network for one and take long to give up."""
    program = os.path.realpath(shutil.which("sbatch") or "")
    usual = ("/etc/slurm/slurm.conf", "/etc/slurm-llnl/slurm.conf", "/run/slurm/conf/slurm.conf")
    return not program.startswith("/usr/bin/") or any(map(os.path.exists, usual))


_CHECKS: dict[str, Callable[[], str]] = {
    "kernel cache": _kernel_cache,
    "Firedrake": _firedrake,
    "wave kernels": _wave_kernels,
    "MPI": _mpi,
    "HDF5": _hdf5,
    "gmsh": _gmsh,
    "SLURM": _slurm,
}
# What a user may want to do, and the checks that it rests on.
_ABILITIES = {
    "screen a scan (map --quick), import, inspect, plot and draw dispersion curves": ["HDF5"],
    "invert a scan (map)": ["HDF5", "kernel cache", "wave kernels"],
    "share a wave among several ranks": ["MPI"],
    "run the paper, and studies with sources, networks or large strains": ["HDF5", "kernel cache", "Firedrake"],
    "mesh a structure with holes or stiffeners": ["gmsh"],
    "submit to a cluster": ["SLURM"],
}


def _abilities(verdicts: dict[str, str]) -> list[str]:
    """Those whose checks have all been made."""
    lines = ["", "This installation"]
    for ability, needs in _ABILITIES.items():
        if set(needs) <= set(verdicts):
            lacking = [name for name in needs if verdicts[name] != "ok"]
            lines.append(f"  cannot  {ability}: see {', '.join(lacking)}" if lacking else f"  can     {ability}")
    return lines


def doctor_command(study: Path | None) -> None:
    checks = dict(_CHECKS)
    verdicts = {}
    if study:
        from elastoscope.workflow.slurm.trial import try_the_nodes

        # The job tries the kernels and the ranks where they will run, and many sites forbid MPI on a login node.
        del checks["wave kernels"], checks["MPI"]
        checks["nodes"] = lambda: try_the_nodes(study)
    for name, check in checks.items():
        try:
            verdict = "ok"
            text = check()
        except _Absent as absence:
            verdict = "absent"
            text = str(absence)
        except UserError as error:
            verdict = "FAILED"
            text = str(error)
        print(f"{verdict:<8}{name:<14}{text}", flush=True)
        verdicts[name] = verdict
    print("\n".join(_abilities(verdicts)), flush=True)
    if failed := [name for name, verdict in verdicts.items() if verdict == "FAILED"]:
        raise UserError(f"mend {', '.join(failed)} as said above")
