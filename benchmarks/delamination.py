"""Map cross-ply laminates that are truly parted, from an independent solver, with `map --find delamination`.

The material file that `map` is given is off by up to 12 % in each modulus, and says nothing of the damping.
"""

import argparse
import json
import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from detection import WAYS, Case, add_ways, run
from elastoscope.storage.screening_file import read_screening
from harness import ROOT, print_row, scratch_folder
from scans import Defect, Setting, scan

PLY = (125.0, 9.0, 9.0, 4.6, 4.6, 3.1, 0.3, 0.3, 0.45)
DENSITY, FREQUENCY, WAVELENGTH = 1.58, 0.12, 10.0
LOSS_FACTOR = 0.03
# The depth as a share of the thickness, and the diameter in wavelengths.
PARTINGS = [(0.25, 1.0), None, (0.5, 1.6), (0.375, 2.4), (0.75, 1.5)]


def laminate(points: tuple[int, int], angle: float, defects: tuple[Defect, ...] = ()) -> Setting:
    pitch = WAVELENGTH / 9
    size, towards = (np.array(points) - 1) * pitch, np.array([math.cos(angle), math.sin(angle)])
    source = size / 2 + towards * ((size / 2 + 1.3 * WAVELENGTH) / np.abs(towards)).min()
    return Setting(
        points=points,
        pitch=round(pitch, 2),
        source=tuple(source.tolist()),
        margin=2.6 * WAVELENGTH,
        spacing=WAVELENGTH / 14,
        duration=(7 + 1.2 * np.linalg.norm(size) / WAVELENGTH) / FREQUENCY,
        density=DENSITY,
        frequency=FREQUENCY,
        layers=16,
        defects=defects,
        ply=PLY,
        angles=(0, 90, 0, 90, 90, 0, 90, 0),
        damping=LOSS_FACTOR * 2 * math.pi * FREQUENCY,
    )


EXAMPLE = laminate((38, 34), 0.5, (Defect("parted", (19, 20), 12, 0.375),))


def write_data_sheet(setting: Setting, seed: int, path: Path) -> None:
    moduli = (np.array(PLY[:6]) * np.random.default_rng([seed, 2]).uniform(0.88, 1.12, 6)).round(1).tolist()
    block = {
        "density": f"{DENSITY} g/cm^3",
        "youngs_moduli": moduli[:3],
        "shear_moduli": moduli[3:],
        "poissons_ratios": PLY[6:],
        "plies": setting.angles,
    }
    path.write_text(json.dumps({"units": {"stress": "1 GPa"}, "material": block}))


def row(seed: int, parting: tuple[float, float] | None, way: str) -> list[str]:
    random = np.random.default_rng(seed)
    setting = laminate(tuple(random.integers(50, 62, 2).tolist()), random.uniform(0, 2 * math.pi))
    if parting:
        centre = (np.array(setting.points) - 1) * setting.pitch / 2 + random.uniform(-0.8, 0.8, 2) * WAVELENGTH
        setting = replace(setting, defects=(Defect("parted", tuple(centre), parting[1] * WAVELENGTH, parting[0]),))
    write_data_sheet(setting, seed, sheet := Path(f"seed{seed}.yaml"))
    outcome = run(Case(seed, str(sheet), WAVELENGTH, setting), "--find", "delamination", *WAYS[way])
    loss = read_screening(Path(f"seed{seed}/screening.h5")).plate.constants["damping.mass"] / (2 * math.pi * FREQUENCY)
    described = [f"{parting[0]:.0%} deep, {parting[1] * WAVELENGTH:.0f} mm" if parting else "none", outcome.verdict]
    first = outcome.rows[0] if outcome.rows else None
    found = (
        [f"{outcome.miss * WAVELENGTH:.1f} mm", f"{float(first['extent_x']):.0f} × {float(first['extent_y']):.0f} mm"]
        if first
        else ["", ""]
    )
    return [*described, str(len(outcome.rows)), *found, f"{loss:.1%}"]


def write_example() -> None:
    values = scan(EXAMPLE, 0)
    (ROOT / "config/delamination").mkdir(exist_ok=True)
    np.save(ROOT / "config/delamination/scan.npy", np.round(1000 * values).astype(np.int16))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=4000)
    parser.add_argument("--count", type=int, default=len(PARTINGS))
    parser.add_argument("--example", action="store_true", help="instead, make the scan of config/delamination.yaml")
    add_ways(parser)
    options = parser.parse_args()
    if options.example:
        write_example()
        return
    first = options.first_seed
    with scratch_folder(), ThreadPoolExecutor(os.cpu_count()) as pool:
        for way in options.ways:
            heading = ["Parting", f"Verdict ({way})", "Rows", "Off by", "Size found", "Loss factor (true 3 %)"]
            print_row(heading, heading=True)
            for cells in pool.map(row, range(first, first + options.count), PARTINGS, repeat(way)):
                print_row(cells)
            print()


if __name__ == "__main__":
    main()
