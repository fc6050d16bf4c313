"""Firedrake and PETSc, imported in the right environment."""

import sys

from elastoscope.mechanics.runtime import configure

configure()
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

__all__ = ["MPI", "PETSc", "fd", "get_assembler", "pyop2"]
