"""Steady-state images in each form that `map --frequency` takes."""

import contextlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyuff
from scipy.io import savemat

from elastoscope.commands.measurements import scan_of
from elastoscope.errors import UserError
from elastoscope.readers.importing.scans import import_scan
from elastoscope.storage.data_file import DataFile
from elastoscope.study.units import Units
from fuzzing import mutants

# (y, x)
Y, X = np.indices((4, 5))
IMAGE = (1 + X + 0.1 * Y) * np.exp(1j * (1.1 * X + 0.4 * Y))
GRID = {"axes": "yx", "spacing": ["1 mm", "1 mm"]}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(files, frequency=("100 kHz",), **options):
    """The frequencies, and the images as (source, frequency, y, x)."""
    given = {"quantity": "velocity", "unit": "m/s", "direction": [0, 0, 1], "origin": [0, 0], "z": 0}
    import_scan(scan_of(files, given | options | {"frequency": list(frequency)}), Units(), Path("out.h5"))
    file = DataFile(Path("out.h5"), Units().model_dump(), images=True)
    x, y = np.round(1e3 * file.points[:, :2]).astype(int).T
    images = np.zeros((file.sources, len(file.frequencies), *IMAGE.shape), dtype=complex)
    images[:, :, y, x] = [file.read(source)[..., 0] for source in range(file.sources)]
    return file.frequencies.tolist(), images


def npy():
    np.save("a.npy", IMAGE)
    return ["a.npy"], GRID


def degrees():
    np.savez("a.npz", Magnitude=np.abs(IMAGE), phase_deg=np.angle(IMAGE, deg=True))
    return ["a.npz"], GRID


def two_files():
    np.save("a.npy", np.abs(IMAGE))
    np.save("b.npy", 1.1 * X + 0.4 * Y + 6 * np.pi)
    return ["a.npy"], GRID | {"phase": "b.npy"}


def matlab():
    savemat("a.mat", {"scan": {"field": IMAGE.T, "pitch": [1.0, 1.0]}}, do_compression=True)
    return ["a.mat"], GRID | {"axes": "xy"}


def matlab73():
    with h5py.File("a.mat", "w") as file:
        file["u"] = np.rec.fromarrays([IMAGE.real.T, IMAGE.imag.T], names="real,imag")
    return ["a.mat"], GRID


def parts_at_points():
    with h5py.File("a.h5", "w") as file:
        file.update({"re": IMAGE.real.ravel(), "im": IMAGE.imag.ravel(), "xy": np.column_stack([X.flat, Y.flat])})
    return ["a.h5"], {"points": "xy", "length_unit": "mm"}


def table():
    columns = np.column_stack([X.flat, Y.flat, np.abs(IMAGE).flat, np.angle(IMAGE, deg=True).flat])
    np.savetxt("a.csv", columns, delimiter=",", header="x (mm),y (mm),Amplitude,Phase (deg)", comments="")
    return ["a.csv"], {}


def spectra():
    """As a scanning vibrometer exports them: the nodes, and a spectrum for each."""
    nodes, zeros = np.arange(1, IMAGE.size + 1), np.zeros(IMAGE.size, dtype=int)
    places = {"x": 1e-3 * X.ravel(), "y": 1e-3 * Y.ravel(), "z": 0.0 * zeros}
    sets = [{"type": 15, "node_nums": nodes, "def_cs": zeros, "disp_cs": zeros, "color": zeros, **places}]
    for node, value in zip(nodes.tolist(), IMAGE.flat, strict=True):
        ends = {"rsp_node": node, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3, "orddenom_spec_data_type": 0}
        kinds = {"func_type": 4, "abscissa_spec_data_type": 18, "ordinate_spec_data_type": 11, "abscissa_spacing": 1}
        lines = {"x": 5e4 * np.arange(1, 5), "data": value * np.array([5, 1, 2j, 7]), "binary": 0}
        sets.append({"type": 58, **ends, **kinds, **lines})
    Path("a.uff").unlink(missing_ok=True)
    pyuff.UFF("a.uff").write_sets(sets, mode="add")
    return ["a.uff"], {"length_unit": "m"}


