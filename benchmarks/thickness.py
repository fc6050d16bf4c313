"""Map thinned plates from an independent solver with `elastoscope map --find thickness`, and compare the least wall."""

import argparse
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from detection import WAYS, Case, Outcome, add_ways, draw_plate, run
from elastoscope import dispersion_curves
from elastoscope.measurements.scan_images import scan_images
from elastoscope.storage.data_file import DataFile
from elastoscope.study.units import Units
from harness import print_row, scratch_folder
from scans import Defect

# The metal, the kind of loss, its share of the wall, and its width in wavelengths.
LOSSES = [
    ("aluminium", "thinned", 0.1, 2.0),
    ("steel", "thinned", 0.5, 1.0),
    ("steel", "thinned", 0.3, 4.0),
    ("aluminium", "dished", 0.5, 2.0),
    ("aluminium", "thinned", 0.4, 1.5),
    ("steel", "dished", 0.2, 1.0),
    ("aluminium", "thinned", 0.5, 3.0),
    ("steel", "dished", 0.15, 3.0),
    ("aluminium", "dished", 0.5, 1.0),
    ("aluminium", "thinned", 0.3, 1.0),
    ("steel", "dished", 0.1, 1.0),
    ("aluminium", "thinned", 0.1, 1.0),
    ("steel", "thinned", 0.0, 1.0),
    ("aluminium", "thinned", 0.0, 1.0),
]


def thinned_case(seed: int, metal: str, kind: str, loss: float, width: float) -> Case:
    """The scan leaves two wavelengths or more of sound plate on each side."""
    case = draw_plate(seed, [metal], (width + 4.5, width + 5.5))
    size = (np.array(case.setting.points) - 1) * case.setting.pitch
    centre = size / 2 + np.random.default_rng([seed, 1]).uniform(-0.25, 0.25, 2) * case.wavelength
    defect = Defect(kind, tuple(centre.tolist()), width * case.wavelength, loss)
    return replace(case, setting=replace(case.setting, layers=20, defects=(defect,)))


def by_local_wavenumber(case: Case) -> float:
    """The wall whose A0 has the scan's highest local wavenumber, a wavelength or more from its rim. In mm."""
    images = scan_images(DataFile(Path(f"seed{case.seed}/imported.h5"), Units().model_dump()))
    rim, nominal = round(case.wavelength / case.setting.pitch), 1e-3 * case.setting.thickness
    highest = images.wavenumber.values[rim:-rim, rim:-rim].max()
    a0 = dispersion_curves(case.metal, nominal, 2 * images.frequency)["A0"]
    # The phase speed depends on the frequency times the thickness alone.
    speed = 2 * np.pi * images.frequency / highest
    return case.setting.thickness * np.interp(speed, a0.phase_speeds, a0.frequencies) / images.frequency


def report(outcome: Outcome) -> None:
    setting, (defect,) = outcome.case.setting, outcome.case.setting.defects
    true = setting.thickness * (1 - defect.strength)
    found = min((float(row["remaining_thickness"]) for row in outcome.rows), default=setting.thickness)
    plate = f"{setting.thickness} mm {outcome.case.metal}, {1000 * setting.frequency:.0f} kHz"
    shape = "flat" if defect.kind == "thinned" else "smooth"
    loss = f"{defect.strength:.0%}, {shape}, {defect.diameter / outcome.case.wavelength:.2g} λ"
    if not defect.strength:
        loss = "none"
    errors = [f"{(wall - true) / setting.thickness:+.1%}" for wall in (found, by_local_wavenumber(outcome.case))]
    stated = "".join(f" ± {float(row['thickness_uncertainty']):.2f}" for row in outcome.rows[:1])
    print_row([plate, loss, f"{true:.2f}", f"{found:.2f}{stated}", *errors, outcome.verdict, len(outcome.rows)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=2100)
    parser.add_argument("--count", type=int, default=len(LOSSES))
    add_ways(parser)
    options = parser.parse_args()
    cases = [thinned_case(seed, *loss) for seed, loss in enumerate(LOSSES[: options.count], options.first_seed)]
    with scratch_folder(), ThreadPoolExecutor(os.cpu_count()) as pool:
        for way in options.ways:
            heading = ["Plate", "Loss", "Left (mm)", f"Found (mm, {way})", "Error", "By the local wavenumber"]
            print_row([*heading, "Verdict", "Rows"], heading=True)
            for outcome in pool.map(lambda case, way=way: run(case, "--find", "thickness", *WAYS[way]), cases):
                report(outcome)
            print()


if __name__ == "__main__":
    main()
