"""Measurements as instruments write them. Two sensors, CH1 at x = 10 mm and CH2 at 20 mm, are sampled at 1 MHz."""

import contextlib
import shlex
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from elastoscope import errors
from elastoscope.cli import main
from elastoscope.commands.measurements import scan_of
from elastoscope.errors import UserError
from elastoscope.readers.importing.scans import import_scan
from elastoscope.study.units import Units
from fuzzing import mutants

VALUES = np.random.default_rng(0).normal(size=(12, 2)).round(4)
PLACED = "--points named.csv --direction 0 0 1 --z 0"
V = f"{PLACED} --quantity velocity --unit m/s"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    errors._said.clear()
    Path("named.csv").write_text("name,x [mm],y [mm]\nCH2,20,0\nCH1,10,0\n")
    Path("plain.csv").write_text("x (cm),y (mm)\n1,0\n2,0\n")


def imported(options, quantity="velocity", start=0.0):
    assert main(["import", *shlex.split(options), "-o", "out.h5", "--force"]) == 0
    with h5py.File("out.h5") as file:
        assert file["points"][:, 0] == pytest.approx([0.01, 0.02][: len(file["points"])])
        assert file["times"][()] == pytest.approx(start + 1e-6 * np.arange(len(file["times"])), abs=1e-11)
        return file[quantity][0, :, :, -1]


def refused(options, capsys, *parts):
    assert main(["import", *shlex.split(options), "-o", "out.h5", "--force"]) == 2
    message = capsys.readouterr().err
    assert all(part in message for part in parts), message


def table(head, row, values, name="a.csv"):
    """`row` is a format with n, t in s, us, and the values a and b, also in thousandths as A and B."""
    lines = [
        row.format(n=n, t=n * 1e-6, us=float(n), a=a, b=b, A=1e3 * a, B=1e3 * b)
        for n, (a, b) in enumerate(values.tolist())
    ]
    Path(name).write_text("\n".join([*filter(None, [head]), *lines, ""]), encoding="utf-8")
    return name


def text_layout(head, row, options=V):
    return lambda values: f"{table(head, row, values)} {options}"


def lvm(values, separator="\t", clock=True, segments=1, restart=False):
    lines = ["LabVIEW Measurement|", f"Separator|{'Tab' if separator == chr(9) else 'Comma'}", "***End_of_Header***|"]
    for part in np.array_split(np.arange(len(values)), segments):
        times = 1e-6 * (part - restart * part[0])
        lines += [
            "|",
            "Channels|2||",
            "Y_Unit_Label|Volts|Volts|",
            "X_Dimension|Time|Time|",
            f"X0|{times[0]:E}|{times[0]:E}|",
        ]
        lines += ["Delta_X|1.0E-6|1.0E-6|", "***End_of_Header***|||", "X_Value|CH1|CH2|Comment"]
        lines += [
            f"{f'{t:.5f}' if clock else ''}|{a}|{b}{'|shot' * (not t)}"
            for t, (a, b) in zip(times, values[part], strict=True)
        ]
    Path("a.lvm").write_text("\r\n".join(lines).replace("|", separator))
    return f"a.lvm {V}"


def tdms(values):
    timing = {"wf_increment": 1e-6, "wf_start_offset": 0.0}
    with TdmsWriter("a.tdms") as writer:
        for part in np.array_split(values, 2):
            columns = {"CH2": (1e3 * part[:, 1], "mm/s"), "CH1": (part[:, 0], "m/s"), "Amplifier": (part[:, 0], "V")}
            writer.write_segment(
                [
                    ChannelObject("g", name, data, timing | {"unit_string": unit})
                    for name, (data, unit) in columns.items()
                ]
            )
    return f"a.tdms {PLACED}"


