"""One gradient of large models on the spectral engine, beside the estimates of `elastoscope check`."""

import argparse
import shutil

from harness import LAYOUT, prepare, print_row, scratch_folder, time_forward, ultrasound

SOURCE = ultrasound()["sources"][0]
LAMINATE = {
    "model": "orthotropic",
    "density": 1.6,
    "youngs_moduli": [130, 10, 10],
    "shear_moduli": [5, 5, 3.5],
    "poissons_ratios": [0.3, 0.3, 0.45],
    "plies": [0, 45, -45, 90] * 2 + [90, -45, 45, 0] * 2,
    "damping": {"stiffness": 0.02},
}
BLADES = [{"y": y, "width": 3, "height": 20} for y in (-90, 90)]
# For each model, its blocks and its ranks.
MODELS = {
    "16 plies, 500 × 500 × 2 mm, 100 kHz, 400 µs": (
        {
            "structure": {"plate": {"size": [500, 500, 2], "cells": [72, 72, 1]}, "degree": 4},
            "material": LAMINATE,
            "time": {"step": 1.6, "steps": 250, "scheme": "spectral"},
            "sources": [SOURCE | {"signal": {"shape": "tone_burst", "frequency": 0.1, "cycles": 5}}],
            "solver": {"small_strain": True, "tape_memory_mb": 2000},
        },
        1,
    ),
    "A stiffened panel of solid cells, 50 µs": (
        {"structure": {"stiffened_panel": {"size": [240, 240, 2], "stiffeners": BLADES, "cell_size": 5}, "degree": 4}},
        1,
    ),
    "The benchmark plate at 1,450 × 1,450 mm, 50 µs": (
        {
            "structure": {"plate": {"size": [1450, 1450, 2], "cells": [290, 290, 1]}, "degree": 4},
            "solver": {"small_strain": True, "tape_memory_mb": 10_000},
            "mpi_ranks": 2,
        },
        2,
    ),
}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with scratch_folder():
        print_row(["Model", "Unknowns", "Ranks", "Seconds", "Estimate", "GB", "Estimate"], heading=True)
        for name, (blocks, ranks) in MODELS.items():
            shutil.rmtree(LAYOUT.root, ignore_errors=True)
            prepare(ultrasound(**blocks))
            found = time_forward(0, "gradient", ranks=ranks)
            seconds = [found["gradient"], found["estimate"]["seconds"]]
            gigabytes = [ranks * found["megabytes"] / 1000, found["estimate"]["megabytes"] / 1000]
            print_row([name, f"{found['unknowns']:,}", ranks, *(f"{value:.3g}" for value in seconds + gigabytes)])


if __name__ == "__main__":
    main()
