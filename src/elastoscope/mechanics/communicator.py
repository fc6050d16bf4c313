"""The ranks of this job. MPI is started only where a launcher has started several."""

import os
import sys

from elastoscope.mechanics.installation import has_mpi4py
from elastoscope.mechanics.ranks import OneProcess, Ranks
from elastoscope.mechanics.runtime import RANKS_VARIABLE, is_alone


def _world() -> Ranks:
    # A job of ours, or a script that has started MPI itself, may run under a launcher that we do not know.
    may_be_several = not is_alone() or RANKS_VARIABLE in os.environ or "mpi4py.MPI" in sys.modules
    if not (may_be_several and has_mpi4py()):
        return OneProcess()
    from elastoscope.mechanics.mpi_ranks import MpiRanks

    ranks = MpiRanks()
    return ranks if ranks.size > 1 else OneProcess()


WORLD = _world()


def total(value: float) -> float:
    """The sum over all ranks, the same to the last bit on each."""
    return float(sum(WORLD.allgather(value)))
