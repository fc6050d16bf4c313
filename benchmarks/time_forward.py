"""Time the study that harness.prepare has set up on the spectral engine. Prints one line of JSON."""

import argparse
import json
import statistics
import time
from collections.abc import Callable

import numpy as np

from elastoscope.mechanics.spectral.kernel import aligned_zeros
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.operators import wave_operator
from elastoscope.steps.ranks import LEADER
from elastoscope.steps.simulation import simulate_step
from elastoscope.storage.layout import key_of
from harness import LAYOUT, RUN


def median_seconds(tasks: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """They take turns, so that a drift of the machine's speed falls on all alike. The first round is the start-up."""
    rounds = []
    for _ in range(1 + repeats):
        marks = [time.perf_counter()]
        for task in tasks.values():
            task()
            marks.append(time.perf_counter())
        rounds.append(np.diff(marks))
    return dict(zip(tasks, map(statistics.median, np.transpose(rounds[1:] or rounds)), strict=True))


def operations_per_substep(simulator) -> int:
    """Additions and multiplications in the true cells of a plain plate, as waveguide.c and steps.c do them."""
    form, nodes = simulator.kernel.form, len(simulator.lattice.columns)
    size = len(form.slopes)
    half, middle = divmod(size, 2)
    line = 2 * half + half * (4 * half + 2 * middle) + middle * (2 * half - 1)
    flux = 2 * int(form.pattern.sum())
    # Four sweeps of lines, of which two add to what is there, and the scattering.
    each_point = form.shapes * (4 * line / size + 3) + flux
    return round(len(simulator.lattice.cells) * form.points * each_point + 4 * form.shapes * nodes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", type=int, help="rounds after the first; 0 times that one")
    parser.add_argument("tasks", nargs="+", choices=["step", "forward", "gradient", "kernel"])
    options, inputs = parser.parse_args(), Inputs(LAYOUT, RUN)
    tasks, found = {"step": lambda: simulate_step(LAYOUT.root, key_of("e"), "damaged", 0)}, {}
    if options.tasks != ["step"]:
        operator = wave_operator(inputs)
        simulator, x = operator.simulator, 0.99 * inputs.parameters.intact
        operator.move_to(x)
        kernel, medium = simulator.kernel, simulator.medium
        state = aligned_zeros((kernel.state_fields, len(simulator.lattice.columns) + 1, kernel.stride), kernel.dtype)
        tasks |= {
            "forward": lambda: simulator.forward(0),
            "gradient": lambda: operator.evaluate(x),
            "kernel": lambda: [medium.work(medium.all_batches, [kernel.addresses(state)]) for _ in range(200)],
        }
        found = {"unknowns": simulator.elements.body.space.dim(), "operations": 200 * operations_per_substep(simulator)}
    found |= median_seconds({name: tasks[name] for name in options.tasks}, options.repeats)
    if LEADER:
        print(json.dumps(found | {"estimate": vars(inputs.plan.resources.costs["inversion"])}))


if __name__ == "__main__":
    main()
