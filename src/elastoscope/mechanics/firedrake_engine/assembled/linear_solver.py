"""Solve with a time step's matrix, directly or iteratively."""

from typing import Any

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.estimates.sizing import needs_coarse_level
from elastoscope.mechanics.firedrake_engine.assembled.columns import Columns, cholesky_package, column_sizes
from elastoscope.mechanics.firedrake_engine.backend import PETSc, fd
from elastoscope.mechanics.firedrake_engine.elements.body import Body


class LinearSolver:
    def __init__(self, body: Body, kind: str, inertia: float, drag: float, at_rest: bool = True) -> None:
        self.exact = kind == "direct"
        self.iterations = self.solves = 0
        self._free = body.free
        self._assembler = body.system(inertia, drag, "baij" if kind == "columns" else "aij", at_rest)
        self._matrix = self._assembler.allocate()
        matrix = self._matrix.petscmat
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._solution, self._right = matrix.createVecs()
        layered = body.domain.geometry.layers
        if kind == "multigrid":
            matrix.setNearNullSpace(_rigid_motions(body))
            if layered:
                matrix.setVariableBlockSizes(column_sizes(body))
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        self._ksp.setOptionsPrefix(f"elastoscope_{kind}_{'rest' if at_rest else 'strained'}_")
        options = PETSc.Options(self._ksp.getOptionsPrefix())
        for name, value in _options(body, kind, at_rest).items():
            options[name] = value
        self._ksp.setFromOptions()
        self._columns = Columns(body, matrix) if layered and kind == "columns" else None
        if self._columns:
            self._ksp.pc.setType("python")
            self._ksp.pc.setPythonContext(self._columns)
            if at_rest and needs_coarse_level(body.physics, body.domain.geometry):
                # α is still 1 here, so a resumed run has the same preconditioner as an unbroken one.
                self._assembler.assemble(tensor=self._matrix)
                self._columns.add_coarse_level()

    def refresh(self) -> None:
        """Assemble the matrix anew. It is factorised at the next solve."""
        self._assembler.assemble(tensor=self._matrix)
        if self._columns:
            self._columns.refresh()

    def solve(self, right: Floats, tolerance: float, guess: Floats | None = None) -> Floats:
        """NaN where the solver fails. A direct solver needs neither the tolerance nor the guess."""
        self._right.array_w[:] = right.ravel()
        if not self.exact:
            self._ksp.setTolerances(rtol=tolerance, atol=0, max_it=5000)
            self._ksp.setInitialGuessNonzero(guess is not None)
            if guess is not None:
                self._solution.array_w[:] = guess.ravel()
        self._ksp.solve(self._right, self._solution)
        self.iterations += self._ksp.getIterationNumber()
        self.solves += 1
        if self._ksp.getConvergedReason() < 0:
            return np.full(right.shape, np.nan)
        # Multigrid leaves small values on the held unknowns, which no later correction would see.
        return np.asarray(self._free * self._solution.array_r.reshape(right.shape))


def _options(body: Body, kind: str, at_rest: bool) -> dict[str, object]:
    if kind == "direct":
        # A strained tangent need not be positive definite, which MUMPS allows and CHOLMOD does not.
        return {
            "ksp_type": "preonly",
            "pc_type": "cholesky",
            "pc_factor_mat_solver_type": cholesky_package(body.domain.comm) if at_rest else "mumps",
            "mat_mumps_icntl_14": 100,
        }
    blocks = "vpbjacobi" if body.domain.geometry.layers else "pbjacobi"
    krylov = (
        {"ksp_type": "cg", "ksp_norm_type": "natural"}
        if at_rest
        else {"ksp_type": "gmres", "ksp_norm_type": "preconditioned"}
    )
    if kind == "columns":
        return krylov | {"pc_type": blocks}
    return krylov | {
        "pc_type": "gamg",
        "pc_gamg_reuse_interpolation": False,
        "mg_levels_ksp_max_it": 2,
        "mg_levels_pc_type": "pbjacobi",
        "mg_fine_pc_type": blocks,
    }


def _rigid_motions(body: Body) -> Any:
    with fd.Function(
        body.space, val=np.resize(body.nodes, (body.space.dof_dset.total_size, 3))
    ).dat.vec_ro as positions:
        return PETSc.NullSpace().createRigidBody(positions)
