"""Tables of other shapes than a column for each sensor. The sensors are those of test_lab_files.py."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from elastoscope.readers.lab import limits
from storage.test_lab_files import (
    PLACED,
    VALUES,
    V,
    assert_damage_gives_a_result_or_a_message,
    imported,
    in_scratch_folder,  # noqa: F401
    refused,
    table,
    text_layout,
)

UNPLACED = "--direction 0 0 1"


def write(rows, separator=",", name="a.csv"):
    Path(name).write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return name


def wide(separator, heading="vel (mm/s) @ t={t:G}"):
    def layout(values):
        headings = ["% X", "Y", "Z", *(heading.format(t=1e-6 * n, us=n) for n in range(len(values)))]
        rows = [[2, 0, 0.1, *(1e3 * values[:, 1])], [1, 0, 0.1, *(1e3 * values[:, 0])]]
        return f"{write([['% Nodes:', 2], ['% Length unit:', 'cm'], headings, *rows], separator)} {UNPLACED}"

    return layout


def wide_components(values):
    headings = [f"{name} (m/s) @ t={1e-6 * n:G}" for n in range(len(values)) for name in "uvw"]
    rows = [[x, 0, *np.outer(trace, [7, 8, 1]).ravel()] for x, trace in zip((10, 20), values.T, strict=True)]
    return f"{write([['x (mm)', 'y (mm)', *headings], *rows])} --z 0"


def long(heading, keys, options):
    def layout(values):
        rows = [[*key, n, value] for n, own in enumerate(values) for key, value in zip(keys, own, strict=True)]
        rows = [rows[index] for index in np.random.default_rng(0).permutation(len(rows))]
        return f"{write([[*heading, 't (us)', 'v (m/s)'], *rows])} {options}"

    return layout


def named_rows(values):
    rows = [["time (us)", *range(len(values))], ["CH2 (mm/s)", *(1e3 * values[:, 1])], ["CH1 (m/s)", *values[:, 0]]]
    return f"{write(rows, ';')} --axes pt {PLACED}"


def report(values):
    Path("nodes.csv").write_text("node,x (mm),y (mm)\n31,10,0\n204,20,0\n")
    head = f"\n{'V:V3 PI: P-1':>36}{'V:V3 PI: P-1':>18}\n{'X':>18}{'N: 204':>18}{'N: 31':>18}\n"
    return f"{table(head, '{t:18.6E}{b:18}{a:18}', values, 'a.rpt')} {V} --points nodes.csv --time 1 --time-unit s"


def segments(values):
    rows = [[1e-6 * n, value] for trace in values.T for n, value in enumerate(trace)]
    return f"{write([['LECROYHDO', 1, 'Waveform'], ['Time', 'Ampl'], *rows])} {V} --points plain.csv"


def workbook(values):
    book = openpyxl.Workbook()
    book.active.title = "Traces"
    book.active["C2"] = "Panel 7"
    for row in [["t [µs]", "CH2 [m/s]", "CH1 [m/s]"], *([n, b, a] for n, (a, b) in enumerate(values.tolist()))]:
        book.active.append([None, None, *row])
    sensors = book.create_sheet("Sensors")
    for row in (["name", "x [mm]", "y [mm]"], ["CH1", 10, 0], ["CH2", 20, 0]):
        sensors.append(row)
    book.save("a.xlsx")
    return f"a.xlsx --array traces --points a.xlsx:Sensors --z 0 {UNPLACED}"


PROBES = ",".join(["% Time (s)", *(f'"Velocity, Z-component (mm/s), Point: ({x}, 0, 2)"' for x in (20, 10))])
LAYOUTS = {
    "single spaces": text_layout("t / us CH2 [mm/s] CH1 (m/s)", "{us} {B} {a}", PLACED),
    "aligned": text_layout("time in us    CH2 (m/s)    CH1 (m/s)", "{us:<14}{b:<13}{a}", PLACED),
    "savetxt": text_layout("# 12 samples here\n# time CH2 CH1", "{t} {b} {a}", f"{V} --time-unit s"),
    "savetxt with commas above": text_layout("# time,CH2,CH1", "{t} {b} {a}", f"{V} --time-unit s"),
    "probes": text_layout(PROBES, "{t},{B},{A}", f"{UNPLACED} --length-unit mm"),
    "report": report,
    "wide": wide(","),
    "wide with spaces": wide("    "),
    "wide with units of time": wide(";", "vel [mm/s] t={us} us"),
    "wide with components": wide_components,
    "long": long(["x (mm)", "y (mm)"], [(10, 0), (20, 0)], f"{UNPLACED} --z 0"),
    "long with names": long(["sensor"], [["CH1"], ["CH2"]], PLACED),
    "rows": lambda values: f"{write(values.T)} --axes pt --sample-rate 1e6 {V} --points plain.csv",
    "named rows": named_rows,
    "segments": segments,
    "workbook": workbook,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=5, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(samples=st.integers(4, 30), seed=st.integers(0, 999))
def test_random_traces_come_back_from_each_shape(layout, samples, seed):
    values = np.random.default_rng(seed).normal(size=(samples, 2)).round(4)
    assert imported(LAYOUTS[layout](values)) == pytest.approx(values, rel=1e-5)


@pytest.mark.parametrize(
    ("layout", "options", "parts"),
    [
        ("probes", "--unit m/s", ["(1 m/s) contradicts the file (1 mm/s)"]),
        ("probes", "--points plain.csv", ["points contradicts", "another order"]),
        ("aligned", "--axes pt", ["axes", "contradicts"]),
        ("aligned", "--axes xyt", ["do not fit a table"]),
        ("wide", "--length-unit mm", ["contradicts"]),
        ("long", "--sample-rate 2e6", ["contradicts"]),
        ("segments", "--array 3", ["one of its 2 segments"]),
        ("workbook", "--array other", ["Traces, Sensors"]),
    ],
)
def test_an_option_that_the_table_contradicts_is_refused(layout, options, parts, capsys):
    refused(f"{LAYOUTS[layout](VALUES)} {options}", capsys, *parts)


def test_a_spreadsheets_padding_notes_and_letter_case_change_nothing():
    options = f"{V} --points plain.csv"
    rows = [[1e-6 * n, value, "", ""] for trace in VALUES.T for n, value in enumerate(trace)]
    settings = [["LECROYHDO", 1, "Waveform", ""], ["Segments", 2, "SegmentSize", 12], ["Time", "Ampl", "", ""]]
    assert imported(f"{write([*settings, *rows])} {options}") == pytest.approx(VALUES)

    options = LAYOUTS["wide"](VALUES)
    Path("a.csv").write_text(Path("a.csv").read_text().replace("cm", "cm,,checked"))
    assert imported(options) == pytest.approx(VALUES)

    options = LAYOUTS["long with names"](VALUES)
    Path("a.csv").write_text(Path("a.csv").read_text().replace("CH1", "ch1", 3))
    assert imported(options) == pytest.approx(VALUES)

    workbook(VALUES)
    book = openpyxl.load_workbook("a.xlsx")
    del book["Sensors"]
    book.create_sheet("Notes", 0)["A1"] = "Measured on panel 7"
    book.save("a.xlsx")
    assert imported(f"a.xlsx {PLACED}") == pytest.approx(VALUES)


@pytest.mark.parametrize("slip", ["about 0", "#VALUE!"])
@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("t (us),CH1,CH2|{},1,2|1,3,4|2,5,6|3,7,8", ""),
        ("sensor,t (us),v|CH1,{},1|CH2,0,2|CH1,1,3|CH2,1,4|CH1,2,5|CH2,2,6", ""),
        ("time (us),{},1,2|CH1,1,3,5|CH2,2,4,6", "--axes pt"),
    ],
)
def test_a_slip_in_the_first_row_of_numbers_is_named_and_is_no_heading(rows, options, slip, capsys):
    Path("a.csv").write_text(rows.format(slip).replace("|", "\n"))
    refused(f"a.csv {V} {options}", capsys, f"{slip!r} is not a number")


@pytest.mark.parametrize(
    "rows",
    ["y,w @ t=0,w @ t=1|0,1,2|1,3,4", "x,y,t,w|0 mm,0,0,1|0 mm,0,1,2|0 mm,1,0,3|0 mm,1,1,4"],
)
def test_a_table_that_lacks_a_coordinate_is_told_which(rows, capsys):
    Path("a.csv").write_text(rows.replace("|", "\n"))
    refused(f"a.csv {UNPLACED}", capsys, "a column x of bare numbers")


def test_what_holds_no_samples_in_time_or_holds_them_twice_is_named(capsys):
    refused(f"{table('f [kHz],CH1,CH2', '{n},{a},{b}', VALUES)} {V} --sample-rate 1e6", capsys, "spectrum")
    refused(f"{table('x (mm),y (mm),Amplitude,Phase', '{n},0,{a},{b}', VALUES)} {V}", capsys, "map --frequency")
    refused(wide(",", "w (nm) @ t={us} kHz")(VALUES), capsys, "spectrum")
    refused(
        LAYOUTS["long"](VALUES).replace("a.csv", write([["x,y,t,v"], *[[n // 2, 0, 0, 1] for n in range(4)]])),
        capsys,
        "same point and time",
    )
    Path("one.csv").write_text("x (mm),y (mm)\n10,0\n")
    refused(f"{segments(VALUES)} --points one.csv", capsys, "2 segments")
    assert imported(f"{segments(VALUES)} --points one.csv --array 2") == pytest.approx(VALUES[:, 1:])
    Path("a.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(100))
    refused(f"a.xls {V}", capsys, ".xlsx or CSV")


def test_what_is_too_large_is_refused_before_it_is_read(capsys, monkeypatch):
    options = workbook(VALUES)
    with zipfile.ZipFile("a.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**6))
    monkeypatch.setattr(limits, "MOST_BYTES_READ_WHOLE", 10**6)
    refused(options, capsys, "a.xlsx", "unpacked workbook may have")
    monkeypatch.setattr(limits, "MOST_LONG_TABLE_ROWS", 20)
    refused(LAYOUTS["long"](VALUES), capsys, "may have 20 rows")
    options = LAYOUTS["wide"](VALUES)
    with open("a.csv", "ab") as file:
        file.truncate(limits.MOST_TEXT_BYTES + 1)
    refused(options, capsys, "a.csv", "may have 100 GB")
    Path("a.csv").unlink()


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout", ["wide with spaces", "long", "long with names", "named rows", "segments", "workbook"]
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_table_gives_a_result_or_a_message(layout):
    assert_damage_gives_a_result_or_a_message(LAYOUTS[layout](VALUES), 100)
