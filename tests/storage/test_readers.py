"""Each lab format goes in and comes out as the same scan."""

import h5py
import numpy as np
import pytest
import pyuff
from scipy.io import savemat

from elastoscope.cli import main
from elastoscope.readers.importing import interpretation
from elastoscope.readers.lab import matlab, matlab_headers

X, Y, TIMES = np.arange(4) * 2e-3, np.arange(11) * 3e-3, np.arange(9) * 5e-7
# In mm/s, as (x, y, time).
VALUES = np.random.default_rng(0).normal(size=(4, 11, 9)).round(4)
POINTS = np.array([(x, y) for x in X for y in Y])
TRACES = VALUES.reshape(-1, 9)
SHUFFLE = np.random.default_rng(1).permutation(44)
VELOCITY = "--quantity velocity --unit mm/s --direction 0 0 1 --z 1mm"
GRID = f"{VELOCITY} --spacing 2mm 3mm --origin 0 0"
TABLE = "traces.csv --points positions.csv --direction 0 0 1 --z 1mm"
MATLAB = f"scan.mat --axes xyt --time time --time-unit s {GRID}"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(interpretation, "_BLOCK_VALUES", 100)


def guided_waves(folder):
    for name, values in {"coordinates": POINTS[SHUFFLE].T, "time": TIMES[:, None], "data_z": TRACES[SHUFFLE].T}.items():
        with h5py.File(f"{name}.h5", "w") as file:
            file[name] = values
    return f"data_z.h5 --time time.h5 --time-unit s --points coordinates.h5:coordinates --length-unit m {VELOCITY}"


def matlab5(folder, **options):
    savemat("scan.mat", {"time": TIMES, "Data": VALUES, "note": "text"}, **options)
    return MATLAB


def matlab73(folder):
    with h5py.File("scan.mat", "w", userblock_size=512) as file:
        file["Data"], file["time"] = VALUES.T, TIMES[:, None]
    with open("scan.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return MATLAB


def npy(folder):
    np.save("scan.npy", np.asfortranarray(VALUES.transpose(2, 0, 1)))
    return f"scan.npy --axes txy --sample-rate 2MHz {GRID}"


def npz(folder):
    np.savez_compressed("scan.npz", v=TRACES[SHUFFLE], t=TIMES * 1e6 + 7, p=POINTS[SHUFFLE] * 1e3 + 5)
    return (
        "scan.npz --array v --time t --time-unit us --trigger 7us --points p --length-unit mm --origin -0.005 "
        f"-0.005 {VELOCITY}"
    )


def universal(folder, binary=0):
    nodes = {"node_nums": list(range(1, 45)), "x": POINTS[:, 0], "y": POINTS[:, 1], "z": np.full(44, 1e-3)}
    sets = [pyuff.prepare_15(**{key: list(values) for key, values in nodes.items()})]
    for index in SHUFFLE:
        record = {
            "type": 58,
            "binary": binary,
            "func_type": 1,
            "rsp_node": int(index) + 1,
            "rsp_dir": -3,
            "ref_node": 0,
            "ref_dir": 0,
        }
        record |= {
            "data": -TRACES[index],
            "x": TIMES,
            "abscissa_spacing": 1,
            "abscissa_spec_data_type": 17,
            "orddenom_spec_data_type": 0,
        }
        sets.append(
            record | {"ordinate_spec_data_type": 11, "ordinate_axis_units_lab": "mm/s", "abscissa_axis_units_lab": "s"}
        )
    pyuff.UFF("scan.uff").write_sets(sets, mode="overwrite")
    return "scan.uff --length-unit m"


def table(folder, change=lambda text: text, encoding="utf-8"):
    lines = [
        ["time (µs)", *(f"S{index} (mm/s)" for index in SHUFFLE)],
        *np.column_stack([TIMES * 1e6, TRACES[SHUFFLE].T]).round(6).tolist(),
    ]
    places = [
        ["name", "x (mm)", "y (mm)"],
        *([f"S{index}", *point] for index, point in enumerate((POINTS * 1e3).round(6).tolist())),
    ]
    for name, rows in {"traces.csv": lines, "positions.csv": places}.items():
        (folder / name).write_bytes(change("".join(",".join(map(str, row)) + "\n" for row in rows)).encode(encoding))
    return TABLE


def scan_lines(folder):
    (folder / "scan").mkdir()
    (folder / "scan/notes.txt").write_text("not a line")
    for index in range(11):
        np.savetxt(f"scan/line {index}.tas", VALUES[:, index].T, delimiter="\t")
    return f"scan --axes ytx --sample-rate 2MHz {GRID}"


def imported(options):
    assert main(["import", *options.split(), "-o", "out.h5", "--force"]) == 0
    with h5py.File("out.h5") as file:
        assert file["points"][()] == pytest.approx(np.column_stack([POINTS, np.full(44, 1e-3)]), abs=1e-9)
        assert file["times"][()] == pytest.approx(TIMES, abs=1e-12)
        assert file["directions"][()].tolist() == [[0, 0, 1]]
        return file["velocity"][0, :, :, 0].T * 1e3


def refused(options, capsys, *parts):
    assert main(["import", *options.split(), "-o", "refused.h5"]) == 2
    message = capsys.readouterr().err
    assert all(part in message for part in parts), message


READERS = [guided_waves, matlab5, matlab73, npy, npz, universal, table, scan_lines]


@pytest.mark.parametrize("write", [*READERS, lambda folder: universal(folder, binary=1)])
def test_round_trip(write, tmp_path):
    assert imported(write(tmp_path)) == pytest.approx(TRACES)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_large_matlab_variable_is_streamed(compressed, tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "_STREAM_FROM", 1)
    monkeypatch.setattr(matlab_headers, "_BLOCK", 50)
    assert imported(matlab5(tmp_path, do_compression=compressed)) == pytest.approx(TRACES)


@pytest.mark.parametrize("write", READERS)
def test_a_truncated_file_is_named(write, tmp_path, capsys):
    options = write(tmp_path)
    path = tmp_path / "scan/line 3.tas" if write is scan_lines else tmp_path / options.split()[0]
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    refused(options, capsys, path.name, "truncated")
    assert not list(tmp_path.glob("*refused*"))


def with_unit_row(text):
    heading, rest = text.split("\n", 1)
    names, units = zip(*(cell.partition(" ")[::2] for cell in heading.split(",")), strict=True)
    return f"Plate 7, run 2\n\n{','.join(names)}\n{','.join(units)}\n{rest}"


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: text.replace("\n", ",\n\n,,\n").upper(), "utf-8"),
        (
            lambda text: "".join(
                '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in text.splitlines()
            ),
            "utf-8",
        ),
        (with_unit_row, "utf-8"),
        (
            lambda text: text.replace("\n", "\n" + ",".join("-" * (1 + text.split("\n")[0].count(","))) + "\n", 1),
            "utf-8",
        ),
        (lambda text: text.translate(str.maketrans("(0)", "（０）")), "utf-8"),
    ],
)
def test_text_as_people_save_it(change, encoding, tmp_path):
    assert imported(table(tmp_path, change, encoding)) == pytest.approx(TRACES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_universal_file_that_an_editor_saved(encoding, tmp_path):
    options = universal(tmp_path)
    (tmp_path / "scan.uff").write_text((tmp_path / "scan.uff").read_text(), encoding=encoding)
    assert imported(options) == pytest.approx(TRACES)


def test_dropouts_are_kept_as_gaps_and_counted(tmp_path, capsys):
    found = imported(
        table(tmp_path, lambda text: text.replace(f",{TRACES[5, 2]},", ",NaN,").replace(f",{TRACES[7, 0]},", ",,"))
    )
    assert np.argwhere(np.isnan(found)).tolist() == [[5, 2], [7, 0]]
    assert "2 dropouts" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("\n1.5,", "\n0.2,", ["traces.csv", "runs backwards"]),
        ("\n1.5,", "\n1.5,1,", ["traces.csv, line 5", "ragged"]),
        ("\n0.0,", "\n0.0,1,", ["traces.csv, line 2", "ragged"]),
        (f",{TRACES[5, 0]},", ",oops,", ["traces.csv, line 2", "'oops' is not a number"]),
        ("\n0.0,", "\n#DIV/0!,", ["traces.csv, line 2", "not a number"]),
        ("\nS0,0.0,", "\nS0,left,", ["positions.csv, line 2", "not a number"]),
        ("\nS7,", "\nS77,", ["positions.csv", "'s7'"]),
        ("time (µs)", "time", ["traces.csv", "--time-unit"]),
    ],
)
def test_a_faulty_table_is_explained(old, new, parts, tmp_path, capsys):
    refused(table(tmp_path, lambda text: text.replace(old, new)), capsys, *parts)


