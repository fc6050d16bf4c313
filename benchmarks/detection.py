"""Map damaged and intact scans from an independent solver with `elastoscope map`, and count the verdicts.

Each seed draws a metal, a thickness, a frequency, a pitch, an oblong area and a direction of arrival. A damaged scan
also draws a kind, a size, a strength and a place anywhere in the area.
"""

import argparse
import csv
import json
import math
import os
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness import ELASTOSCOPE, print_row, scratch_folder
from scans import Defect, Setting, scan

# Not quite the handbook's, as with a real alloy.
ALLOYS = {
    "aluminium": (2.78, 6.37, 3.16),
    "steel": (7.85, 5.89, 3.20),
    "titanium": (4.43, 6.17, 3.17),
    "copper": (8.93, 4.76, 2.30),
}
STRENGTHS = {"thinned": (0.2, 0.5), "loaded": (0.4, 2.0), "softened": (0.3, 0.7)}
# In wavelengths.
DIAMETERS, SWEPT_DIAMETERS = (0.4, 2.0), (0.15, 0.25, 0.35, 0.5, 0.7, 1.0)
WAYS = {"quick": ["--quick"], "default": [], "whole": ["--whole"]}


def add_ways(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ways", nargs="+", choices=list(WAYS), default=["default"], help="of `map`, one after the other"
    )


@dataclass(frozen=True)
class Case:
    seed: int
    metal: str
    wavelength: float
    setting: Setting
    thickness: float | None = None
    """The one that `map` is given, if it is not the plate's."""


def draw_plate(seed: int, metals: Sequence[str] = tuple(ALLOYS), wavelengths: tuple = (4.5, 6.5)) -> Case:
    random = np.random.default_rng(seed)
    metal, thickness = str(random.choice(metals)), round(random.uniform(1, 5), 1)
    density, fast, slow = ALLOYS[metal]
    frequency = random.uniform(0.11, 0.26) * slow / thickness
    # Mindlin's blend of the bending and the shear speed is near enough to lay the scan out by.
    bending = math.sqrt(2 * math.pi * frequency * thickness * 2 * slow * math.sqrt((1 - (slow / fast) ** 2) / 12))
    wavelength = (bending**-2.5 + (0.93 * slow) ** -2.5) ** -0.4 / frequency
    pitch = float(f"{wavelength / random.uniform(7, 10):.2g}")
    points = np.round(random.uniform(*wavelengths, 2) * wavelength / pitch).astype(int)
    size, angle = (points - 1) * pitch, random.uniform(0, 2 * math.pi)
    towards = np.array([math.cos(angle), math.sin(angle)])
    source = size / 2 + towards * ((size / 2 + random.uniform(1, 1.6) * wavelength) / np.abs(towards)).min()
    cycles = float(random.choice([3, 4, 5]))
    setting = Setting(
        points=tuple(points.tolist()),
        pitch=pitch,
        source=tuple(source.tolist()),
        margin=2.6 * wavelength,
        spacing=wavelength / 12,
        duration=(cycles + 9) / frequency,
        thickness=thickness,
        density=density,
        speeds=(fast, slow),
        frequency=frequency,
        cycles=cycles,
    )
    return Case(seed, metal, wavelength, setting)


def with_defect(
    case: Case, kind: str | None = None, wavelengths: float | None = None, strength: float | None = None
) -> Case:
    random, setting = np.random.default_rng([case.seed, 1]), case.setting
    kind = kind or str(random.choice(list(STRENGTHS)))
    diameter = case.wavelength * (wavelengths or math.exp(random.uniform(*np.log(DIAMETERS))))
    centre = random.uniform(diameter / 2, (np.array(setting.points) - 1) * setting.pitch - diameter / 2)
    defect = Defect(kind, tuple(centre.tolist()), diameter, strength or round(random.uniform(*STRENGTHS[kind]), 1))
    return replace(case, setting=replace(setting, defects=(defect,)))


