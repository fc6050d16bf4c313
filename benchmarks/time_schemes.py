"""Implicit against explicit steps on the sensor and vibrometer studies: the traces' error and a gradient's time.

The error is against the same mesh with degree 3 and explicit steps, whose substeps are far shorter than accuracy needs.
"""

import argparse
from typing import Any

import numpy as np

from elastoscope.storage import hdf5
from elastoscope.study.yaml_file import read_yaml
from harness import LAYOUT, ROOT, prepare, print_row, scratch_folder, time_gradient

SCAN = [[x, y, 1.5] for x in range(-56, 57, 8) for y in range(-56, 57, 8)]


def first_shot(name: str, scheme: str, shorter: int = 1, degree: int = 2) -> dict[str, Any]:
    """The study's first source in the intact plate."""
    study = read_yaml(ROOT / f"config/{name}.yaml")
    time = {"step": study["time"]["step"] / shorter, "steps": study["time"]["steps"] * shorter, "scheme": scheme}
    sensors = {"points": SCAN, "quantity": "velocity", "components": ["z"]}
    return study | {
        "results": "out",
        "structure": study["structure"] | {"degree": degree},
        "time": time,
        "sources": study["sources"][:1],
        "observe": study["observe"] if "points" in study["observe"] else sensors,
        "methods": {"m": {"algorithm": "lbfgs"}},
        "experiments": {"e": {}},
    }


def traces(study: dict[str, Any]) -> np.ndarray:
    prepare(study)
    return hdf5.load(LAYOUT.data("e"))[study["observe"].get("quantity", "displacement")][0]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with scratch_folder():
        print_row(["Study", "Steps", "Error", "Seconds a gradient"], heading=True)
        for name in ("sensor_array", "vibrometer"):
            exact = traces(first_shot(name, "explicit", degree=3))
            for scheme, shorter in (("implicit", 1), ("implicit", 2), ("implicit", 4), ("explicit", 1)):
                study = first_shot(name, scheme, shorter)
                error = np.linalg.norm(traces(study)[::shorter] - exact) / np.linalg.norm(exact)
                seconds = time_gradient(0)["seconds"]
                print_row([name, f"{study['time']['steps']} {scheme}", f"{error:.1%}", f"{seconds:.1f}"])


if __name__ == "__main__":
    main()
