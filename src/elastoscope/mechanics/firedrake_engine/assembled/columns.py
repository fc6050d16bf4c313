"""A preconditioner for plates: exact solves through the thickness, and if need be on a coarse grid in the plane."""

from typing import Any

import numpy as np
from scipy import sparse

from elastoscope.mechanics.firedrake_engine.backend import PETSc
from elastoscope.mechanics.firedrake_engine.elements.body import Body

# The two levels are added, and at full weight they would both correct the errors of medium length.
_COARSE_WEIGHT = 0.5
# A hole can leave a coarse function without nodes of its own, and the coarse matrix singular.
_COARSE_SHIFT = 1e-9
# PETSc's own Cholesky solves three times faster than CHOLMOD's, but is slow to factorise a large matrix.
_LARGEST_FOR_PETSC = 100_000


def column_sizes(body: Body) -> np.ndarray:
    """The unknowns above one vertex, edge or face of the base mesh are numbered consecutively."""
    section = body.scalar_space.dm.getLocalSection()
    spans = sorted((section.getOffset(point), section.getDof(point)) for point in range(*section.getChart()))
    return np.array([3 * size for offset, size in spans if size and offset < len(body.free)], dtype=PETSc.IntType)


def cholesky_package(comm: Any) -> str:
    """The fastest for a positive definite matrix."""
    return "cholmod" if comm.size == 1 and PETSc.Sys.hasExternalPackage("suitesparse") else "mumps"


class Columns:
    """The context of a PETSc preconditioner of the type `python`.

    PETSc inverts the blocks in the AIJ format only, while the whole matrix multiplies twice as fast as BAIJ, so they
    are copied out.
    """

    def __init__(self, body: Body, whole: Any) -> None:
        self._body, self._whole = body, whole
        sizes = column_sizes(body)
        self._rows = np.split(np.arange(*whole.getOwnershipRange(), dtype=PETSc.IntType), np.cumsum(sizes))[:-1]
        widths = np.repeat(sizes, sizes)
        self._blocks = PETSc.Mat().createAIJ(whole.getSizes(), nnz=(widths, np.zeros_like(widths)), comm=whole.comm)
        self._blocks.setVariableBlockSizes(sizes)
        self._inverse = _preconditioner(self._blocks, "vpbjacobi")
        self._coarse: Any = None

    def add_coarse_level(self) -> None:
        """From the matrix as it is now. A preconditioner need not follow α, so this one is kept."""
        self._spread = _coarse_functions(self._body, self._whole.comm)
        converted = self._whole.convert("aij", PETSc.Mat())
        matrix = converted.ptap(self._spread)
        converted.destroy()
        matrix.shift(_COARSE_SHIFT * matrix.getDiagonal().max()[1])
        matrix.scale(1 / _COARSE_WEIGHT)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._coarse = _preconditioner(matrix, "cholesky")
        if matrix.comm.size == 1 and matrix.size[0] <= _LARGEST_FOR_PETSC:
            self._coarse.setFactorOrdering("nd")
            self._coarse.setFactorSolverType("petsc")
        else:
            self._coarse.setFactorSolverType(cholesky_package(matrix.comm))
        self._correction, self._defect = matrix.createVecs()

    def refresh(self) -> None:
        for rows in self._rows:
            self._blocks.setValues(rows, rows, self._whole.getValues(rows, rows))
        self._blocks.assemble()
        self._inverse.setUp()

    def apply(self, _: Any, defect: Any, correction: Any) -> None:
        self._inverse.apply(defect, correction)
        if self._coarse:
            self._spread.multTranspose(defect, self._defect)
            self._coarse.apply(self._defect, self._correction)
            self._spread.multAdd(self._correction, correction, correction)


def _preconditioner(matrix: Any, kind: str) -> Any:
    preconditioner = PETSc.PC().create(matrix.comm)
    preconditioner.setType(kind)
    preconditioner.setOperators(matrix)
    return preconditioner


def _coarse_functions(body: Body, comm: Any) -> Any:
    """Bilinear hats on a grid of twice the nodes' spacing, constant through the thickness, at this rank's unknowns."""
    geometry = body.domain.geometry
    lower = geometry.vertices[:, :2].min(axis=0)
    size = np.ptp(geometry.vertices[:, :2], axis=0)
    spacing = 2 * geometry.cell_size / body.physics.structure.degree.plane
    cells = np.maximum(1, np.round(size / spacing)).astype(int)
    places = ((body.nodes[:, :2] - lower) / size * cells).round(9)
    first = np.clip(places.astype(int), 0, cells - 1)
    corners = first[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    values = np.prod(1 - np.abs(places[:, None] - corners), axis=2)
    hats = sparse.csr_array(
        (values.ravel(), (corners @ [cells[1] + 1, 1]).ravel(), np.arange(0, values.size + 1, 4)),
        shape=(len(values), np.prod(cells + 1)),
    )
    spread = (sparse.diags_array(body.free.ravel()) @ sparse.kron(hats, sparse.eye_array(3))).tocsr()
    spread.eliminate_zeros()
    spread.sort_indices()
    return PETSc.Mat().createAIJ(
        ((spread.shape[0], None), (None, spread.shape[1])),
        csr=(spread.indptr.astype(PETSc.IntType), spread.indices.astype(PETSc.IntType), spread.data),
        comm=comm,
    )
