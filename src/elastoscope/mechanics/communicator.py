"""MPI, started in the right environment. It takes a tenth of the time that Firedrake's import does."""

from elastoscope.mechanics.runtime import configure

configure()
from mpi4py import MPI  # noqa: E402

__all__ = ["MPI", "WORLD", "total"]

WORLD = MPI.COMM_WORLD


def total(value: float) -> float:
    """The sum over all ranks, the same to the last bit on each."""
    return float(sum(WORLD.allgather(value))) if WORLD.size > 1 else float(value)
