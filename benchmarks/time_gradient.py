"""Time the misfit and gradient of the study that harness.prepare has set up. Prints one line of JSON."""

import argparse
import json
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from elastoscope.mechanics.estimates.sizing import solver_kind
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.operators import wave_operator
from elastoscope.steps.ranks import LEADER
from harness import LAYOUT, RUN


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - started, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", type=int, help="gradients after the first, which warms up; 0 times that one")
    parser.add_argument("--tutorial", action="store_true", help="take turns with the tutorial-style script")
    options = parser.parse_args()
    inputs = Inputs(LAYOUT, RUN)
    operator, grid, mesh = wave_operator(inputs), inputs.discretisation.grid, inputs.discretisation.mesh
    if options.tutorial:
        from tutorial import Tutorial

        tutorial = Tutorial(inputs.physics, mesh.vertices)
        data = inputs.data.read(0)[:, inputs.data.indices_of(mesh.vertices)]
    ours, theirs, difference = [], [], 0.0
    for repeat in range(options.repeats + 1):
        # As in an iteration, α is new, so the matrix is assembled and factorised again.
        alpha = 1 + 0.1 * np.random.default_rng(repeat).random(len(grid.points))
        seconds, (_, gradients) = timed(operator.evaluate, alpha)
        ours.append(seconds)
        if options.tutorial and repeat < 4:
            seconds, (_, gradient) = timed(tutorial.evaluate, grid.field(alpha[None])[:, 0], data)
            theirs.append(seconds)
            expected = grid.prolongation.T @ gradient
            difference = max(difference, float(np.linalg.norm(gradients[0] - expected) / np.linalg.norm(expected)))
    found = {
        "seconds": statistics.median(ours[1:] or ours),
        "unknowns": operator.simulator.body.space.dim(),
        "solver": solver_kind(inputs.physics, mesh),
        "estimate": vars(inputs.plan.resources.costs["inversion"]),
    }
    if solver := getattr(operator.simulator.stepper, "solver", None):
        found["iterations_per_solve"] = solver.iterations / solver.solves
    if theirs:
        found |= {"tutorial_seconds": statistics.median(theirs[1:]), "difference": difference}
    if LEADER:
        print(json.dumps(found))


if __name__ == "__main__":
    main()
