"""The maps that need no model, on waves whose wavenumbers are known."""

import h5py
import numpy as np
import pytest

from elastoscope.cli import main
from elastoscope.measurements.scan_images import line_spectrum, scan_images
from elastoscope.storage.data_file import DataFile

TIMES = np.arange(64) / 8


def scan_of(folder, x, y, phases):
    """A wave of the frequency 1, with the given phase at each place."""
    points = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    with h5py.File(folder / "a.h5", "w") as file:
        values = 3 * np.cos(2 * np.pi * TIMES[:, None] - phases.ravel())
        file.update(points=points, times=TIMES, directions=[[0, 0, 1]], velocity=values[None, :, :, None])
    return DataFile(folder / "a.h5", {"length": 1, "time": 1, "stress": 1})


def test_the_local_wavenumber_rises_in_a_slow_strip_and_the_rms_does_not(tmp_path):
    x, y = np.meshgrid(np.arange(120.0), np.arange(50.0), indexing="ij")
    wavenumbers = np.where(np.abs(x - 70) < 12, 1.1, 0.7)
    found = scan_images(scan_of(tmp_path, x, y, np.cumsum(wavenumbers, axis=0)))
    assert found.frequency == 1 and found.rms.values == pytest.approx(3 / np.sqrt(2))
    assert found.wavenumber.values[[30, 70, 103], 25] == pytest.approx([0.7, 1.1, 0.7], rel=0.04)
    assert main(["inspect", str(tmp_path / "a.h5"), "-o", str(tmp_path / "a.png")]) == 0


@pytest.mark.slow
@pytest.mark.parametrize("way", [1, -1])
def test_a_line_scans_spectrum_peaks_at_its_wave(way, tmp_path):
    x, y = np.meshgrid(np.arange(3.0), np.arange(100.0) / 2)
    file = scan_of(tmp_path, x, y, way * 1.9 * y)
    line = line_spectrum(file, 0)
    frequency, wavenumber = np.unravel_index(line.power.argmax(), line.power.shape)
    assert (line.frequencies[frequency], line.wavenumbers[wavenumber]) == pytest.approx((1, 1.9), abs=0.04)
    assert scan_images(file) is None and main(["inspect", str(tmp_path / "a.h5"), "-o", str(tmp_path / "a.png")]) == 0


def test_a_bare_column_of_numbers_is_a_trace_and_a_complex_field_is_refused(tmp_path, capsys):
    np.savetxt(tmp_path / "trace", np.sin(np.arange(50)))
    assert main(["inspect", str(tmp_path / "trace"), "--sample-rate", "1", "-o", str(tmp_path / "a.png")]) == 0
    np.savez(tmp_path / "b.npz", spectrum=np.ones((9, 9), complex), size=[9, 9], pitch=[1, 1])
    assert main(["inspect", str(tmp_path / "b.npz"), "-o", str(tmp_path / "a.png")]) == 2
    assert "'spectrum' is not an array of real numbers" in capsys.readouterr().err
