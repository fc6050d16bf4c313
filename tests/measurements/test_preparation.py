import h5py
import numpy as np
import pytest
from scipy import signal

from elastoscope.errors import UserError
from elastoscope.measurements.noise import NoiseMeter, white_noise_gain
from elastoscope.measurements.norm import DataNorm
from elastoscope.measurements.resampling import FINE, bridged, resampled, resampling_matrix
from elastoscope.measurements.selection import check_baseline, component_map, select_points
from elastoscope.measurements.source_fit import fit_waveform
from elastoscope.meshing import build_mesh
from elastoscope.storage.data_file import DataFile
from elastoscope.study.experiments import Noise, Prepare
from studies import physics_of, relative, tiny

MODEL_CLOCK = np.arange(200) * 0.25
LONG = {"time": {"step": 0.25, "steps": 199}}


@pytest.mark.parametrize("step", [0.031, 0.125, 0.25, 0.4])
def test_resampling_keeps_a_resolved_wave(step):
    times = np.arange(-5, 55, step)
    assert relative(resampling_matrix(times, MODEL_CLOCK) @ np.sin(3 * times), np.sin(3 * MODEL_CLOCK)) < 2e-3


@pytest.mark.parametrize("step", [0.031, 0.125])
def test_resampling_removes_what_would_alias(step):
    times = np.arange(-5, 55, step)
    assert np.abs(resampling_matrix(times, MODEL_CLOCK) @ np.sin(2 * np.pi * 3.3 * times)).max() < 2e-3
    assert np.abs(resampling_matrix(times, MODEL_CLOCK, FINE) @ np.sin(2 * np.pi * 3.3 * times)).max() < 2e-5


def test_the_models_own_clock_is_left_alone():
    assert np.array_equal(resampling_matrix(MODEL_CLOCK[1:] * (1 + 1e-9), MODEL_CLOCK).toarray(), np.eye(200)[:, 1:])


def test_a_short_dropout_is_bridged_and_a_long_one_masked():
    times = np.arange(-5, 55, 0.025)
    traces = np.tile(np.sin(times)[:, None], 3)
    traces[700, 0] = traces[(times > 20) & (times < 22), 1] = traces[:, 2] = np.nan
    found = resampled(resampling_matrix(times, MODEL_CLOCK), bridged(traces), np.isnan(traces))
    assert relative(found[:, 0], np.sin(MODEL_CLOCK)) < 1e-3
    assert np.isnan(found[81:88, 1]).all() and np.isfinite(found[:78, 1]).all() and np.isnan(found[:, 2]).all()


def test_the_band_pass_keeps_the_band_without_delay_and_drops_the_rest():
    norm = DataNorm(physics_of(tiny(observe={"band": [0.2, 0.8]}, **LONG)))
    inside = np.hanning(200) * np.sin(2 * np.pi * 0.45 * MODEL_CLOCK)
    assert (
        relative(norm.filtered(inside + np.hanning(200) * (1 + np.sin(2 * np.pi * 1.7 * MODEL_CLOCK))), inside) < 1e-3
    )


@pytest.mark.parametrize("band", [[0.2, 0.8], [0.5, 0.52], [0, 0.6]])
def test_the_band_pass_is_butterworths_forwards_and_backwards(band):
    norm = DataNorm(physics_of(tiny(observe={"band": band}, **LONG)))
    corners, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
    sections = signal.butter(4, corners, kind, fs=1 / norm.step, output="sos")
    values = np.random.default_rng(0).standard_normal(len(MODEL_CLOCK))
    expected = signal.sosfilt(sections, signal.sosfilt(sections, values)[::-1])[::-1]
    assert relative(norm.band_pass(values), expected) < 1e-10


