"""Simulate the scans that the manual's pages map, with a solver that shares no code with elastoscope.

Each has a real scan's flaws: jitter, uneven gain, noise and dropouts. It is written to the working folder.
"""

import argparse
from collections.abc import Callable

import numpy as np

import harmonic_scans
from harmonics import CASES
from scans import Corrosion, Defect, Setting, Shaping, scan

PANEL = Setting(
    points=(100, 70),
    pitch=1.0,
    source=(18, 22),
    margin=16,
    spacing=0.7,
    duration=62,
    defects=(Defect("thinned", (66, 48), 12, 0.4), Defect("loaded", (74, 17), 6, 1.5)),
)
WALL = Setting(
    points=(70, 56),
    pitch=1.6,
    source=(-18, 30),
    margin=30,
    spacing=1.0,
    duration=85,
    thickness=4,
    density=7.85,
    speeds=(5.92, 3.23),
    frequency=0.15,
    layers=20,
    corrosion=Corrosion(mean=0.2, deviation=0.09, length=60, seed=1),
)
SKIN = Setting(
    points=(76, 70),
    pitch=1.0,
    source=(-12, 56),
    margin=20,
    spacing=0.6,
    duration=66,
    thickness=6,
    layers=18,
    shapings=(
        Shaping("rib", ((-30, 12), (110, 12)), 4, skin=1 / 3),
        Shaping("hole", ((40, 34), (40, 34)), 6),
        Shaping("hole", ((40, 56), (40, 56)), 6),
        Shaping("crack", ((40, 34), (47, 44)), 0.9),
    ),
)
# The wave dies away within this record, so its Fourier component at the drive's frequency is a steady state.
IMAGE = Setting(
    points=(90, 70),
    pitch=1.0,
    source=(-12, 30),
    margin=20,
    spacing=0.8,
    duration=190,
    damping=0.04,
    defects=(Defect("thinned", (48, 36), 32, 0.5),),
)
FATIGUE = CASES["small"]


def steady_image() -> np.ndarray:
    values = scan(IMAGE, 0)
    times = np.arange(len(values)) / IMAGE.sample_rate
    return np.tensordot(np.exp(-2j * np.pi * IMAGE.frequency * times), values, 1)


def opposite_shots() -> dict[str, np.ndarray]:
    case = FATIGUE
    waves = harmonic_scans.orders(case.setting, case.third_order, case.patches)
    return {
        name: harmonic_scans.scan(case.setting, waves, 1, case.strain, case.noise, case.own_harmonic, sign)
        for name, sign in (("plus", 1), ("minus", -1))
    }


# Each example's arrays, by the stems of their files.
EXAMPLES: dict[str, Callable[[], dict[str, np.ndarray]]] = {
    "panel": lambda: {"panel": scan(PANEL, 0)},
    "wall": lambda: {"wall": scan(WALL, 0)},
    "skin": lambda: {"skin": scan(SKIN, 0)},
    "image": lambda: {"image": steady_image()},
    "fatigue": opposite_shots,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=EXAMPLES)
    for stem, values in EXAMPLES[parser.parse_args().name]().items():
        np.save(f"{stem}.npy", values)
        print(f"wrote {stem}.npy")


if __name__ == "__main__":
    main()
