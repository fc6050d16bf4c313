"""Folders with a file for each line, point or instant. The grid has steps of 0.5 mm, and the clock of 1 µs."""

import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from elastoscope import errors
from elastoscope.cli import main
from elastoscope.readers.lab import limits
from storage.test_lab_files import refused

VELOCITY = "--quantity velocity --unit m/s --direction 0 0 1 --z 0"
GRID = f"{VELOCITY} --spacing 0.5mm 0.5mm --origin 0 0"
CUBE = np.random.default_rng(0).normal(size=(3, 4, 6)).round(4)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    errors._said.clear()


def write(name, traces, names=None):
    """With a clock, and a column for each trace."""
    Path("scan").mkdir(exist_ok=True)
    heading = ",".join(["t (us)", *(names or [f"P{n}" for n in range(len(traces))])])
    np.savetxt(f"scan/{name}", np.column_stack([np.arange(len(traces[0])), *traces]), "%g", ",", header=heading)


def imported(options, shape):
    """As (x, y, time)."""
    assert main(["import", "scan", *shlex.split(options), "-o", "out.h5", "--force"]) == 0
    with h5py.File("out.h5") as file:
        steps = (file["points"][:, :2] - file["points"][0, :2]) / 0.5e-3
        assert steps == pytest.approx(np.array(list(np.ndindex(shape[:2]))))
        assert file["times"][()] == pytest.approx(1e-6 * np.arange(shape[2]))
        return file["velocity"][0, :, :, 0].T.reshape(shape)


def lines(name):
    def layout(cube):
        for n, line in enumerate(cube):
            write(name(n), line)
        return f"--axes xty {GRID}"

    return layout


def points(name, options):
    def layout(cube):
        for i, j in np.ndindex(cube.shape[:2]):
            write(name(i, j), cube[i, j][None])
        return options

    return layout


def to_and_fro(headings, options=""):
    def layout(cube):
        for i, line in enumerate(cube):
            order = np.arange(len(line))[:: (-1) ** i]
            write(f"{i}.csv", line[order], headings and [headings.format(i=i, j=j) for j in order])
        return f"--axes xty {GRID} {options}"

    return layout


def bare(axes):
    def layout(cube):
        Path("scan").mkdir()
        for n, part in enumerate(cube.transpose(["xyt".index(axis) for axis in axes])):
            np.savetxt(f"scan/part.{n:03}", part)
        return f"--axes {axes} --sample-rate 1MHz {GRID}"

    return layout


def placed_by_a_table(cube):
    places = list(np.ndindex(cube.shape[:2]))[::-1]
    for n, place in enumerate(places):
        write(f"shot{n + 8}.csv", cube[place][None])
    rows = [f"shot{n + 8},{i / 2},{j / 2}\n" for n, (i, j) in enumerate(places)]
    Path("places.csv").write_text("".join(["name,x (mm),y (mm)\n", *sorted(rows)]))
    return f"--points places.csv {VELOCITY}"


