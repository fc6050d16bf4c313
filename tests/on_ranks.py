"""on_ranks.py OUTPUT STUDY...: store each study's gradient and normal product, on however many ranks there are."""

import sys
from pathlib import Path

import numpy as np

from elastoscope.geometry.grid import build_grid
from elastoscope.geometry.mesh import position_order
from elastoscope.mechanics.engines import make_simulator
from elastoscope.mechanics.firedrake_engine.elements.body import Body
from elastoscope.meshing import build_mesh, carrier_mesh
from elastoscope.misfit.least_squares import LeastSquares
from elastoscope.parameters.vector import Parameters
from elastoscope.study.load import load_study
from elastoscope.wave_operator import WaveOperator

output, results = Path(sys.argv[1]), []
for file in sys.argv[2:]:
    physics = load_study(Path(file)).physics
    mesh = build_mesh(physics)
    body, grid = Body(physics, mesh), build_grid(carrier_mesh(physics, mesh), physics.unknown)
    nodes = np.vstack(body.domain.comm.allgather(body.nodes))
    points = np.array(physics.observe.points or nodes[position_order(nodes)])
    simulator = make_simulator(physics, mesh, points, not physics.observe.points, output.parent)
    data = 1e-4 * np.sin(points)
    misfit = LeastSquares(physics, simulator.sensors, lambda shot, step, data=data: step * data)
    operator = WaveOperator(Parameters.of(physics, mesh, grid), simulator, misfit)
    intact = operator.parameters.intact
    x = intact + np.random.default_rng(0).uniform(-0.3, 0.3, len(intact))
    results += [operator.evaluate(x)[1], operator.normal(x, x - intact)]
if body.domain.comm.rank == 0:
    np.savez(output, *results)
