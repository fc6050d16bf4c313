"""The forward run of config/ultrasound.yaml against Devito, on one core, each checked against the exact solution.

Devito is installed on first use into an environment of its own, in elastoscope's cache.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from elastoscope.mechanics.runtime import cache_folder
from elastoscope.storage import hdf5
from elastoscope.study.load import load_study
from elastoscope.study.physics import Physics
from exact_plate import normal_displacement
from harness import LAYOUT, ROOT, prepare, print_row, scratch_folder, time_forward, ultrasound

LARGEST_ERROR = 0.02


def devito_python() -> Path:
    folder, requirements = cache_folder() / "devito", ROOT / "benchmarks/requirements-devito.txt"
    stamp = folder / "requirements.txt"
    if not (stamp.exists() and stamp.read_text() == requirements.read_text()):
        print(f"installing Devito into {folder}", flush=True)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "-q", "-r", requirements], check=True)
        stamp.write_text(requirements.read_text())
    return folder / "bin/python"


def plate_of(physics: Physics) -> dict:
    material = physics.material
    return {
        "thickness": physics.structure.plate.size[2],
        "density": material.density,
        "speeds": (material.longitudinal_speed, material.shear_speed),
        "half_width": physics.sources[0].half_width,
    }


def exact_traces(physics: Physics, points: np.ndarray) -> np.ndarray:
    signal, plate = physics.sources[0].signal, plate_of(physics)
    return normal_displacement(points, physics.time.times, signal.at, **plate, highest_frequency=5 * signal.frequency)


def run_devito(python: Path, physics: Physics, points: np.ndarray) -> dict:
    instants = np.linspace(0, physics.time.times[-1], 20_001)
    task = plate_of(physics) | {
        "size": physics.structure.plate.size[0],
        "step": physics.time.step,
        "steps": physics.time.steps,
        "signal": [instants.tolist(), physics.sources[0].signal.at(instants).tolist()],
        "points": points.tolist(),
    }
    environment = os.environ | {"DEVITO_LANGUAGE": "C", "OMP_NUM_THREADS": "1"}
    command = [python, ROOT / "benchmarks/devito_plate.py"]
    output = subprocess.check_output(command, input=json.dumps(task), text=True, env=environment)
    return json.loads(output.splitlines()[-1])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    python, physics = devito_python(), load_study(ROOT / "config/ultrasound.yaml").physics
    with scratch_folder():
        prepare(ultrasound(), LAYOUT.data("e"))
        data = hdf5.load(LAYOUT.data("e"))
        ours = time_forward(5, "step")
    theirs, exact = run_devito(python, physics, data["points"]), exact_traces(physics, data["points"])
    solvers = {
        "elastoscope: the whole step, with its set-up and writing": (data["displacement"][0, :, :, 0], ours["step"]),
        f"Devito {theirs['version']}: its compiled loops": (theirs["traces"], theirs["seconds"]),
    }
    errors = [np.linalg.norm(traces - exact) / np.linalg.norm(exact) for traces, _ in solvers.values()]
    print_row(["Solver", "Error", "Seconds"], heading=True)
    for (name, (_, seconds)), error in zip(solvers.items(), errors, strict=True):
        print_row([name, f"{error:.2%}", f"{seconds:.2f}"])
    print(f"\nelastoscope is {theirs['seconds'] / ours['step']:.1f} times as fast")
    if max(errors) > LARGEST_ERROR:
        sys.exit(f"the ratio does not count: both must be within {LARGEST_ERROR:.0%}")


if __name__ == "__main__":
    main()