def record(
    node, values, *, title="Vib", kind=11, unit="m/s", function=1, direction=3, entity="NONE", form="text", count=""
):
    uneven = form == "uneven"
    lines = [
        title,
        *["NONE"] * 4,
        f"{function:5}{0:10}{0:5}{0:10} {entity:10}{node:10}{direction:4} {'NONE':10}{0:10}{0:4}",
    ]
    lines.append(f"{2 if form == 'text' else 4:10}{len(values):10}{int(not uneven):10}{0:13.5E}{1e-6:13.5E}{0:13.5E}")
    lines += [
        f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {label:20}"
        for code, label in ((17, "s"), (kind, unit), (0, "NONE"), (0, "NONE"))
    ]
    head = "\n".join([*lines, ""]).encode("latin-1")
    if form == "text":
        rows = ("".join(f"{value:13.5E}" for value in values[n : n + 6]) + "\n" for n in range(0, len(values), 6))
        return b"    -1\n    58\n" + head + "".join(rows).encode() + b"    -1\n"
    numbers = np.column_stack([1e-6 * np.arange(len(values)), values]).ravel() if uneven else values
    first = f"    -1\n    58b{2:6}{2:6}{11:12}{count:>12}\n".encode()
    return first + head + struct.pack(f">{len(numbers)}d", *numbers) + b"    -1\n"


def geometry(second_z=(0, 0, 1)):
    systems = "".join(
        f"{n:10}{0:10}{0:10}{1:10}{1:10}\nCS\n0 0 0 1 0 0\n{' '.join(map(str, z))}\n"
        for n, z in ((1, (0, 0, 1)), (2, second_z))
    )
    parts = [
        "   164\n  5mm  2\n  1.0D+03 1.0D+03 1.0D+00\n 273.15\n",
        f"    18\n{systems}",
        "    15\n1 0 1 1 10. 0. 0.\n2 0 2 1 20. 0. 0.\n",
    ]
    return "".join(f"    -1\n{part}    -1\n" for part in parts).encode()


def universal(content, options="", name="a.uff"):
    def write(values):
        Path("g.unv").write_bytes(geometry())
        Path(name).write_bytes(content(values[:, 0], values[:, 1]))
        return f"{name} {options}"

    return write


def matlab(content, options):
    def write(values):
        savemat("a.mat", content(values, 1e-6 * np.arange(len(values))))
        return f"a.mat {options}"

    return write


def cell_of(*parts):
    cell = np.empty(len(parts), dtype=object)
    cell[:] = parts
    return cell


def hdf5_links(values):
    with h5py.File("raw.h5", "w") as file:
        file.create_dataset("v", data=1e3 * values, compression="gzip").attrs["units"] = np.bytes_(b"mm s-1")
    with h5py.File("a.h5", "w") as file:
        file["outer"], file["v"], file["loop"] = (
            h5py.ExternalLink("raw.h5", "v"),
            h5py.SoftLink("/outer"),
            h5py.SoftLink("/"),
        )
        file["void"], file["lost"], file["t"] = h5py.Empty("f"), h5py.SoftLink("/none"), np.arange(len(values))
        file["t"].attrs["units"] = "microseconds"
    return "a.h5 --time t --points plain.csv --direction 0 0 1 --z 0"


def matlab73_cell(values):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        parts = [file.create_dataset(f"#refs#/{n}", data=column[None]).ref for n, column in enumerate(values.T)]
        file.create_dataset("v", data=np.array([parts], dtype=h5py.ref_dtype))
        file.create_dataset("unit", data=np.array([[ord(letter)] for letter in "m/s"], "u2")).attrs["MATLAB_class"] = (
            b"char"
        )
    return "a.mat --sample-rate 1e6 --points plain.csv --direction 0 0 1 --z 0"


def raw_binary(values):
    Path("a.bin").write_bytes(b"head" + np.column_stack([values[:, 0], values]).astype(">f8").tobytes())
    return (
        f"a.bin --dtype float64be --shape -1 3 --offset 4 --axes tp --skip 1 --sample-rate 1MHz {V} --points plain.csv"
    )


