"""Edges, holes, ribs, cracks and thick walls, on scans from an independent solver."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from detection import run
from elastoscope import map_scan
from elastoscope.cli import main
from elastoscope.geometry.features import Feature, straight_piece, straight_run
from elastoscope.storage.screening_file import read_screening
from parts import draw_part, judged
from scans import Defect, Setting, Shaping
from screening.test_screen import PLATE, millimetres, options, scanned
from screening.test_troubles import X, Y, darkened, mapped
from workflows import rows

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("parts")]
PART = replace(PLATE, duration=76)
EDGE = Shaping("edge", ((67, 50), (0, 41)))
BY_THE_EDGE = Defect("thinned", (36, 31), 9, 0.4)
CENTRES = [(30, 8), (33, 28), (36, 48)]
HOLES = tuple(Shaping("hole", (centre, centre), 6) for centre in CENTRES)
NAMED = " ".join(f"--hole {x + 0.7}mm {y - 0.7}mm 6mm" for x, y in CENTRES)
RIB = Shaping("rib", ((-40, 15), (120, 15)), 3.5, skin=1 / 3)
RIBBED = replace(PART, thickness=7.5, layers=24, shapings=(RIB,), defects=(Defect("thinned", (30, 38), 11, 19 / 24),))
THICK = Setting((57, 53), 1.1, (84, -8), 36, 0.8, 66, 8.0, 7.85, (5.86, 3.17), 0.27, layers=16)
THICK_PIT = Defect("thinned", (32, 27), 17, 0.3125)
OF_THICK = {"rate": "4.32MHz", "material": "steel", "thickness": "8mm"}


def cut(start, end):
    return Shaping("crack", (start, end), 1.2)


def test_the_fullest_straight_run_ignores_outliers_and_stops_at_a_gap():
    line = np.outer([*range(20), *range(30, 35)], [0.6, 0.8])
    places = np.vstack([line, np.random.default_rng(0).uniform(30, 60, (15, 2))])
    members = straight_run(places, 0.5, 3)
    piece = Feature("line", straight_piece(places[members]), 1)
    assert np.flatnonzero(members).tolist() == list(range(20))
    assert (piece.length, piece.angle) == pytest.approx((19, 53.13), abs=0.01)
    assert piece.distances(np.array([[-3.0, -4.0], [3.0, 4.0]])) == pytest.approx([4, -1])


def test_an_edge_is_no_damage_and_a_dull_area_of_its_shape_is_not_judged(quick):
    edged = quick(scanned(replace(PART, shapings=(EDGE,))))
    assert edged.verdict == "sound" and "ends at an edge" in edged.reason and edged.judged_share > 0.85
    (edge,) = read_screening(Path("out/screening.h5")).features
    assert edge.angle == pytest.approx(7.65, abs=1.5) and edge.distances(np.array([33.5, 45.5])) < 1
    dull = quick(darkened(scanned(PART), EDGE.holds(X, Y)))
    assert dull.verdict == "inconclusive" and "dark area" in dull.reason and "edge" not in dull.reason


def test_a_corner_is_sound_and_a_pit_a_wavelength_from_an_edge_is_listed_alone(quick):
    corner = (Shaping("edge", ((67, 44), (0, 44))), Shaping("edge", ((12, 60), (12, 0))))
    assert quick(scanned(replace(PART, shapings=corner))).verdict == "sound"
    (pit,) = quick(scanned(replace(PART, shapings=(EDGE,), defects=(BY_THE_EDGE,)))).damages
    assert millimetres(pit) == pytest.approx(BY_THE_EDGE.centre, abs=1.5)


def test_holes_are_listed_with_the_flags_that_make_them_sound(quick):
    values = scanned(replace(PART, shapings=HOLES))
    result = quick(values)
    assert [own.kind for own in result.damages] == ["hole"] * 3
    assert sorted(millimetres(own).tolist() for own in result.damages) == pytest.approx(np.array(CENTRES), abs=0.6)
    assert all(own.extent == pytest.approx((6e-3, 6e-3), rel=0.12) and own.length is None for own in result.damages)
    flags = re.findall(r"--hole \S+ \S+ [\d.]+mm", result.reason)
    assert all(flag in result.report.read_text() for flag in flags)
    for named in (" ".join(flags), NAMED):
        assert quick(values, more=named).verdict == "sound"
    (left,) = quick(values, more=" ".join(flags[:2])).damages
    assert left.kind == "hole"


def test_a_dull_spot_on_a_pit_is_no_hole_and_a_named_hole_hides_no_pit_beside_it(quick):
    spot = np.hypot(X - 36, Y - 31) < 4
    (hidden,) = quick(darkened(scanned(replace(PART, defects=(BY_THE_EDGE,))), spot)).damages
    assert hidden.kind == "unknown"
    beside = Defect("thinned", (43, 30), 8, 0.4)
    (pit,) = quick(scanned(replace(PART, shapings=HOLES, defects=(beside,))), more=NAMED).damages
    assert pit.kind in ("thinning", "unknown") and millimetres(pit) == pytest.approx(beside.centre, abs=2)


@pytest.mark.parametrize(
    ("others", "ends", "more", "seen"),
    [
        ((), ((28, 20), (38, 32)), "", ((28, 20), (38, 32))),
        (HOLES, ((33, 28), (41, 34)), NAMED, ((35.4, 29.8), (41, 34))),
        ((EDGE,), ((30, 48), (36, 32)), "", ((31.1, 45.2), (36, 32))),
    ],
    ids=["in the open", "at a hole", "at an edge"],
)
def test_a_crack_is_one_row_with_its_length_and_its_angle(others, ends, more, seen, quick, capsys):
    (crack,) = quick(scanned(replace(PART, shapings=(*others, cut(*ends)))), more=more).damages
    true = Feature("crack", np.array(seen, dtype=float))
    assert crack.kind == "crack" and millimetres(crack) == pytest.approx(true.centre, abs=1.5)
    assert 1e3 * crack.length == pytest.approx(true.length, rel=0.25) and crack.angle == pytest.approx(
        true.angle, abs=8
    )
    (row,) = rows(Path("out/damages.csv"))
    assert (float(row["length"]), float(row["angle"])) == pytest.approx((1e3 * crack.length, crack.angle), abs=0.1)
    assert f"crack, {1e3 * crack.length:.1f} mm long at" in capsys.readouterr().out


def test_a_rib_is_a_line_until_its_flag_excludes_it(quick):
    values = scanned(RIBBED)
    result = quick(values)
    pit, line = sorted(result.damages, key=lambda own: own.kind == "line")
    assert line.kind == "line" and line.length > 0.06 and abs(line.angle - 90) > 87
    assert millimetres(line)[1] == pytest.approx(15, abs=1.5) and millimetres(pit) == pytest.approx((30, 38), abs=2)
    (alone,) = quick(values, more=re.search(r"--exclude( [-\d.]+mm){4}", result.reason)[0]).damages
    assert millimetres(alone) == pytest.approx((30, 38), abs=2)


@pytest.mark.parametrize(
    ("seed", "group"),
    [(27308, "cracked rivet"), (27710, "unnamed rib")],
    ids=["a crack with few points between two holes", "a rib that fills much of the scan"],
)
def test_a_crowded_part_gets_its_kinds(seed, group, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    part = draw_part(seed, group)
    assert judged(part, run(part.case, "--quick", *part.options)) == "right"


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("--hole 30 8 6mm", "--hole: one lies off the scan"),
        ("--hole 30mm 8mm 6", "--hole: one is wider than the scan"),
        ("--hole 30mm 8mm 0mm", "--hole"),
    ],
)
def test_a_hole_that_cannot_be_is_refused(more, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("scan.npy", scanned(PART))
    assert main(f"map scan.npy {options()} --quick -o out {more}".split()) == 2
    assert said in capsys.readouterr().err


def test_a_thick_wall_is_calibrated_on_all_its_modes_and_its_pit_is_placed(quick):
    (pit,) = quick(scanned(replace(THICK, defects=(THICK_PIT,))), **OF_THICK).damages
    assert millimetres(pit) == pytest.approx(THICK_PIT.centre, abs=2) and pit.remaining_thickness is None
    assert read_screening(Path("out/screening.h5")).plate.speed_factor == pytest.approx(3.17 / 3.23, abs=0.007)
    assert quick(scanned(THICK), **OF_THICK).verdict == "sound"
    high = quick(scanned(THICK), more="--band 270kHz 400kHz", **OF_THICK)
    assert high.verdict == "inconclusive" and "a loss from the back" in high.reason


@pytest.mark.long
def test_the_inversion_gives_a_thick_walls_pit_its_depth(tmp_path):
    result, _ = mapped(tmp_path, scanned(replace(THICK, defects=(THICK_PIT,))), "--find thickness", **OF_THICK)
    (pit,) = result.damages
    assert millimetres(pit) == pytest.approx(THICK_PIT.centre, abs=2)
    assert pit.remaining_thickness == pytest.approx(5.5e-3, abs=0.05 * 8e-3)


@pytest.mark.long
def test_a_window_holds_an_edge_and_a_hole_and_a_crack_needs_none(tmp_path):
    shapings = (EDGE, Shaping("hole", ((49, 30), (49, 30)), 5), cut((8, 6), (16, 16)))
    values = scanned(replace(PART, shapings=shapings, defects=(BY_THE_EDGE,)))
    plate = {"material": "aluminium", "thickness": "2.5mm", "find": "thickness", "cores": 1}
    grid = {"axes": "tyx", "spacing": ("1.1mm", "1.1mm"), "sample_rate": 3.2e6}
    result = map_scan(values, **grid, **plate, hole=("49mm", "30mm", "5mm"), output=tmp_path)
    pit, crack = result.damages
    assert (pit.kind, pit.found_by, crack.kind, crack.found_by) == ("thinning", "inversion", "crack", "screening")
    assert millimetres(pit) == pytest.approx(BY_THE_EDGE.centre, abs=1)
    assert pit.remaining_thickness == pytest.approx(1.5e-3, abs=0.2e-3)
    assert [own.name for own in tmp_path.glob("scan-window*")] == ["scan-window1"]