LAYOUTS = {
    "negative and decimal": lines(lambda n: f"x_{n / 2 - 1}mm.csv"),
    "all negative": lines(lambda n: f"pos={n - 20}.csv"),
    "signs after a dash": lines(lambda n: f"line-{n - 1}.csv"),
    "p for the point": lines(lambda n: f"x{9 + n / 2:.1f}mm.csv".replace(".", "p", 1)),
    "point that separates": lines(lambda n: f"run1.{n + 8}.csv"),
    "time stamps": lines(lambda n: f"2026-01-05_{120000 + n * n * 7}_line{n}.csv"),
    "points": points(lambda i, j: f"y{j - 1}_x{i + 9}.csv", GRID),
    "points with units": points(lambda i, j: f"x={i / 2 - 0.5}mm,y={500 * j}um.csv", VELOCITY),
    "points by row and column": points(lambda i, j: f"r{j}c{i}.csv", f"--axes yxt {GRID}"),
    "points with a table": placed_by_a_table,
    "to and fro by headings": to_and_fro("x{i}_y{j}"),
    "to and fro by the option": to_and_fro(None, "--lines to-and-fro"),
    **{f"bare numbers as {axes}": bare(axes) for axes in ("xyt", "ytx", "tyx")},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(shape=st.tuples(st.integers(2, 5), st.integers(2, 4), st.integers(3, 7)), seed=st.integers(0, 999))
def test_a_random_scan_comes_back_from_each_kind_of_folder(layout, shape, seed):
    shutil.rmtree("scan", ignore_errors=True)
    cube = np.random.default_rng(seed).normal(size=shape).round(4)
    assert imported(LAYOUTS[layout](cube), shape) == pytest.approx(cube)


def test_each_file_that_is_left_out_is_named(capsys):
    options = lines(lambda n: f"line{n}.csv")(CUBE)
    write("line1 (copy).csv", CUBE[1])
    for name in ("notes.txt", *(f"line{n}.png" for n in range(4))):
        Path("scan", name).write_bytes(b"\x89PNG\0")
    assert imported(options, CUBE.shape) == pytest.approx(CUBE)
    said = capsys.readouterr().err
    assert all(name in said for name in ("line1 (copy).csv", "notes.txt", "line3.png"))


@pytest.mark.parametrize("form", ["C{c}Trace{n:05}.txt", "tek{n:04}CH{c}.csv", "{word} {n}.csv"])
def test_one_of_two_series_must_be_chosen(form, capsys):
    for c, word in ((1, "before"), (2, "after")):
        options = lines(lambda n, c=c, word=word: form.format(c=c, word=word, n=n))(c * CUBE)
    assert main(["import", "scan", *options.split(), "-o", "out.h5"]) == 2
    said = capsys.readouterr().err
    assert "2 series" in said
    pattern = shlex.split(said.partition("such as ")[2])[1]
    factor = 1 if "before" in pattern else 2
    assert imported(f"{options} --array '{pattern}'", CUBE.shape) == pytest.approx(factor * CUBE)


def test_gaps_doubles_and_contradictions_are_named(capsys, monkeypatch):
    options = f"scan {LAYOUTS['negative and decimal'](np.vstack([CUBE, CUBE]))}"
    refused(options.replace("0.5mm 0.5mm", "1mm 0.5mm"), capsys, "spacing", "contradicts")
    refused(options.replace("xty", "ytx"), capsys, "axes", "contradicts")
    shutil.copy("scan/x_0.5mm.csv", "scan/x_0.50mm.csv")
    refused(options, capsys, "twice", "x_0.50mm.csv")
    for name in ("0.5", "0.50"):
        Path(f"scan/x_{name}mm.csv").unlink()
    refused(options, capsys, "line 0.5 is missing")
    shutil.rmtree("scan")
    options = f"scan {LAYOUTS['points'](CUBE)}"
    Path("scan/y-1_x10.csv").unlink()
    refused(options, capsys, "-1 and 10 is missing")
    monkeypatch.setattr(limits, "MOST_FILES", 5)
    refused(options, capsys, "may have 5 files")


def test_a_dash_that_may_be_a_minus_is_reported(capsys):
    assert imported(lines(lambda n: f"x-{n + 1}.csv")(CUBE), CUBE.shape) == pytest.approx(CUBE)
    assert "not taken for a minus" in capsys.readouterr().err


def test_lines_that_look_mirrored_are_reported(capsys):
    x, y, t = np.indices((6, 12, 20))
    wave = np.sin(0.3 * x + 0.7 * y - t)
    imported(lines(lambda n: f"{n}.csv")(wave), wave.shape)
    assert "mirrored" not in capsys.readouterr().err
    imported(to_and_fro(None)(wave), wave.shape)
    assert "every other line looks mirrored" in capsys.readouterr().err
