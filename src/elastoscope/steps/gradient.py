"""The heavy half of an iteration, and batches of whole ones."""

import time
from pathlib import Path

import numpy as np

from elastoscope.errors import UserError
from elastoscope.inversion.iteration import WaveSolves, solve_waves
from elastoscope.inversion.method import State
from elastoscope.steps.history import History
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.operators import run_operator
from elastoscope.steps.ranks import LEADER, WORLD, on_all_ranks
from elastoscope.steps.runs import Run, save_solves


def _shared(state: State | None) -> State:
    """The leader's state. Its record is large, and only the leader's update needs it."""
    light = state and state.copy()
    if light:
        light.pop("record", None)
    light = WORLD.bcast(light)
    assert light is not None
    return state or light


@on_all_ranks
def gradient_step(results: Path, run: str, iteration: int, shots: str, minutes: float) -> None:
    """Iterate from the first missing iterate, and leave the last wave solves to the update job.

    The job ends when its batch is full, the run stops, or another iteration might not fit into `minutes`.
    """
    started = time.monotonic()
    # The allowance is for the start of Snakemake, Python and Firedrake before this function.
    deadline = started + 0.95 * 60 * minutes - min(30, 15 * minutes)
    inputs = Inputs.of(results, run)
    reconstruction = Run(inputs.layout, run)
    history = History(inputs.layout, inputs.plan.runs[run])
    operator = run_operator(inputs, None if shots == "all" else [int(shots)])
    batch = inputs.plan.batch
    output = inputs.layout.wave_solves(run, iteration, shots)

    def next_missing() -> int | None:
        """Only the leader looks, so the ranks agree whatever their file system shows them."""
        if LEADER:
            history.catch_up()
        return WORLD.bcast(None if history.termination else len(history.rows))

    # The workflow has verified the iterates before this job's first.
    if LEADER and not history.await_rows(iteration, verify=False):
        raise UserError(f"{history.store.path(len(history.rows))}: this node does not see it; is its folder shared?")
    n = next_missing()
    state: State | None = None
    found: WaveSolves | None = None
    done, longest = 0, 0.0
    while n is not None:
        began = time.monotonic()
        if state is None or state["n"] != n:
            state = _shared(reconstruction.state(n) if LEADER else None)
        with np.errstate(all="ignore"):
            found = solve_waves(reconstruction.method, reconstruction.problem, state, operator)
            done += 1
            now = time.monotonic()
            longest = max(longest, now - began)
            full = done >= batch.iterations and now - started >= batch.seconds
            if WORLD.bcast(shots != "all" or full or now + 2 * longest > deadline):
                break
            iterate = reconstruction.update(state, found) if LEADER else None
        if iterate:
            reconstruction.save(iterate)
        found = None
        state = _shared(iterate.next_state if iterate else None)
        n = next_missing()
    if LEADER:
        save_solves(output, reconstruction, n, found)
