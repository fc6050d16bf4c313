"""Fit the intact material's constants and the sources' waveforms to a baseline."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.geometry.mesh import Floats, Mesh
from elastoscope.measurements.norm import DataNorm
from elastoscope.measurements.source_fit import fit_waveform
from elastoscope.mechanics.engines import make_simulator
from elastoscope.study.calibrated import Calibration, calibrated, constant_at
from elastoscope.study.experiments import Calibrate
from elastoscope.study.physics import Physics

# Each constant may move by this factor. A model that is further off is out of phase with the data.
_RANGE = 1.5


def calibrate(
    physics: Physics, mesh: Mesh, wanted: Calibrate, points: Floats, baseline: Floats, scratch: Path
) -> Calibration:
    """`baseline` is (source, step, point, component). For any constants the best waveforms follow by least squares."""
    norm = DataNorm(physics)
    time = physics.time
    measured = baseline.reshape(*baseline.shape[:2], -1)
    size = np.linalg.norm([norm.filtered(traces) for traces in measured])
    given = np.array([constant_at(physics.material, key) for key in wanted.material])
    count = min(time.steps - 1, max(1, round((wanted.source_duration or 0) / time.step)))
    knots = ((np.arange(count + 2) + time.theta) * time.step).tolist()
    if wanted.source_duration:
        physics = physics.model_copy(update={"solver": physics.solver.model_copy(update={"small_strain": True})})

    @functools.lru_cache(maxsize=len(given) + 2)
    def fit(logarithms: tuple[float, ...]) -> tuple[Floats, Calibration]:
        found = Calibration(material=dict(zip(wanted.material, (given * np.exp(logarithms)).tolist(), strict=True)))
        if not wanted.source_duration:
            traces = intact_traces(calibrated(physics, found), mesh, points, scratch)
        else:
            hats = [list(zip(knots, [0.0, 1.0, 0.0], strict=False))] * len(physics.sources)
            responses = intact_traces(
                calibrated(physics, found.model_copy(update={"signals": hats})), mesh, points, scratch
            )
            factors, traces = zip(
                *(fit_waveform(*pair, count, norm) for pair in zip(responses, measured, strict=True)), strict=True
            )
            found.signals = [list(zip(knots, [0.0, *values.tolist(), 0.0], strict=True)) for values in factors]
        misfit = np.ravel([norm.filtered(np.subtract(*pair)) for pair in zip(traces, measured, strict=True)]) / size
        found.relative_misfit = float(np.linalg.norm(misfit))
        return misfit, found

    best = np.zeros(len(given))
    if len(given):
        # Shifted by 1, since SciPy's differences and its first trust region are relative to the point.
        limits = (1 - np.log(_RANGE), 1 + np.log(_RANGE))
        best = (
            least_squares(
                lambda shifted: fit(tuple(shifted - 1))[0],
                best + 1,
                bounds=limits,
                diff_step=1e-4,
                xtol=1e-5,
                ftol=1e-5,
                max_nfev=20,
            ).x
            - 1
        )
    at_limit = [key for key, value in zip(wanted.material, best, strict=True) if abs(value) > 0.99 * np.log(_RANGE)]
    return fit(tuple(best))[1].model_copy(update={"at_limit": at_limit})


def intact_traces(physics: Physics, mesh: Mesh, points: Floats, scratch: Path) -> Any:
    """The intact structure's traces as (source, step, trace), whole on every rank."""
    simulator = make_simulator(physics, mesh, points, False, scratch)
    simulator.set_coefficients(Coefficients())
    shots = map(simulator.forward, range(physics.shots))
    traces = np.array([[simulator.sensors.whole(sample) for sample in shot] for shot in shots])
    return traces.reshape(*traces.shape[:2], -1)
