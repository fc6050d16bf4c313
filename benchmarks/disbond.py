"""Map the six public steady-state scans of a hybrid plate, and compare the disbond with its pulse-echo line."""

import argparse
import subprocess
import time
from pathlib import Path

import numpy as np

from elastoscope import Result, open_result
from elastoscope.readers.lab.complex_arrays import list_numbers
from harness import ELASTOSCOPE, print_row, scratch_folder

# Each file's pitch in mm, its frequency in kHz and its points along x and y.
SCANS = {
    "CFRP_side_0_81mm_100kHz": (0.81, 100, (283, 277)),
    "CFRP_side_0_81mm_150kHz": (0.81, 150, (283, 277)),
    "CFRP_side_2mm": (2, 150, (111, 109)),
    "AlSide_0_8mm_100kHz": (0.8, 100, (281, 309)),
    "AlSide_0_8mm_150kHz": (0.8, 150, (281, 309)),
    "Alu_side_2mm": (2, 150, (121, 109)),
}
# In mm, in the coordinates of the first two scans. Along it, pulse-echo has the disbond from 33 to 195 mm.
LINE = 120


def image_of(repository: Path, name: str) -> np.ndarray:
    """(x, y). The file has its padded and shifted spectrum."""
    spectrum = list_numbers(repository / f"Data/Data_{name}.mat")["experiment/spectrum/value"].read()
    x, y = SCANS[name][2]
    return np.fft.ifft2(np.fft.ifftshift(spectrum))[:x, :y]


def mapped(image: np.ndarray, name: str) -> tuple[Result, float]:
    pitch, frequency, _ = SCANS[name]
    np.save(f"{name}.npy", image)
    options = f"--axes xy --spacing {pitch}mm {pitch}mm --frequency {frequency}kHz --quick -o {name}"
    began = time.perf_counter()
    subprocess.run([*ELASTOSCOPE, "map", f"{name}.npy", *options.split()], check=True, capture_output=True)
    return open_result(name), time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repository", type=Path, help="a clone of BAMresearch/WavenumberAnalysis")
    repository = parser.parse_args().repository.resolve()
    with scratch_folder():
        print_row(["Scan", "Seconds", "Verdict", "Rows", "Outlined (cm²)", f"Ends along y = {LINE} mm"], heading=True)
        for number, (name, (pitch, _, shape)) in enumerate(SCANS.items()):
            result, seconds = mapped(image_of(repository, name), name)
            stiffness = result.maps["stiffness"].reshape(shape)
            ends = pitch * np.flatnonzero(stiffness[:, round(LINE / pitch)] < 1)
            along = f"{ends[0]:.0f} and {ends[-1]:.0f}" if number < 2 and len(ends) else ""
            area = np.sum(stiffness < 1) * pitch**2 / 100
            print_row([f"`{name}`", f"{seconds:.1f}", f"`{result.verdict}`", len(result.damages), f"{area:.0f}", along])


if __name__ == "__main__":
    main()
