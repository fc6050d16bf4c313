"""The apertures of sources and receivers: the nodes where forces enter the kernel's fields, and samples leave."""

import numpy as np
from scipy import sparse

from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.spectral.kernel import Aperture, Kernel, Reals
from elastoscope.mechanics.spectral.lattice import Lattice
from elastoscope.mechanics.spectral.scheme import Scheme


class PointAperture:
    """Points and directions. The kernel works on rows, each of which is a node with a profile.

    Interpolating between rows and points is left until the propagator is over, and done for all its steps at once.
    """

    def __init__(self, points: Floats, directions: Floats, scheme: Scheme, lattice: Lattice, kernel: Kernel) -> None:
        heights, height = np.unique(scheme.heights(points), return_inverse=True)
        weights = lattice.interpolation(points)
        count = len(directions)
        levels = max(1, len(heights))
        places, place = np.unique(weights.col.astype(np.int64) * levels + height[weights.row], return_inverse=True)
        in_plane = sparse.csr_array((weights.data, (weights.row, place)), shape=(len(points), len(places)))
        self._matrix = sparse.kron(in_plane, sparse.eye_array(count), format="csr").astype(kernel.dtype)
        self._transposed = self._matrix.T.tocsr()
        self.rows = len(places) * count

        kinds = (places % levels)[:, None] * count + np.arange(count)
        profiles = scheme.profiles(heights, directions).reshape(-1, kernel.shapes)
        self._size = float(np.abs(scheme.profiles(scheme.carrier_heights, np.eye(3))).max())
        self.aperture = kernel.aperture(np.repeat(places // levels, count), kinds.ravel(), profiles / self._size)

    def at_points(self, table: Reals, scale: float) -> Floats:
        """Interpolate from (time, row) to (time, point and direction), times the scale."""
        values = self._matrix @ np.ascontiguousarray(table.T)
        return np.multiply(values.T, scale * self._size, dtype=float, order="C")

    def on_rows(self, values: Floats) -> Floats:
        """The transpose of `at_points`."""
        largest = float(np.abs(values).max(initial=0)) or 1.0
        spread = self._transposed @ np.multiply(values.T, 1 / largest, order="C").astype(self._matrix.dtype)
        return np.multiply(spread.T, largest * self._size, dtype=float, order="C")


def load_aperture(
    load: Floats, places: Floats, scheme: Scheme, lattice: Lattice, kernel: Kernel
) -> tuple[Aperture, Floats]:
    """An aperture for forces (place, 3) on this rank's nodes, and the table (1, row) that drives it."""
    loaded = load.any(axis=1)
    heights = scheme.heights(places[loaded])
    forces = load[loaded] * scheme.load_shares(heights)[:, None]
    on_shapes = np.einsum("pc,pcm->pm", forces, scheme.profiles(heights, np.eye(3)))
    on_nodes = lattice.interpolation(places[loaded]).T @ on_shapes
    sizes = np.abs(on_nodes).max(axis=1)
    nodes = np.flatnonzero(sizes)
    return kernel.aperture(nodes, np.arange(len(nodes)), on_nodes[nodes] / sizes[nodes, None]), sizes[None, nodes]
