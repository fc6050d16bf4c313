"""RESESOP and other iterative regularisation methods for any operator. Needs NumPy and SciPy alone."""

from elastoscope.inversion.gauss_newton import GaussNewton
from elastoscope.inversion.landweber import Landweber, Nesterov
from elastoscope.inversion.lbfgs import LBFGS
from elastoscope.inversion.problem import Prior
from elastoscope.inversion.resesop import Resesop
from elastoscope.inversion.solving import Result, solve
from elastoscope.inversion.space import Space
from elastoscope.inversion.stopping import Stop
from elastoscope.inversion.stripes import EmptyIntersectionError, HalfSpace, Hyperplane, Stripe, project

__all__ = [
    "LBFGS",
    "EmptyIntersectionError",
    "GaussNewton",
    "HalfSpace",
    "Hyperplane",
    "Landweber",
    "Nesterov",
    "Prior",
    "Resesop",
    "Result",
    "Space",
    "Stop",
    "Stripe",
    "project",
    "solve",
]
