"""Small studies, and the operators on them."""

import json
from pathlib import Path

import numpy as np

from elastoscope.geometry.grid import build_grid
from elastoscope.meshing import build_mesh, carrier_mesh
from elastoscope.study.schema import Study
from elastoscope.study.units import Units

ROOT = Path(__file__).parents[1]
PINNED = [f"--constraint={ROOT / 'envs' / name}" for name in ("requirements.txt", "constraints.txt", "compiled.txt")]
ALUMINIUM = {"density": 2.7, "bulk_modulus": 68.6, "shear_modulus": 26.32}
SOURCE = {"position": [0, 0], "half_width": 1, "direction": [0, 1, 0], "signal": {"shape": "pulse", "duration": 1}}
PLY = {"youngs_moduli": [130, 10, 10], "shear_moduli": [5, 5, 3.5], "poissons_ratios": [0.3, 0.3, 0.45]}


def tiny(**changes):
    """The paper's study on a plate of 6 × 6 × 2 cells. Each change replaces a whole block."""
    study = {
        "results": "out",
        "units": {"length": "10 mm", "time": "10 us", "stress": "1 GPa"},
        "structure": {"plate": {"size": [6, 6, 0.2], "cells": [6, 6, 2]}, "clamped": ["edges"]},
        "material": {"model": "neo_hookean", **ALUMINIUM},
        "time": {"step": 0.25, "steps": 6},
        "sources": [SOURCE],
        "unknown": {"plane": 0.1, "inner_product": "euclidean"},
        "methods": {"m": {"algorithm": "resesop", "cone_constant": 0.2, "tau": 1.6, "max_iterations": 3}},
        "experiments": {
            "e": {"damages": [{"corner": [1, -2], "values": [[2, 3]]}], "noise": {"level": 1e-4, "seed": 1}}
        },
    }
    return json.loads(json.dumps(study | changes))


def physics_of(study):
    return Study.model_validate(study, context=Units.model_validate(study.get("units", {}))).physics


def relative(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


class Model:
    def __init__(self, physics, scratch=None):
        from elastoscope.mechanics.engines import make_simulator, observed_nodes
        from elastoscope.misfit.least_squares import LeastSquares
        from elastoscope.parameters.vector import Parameters
        from elastoscope.wave_operator import WaveOperator

        self.physics, self.mesh = physics, build_mesh(physics)
        self.grid = build_grid(carrier_mesh(physics, self.mesh), physics.unknown)
        sensors = physics.observe.points
        self.points, self.gram = (np.array(sensors), None) if sensors else observed_nodes(physics, self.mesh)[:2]
        self.simulator = make_simulator(physics, self.mesh, self.points, not sensors, scratch)
        self.parameters = Parameters.of(physics, self.mesh, self.grid)
        self.ones = self.parameters.intact
        self.data = np.zeros((physics.shots, physics.time.steps + 1, *self.simulator.sensors.shape))
        misfit = LeastSquares(physics, self.simulator.sensors, lambda *at: self.data[at])
        self.operator = WaveOperator(self.parameters, self.simulator, misfit)

    @property
    def body(self):
        """Firedrake's, which the spectral engine has through its finite elements."""
        return getattr(self.simulator, "elements", self.simulator).body

    def states(self, alpha, shot=0):
        self.operator.move_to(alpha)
        return self.simulator.states(shot)

    def simulate(self, alpha):
        self.operator.move_to(alpha)
        shots = map(self.simulator.forward, range(self.physics.shots))
        return np.array([[self.simulator.sensors.whole(sample) for sample in traces] for traces in shots])

    def random_vector(self, seed):
        """With forces of about the sources' strength."""
        x = self.ones + self.random_alpha(seed) - 1
        x[self.parameters.places.get("incoming", slice(0))] *= 0.1
        return x

    def random_alpha(self, seed):
        return 1 + 0.3 * np.random.default_rng(seed).uniform(-1, 1, len(self.ones))
