"""Import a scan of 2 GB from each binary format, and print the peak memory."""

import argparse
import multiprocessing
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from harness import ELASTOSCOPE, measure, print_row, scratch_folder

SHAPE = (483, 483, 1080)
SCAN = ["--sample-rate=1 MHz", "--quantity=velocity", "--unit=m/s", "--direction", 0, 0, 1, "--z=0"]
GRID = ["--spacing", 1e-3, 1e-3, "--origin", 0, 0]


def write(name: str) -> None:
    values = np.random.default_rng(0).random(SHAPE)
    if name == "v5.mat":
        savemat(name, {"Data": values})
    elif name == "scan.npy":
        np.save(name, values)
    else:
        with h5py.File(name, "w") as file:
            file["Data"] = values.T


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with scratch_folder():
        print_row(["File", "GB", "Peak MB", "Seconds"], heading=True)
        for name, axes in (("scan.h5", "tyx"), ("v73.mat", "xyt"), ("v5.mat", "xyt"), ("scan.npy", "xyt")):
            # A child starts with its parent's peak memory, so the parent must never hold the scan.
            writer = multiprocessing.Process(target=write, args=(name,))
            writer.start()
            writer.join()
            usage = measure(*ELASTOSCOPE, "import", name, "-o", "out.h5", "--force", f"--axes={axes}", *SCAN, *GRID)
            print_row(
                [name, f"{Path(name).stat().st_size / 1e9:.2f}", f"{usage.megabytes:.0f}", f"{usage.seconds:.0f}"]
            )
            Path(name).unlink()


if __name__ == "__main__":
    main()
