"""Searching among points."""

from scipy.spatial import KDTree


def tree_of(points: object) -> KDTree:
    """Firedrake's kernels switch denormal numbers off for the whole process. SciPy's balanced tree then recurses
    until the memory is full if most points of a box have their least coordinate at 0. This kind never does."""
    return KDTree(points, balanced_tree=False)
