"""Simulate the stand-in scans of config/vibrometer.yaml. Run it in the repository's top folder.

They differ from that study as a real plate would: cells and steps half as long, moduli 3 % higher, a late and ringing
waveform of another amplitude, an offset grid, another clock, 5 % noise and dropouts.
"""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.io import savemat

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats
from elastoscope.mechanics.engines import make_simulator
from elastoscope.meshing import build_mesh
from elastoscope.study.calibrated import calibrated
from elastoscope.study.experiments import Synthetic
from elastoscope.study.load import load_study

# In mm and µs.
PATCH_CENTRE, PATCH_RADIUS, PATCH_ALPHA = (22.0, 17.0), 10.0, 0.6
X, Y = -58.7 + 4.3 * np.arange(28), -57.9 + 4.3 * np.arange(28)
CLOCK = np.arange(-100, 206) / 1.28
NOISE, DEAD_POINTS, LOST_SAMPLES = 0.05, 0.02, 0.002


def simulated(damaged: bool) -> Floats:
    """The velocity in mm/s as (x, y, time)."""
    physics = load_study(Path("config/vibrometer.yaml"), {"time": {"steps": 130}}).physics
    t = np.linspace(0, 95, 951)
    waveform = (
        1.7 * np.sin(np.pi * np.clip((t - 6) / 85, 0, 1) ** 0.75) ** 2 * np.sin(2 * np.pi * 0.031 * (t - 6) + 0.5)
    )
    found = {"material": {"youngs_modulus": 1.03 * 70}, "signals": [list(zip(t, waveform, strict=True))]}
    physics = Synthetic(refine=2, refine_time=2).refined(calibrated(physics, found))
    mesh = build_mesh(physics)
    simulator = make_simulator(physics, mesh, np.array([(x, y, 1.5) for x in X for y in Y]), False, Path())
    inside = np.linalg.norm(mesh.vertices[:, :2] - PATCH_CENTRE, axis=1) <= PATCH_RADIUS
    simulator.set_coefficients(Coefficients(np.where(inside & damaged, PATCH_ALPHA, 1.0)[:, None]))
    traces = [simulator.sensors.whole(sample) for sample in simulator.forward(0)]
    return 1e6 * CubicSpline(physics.time.times, traces)(np.maximum(CLOCK, 0)).T.reshape(len(X), len(Y), -1)


def main() -> None:
    intact = simulated(damaged=False)
    deviation = NOISE * np.sqrt(np.mean(intact[..., CLOCK > 0] ** 2))
    # A converter's steps, far below the noise, let the files compress.
    step = 2 ** np.floor(np.log2(deviation / 2))
    for seed, (name, clean) in enumerate(
        {"baseline": intact, "intact": intact, "damaged": simulated(damaged=True)}.items()
    ):
        random = np.random.default_rng(seed)
        data = step * np.round((clean + deviation * random.standard_normal(clean.shape)) / step)
        data[random.random(data.shape[:2]) < DEAD_POINTS] = np.nan
        data[random.random(data.shape) < LOST_SAMPLES] = np.nan
        content = {"Data": data.astype(np.float32), "time": CLOCK * 1e-6, "comment": "Simulated, not measured."}
        savemat(f"config/vibrometer/simulated_{name}.mat", content, do_compression=True)


if __name__ == "__main__":
    main()