TEKTRONIX = (
    "Model,MSO54\nHorizontal Units,s\nSample Interval,1e-06\nRecord Length,12\n"
    "Vertical Units,V,V\nLabel,,\nTIME,CH1,CH2"
)
YOKOGAWA = (
    '"TraceName","CH1","CH2"\n"VUnit","V","V"\n"HResolution",1e-6,1e-6\n'
    '"HOffset",0,0\n"HUnit","s","s"\n"Time","1:00","1:00"'
)
LAYOUTS = {
    "Keysight": text_layout("x-axis,CH1,CH2\nsecond,Volt,Volt", "{t:+E},{a:+E},{b:+E}"),
    "PicoScope": text_layout("Time,CH1,CH2\n(us),(V),(mV)\n", "{us},{a},{B}"),
    "Rigol": text_layout("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.0e0,1.0e-06", "{n},{a},{b},"),
    "Rohde & Schwarz": text_layout("in s,CH1 in mV,CH2 in mV", "{t},{A},{B}", f"{V} --unit m/s/V"),
    "Siglent": text_layout(
        "Record Length,Analog:12\nVertical Units,CH1:V,CH2:V\nSource,CH1,CH2\nSecond,Value,Value", "{t},{a},{b}"
    ),
    "Tektronix": text_layout(TEKTRONIX, "{t},{a},{b}"),
    "Yokogawa": text_layout(YOKOGAWA, ",{a},{b}"),
    "units of their own": text_layout("t / µs;CH1 [mm/s];CH2 (m/s);Force (N)", "{us};{A};{b};{a}", PLACED),
    "index, drive and date": text_layout(
        ",Date,Time [us],Drive,CH2,CH1,Comment", "{n},2024-01-02 10:00,{us},9,{b},{a},"
    ),
    "chosen columns": text_layout("time_us,X9,CH1,CH2", "{us},?{n},{a},{b}", f"{V} --channels 'ch*'"),
    "skipped columns": text_layout("time_us,other,CH1,CH2", "{us},{b},{a},{b}", f"{V} --skip 2"),
    "rounded clock": text_layout("Time [s],CH1,CH2", "{t:.5f},{a},{b}", f"{V} --sample-rate 1e6"),
    "numbered headings": text_layout("0,1", "{a:.4f},{b:.4f}", f"{V} --sample-rate 1e6 --points plain.csv"),
    "LVM": lvm,
    "LVM in segments": lambda values: lvm(values, ",", clock=False, segments=2),
    "TDMS": tdms,
    "UFF with references and spectra": universal(
        lambda a, b: (
            geometry()
            + record(1, b, title="Ref1", kind=0, unit="V")
            + record(2, b)
            + record(1, a)
            + record(1, a[:3], function=12)
        )
    ),
    "UFF in its own units": universal(
        lambda a, b: geometry() + record(1, 1e3 * a, unit="NONE") + record(2, 1e6 * b, unit="µm/s")
    ),
    "UFF in a local system": universal(lambda a, b: geometry((0, 0, -1)) + record(1, -a, direction=-3) + record(2, -b)),
    "UFF with its nodes apart": universal(lambda a, b: record(1, a) + record(2, b), "--points g.unv"),
    "UFF with named points": universal(
        lambda a, b: record(0, b, entity="CH2") + record(0, a, entity="CH1"), "--points named.csv --z 0"
    ),
    "UFB with wrong counts": universal(
        lambda a, b: geometry() + record(1, a, form="uneven", count=8 * len(a)) + record(2, b, form="uneven"),
        name="a.ufb",
    ),
    "MATLAB struct": matlab(
        lambda v, t: {"s": {"v": v, "t": t, "unit": "m/s", "names": cell_of("CH1", "CH2")}},
        f"--time s.t --time-unit s --axes tp {PLACED}",
    ),
    "MATLAB cell": matlab(lambda v, t: {"v": cell_of(*v.T), "t": t}, f"--time t --time-unit s {V} --points plain.csv"),
    "MATLAB variables": matlab(lambda v, t: {"CH2": v[:, 1], "CH1": v[:, 0], "Tinterval": 1e-6, "Length": len(t)}, V),
    "MATLAB 7.3 cell": matlab73_cell,
    "HDF5 links": hdf5_links,
    "raw binary": raw_binary,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(samples=st.integers(4, 40), seed=st.integers(0, 999))
def test_random_traces_come_back_from_each_layout(layout, samples, seed):
    values = np.random.default_rng(seed).normal(size=(samples, 2)).round(4)
    assert imported(LAYOUTS[layout](values)) == pytest.approx(values, rel=1e-5)


def test_a_scopes_settings_beside_its_samples_and_lecroys_seconds():
    settings = ["Record Length,12,", "Horizontal Units,s,", "Source,CH1,", *[",,"] * 9]
    Path("a.csv").write_text("".join(f"{s},{1e-6 * n},{VALUES[n, 0]},\n" for n, s in enumerate(settings)))
    assert imported(f"a.csv {V}") == pytest.approx(VALUES[:, :1])
    table("LECROYWR,1,Waveform\nSegments,1,SegmentSize,12\n#1,01-Jan-2020 10:00:00,0\nTime,Ampl", "{t},{a}", VALUES)
    Path("one.csv").write_text("x (mm),y (mm)\n10,0\n")
    assert imported(f"a.csv {V} --points one.csv") == pytest.approx(VALUES[:, :1])


def test_packed_values_and_overloads():
    with h5py.File("a.h5", "w") as file:
        file["v"] = np.array([[100, 500], [200, -32768], [300, 700]], "i2")
        file["v"].attrs.update(scale_factor=0.01, add_offset=1.0, _FillValue=-32768, units="g")
    found = imported(f"a.h5 --axes tp --sample-rate 1e6 {PLACED} --points plain.csv", "acceleration")
    assert found / 9.80665 == pytest.approx(np.array([[2, 6], [3, np.nan], [4, 8]]), nan_ok=True)
    Path("a.csv").write_text("t (us),CH1,CH2\n0,9.9E+37,1\n1,2,-∞\n", encoding="utf-8")
    assert np.isnan(imported(f"a.csv {V}")).tolist() == [[True, False], [False, True]]


def test_scan_lines_with_clocks_and_units_and_rows_from_the_top_down():
    Path("scan").mkdir()
    for line, row in enumerate(["{us}\t{A}\t{B}", "{us}\t{b}\t{a}"]):
        unit = "m/s" if line else "mm/s"
        table(f"Time [us]\tP1 [{unit}]\tP2 [{unit}]", row, VALUES, f"scan/line {line}.txt")
    options = (
        "scan --axes ytx --spacing 1cm -1e-2 --origin -5e-2 -50mm --trigger -1e-6 --direction 0 0 1 --z 0 -o out.h5"
    )
    assert main(["import", *options.split()]) == 0
    with h5py.File("out.h5") as file:
        assert file["points"][:2, :2] == pytest.approx(np.array([[-0.05, -0.06], [-0.05, -0.05]]))
        assert file["velocity"][0, :, :2, 0] == pytest.approx(VALUES[:, ::-1]) and file["times"][0] == 1e-6


@pytest.mark.parametrize(
    ("layout", "options", "parts"),
    [
        ("Keysight", "--time-unit ms", ["time_unit (1 ms) contradicts the file (1 s)"]),
        ("Keysight", "--sample-rate 2e6", ["sample_rate", "contradicts"]),
        ("Keysight", "--length-unit in", ["named.csv", "(25.4 mm) contradicts the file (1 mm)"]),
        ("Keysight", "--channels CH3", ["'ch3'", "'ch1', 'ch2'"]),
        ("Keysight", "--array v", ["option channels"]),
        ("LVM", "--sample-rate 3e6", ["contradicts"]),
        ("units of their own", "--unit m/s", ["contradicts"]),
        ("UFF in its own units", "--quantity acceleration", ["contradicts"]),
        ("HDF5 links", "--unit m/s", ["contradicts"]),
        ("HDF5 links", "--array lost", ["'lost' is a link whose target is missing"]),
        ("MATLAB struct", "--array s.unit", ["is text"]),
        ("raw binary", "--shape -1 5", ["bytes", "shape"]),
    ],
)
def test_an_option_that_the_file_contradicts_is_refused(layout, options, parts, capsys):
    refused(f"{LAYOUTS[layout](VALUES)} {options}", capsys, *parts)


def test_what_is_ambiguous_or_cannot_be_read_is_named(capsys):
    refused(f"{table('t (us),CH1,CH2 [mm/s]', '{us},{a},{b}', VALUES)} {V}", capsys, "units", "'ch1' and 'ch2'")
    refused(f"{table('t (us),CH1,CH9', '{us},{a},{b}', VALUES)} {V}", capsys, "named.csv", "'ch9'", "skip")
    refused(lvm(VALUES, segments=3, restart=True), capsys, "3 segments", "array")
    assert imported(f"a.lvm {V} --array 2") == pytest.approx(VALUES[4:8])
    refused(
        universal(lambda a, b: geometry((0, 1, 1)) + record(1, a) + record(2, b))(VALUES),
        capsys,
        "point 2",
        "local system",
    )
    refused(universal(lambda a, b: record(1, a, function=12))(VALUES), capsys, "no time records")
    Path("gap.csv").write_text("name,x [mm],y [mm]\nCH1,10,0\nCH2,,0\n")
    refused(f"a.lvm {V} --points gap.csv", capsys, "gap.csv, line 3")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("v", (4, 2), "f4", compression=32001, allow_unknown_filter=True)
    refused(f"a.h5 --axes tp --sample-rate 1e6 {V}", capsys, "32001 (Blosc)")
    options = tdms(VALUES)
    Path("a.tdms").write_bytes(Path("a.tdms").read_bytes()[:-20])
    refused(options, capsys, "a.tdms", "truncated")


def test_numbered_positions_are_matched_by_number_or_taken_with_a_warning(capsys):
    Path("ids.csv").write_text("id,x,y\n2,20,0\n1,10,0\n")
    assert imported(f"{LAYOUTS['Keysight'](VALUES)} --points ids.csv --length-unit mm") == pytest.approx(VALUES)
    Path("ids.csv").write_text("1,10,0\n2,20,0\n")
    assert imported(f"a.csv {V} --points ids.csv --length-unit mm") == pytest.approx(VALUES)
    assert "counts the rows" in capsys.readouterr().err


def test_the_command_that_inspect_prints_runs_once_it_is_filled_in(capsys):
    table("Time [us],CH1 [m/s],CH2 [m/s]", "{us},{a},{b}", VALUES, "it's $a.csv")
    assert main(["inspect", "it's $a.csv", "--points", "named.csv"]) == 0
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "elastoscope import" in line]
    filled = [{"<x>": "0", "<y>": "0", "<z>": "1"}.get(word, word) for word in shlex.split(line)[1:]]
    assert "<z>" in line and main(filled) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout",
    [
        "Rigol",
        "Tektronix",
        "index, drive and date",
        "LVM in segments",
        "UFF in a local system",
        "UFB with wrong counts",
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_file_gives_a_result_or_a_message(layout):
    assert_damage_gives_a_result_or_a_message(LAYOUTS[layout](VALUES), 250)


def assert_damage_gives_a_result_or_a_message(words, count):
    from elastoscope.cli import _parser

    options = vars(_parser().parse_args(["import", *shlex.split(words), "-o", "out.h5"]))
    scan = scan_of(
        options.pop("files"),
        {key: value for key, value in options.items() if key not in ("output", "force", "function")},
    )
    results = []
    for path in (Path(scan.files[0]), Path("named.csv")):
        content = path.read_bytes()
        for mutant in mutants(content, 60 if path.name == "named.csv" else count):
            path.write_bytes(mutant)
            with contextlib.suppress(UserError):
                results.append(import_scan(scan, Units(), Path("out.h5")))
        path.write_bytes(content)
    assert 0 < len(results) < count + 60
