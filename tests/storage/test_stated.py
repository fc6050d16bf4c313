"""What binary files state of their own clocks, axes and scales. The sensors are those of test_lab_files.py."""

import json
import shlex
import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from elastoscope.cli import main
from elastoscope.readers.lab.complex_arrays import list_numbers
from storage.test_lab_files import (
    PLACED,
    VALUES,
    YOKOGAWA,
    V,
    imported,
    in_scratch_folder,  # noqa: F401
    lvm,
    refused,
    table,
)

CUBE = np.random.default_rng(0).normal(size=(3, 4, 6))
VELOCITY = "--quantity velocity --unit m/s --direction 0 0 1 --z 0"
seeded = settings(max_examples=5, suppress_health_check=[HealthCheck.function_scoped_fixture])


def scope(values, starts=(0.0, 0.0), x_unit="Second"):
    """CH1 holds counts, and CH2 volts."""
    with h5py.File("a.h5", "w") as file:
        for name, data, start in zip(
            ("CH1", "CH2"), (np.int32(np.rint(1e4 * (values[:, 0] - 2))), values[:, 1]), starts, strict=True
        ):
            file[f"Waveforms/{name}/{name}Data"] = data
            file[f"Waveforms/{name}"].attrs.update(
                XInc=1e-6, XOrg=start, XUnits=x_unit, YInc=1e-4, YOrg=2.0, YUnits="Volt"
            )
    return f"a.h5 {PLACED} --quantity velocity --unit m/s/V"


def tdms(values, starts=(0.0, 0.0), x_unit="ms"):
    """With a Latin-1 property, and segments of two versions."""
    for version, part, mode in zip((4712, 4713), np.array_split(values, 2), "wa", strict=True):
        with TdmsWriter("a.tdms", mode, version) as writer:
            common = {"wf_increment": 1e-3, "wf_xunit_string": x_unit, "unit_string": "?m/s", "note": "20 !C"}
            own = [common | {"wf_start_offset": 1e3 * start} for start in starts]
            writer.write_segment([ChannelObject("g", f"CH{n + 1}", 1e6 * part[:, n], own[n]) for n in range(2)])
    Path("a.tdms").write_bytes(Path("a.tdms").read_bytes().replace(b"?m/s", b"\xb5m/s").replace(b"20 !C", b"20 \xb0C"))
    return f"a.tdms {PLACED}"


def lvm_with(values, starts):
    options = lvm(values, clock=False)
    text = Path("a.lvm").read_text()
    Path("a.lvm").write_text(text.replace("X0\t0.000000E+00\t0.000000E+00", f"X0\t{starts[0]}\t{starts[1]}"))
    return options


def yokogawa(values, starts):
    return f"{table(YOKOGAWA.replace(',0,0', f',{starts[0]},{starts[1]}'), ',{a},{b}', values)} {V}"