@pytest.mark.parametrize("noise", [Noise(quiet_until=0), Noise(quiet_above=2)])
@pytest.mark.parametrize("band", [None, (0.2, 0.8)])
def test_the_estimate_of_delta_meets_the_noises_true_norm(noise, band):
    times, norm = np.arange(-20, 52, 0.11), DataNorm(physics_of(tiny(observe={"band": band}, **LONG)))
    disturbance = 0.3 * np.random.default_rng(0).standard_normal((len(times), 400))
    wave = 9 * (np.exp(-((times - 25) ** 2) / 20) * np.sin(3 * times))[:, None]
    meter, matrix = NoiseMeter(noise, times, band, "file"), resampling_matrix(times, MODEL_CLOCK)
    meter.add(wave + disturbance + 5, np.zeros(disturbance.shape, dtype=bool))
    estimate = np.sqrt(meter.variance * 0.25 * white_noise_gain(norm, matrix) * 400)
    assert estimate == pytest.approx(np.sqrt(norm.square((matrix @ disturbance)[..., None])), rel=0.03)


def test_a_waveform_is_recovered_from_its_convolution():
    random = np.random.default_rng(0)
    response, waveform = random.normal(size=(200, 6)), random.normal(size=15)
    measured = np.column_stack([np.convolve(trace, waveform)[:200] for trace in response.T])
    measured[50:70, 2] = np.nan
    assert fit_waveform(response, measured, 15, DataNorm(physics_of(tiny(**LONG))))[0] == pytest.approx(
        waveform, abs=1e-3
    )


def data_file(path, points, times=None, name="displacement", sources=1, **attributes):
    times = np.arange(7) * 0.25 if times is None else times
    with h5py.File(path, "w") as file:
        file["points"], file["times"], file[name] = points, times, np.ones((sources, len(times), len(points), 3))
        file.attrs.update(attributes)
    return DataFile(path, {"length": 0.01, "time": 1e-5, "stress": 1e9})


def test_points_are_cropped_thinned_and_kept_to_the_surface(tmp_path):
    physics = physics_of(tiny(observe={"surface": "top"}))
    points = np.array([(x, y, z) for x in np.arange(-4, 4, 0.25) for y in (0.3, 1.3) for z in (0.1, 0)])[::-1]
    prepare = Prepare(crop={"lower": [-1, 0], "upper": [1, 1]}, spacing=0.5)
    chosen = select_points(data_file(tmp_path / "a.h5", points), physics, prepare, build_mesh(physics), None)
    assert chosen.points.tolist() == [[x, 0.3, 0.1] for x in (-1, -0.5, 0, 0.5, 1)] == points[chosen.indices].tolist()


def test_a_file_in_other_units_is_converted(tmp_path):
    file = data_file(
        tmp_path / "a.h5", [[0.02, 0, 0]], [0, 1e-5], "velocity", units='{"length": 1, "time": 1, "stress": 1}'
    )
    assert (file.points[0, 0], file.times[1], file.read(0, 0)[0, 0]) == pytest.approx((2, 1, 1e-3))


def test_data_that_do_not_fit_are_explained(tmp_path):
    physics = physics_of(tiny())
    mesh = build_mesh(physics)
    good = data_file(tmp_path / "good.h5", mesh.vertices)
    cases = {
        "off the structure": lambda path: select_points(
            data_file(path, 3 * mesh.vertices), physics, None, mesh, mesh.vertices
        ),
        "2 sources": lambda path: component_map(data_file(path, mesh.vertices, sources=2), physics),
        "observe.quantity": lambda path: component_map(data_file(path, mesh.vertices, name="velocity"), physics),
        "its clock runs from": lambda path: component_map(data_file(path, mesh.vertices, [0, 0.25]), physics),
        "runs backwards": lambda path: data_file(path, mesh.vertices, [0, 2, 1]),
        "format version is 99": lambda path: data_file(path, mesh.vertices, format_version=99),
        "does not match .*146 points": lambda path: check_baseline(good, data_file(path, mesh.vertices[1:]), mesh),
        "does not match .*no point at": lambda path: check_baseline(good, data_file(path, mesh.vertices + 0.03), mesh),
        "does not match .*clock": lambda path: check_baseline(good, data_file(path, mesh.vertices, np.arange(7)), mesh),
    }
    for index, (message, attempt) in enumerate(cases.items()):
        with pytest.raises(UserError, match=rf"bad{index}\.h5: .*{message}"):
            attempt(tmp_path / f"bad{index}.h5")
