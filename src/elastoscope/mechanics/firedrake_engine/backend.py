"""Firedrake and PETSc, imported in the right environment."""

import os
import sys

from elastoscope.errors import UserError
from elastoscope.mechanics.communicator import WORLD
from elastoscope.mechanics.installation import require_firedrake
from elastoscope.mechanics.runtime import configure_firedrake_caches, configure_mpi

require_firedrake("its finite elements")
configure_mpi()
configure_firedrake_caches()
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
# PETSc would take our arguments for its own options.
_arguments, sys.argv = sys.argv, sys.argv[:1]
try:
    import firedrake as fd
    import pyop2
    from firedrake.assemble import get_assembler
    from firedrake.petsc import PETSc
    from mpi4py import MPI
finally:
    sys.argv = _arguments

if MPI.COMM_WORLD.size != WORLD.size:
    raise UserError("the launcher of these ranks was not recognised; import mpi4py.MPI before elastoscope")
if WORLD.size > 1:
    # PyOP2's ranks compile together, but each looks into the cache alone. Where one finds a kernel and another does
    # not, as on a warm node beside a cold one, they wait for each other for ever. So each rank compiles for itself.
    pyop2.mpi.set_compilation_comm(pyop2.mpi.internal_comm(MPI.COMM_WORLD, fd), pyop2.mpi.dup_comm(MPI.COMM_SELF))

__all__ = ["MPI", "PETSc", "fd", "get_assembler", "pyop2"]