def matlab_with_an_object(values, compressed=True):
    """As MATLAB stores `note = "text"`: a reference, and the contents in a last variable without a name."""

    def part(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(kind, *parts):
        return part(14, part(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    def packed(element):
        return struct.pack("<II", 15, len(zlib.compress(element))) + zlib.compress(element) if compressed else element

    reference = matrix(
        13, part(5, struct.pack("<ii", 6, 1)), part(1, b""), part(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    )
    note = matrix(17, part(1, b"note"), part(1, b"MCOS"), part(1, b"string"), reference)
    workspace = matrix(9, part(5, struct.pack("<ii", 2, 8)), part(1, b""), part(2, bytes(16)))
    savemat("a.mat", {"v": values}, do_compression=compressed)
    plain = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(plain[:128] + packed(note) + plain[128:] + packed(workspace))
    return f"a.mat --axes tp --sample-rate 1e6 {V} --points plain.csv"


@pytest.mark.parametrize("write", [scope, tdms, matlab_with_an_object, lambda v: matlab_with_an_object(v, False)])
@seeded
@given(samples=st.integers(4, 30), seed=st.integers(0, 999))
def test_random_traces_come_back(write, samples, seed):
    values = np.random.default_rng(seed).normal(size=(samples, 2)).round(4)
    assert imported(write(values)) == pytest.approx(values, rel=1e-5, abs=1e-9)


def test_an_object_is_named_if_it_is_asked_for_and_hides_no_image(capsys):
    refused(f"{matlab_with_an_object(VALUES)} --array note", capsys, "'note' is of MATLAB's class string")
    assert list(list_numbers(Path("a.mat"))) == ["v"]


@pytest.mark.parametrize("write", [scope, tdms, lvm_with, yokogawa])
@pytest.mark.parametrize("late", [3.0, 2.4])
def test_each_channel_keeps_its_own_start(write, late):
    def wave(steps):
        return np.sin(0.4 * steps)

    steps = np.arange(40.0)
    found = imported(write(np.column_stack([wave(steps + late), wave(steps)]), (1e-6 * (5 + late), 5e-6)), start=5e-6)
    assert np.isnan(found[:3, 0]).all() and np.isnan(found[40:, 1]).all() and len(found) == 40 + int(late)
    assert found[10:35] == pytest.approx(np.outer(wave(steps[10:35]), [1, 1]), abs=1e-3)


def netcdf(cube, order="tyx"):
    with h5py.File("a.nc", "w") as file:
        array = file.create_dataset("v", data=cube.transpose(["xyt".index(axis) for axis in order]))
        vectors = dict(zip("xyt", coordinates(cube), strict=True))
        for index, axis in enumerate(order):
            name, unit, factor = ("time", "microseconds", 1e6) if axis == "t" else (axis, "mm", 1e3)
            file[name] = factor * vectors[axis]
            file[name].attrs["units"] = unit
            file[name].make_scale(name)
            array.dims[index].attach_scale(file[name])
    return f"a.nc {VELOCITY}"


def nde(cube):
    names = ("UCoordinate", "VCoordinate", "Ultrasound")
    axes = [
        {"axis": name, "quantity": len(own), "offset": own[0], "resolution": own[1] - own[0]}
        for name, own in zip(names, coordinates(cube), strict=True)
    ]
    with h5py.File("a.nde", "w") as file:
        file["Public/Groups/0/Amplitude"], file["Public/Groups/0/Status"] = cube, np.ones(cube.shape[:2], "u1")
        file["Public/Setup"] = json.dumps(
            {"groups": [{"datasets": [{"path": "/Public/Groups/0/Amplitude", "dimensions": axes}]}]}
        )
    return f"a.nde {VELOCITY}"


def matlab_vectors(cube, meshgrid=False):
    x, y, t = coordinates(cube)
    x, y = np.meshgrid(x, y) if meshgrid else (x, y)
    savemat("a.mat", {"v": cube.transpose(1, 0, 2), "X": 1e3 * x, "Y": 1e3 * y, "t_us": 1e6 * t})
    return f"a.mat --axes yxt --length-unit mm {VELOCITY}"


def coordinates(cube):
    return [
        start + step * np.arange(size)
        for start, step, size in zip((0.01, 0.05, 7e-6), (2e-3, -1e-3, 1e-6), cube.shape, strict=True)
    ]


@pytest.mark.parametrize(
    "write", [netcdf, lambda c: netcdf(c, "xty"), nde, matlab_vectors, lambda c: matlab_vectors(c, True)]
)
@seeded
@given(shape=st.tuples(*[st.integers(2, 5)] * 3), seed=st.integers(0, 999))
def test_a_random_cube_comes_back_on_its_own_coordinates(write, shape, seed):
    cube = np.random.default_rng(seed).normal(size=shape)
    assert main(["import", *write(cube).split(), "-o", "out.h5", "--force"]) == 0
    x, y, t = coordinates(cube)
    with h5py.File("out.h5") as file:
        assert file["points"][:, :2] == pytest.approx(np.array([(i, j) for i in x for j in y[::-1]]))
        assert file["times"][()] == pytest.approx(t)
        assert file["velocity"][0, :, :, 0].T.reshape(shape) == pytest.approx(cube[:, ::-1])


@pytest.mark.parametrize("write", [netcdf, nde, matlab_vectors])
@pytest.mark.parametrize("option", ["--spacing 2mm -2mm --origin 0 0", "--sample-rate 2MHz", "--axes"])
def test_an_option_that_a_cube_contradicts_is_refused(write, option, capsys):
    swapped = {netcdf: " txy", nde: " yxt", matlab_vectors: " xyt"}[write] * (option == "--axes")
    refused(f"{write(CUBE)} {option}{swapped}", capsys, option.split()[0][2:].replace("-", "_"), "contradicts")


def test_spectra_bare_rates_and_huge_arrays_are_named(capsys):
    refused(scope(VALUES, x_unit="Hertz"), capsys, "spectrum")
    refused(tdms(VALUES, x_unit="Hz"), capsys, "spectrum")
    refused(f"{scope(VALUES)} --sample-rate 2e6", capsys, "contradicts")
    savemat("a.mat", {"v": VALUES, "Fs": 1000})
    refused(f"a.mat --axes tp {V} --points plain.csv", capsys, "its Fs is 1000", "--sample-rate")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("v", (10**4,) * 3, "f4", chunks=True)
    refused(f"a.h5 --axes xyt --sample-rate 1e6 --spacing 1 1 --origin 0 0 {VELOCITY}", capsys, "too large")


@pytest.mark.parametrize("given_as", ["channels", "from 1", "names"])
@seeded
@given(count=st.integers(3, 6), seed=st.integers(0, 999))
def test_a_random_network_comes_back_from_its_pairs(given_as, count, seed):
    random = np.random.default_rng(seed)
    pairs = random.permutation(np.transpose(np.triu_indices(count, 1)))
    traces = random.normal(size=(len(pairs), 7))
    Path("discs.csv").write_text("name,x (mm),y (mm)\n" + "".join(f"T{n},{n},0\n" for n in range(count)))
    Path("pairs.csv").write_text("receiver;sender\n" + "".join(f"T{j};T{i}\n" for i, j in pairs))
    with h5py.File("a.h5", "w") as file:
        file["catch"], file["command/channels"], file["ones"] = traces, pairs, pairs.T + 1
    option = {"channels": "", "from 1": "--pairs ones", "names": "--pairs pairs.csv"}[given_as]
    options = f"a.h5 --array catch --axes pt --sample-rate 1e7 --quantity voltage --points discs.csv --z 0 {option}"
    assert main(["import", *shlex.split(options), "-o", "out.h5", "--force"]) == 0
    expected = np.full((count, count, 7), np.nan)
    expected[tuple(pairs.T)] = traces
    with h5py.File("out.h5") as file:
        assert file["voltage"][..., 0].swapaxes(1, 2) == pytest.approx(expected, nan_ok=True)
        assert file["senders"][:, 0] == pytest.approx(1e-3 * np.arange(count))
