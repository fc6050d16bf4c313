"""The values of a field at given points, as a matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats, Indices
from elastoscope.mechanics.firedrake_engine.backend import MPI, PETSc
from elastoscope.mechanics.firedrake_engine.elements.algebra import Matrix
from elastoscope.mechanics.firedrake_engine.elements.body import Body

# A finer mesh cuts a curved boundary differently, so its neighbours' points may lie this many cell sizes outside.
_REACH = 0.5


def _basis_values(element: Any, places: Floats) -> Floats:
    """The result is (point, basis function).

    FIAT has no product of three intervals, so products are multiplied out here.
    """
    element = getattr(element, "product", element)
    if not hasattr(element, "factors"):
        return np.asarray(element.fiat_equivalent.tabulate(0, places)[(0,) * places.shape[1]].T)
    values = np.ones((len(places), 1))
    for factor in element.factors:
        local, places = np.hsplit(places, [factor.cell.get_spatial_dimension()])
        values = (values[:, :, None] * _basis_values(factor, local)[:, None, :]).reshape(len(values), -1)
    return values


def sampling_matrix(body: Body, points: Floats) -> tuple[Matrix, Indices]:
    """The matrix, and which points this rank's rows stand for. Each point goes to one rank."""
    mesh = body.domain.mesh
    space = body.scalar_space
    comm = body.domain.comm
    cells, places, distances = mesh.locate_cells_ref_coords_and_dists(points, tolerance=_REACH)
    distances = np.where(cells >= 0, distances, np.inf)
    least = np.empty_like(distances)
    comm.Allreduce(distances, least, op=MPI.MIN)
    if len(lost := points[np.isinf(least)]):
        raise UserError(f"{len(lost)} points lie off the structure, the first at {lost[0].tolist()}")
    owner = np.where(distances == least, comm.rank, comm.size)
    comm.Allreduce(MPI.IN_PLACE, owner, op=MPI.MIN)
    mine = np.flatnonzero(owner == comm.rank)

    numbering = space.cell_node_map()
    if layers := body.domain.geometry.layers:
        column, layer = np.divmod(cells[mine], layers)
        nodes = numbering.values_with_halo[column] + layer[:, None] * numbering.offset
    else:
        nodes = numbering.values_with_halo[cells[mine]]
    values = np.empty(nodes.shape)
    if len(mine):
        values[:] = _basis_values(space.finat_element, places[mine])
    values[np.abs(values) < 1e-13] = 0
    columns = space.dof_dset.lgmap.indices[nodes]
    rows = np.repeat(np.arange(len(mine)), nodes.shape[1])
    local = sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(len(mine), space.dim()))
    local.eliminate_zeros()
    structure = (local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data)
    sizes = ((len(mine), len(points)), (space.dof_dset.size, space.dim()))
    return Matrix(PETSc.Mat().createAIJ(sizes, csr=structure, comm=comm)), mine