@pytest.mark.parametrize(
    "option",
    [
        "--axes xyt",
        "--time-unit s",
        "--unit mm/s",
        "--quantity velocity",
        "--direction 0 0 1",
        "--z 1mm",
        "--origin 0 0",
        "--spacing 2mm 3mm",
    ],
)
def test_nothing_is_guessed(option, tmp_path, capsys):
    refused(matlab5(tmp_path).replace(option, ""), capsys, "scan.mat", option.split()[0])


def test_contradictions_gaps_and_doubts_are_refused(tmp_path, capsys):
    refused(f"{table(tmp_path)} --time-unit ms", capsys, "contradicts")
    refused(matlab5(tmp_path).replace("xyt", "txy"), capsys, "check axes")
    options = scan_lines(tmp_path)
    (tmp_path / "scan/line 4.tas").unlink()
    refused(options, capsys, "line 4 is missing")
    (tmp_path / "traces.csv").write_text("time;a\n1;1,234\n2;2,345\n")
    refused(TABLE, capsys, "1,234", "decimal")


def test_an_existing_output_is_not_replaced_unasked(tmp_path, capsys):
    (tmp_path / "refused.h5").write_text("mine")
    refused(matlab5(tmp_path), capsys, "--force")
    assert (tmp_path / "refused.h5").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("write", READERS)
def test_inspect_needs_no_options(write, tmp_path, capsys):
    name = write(tmp_path).split()[0]
    assert main(["inspect", name, "-o", "look.png", *(["--array", "v"] if write is npz else [])]) == 0
    text = capsys.readouterr().out
    assert "an import needs" in text and (tmp_path / "look.png").read_bytes().startswith(b"\x89PNG")
    assert ("44 points" in text and "9 samples" in text) or "--axes" in text
