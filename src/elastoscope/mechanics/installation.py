"""What this installation has beyond the package's own requirements, and how to get the rest."""

import contextlib
import importlib.util
import os
import shutil
from importlib import metadata

from elastoscope.errors import UserError

HOW_TO_GET_FIREDRAKE = (
    "in a clone of elastoscope `. envs/activate` builds it, or install elastoscope beside your own "
    "(https://www.firedrakeproject.org/install)"
)


def has_firedrake() -> bool:
    return importlib.util.find_spec("firedrake") is not None


def require_firedrake(purpose: str) -> None:
    if not has_firedrake():
        raise UserError(f"this study needs Firedrake for {purpose}: {HOW_TO_GET_FIREDRAKE}.")


def has_mpi4py() -> bool:
    return importlib.util.find_spec("mpi4py") is not None


def mpiexec() -> str:
    """The `mpi` extra's own, which is not on the PATH under pipx or uv. Firedrake brings its MPI from the system."""
    if not has_firedrake():
        with contextlib.suppress(metadata.PackageNotFoundError):
            for file in metadata.files("mpich") or ():
                if file.name == "mpiexec":
                    return os.path.normpath(file.locate())
    return "mpiexec"


def can_start_ranks() -> bool:
    """Tell whether MPI ranks can be started on this machine."""
    return has_mpi4py() and shutil.which(mpiexec()) is not None


def how_to_get_mpi() -> str:
    if has_firedrake():
        return "put the mpiexec of the MPI that Firedrake was built with first on the PATH"
    return "install elastoscope with its mpi extra, as `pip install '.[mpi]'` does in a clone"


def available_cores() -> int:
    """Only Linux says which of the machine's cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