def map_options(case: Case) -> list[str]:
    setting = case.setting
    return [
        *("--axes", "tyx", "--spacing", f"{setting.pitch} mm", f"{setting.pitch} mm"),
        *(
            "--sample-rate",
            f"{setting.sample_rate} MHz",
            "--material",
            case.metal,
            "--thickness",
            f"{case.thickness or setting.thickness} mm",
        ),
    ]


@dataclass(frozen=True)
class Outcome:
    case: Case
    verdict: str
    miss: float
    """From the defect's centre to the first row of damages.csv, in wavelengths."""
    rows: list[dict[str, str]]

    @property
    def located(self) -> bool:
        """Within a quarter of a wavelength, or half the defect's radius."""
        return any(self.miss <= max(0.25, d.diameter / 4 / self.case.wavelength) for d in self.case.setting.defects)


def run(case: Case, *options: str) -> Outcome:
    folder = Path(f"seed{case.seed}")
    if not Path(f"{folder}.npy").exists():
        np.save(f"{folder}.npy", scan(case.setting, case.seed))
    command = [*ELASTOSCOPE, "map", f"{folder}.npy", *map_options(case), *options, "--cores", "1", "-o", folder]
    if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
        print(f"seed {case.seed}: {done.stdout[-500:]}{done.stderr}")
        return Outcome(case, "refused", math.inf, [])
    with (folder / "damages.csv").open() as file:
        rows = list(csv.DictReader(file))
    places = [(float(row["x"]), float(row["y"])) for row in rows]
    miss = min((math.dist(place, d.centre) for place in places[:1] for d in case.setting.defects), default=math.inf)
    verdict = json.loads((folder / "scan/map/summary.json").read_text())["verdict"]
    return Outcome(case, verdict, miss / case.wavelength, rows)


def report(outcome: Outcome) -> None:
    case, setting = outcome.case, outcome.case.setting
    defects = [f"{d.kind} by {d.strength:.0%}, {d.diameter / case.wavelength:.2f} λ" for d in setting.defects]
    plate = f"{setting.thickness} mm {case.metal}, {1000 * setting.frequency:.0f} kHz"
    miss = f"{outcome.miss:.2f} λ" if math.isfinite(outcome.miss) else ""
    print_row([case.seed, plate, "".join(defects) or "none", outcome.verdict, len(outcome.rows), miss])


def summarise(outcomes: list[Outcome]) -> None:
    for name, damaged in (("damaged", True), ("intact", False)):
        if group := [outcome for outcome in outcomes if bool(outcome.case.setting.defects) == damaged]:
            verdicts = [outcome.verdict for outcome in group]
            counts = ", ".join(f"{verdicts.count(word)} {word}" for word in sorted(set(verdicts)))
            located = f"; {sum(outcome.located for outcome in group)} in the right place" * damaged
            print(f"{len(group)} {name}: {counts}{located}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--count", type=int, default=20, help="of damaged scans, and of intact ones")
    parser.add_argument(
        "--sizes", action="store_true", help="instead, `count` losses of 30 %% of the wall at each size"
    )
    add_ways(parser)
    options = parser.parse_args()
    first, count = options.first_seed, options.count
    if options.sizes:
        sizes = enumerate(np.repeat(SWEPT_DIAMETERS, count).tolist(), first)
        cases = [with_defect(draw_plate(seed), "thinned", size, 0.3) for seed, size in sizes]
    else:
        plates = [draw_plate(seed) for seed in range(first, first + 2 * count)]
        cases = [case if case.seed % 2 else with_defect(case) for case in plates]
    with scratch_folder(), ThreadPoolExecutor(os.cpu_count()) as pool:
        for way in options.ways:
            outcomes = []
            print_row(["Seed", "Plate", "Defect", f"Verdict ({way})", "Rows", "Off by"], heading=True)
            for outcome in pool.map(run, cases, *([flag] * len(cases) for flag in WAYS[way])):
                report(outcome)
                outcomes.append(outcome)
            print()
            summarise(outcomes)
            print()


if __name__ == "__main__":
    main()
