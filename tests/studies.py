"""Small studies, and the operators on them."""

import json
from pathlib import Path

import numpy as np

from elastoscope.geometry.build import build_mesh
from elastoscope.geometry.grid import build_grid
from elastoscope.study.schema import Study
from elastoscope.study.units import Units

ROOT = Path(__file__).parents[1]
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
        from elastoscope.mechanics.body import Body
        from elastoscope.mechanics.observation import Observation, observed_nodes
        from elastoscope.mechanics.operator import WaveOperator

        self.physics, self.mesh = physics, build_mesh(physics)
        self.grid, self.body = build_grid(self.mesh, physics.unknown), Body(physics, self.mesh)
        sensors = physics.observe.points
        self.points, self.gram, _ = (np.array(sensors), None, None) if sensors else observed_nodes(self.body)
        self.observation = Observation(self.body, self.points, not sensors)
        self.ones = np.ones(len(physics.sought) * len(self.grid.points))
        self.data = np.zeros((len(physics.sources), physics.time.steps + 1, *self.observation.shape))
        self.operator = WaveOperator(self.body, self.grid, self.observation, lambda *at: self.data[at], scratch)

    def states(self, alpha, shot=0):
        from elastoscope.mechanics.tape import Shot

        self.operator._move_to(alpha)
        return Shot(self.operator.stepper, self.observation, shot).states()

    def simulate(self, alpha):
        sample, whole = self.observation.sample, self.observation.whole
        shots = range(len(self.physics.sources))
        return np.array([[whole(sample(state)) for state in self.states(alpha, shot)] for shot in shots])

    def random_alpha(self, seed):
        return 1 + 0.3 * np.random.default_rng(seed).uniform(-1, 1, len(self.ones))
