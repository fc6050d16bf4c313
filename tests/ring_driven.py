"""ring_driven.py OUTPUT: store traces and gradients of a plate and of a pipe. It needs no Firedrake."""

import platform
import sys

import numpy as np

from elastoscope.study.physics import Physics
from studies import ALUMINIUM, Model

PLATE = {"plate": {"size": [6, 5, 1], "cells": [5, 4, 1]}, "degree": {"plane": 4, "thickness": 2}}
PIPE = {"pipe": {"outer_diameter": 6, "wall": 1, "length": 6, "arc": 5, "cells": [5, 4, 1]}, "degree": 2}
RING = {"ring": {"lower": [-2, -2], "upper": [2, 2]}, "spacing": 1.5, "band": [0.2, 0.7]}
METAL = {"model": "neo_hookean"} | ALUMINIUM


def ring_driven(structure, material, fields, precision):
    return Physics.model_validate(
        {
            "structure": structure,
            "material": material,
            "time": {"step": 0.2, "steps": 12, "scheme": "spectral"},
            "observe": {"points": [[0.3, 1.2, 0.5], [-1.1, 0.4, 0.5]]},
            "unknown": {"fields": fields, "over": "thickness", "incoming": RING},
            "solver": {"small_strain": True, "precision": precision},
        }
    )


def tiny_product(kernel):
    """In the kernel, and then in NumPy: a product that only a denormal number can hold."""
    factor = np.sqrt(np.finfo(kernel.dtype).smallest_normal) / 4
    factors, products = kernel.padded(np.multiply.outer([factor, 0], np.ones((1, kernel.shapes))))
    kernel.add_products(factors, factors, products)
    return [products[0, 0] != 0, (factors * factors)[0, 0] != 0]


models = {
    "plate": Model(ring_driven(PLATE, METAL, ["stiffness", "density"], "single")),
    "pipe": Model(ring_driven(PIPE, METAL | {"damping": {"stiffness": 1e-3}}, ["thickness"], "double")),
}
results = {"machine": platform.machine()}
for name, model in models.items():
    x = model.random_vector(0)
    results[f"{name} traces"] = model.simulate(x)
    results[f"{name} gradient"] = model.operator.evaluate(x)[1]
    results[f"{name} denormals"] = tiny_product(model.simulator.kernel)
np.savez(sys.argv[1], **results)
