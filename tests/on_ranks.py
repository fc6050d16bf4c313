"""on_ranks.py OUTPUT STUDY...: store each study's gradient and normal product, on however many ranks there are."""

import sys
from pathlib import Path

import numpy as np

from elastoscope.geometry.build import build_mesh
from elastoscope.geometry.grid import build_grid
from elastoscope.geometry.mesh import position_order
from elastoscope.mechanics.body import Body
from elastoscope.mechanics.observation import Observation
from elastoscope.mechanics.operator import WaveOperator
from elastoscope.study.load import load_study

output, results = Path(sys.argv[1]), []
for file in sys.argv[2:]:
    physics = load_study(Path(file)).physics
    mesh = build_mesh(physics)
    body, grid = Body(physics, mesh), build_grid(mesh, physics.unknown)
    nodes = np.vstack(body.domain.comm.allgather(body.nodes))
    points = np.array(physics.observe.points or nodes[position_order(nodes)])
    observation = Observation(body, points, not physics.observe.points)
    data = 1e-4 * np.sin(points)
    operator = WaveOperator(body, grid, observation, lambda shot, step, data=data: step * data, output.parent)
    x = np.random.default_rng(0).uniform(0.7, 1.3, len(grid.points) * len(physics.sought))
    results += [operator.evaluate(x)[1], operator.normal(x, x - 1)]
if body.domain.comm.rank == 0:
    np.savez(output, *results)
