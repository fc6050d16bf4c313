"""Where kernels are kept, and the environment that MPI needs before it is imported."""

import hashlib
import os
import platform
import tempfile
from pathlib import Path

from elastoscope.errors import UserError

# What a job's command has asked its launcher for.
RANKS_VARIABLE, NODES_VARIABLE = "ELASTOSCOPE_RANKS", "ELASTOSCOPE_NODES"
KERNEL_CACHE_VARIABLE = "ELASTOSCOPE_KERNEL_CACHE"
FIREDRAKE_CACHE_VARIABLES = ("FIREDRAKE_CACHE_DIR", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR")
# One rank needs no daemon and no search for a network, which take a third of a second, and no session folder.
_ALONE = {"ess_singleton_isolated": "1", "pml": "ob1", "btl": "self", "orte_create_session_dirs": "0"}


def _processor() -> str:
    """Kernels are compiled for the processor at hand, so unlike nodes get caches of their own."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().split("\n\n")[0].splitlines() if cpuinfo.exists() else []
    traits = [line for line in lines if line.startswith(("model name", "flags", "Features", "CPU part"))]
    return f"{platform.machine()}-{hashlib.sha256(str(traits).encode()).hexdigest()[:8]}"


def cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "elastoscope"
    return Path(os.environ.get("ELASTOSCOPE_CACHE") or home)


def _may_hold_programs(folder: Path) -> bool:
    """Sites often mount their scratch or home folders with `noexec`."""
    existing = next(ancestor for ancestor in (folder, *folder.absolute().parents) if ancestor.exists())
    return not os.statvfs(existing).f_flag & getattr(os, "ST_NOEXEC", 0)


def _runnable(folder: Path, variable: str) -> Path:
    if not _may_hold_programs(folder):
        raise UserError(f"{folder} is mounted noexec, so no kernel can run from it; set {variable} to another folder")
    return folder


def _kernel_caches() -> Path:
    if chosen := os.environ.get(KERNEL_CACHE_VARIABLE):
        return _runnable(Path(chosen), KERNEL_CACHE_VARIABLE)
    lasting = cache_folder() / "kernels"
    local = [Path(place, f"elastoscope-kernels-{os.getuid()}") for place in (tempfile.gettempdir(), "/tmp", "/var/tmp")]
    local = [folder for folder in local if os.access(folder.parent, os.W_OK)]
    # Cold caches on shared file systems have hung jobs, so a node compiles for itself.
    choices = [*local, lasting] if "SLURM_JOB_ID" in os.environ else [lasting, *local]
    folder = _runnable(next(filter(_may_hold_programs, choices), choices[0]), KERNEL_CACHE_VARIABLE)
    if folder != lasting:
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid != os.getuid():
            raise UserError(f"{folder} belongs to another user; set {KERNEL_CACHE_VARIABLE} to a folder of your own")
    return folder


def kernel_cache() -> Path:
    return _kernel_caches() / _processor()


def configure_firedrake_caches() -> None:
    """A site's own folders are kept, with a subfolder for each kind of processor."""
    # Firedrake moves XDG_CACHE_HOME, and ours would move with it.
    os.environ.setdefault("ELASTOSCOPE_CACHE", str(cache_folder()))
    processor = _processor()
    for variable in FIREDRAKE_CACHE_VARIABLES:
        if (chosen := os.environ.get(variable)) and processor not in Path(chosen).parts:
            os.environ[variable] = str(Path(chosen, processor))
    if not os.environ.get("FIREDRAKE_CACHE_DIR"):
        os.environ["FIREDRAKE_CACHE_DIR"] = str(kernel_cache())
    libraries = "PYOP2_CACHE_DIR" if os.environ.get("PYOP2_CACHE_DIR") else "FIREDRAKE_CACHE_DIR"
    _runnable(Path(os.environ[libraries]), libraries)


def mpi_environment(oversubscribe: bool = True) -> dict[str, str]:
    """Open MPI's settings, for versions 4 and 5, where the user has made none."""
    settings = {
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        # Snakemake counts the cores. Jobs side by side would otherwise all be bound to the first ones.
        "OMPI_MCA_hwloc_base_binding_policy": "none",
        "PRTE_MCA_hwloc_default_binding_policy": "none",
        # Ranks on one node hand over a substep's shared forces at once, without waiting for each other first.
        "OMPI_MCA_btl_vader_eager_limit": "32768",
    }
    if oversubscribe:
        settings["OMPI_MCA_rmaps_base_oversubscribe"] = "1"
        settings["PRTE_MCA_rmaps_default_mapping_policy"] = ":oversubscribe"
    if os.getuid() == 0:
        settings |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return {name: os.environ.get(name, value) for name, value in settings.items()}


def with_own_session(command: list[str]) -> list[str]:
    """Launchers that start side by side would race to make and remove one session folder, and now and then fail."""
    return ["sh", "-c", 'OMPI_MCA_orte_top_session_dir=$(mktemp -d) exec "$@"', "sh", *command]


def is_alone() -> bool:
    """Whether no launcher has started other ranks beside this process."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return False
    if size := os.environ.get("PMI_SIZE") or os.environ.get("SLURM_STEP_NUM_TASKS"):
        return size == "1"
    return not {"PMIX_RANK", "PMI_RANK"} & set(os.environ)


def environment_for_jobs() -> dict[str, str]:
    """This process's, without what `configure_mpi` has set for one rank, which would keep the jobs' ranks apart."""
    alone = {(f"OMPI_MCA_{name}", value) for name, value in _ALONE.items()}
    variables = set(os.environ.items())
    return dict(variables - alone if alone <= variables else variables)


def configure_mpi() -> None:
    os.environ.update(mpi_environment())
    if not is_alone():
        return
    if "SLURM_JOB_ID" in os.environ:
        # The choice rests on a variable that is about to go.
        os.environ[KERNEL_CACHE_VARIABLE] = str(_kernel_caches())
    # Under srun, Open MPI would look for a process manager, and fail on one that it was not built for.
    for name in [name for name in os.environ if name.startswith(("SLURM_", "PMI_", "PMIX_")) and name != "SLURM_CONF"]:
        del os.environ[name]
    for name, value in _ALONE.items():
        os.environ.setdefault(f"OMPI_MCA_{name}", value)
