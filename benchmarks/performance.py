"""Print the table of docs/performance.md. It takes about ten minutes, on a machine that does nothing else."""

import argparse
import shutil
import statistics
import sys
from pathlib import Path

import numpy as np

from harness import (
    DISC,
    ELASTOSCOPE,
    LAYOUT,
    RUN,
    Usage,
    measure,
    paper,
    plate,
    prepare,
    print_row,
    scratch_folder,
    time_gradient,
)

TENFOLD = 96


def row(what: str, first: float, second: float, unit: str, target: str) -> None:
    digits = 0 if unit == "MB" else 2
    print_row([what, f"{first:.{digits}f} {unit} / {second:.{digits}f} {unit}", f"{first / second:.2f}", target])


def step(name: str, *options: object) -> Usage:
    return measure(*ELASTOSCOPE, "step", name, "--results=out", f"--run={RUN}", "--iteration=0", *options)


def gradient_job() -> Usage:
    shutil.rmtree(LAYOUT.run("e", "m"), ignore_errors=True)
    return step("gradient", "--shots=all", "--minutes=999")


def fixed_costs(gradient: float) -> None:
    """The commands take turns, so that a slow spell of the machine hits all alike."""
    rounds = [
        [
            measure(sys.executable, "-c", "import firedrake"),
            gradient_job(),
            measure(sys.executable, "-c", "import numpy, h5py"),
            step("update", LAYOUT.probe(RUN, 0, "all")),
            measure(*ELASTOSCOPE, "status", "out"),
        ]
        for _ in range(7)
    ]
    firedrake, job, light, update, status = np.median([[usage.seconds for usage in each] for each in rounds], axis=0)
    row("A gradient job less its gradient / `import firedrake`", job - gradient, firedrake, "s", "≤ 2")
    row("The update step / `import numpy, h5py`", update, light, "s", "≤ 2")
    row("`elastoscope status` / `import numpy, h5py`", status, light, "s", "≤ 2")


def batches(gradient: float) -> None:
    peaks = []
    for iterations in (5, 100):
        prepare(paper(iterations_per_job=iterations))
        peaks.append(gradient_job().megabytes)
    written = sorted(path.stat().st_mtime for path in Path("out").glob("e/m/iterates/*/*.h5"))
    row("An iteration in a batch, stored / the gradient", statistics.median(np.diff(written)), gradient, "s", "≤ 1.15")
    row("Peak memory: 100 iterations in a job / 5", peaks[1], peaks[0], "MB", "≤ 1.1")


def sizes() -> None:
    prepare(paper())
    small = time_gradient(5)
    for kind, structure in (("a finer mesh", plate(TENFOLD, 30)), ("a larger plate", plate(TENFOLD))):
        prepare(paper(structure=structure, experiments=DISC))
        large = time_gradient(2)
        row(f"Time: 10.2 times the cells, {kind} / the paper's", large["seconds"], small["seconds"], "s", "≤ 13")
        row("Peak memory for the same", large["megabytes"], small["megabytes"], "MB", "≤ 13")
    row("The larger plate: one rank / two", large["seconds"], time_gradient(2, ranks=2)["seconds"], "s", "≥ 1.5")


def long_records() -> None:
    peaks = []
    for steps in (16, 160):
        time = {"step": 0.25, "steps": steps}
        prepare(paper(structure=plate(60), time=time, solver={"tape_memory_mb": 50}))
        peaks.append(time_gradient(0)["megabytes"])
    row("Peak memory: 160 steps / 16, with 60 × 60 × 4 cells and a tape of 50 MB", peaks[1], peaks[0], "MB", "≤ 1.5")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with scratch_folder():
        print_row(["What", "Measured", "Ratio", "Target"], heading=True)
        prepare(paper())
        warm = time_gradient(9, "--tutorial")
        row("Misfit and gradient: tutorial style / ours", warm["tutorial_seconds"], warm["seconds"], "s", "≥ 10")
        fixed_costs(warm["seconds"])
        batches(warm["seconds"])
        sizes()
        long_records()
        print(f"\nOur gradient and the tutorial's differ by {warm['difference']:.0e} of its norm.")


if __name__ == "__main__":
    main()
