"""Run a step on all MPI ranks."""

import functools
import os
import socket
import sys
import traceback
from collections.abc import Callable
from typing import ParamSpec

from elastoscope.errors import UserError
from elastoscope.mechanics.communicator import WORLD
from elastoscope.mechanics.runtime import NODES_VARIABLE, RANKS_VARIABLE

LEADER = WORLD.rank == 0
_Arguments = ParamSpec("_Arguments")


def node_names() -> list[str]:
    """Return the name of each rank's node."""
    return WORLD.allgather(os.environ.get("SLURMD_NODENAME") or socket.gethostname())


def _check_launch() -> None:
    """A wrong launcher starts separate programs, or puts all ranks on one node, and says nothing."""
    if RANKS_VARIABLE not in os.environ:
        return
    remedy = "Set cluster.launcher to what your site recommends, or use the mpiexec of the MPI that mpi4py uses"
    if WORLD.size != (ranks := int(os.environ[RANKS_VARIABLE])):
        raise UserError(f"the job asked for {ranks} ranks, but its communicator has {WORLD.size}. {remedy}")
    nodes = WORLD.bcast(os.environ.get(NODES_VARIABLE) or os.environ.get("SLURM_JOB_NUM_NODES"))
    if nodes and (used := len(set(node_names()))) < min(int(nodes), ranks):
        raise UserError(f"the job has {nodes} nodes, but its ranks run on {used}. {remedy}")


def on_all_ranks(step: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """A rank that fails alone would leave the others waiting for it, so it ends them all."""

    @functools.wraps(step)
    def guarded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> None:
        try:
            _check_launch()
            step(*arguments, **options)
        except BaseException as error:
            if WORLD.size == 1:
                raise
            print(
                f"error: {error}" if isinstance(error, UserError) else traceback.format_exc(),
                file=sys.stderr,
                flush=True,
            )
            WORLD.abort()

    return guarded
