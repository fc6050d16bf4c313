"""Hexahedra of 8, 20 or 27 nodes, all as 27."""

import numpy as np

from elastoscope.geometry.mesh import Floats

# Each node's place along the cell's three axes, in VTK's order: corners, edges, faces and the middle.
PLACES = np.array(
    [
        [int(digit) for digit in place]
        for place in (
            *("000", "200", "220", "020", "002", "202", "222", "022"),
            *("100", "210", "120", "010", "102", "212", "122", "012", "001", "201", "221", "021"),
            *("011", "211", "101", "121", "110", "112", "111"),
        )
    ]
)


def quadratic_shapes(nodes: Floats) -> Floats:
    """Convert (cell, node in VTK's order, 3) to `Mesh.curved`."""
    count = max(known for known in (8, 20, 27) if known == 8 or known == nodes.shape[1])
    powers = np.array(list(np.ndindex(3, 3, 3)))
    # The element's own polynomials: trilinear ones, those with one square at most, or all.
    used_powers = powers[(powers == 2).sum(axis=1) <= {8: 0, 20: 1, 27: 3}[count]]

    def monomials(places: np.ndarray) -> Floats:
        return np.asarray(((places[:, None] - 1.0) ** used_powers).prod(axis=2))

    return np.asarray(monomials(powers) @ np.linalg.inv(monomials(PLACES[:count])) @ nodes[:, :count])
