"""The spectral engine's ratios on config/ultrasound.yaml, and its kernel's share of the processor's peak."""

import argparse
import shutil
import statistics

from elastoscope.mechanics.spectral.compiler import vector_bytes
from harness import LAYOUT, ROOT, measure, prepare, print_row, scratch_folder, time_forward, ultrasound


def peak_gigaflops() -> float:
    flags = ["-O2", "-march=native", "-ffp-contract=fast", f"-DVECTOR_BYTES={vector_bytes()}"]
    measure("cc", *flags, "-o", "peak", ROOT / "benchmarks/peak.c")
    return float(measure("./peak").output)


def row(name: str, first: float, second: float, unit: str, target: str) -> None:
    print_row([name, f"{first:.3g} {unit} / {second:.3g} {unit}", f"{first / second:.2f}", target])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with scratch_folder():
        print_row(["What", "Measured", "Ratio", "Target"], heading=True)
        prepare(ultrasound())
        one = time_forward(5, "forward", "gradient", "kernel")
        row("A gradient / a forward run", one["gradient"], one["forward"], "s", "≤ 3")
        row("The kernel / the core's peak", 1e-9 * one["operations"] / one["kernel"], peak_gigaflops(), "GFLOP/s", "")
        turns = [[time_forward(2, "forward", "gradient", ranks=ranks) for ranks in (1, 2)] for _ in range(3)]
        for task, name in (("forward", "A forward run"), ("gradient", "A gradient")):
            seconds = [statistics.median(run[task] for run in runs) for runs in zip(*turns, strict=True)]
            row(f"{name}: one core / two", *seconds, "s", "≥ 1.7")

        small = time_forward(3, "forward", "gradient")
        shutil.rmtree(LAYOUT.root)
        structure = {"plate": {"size": [760, 760, 2], "cells": [152, 152, 1]}, "degree": 4}
        # The whole wave is kept in both, so that neither recomputes.
        prepare(ultrasound(structure=structure, solver={"small_strain": True, "tape_memory_mb": 4000}))
        large = time_forward(1, "forward", "gradient")
        row("A forward run: 10.03 times the cells / the plate's", large["forward"], small["forward"], "s", "≤ 12")
        row("A gradient, the same", large["gradient"], small["gradient"], "s", "≤ 12")
        row("Its peak memory, the same", large["megabytes"] / 1000, small["megabytes"] / 1000, "GB", "≤ 12")


if __name__ == "__main__":
    main()
