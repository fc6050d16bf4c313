"""Searching among points."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree


def tree_of(points: object) -> KDTree:
    """Firedrake's kernels switch denormal numbers off for the whole process. SciPy's balanced tree then recurses
    until the memory is full if most points of a box have their least coordinate at 0. This kind never does."""
    return KDTree(points, balanced_tree=False)


def nearest_nodes(steps: NDArray[np.float64], shape: tuple[int, ...]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The indices in a grid of this shape, for places (…, 2) that are counted in steps from its first node."""
    nodes = np.round(steps).astype(np.int64)
    return nodes[..., 0].clip(0, shape[0] - 1), nodes[..., 1].clip(0, shape[1] - 1)
