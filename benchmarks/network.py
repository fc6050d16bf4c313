"""Monitor plates from an independent solver with a network of 12 piezos, and compare with delay-and-sum.

Each seed draws the ring, the transducers' gains and delays, and a defect. The data are 20 K warmer than the baseline.
"""

import argparse
import csv
import json
import math
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import yaml

from harness import ELASTOSCOPE, ROOT, print_row, scratch_folder
from networks import Array, ring, strains, times, volts
from scans import Defect

WAVELENGTH, WARMING = 15.6, 20.0
EXAMPLE = Defect("thinned", (22, -31), 12, 0.3)
KINDS = {"thinned": 0.3, "loaded": 0.5, "softened": 0.4}


def write_table(array: Array, path: Path) -> None:
    lines = [f"P{number},{x},{y}" for number, (x, y) in enumerate(array.positions, 1)]
    path.write_text("\n".join(["name,x (mm),y (mm)", *lines, ""]))


def write_records(array: Array, values: np.ndarray, folder: Path) -> list[str]:
    """A table for each sender, as a recorder would write it."""
    folder.mkdir(parents=True)
    heading = ",".join(["time (us)", *(f"P{number + 1} (V)" for number in range(len(values)))])
    paths = [str(folder / f"P{number + 1}.csv") for number in range(len(values))]
    for path, shot in zip(paths, values, strict=True):
        np.savetxt(path, np.column_stack([times(array, len(shot)), shot]), "%.6g", ",", header=heading, comments="")
    return paths


def record(array: Array, seed: int, defect: Defect, folder: Path) -> dict[str, list[str]]:
    states = {"baseline": ((), 0.0), "intact": ((), WARMING), "damaged": ((defect,), WARMING)}
    return {
        name: write_records(array, volts(array, strains(array, defects, warming), seed, warming), folder / name)
        for name, (defects, warming) in states.items()
    }


def write_example() -> None:
    array, folder = Array(ring(12, 95, 0)), ROOT / "config/network"
    folder.mkdir(exist_ok=True)
    write_table(array, folder / "transducers.csv")
    for name, files in record(array, 0, EXAMPLE, Path("example")).items():
        options = ["--quantity", "voltage", "--points", folder / "transducers.csv", "--z", "1.5 mm"]
        subprocess.run([*ELASTOSCOPE, "import", *files, *options, "-o", f"{name}.h5"], check=True)
        with (
            h5py.File(f"{name}.h5") as whole,
            h5py.File(folder / f"{name.replace('damaged', 'pitted')}.h5", "w") as small,
        ):
            small.attrs["units"] = whole.attrs["units"]
            for key, values in whole.items():
                small[key] = values[()].astype(np.float32 if key == "voltage" else float)


def study_of(array: Array, seed: int, defect: Defect, folder: Path) -> dict:
    """The example's study, with the experiments `damaged` and `intact` on new records."""
    files = record(array, seed, defect, folder)
    write_table(array, folder / "transducers.csv")
    study = yaml.safe_load((ROOT / "config/network.yaml").read_text()) | {"results": str(folder / "out")}
    study["network"]["positions"] = str(folder / "transducers.csv")
    baseline = {"files": files.pop("baseline")}
    study["experiments"] = {name: {"data": {"files": own}, "baseline": baseline} for name, own in files.items()}
    return study


def peak_of_delay_and_sum(data: Path) -> tuple[float, float]:
    with h5py.File(data) as file:
        image = file["delay_and_sum"]
        i, j = np.unravel_index(image["values"][()].argmax(), image["values"].shape)
        return image["x"][i], image["y"][j]


def run(seed: int) -> list[str]:
    random = np.random.default_rng([seed, 1])
    folder = Path(f"seed{seed}")
    angle = random.uniform(0, 2 * math.pi)
    distance = 65 * math.sqrt(random.random())
    kind = list(KINDS)[seed % len(KINDS)]
    centre = (distance * math.cos(angle), distance * math.sin(angle))
    defect = Defect(kind, centre, random.uniform(0.5, 1.2) * WAVELENGTH, KINDS[kind])
    study = study_of(Array(ring(12, 95, seed)), seed, defect, folder)
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    subprocess.run([*ELASTOSCOPE, "run", folder / "study.yaml", "--cores", "1"], check=True, stdout=subprocess.DEVNULL)

    with (folder / "out/damages.csv").open() as file:
        found = [(float(row["x"]), float(row["y"])) for row in csv.DictReader(file) if row["experiment"] == "damaged"]
    peak = peak_of_delay_and_sum(folder / "out/damaged/data.h5")
    verdicts = [
        json.loads((folder / f"out/{name}/lbfgs/summary.json").read_text())["verdict"] for name in ("damaged", "intact")
    ]
    misses = [f"{math.dist(place, centre) / WAVELENGTH:.2f} λ" if place else "" for place in (found and found[0], peak)]
    return [
        str(seed),
        f"{kind} by {defect.strength:.0%}, {defect.diameter / WAVELENGTH:.1f} λ",
        verdicts[0],
        str(len(found)),
        *misses,
        verdicts[1],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--count", type=int, default=3)
    parser.add_argument("--example", action="store_true", help="instead, make the records of config/network.yaml")
    options = parser.parse_args()
    with scratch_folder(), ThreadPoolExecutor(os.cpu_count()) as pool:
        if options.example:
            write_example()
            return
        print_row(["Seed", "Defect", "Verdict", "Rows", "Off by", "Delay-and-sum off by", "Intact plate"], heading=True)
        for row in pool.map(run, range(options.first_seed, options.first_seed + options.count)):
            print_row(row)


if __name__ == "__main__":
    main()
