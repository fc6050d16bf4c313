"""Polynomials on the Gauss–Lobatto nodes of [−1, 1], which are those of Firedrake's Lagrange elements.

For the degree p, the nodes are ±1 and the roots of P′ₚ, and their weights are 2/(p (p + 1) Pₚ(x)²), where Pₚ is
Legendre's polynomial. Source: Abramowitz and Stegun, 25.4.32.
"""

import numpy as np
from numpy.polynomial import legendre

from elastoscope.geometry.mesh import Floats


def lobatto(degree: int) -> tuple[Floats, Floats]:
    """The nodes in rising order, and their quadrature weights."""
    highest = legendre.Legendre.basis(degree)
    nodes = np.concatenate([[-1.0], np.sort(highest.deriv().roots().real), [1.0]])
    nodes = (nodes - nodes[::-1]) / 2
    return nodes, 2 / (degree * (degree + 1) * highest(nodes) ** 2)


def lagrange(degree: int, places: Floats, derivative: int = 0) -> Floats:
    """(place, node): each node's basis function, or its derivative."""
    series = np.linalg.inv(legendre.legvander(lobatto(degree)[0], degree))
    return np.asarray(legendre.legval(places, legendre.legder(series, derivative)).T)


def node_line(length: float, cells: int, degree: int) -> Floats:
    """The nodes of a row of equal cells that is centred on 0."""
    shares = (lobatto(degree)[0][:-1] + 1) / 2
    in_cells = np.append((np.arange(cells)[:, None] + shares).ravel(), cells)
    return np.asarray(length * (in_cells / cells - 0.5))


def on_line(length: float, cells: int, degree: int, places: Floats, derivative: int = 0) -> Floats:
    """(place, node): the basis functions of such a row of cells, or their derivatives."""
    cell, local = locate(length, cells, places)
    values = np.zeros((len(places), cells * degree + 1))
    nodes = cell[:, None] * degree + np.arange(degree + 1)
    np.put_along_axis(values, nodes, lagrange(degree, local, derivative), axis=1)
    return values * (2 * cells / length) ** derivative


def locate(length: float, cells: int, places: Floats) -> tuple[np.ndarray, Floats]:
    """Return each place's cell in such a row, and its coordinate there."""
    in_cells = (places / length + 0.5) * cells
    cell = np.clip(np.floor(in_cells).astype(int), 0, cells - 1)
    return cell, 2 * (in_cells - cell) - 1