FORMS = [npy, degrees, two_files, matlab, matlab73, parts_at_points, table, spectra]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_image(form):
    files, options = form()
    frequencies, images = imported(files, **options)
    assert frequencies == [1e5] and images[0, 0] == pytest.approx(IMAGE, rel=1e-4)


def test_several_frequencies_come_from_an_axis_from_files_or_from_spectra():
    both = np.array([[IMAGE, 2j * IMAGE]])
    np.save("stack.npy", np.moveaxis(both[0, ::-1], 0, 2))
    np.save("low.npy", IMAGE)
    np.save("high.npy", 2j * IMAGE)
    ways = [(["stack.npy"], GRID | {"axes": "yxf"}), (["high.npy", "low.npy"], GRID), spectra()]
    for files, options in ways:
        frequencies, images = imported(files, ["150 kHz", "100 kHz"], **options)
        assert frequencies == [1e5, 1.5e5] and images == pytest.approx(both, rel=1e-4)
    assert imported(["low.npy", "high.npy"], **GRID)[1] == pytest.approx(both.swapaxes(0, 1))
    assert imported(["a.uff"], ["101 kHz"], length_unit="m")[0] == [1e5]


@pytest.mark.parametrize("suffix", ["csv", "npz", "h5"])
def test_decibels_and_degrees_are_taken_as_the_file_states_them(suffix, capsys):
    # These phases would pass for radians, and these levels for magnitudes.
    levels, phases = 20 * np.log10(np.abs(IMAGE)), X + 0.5 * Y
    columns = np.column_stack([X.flat, Y.flat, levels.flat, phases.flat])
    np.savetxt("a.csv", columns, delimiter=",", header="x (mm),y (mm),Magnitude (dB re 1 m/s),Phase [°]", comments="")
    np.savez("a.npz", amp_dB=levels, phase_deg=phases)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("magnitude", data=levels).attrs["units"] = np.bytes_("dB")
        file.create_dataset("phase", data=phases).attrs["Unit"] = "degrees"
    images = imported([f"a.{suffix}"], **({} if suffix == "csv" else GRID))[1]
    assert images[0, 0] == pytest.approx(np.abs(IMAGE) * np.exp(1j * np.radians(phases)))
    assert "not known" not in capsys.readouterr().err


def test_what_is_no_image_is_named():
    np.save("real.npy", np.abs(IMAGE))
    np.savez("db.npz", magnitude=-np.abs(IMAGE), phase=np.angle(IMAGE))
    np.savez("two.npz", first=IMAGE, second=IMAGE)
    cases = [
        (["real.npy"], GRID, "option phase"),
        (["db.npz"], GRID, "if they are in dB"),
        (["two.npz"], GRID, "name the array"),
        (npy()[0], GRID | {"axes": "tyx"}, "no axis t"),
        (npy()[0], GRID | {"frequency": ["1 kHz", "2 kHz"]}, "a file each"),
        (spectra()[0], {"frequency": ["120 kHz"]}, "no line at 120000 Hz"),
    ]
    for files, options, said in cases:
        with pytest.raises(UserError, match=said):
            imported(files, **options)
    imported(*npy()[:1], **GRID)
    with pytest.raises(UserError, match="only a screening takes"):
        DataFile(Path("out.h5"), Units().model_dump())
    with pytest.raises(UserError, match="the option frequency"):
        import_scan(scan_of(["a.npy"], {"axes": "tp"}), Units(), Path("out.h5"))


@pytest.mark.slow
@pytest.mark.parametrize("form", [npy, degrees, matlab, table, spectra])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_image_gives_a_result_or_a_message(form):
    files, options = form()
    given = {"quantity": "velocity", "unit": "m/s", "direction": [0, 0, 1], "origin": [0, 0], "z": 0}
    scan, path = scan_of(files, given | options | {"frequency": [1e5]}), Path(files[0])
    results = []
    for mutant in mutants(path.read_bytes(), 150):
        path.write_bytes(mutant)
        with contextlib.suppress(UserError):
            results.append(import_scan(scan, Units(), Path("out.h5")))
    assert len(results) < 150
