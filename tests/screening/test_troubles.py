"""Dark areas, a wall that is lost all over, bounds and kinds, on scans from an independent solver."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from elastoscope import map_scan, open_result
from elastoscope.cli import main
from elastoscope.screening.signal_quality import between, widest_rectangle
from elastoscope.storage.screening_file import read_screening
from scans import Corrosion, Defect
from screening.test_screen import PIT, PLATE, millimetres, options, scanned
from workflows import elastoscope, rows

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("troubles")]
PITTED = replace(PLATE, defects=(PIT,))
SMALL = replace(PLATE, points=(44, 38), source=(58, -6), duration=56)
CORROSION = Corrosion(mean=0.2, deviation=0.11, length=36, seed=3)
CORRODED = replace(SMALL, corrosion=CORROSION, layers=20, spacing=0.6)
X, Y = PLATE.pitch * np.indices(PLATE.points).swapaxes(1, 2)


def darkened(values, dark, fill=None):
    dark = dark[: values.shape[1], : values.shape[2]]
    values[:, dark] = np.random.default_rng(0).standard_normal(values[:, dark].shape) if fill is None else fill
    return values


def mapped(folder, values, more="", **given):
    np.save(folder / "scan.npy", values)
    said = elastoscope(folder, "map", "scan.npy", *f"{options(**given)} --cores 1 -o out {more}".split()).stdout
    return open_result(folder / "out"), said


def wall_errors(result, setting):
    x, y = 1e3 * result.points[:, :2].T
    inside = (x >= 0) & (y >= 0) & (x <= 43 * setting.pitch) & (y <= 37 * setting.pitch)
    return (result.maps["thickness"] - 1 + setting.corrosion.loss(x, y))[inside]


def test_what_lies_between_lit_places_and_the_widest_lit_rectangle():
    lit = np.ones((30, 20), dtype=bool)
    lit[:8] = lit[12:15, 4:7] = lit[25:, 15:] = False
    hidden = ~between(lit)
    assert hidden[:8].all() and hidden[25:, 15:].all() and hidden.sum() == 8 * 20 + 25
    assert widest_rectangle(lit) == np.s_[15:30, 0:15]


@pytest.mark.parametrize("fill", [None, 0, np.nan])
def test_a_pit_in_a_dark_half_is_not_listed_and_nothing_is_claimed_there(fill, quick):
    result = quick(darkened(scanned(PITTED), X > 30, fill), more="--find thickness")
    assert (result.verdict, result.damages, result.source) == ("inconclusive", [], None)
    assert "the dark area at (4" in result.reason and "--exclude" in result.reason and 0.35 < result.judged_share < 0.46
    wall, x = result.maps["thickness"], 1e3 * result.points[:, 0]
    assert np.isnan(wall[x > 32]).all() and wall[x < 25] == pytest.approx(1, abs=0.07)
    assert f"{math.floor(100 * result.judged_share)}% of the area was judged" in result.report.read_text()


def test_dark_and_dull_points_do_not_raise_the_noise_of_the_rest(quick):
    def noise(values):
        quick(values)
        found = read_screening(Path("out/screening.h5")).noise
        return found.floor[0] + 1e-6 * found.share[0]

    spots = (np.hypot(X - 20, Y - 20) < 9) | (np.hypot(X - 45, Y - 35) < 9)
    dull = scanned(PLATE)
    dull += spots * np.random.default_rng(0).normal(0, 1, dull.shape)
    speckle = np.random.default_rng(0).random(X.shape) < 0.2
    found = [noise(dull), *(noise(darkened(scanned(PLATE), dark)) for dark in (spots, speckle))]
    assert found == pytest.approx([noise(scanned(PLATE))] * 3, rel=0.15)


def test_a_dark_patch_where_the_wave_enters_is_no_source(quick):
    result = quick(darkened(scanned(PLATE), np.hypot(X - 67, Y) < 16))
    assert (result.verdict, result.source) == ("inconclusive", None) and "dark area" in result.reason


def test_what_is_excluded_is_neither_judged_nor_listed(quick):
    corner = (X < 12) & (Y > 44)
    result = quick(
        darkened(scanned(PITTED), corner), more="--exclude -1mm 43mm 13mm 60mm --exclude 34mm 10mm 54mm 30mm"
    )
    assert (result.verdict, result.damages) == ("sound", [])
    result = quick(darkened(scanned(PLATE), X > 40), more="--exclude 40mm -1mm 80mm 60mm")
    assert result.verdict == "sound" and "was excluded" in result.reason and 0.55 < result.judged_share < 0.62
    assert quick(darkened(scanned(PITTED), X < 15), more="--exclude 0 0 15mm 60mm").damages[0].extent[0] > 0.01


@pytest.mark.parametrize("width", [1, 2])
def test_a_spot_that_resonates_is_no_wild_point(width, quick):
    values = scanned(PLATE)
    spot = values[:, 25 : 25 + width, 30 : 30 + width]
    detuning = np.fft.rfftfreq(4 * len(values), 1 / PLATE.sample_rate)[:, None, None] / 0.21
    spot += np.fft.irfft(np.fft.rfft(spot, 4 * len(values), 0) / (1 - detuning**2 + 0.1j * detuning), axis=0)[
        : len(values)
    ]
    result = quick(values)
    assert result.verdict != "sound" and "(33" in result.reason
    values = scanned(PLATE)
    values[:, 25, 30] *= 5
    assert quick(values).verdict == "sound"


@pytest.mark.parametrize("left", [0.9, 0.55])
def test_an_even_loss_is_a_damage_with_its_wall_and_the_other_causes(left, quick):
    result = quick(scanned(replace(PLATE, thickness=2.5 * left)))
    (found,) = result.damages
    assert (result.verdict, found.kind) == ("damage", "thinning")
    assert [result.mean_thickness, found.remaining_thickness] == pytest.approx([2.5e-3 * left] * 2, abs=0.02 * 2.5e-3)
    assert 0.015 < result.mean_thickness_uncertainty / result.mean_thickness < 0.04
    assert np.median(result.maps["thickness"]) == pytest.approx(left, abs=0.02)
    assert all(flag in result.reason for flag in ("--spacing", "--sample-rate", "--material"))
    assert json.loads(Path("out/scan/map/summary.json").read_text())["mean_thickness"] == result.mean_thickness


def test_a_slower_alloy_is_sound_and_says_what_even_loss_it_could_hide(quick):
    result = quick(scanned(replace(PLATE, speeds=(6.32 * 0.98, 3.13 * 0.98))))
    assert result.verdict == "sound" and "an even loss below" in result.reason
    assert abs(result.mean_thickness - 2.5e-3) < 2 * result.mean_thickness_uncertainty


def test_the_remaining_wall_is_the_true_one_whatever_was_given(quick):
    found = [quick(scanned(PITTED), more="--find thickness", thickness=given) for given in ("2.5mm", "2.6mm", "3mm")]
    pits = [min(own.remaining_thickness for own in result.damages) for result in found]
    assert pits == pytest.approx([pits[0]] * 3, rel=0.02) and [len(result.damages) for result in found] == [1, 1, 2]


@pytest.mark.parametrize("given", ["2.5mm", "2.2mm"])
def test_corrosion_all_over_is_a_damage_with_a_map(given, quick):
    result = quick(scanned(CORRODED), thickness=given)
    (found,) = result.damages
    assert found.kind == "thinning" and "corroded all over" in result.reason and result.judged_share == 1
    truth = 2.5e-3 * (1 - CORROSION.loss(*1e3 * result.points[:, :2].T))
    wall = 1e-3 * float(given[:-2]) * result.maps["thickness"]
    assert np.sqrt(np.mean((wall - truth) ** 2)) < 0.04 * 2.5e-3
    assert (result.mean_thickness, found.remaining_thickness) == pytest.approx((truth.mean(), truth.min()), abs=1.3e-4)


def test_a_value_at_a_bound_is_marked_and_is_no_measurement(quick, capsys):
    values = scanned(PITTED)
    quick(values, more="--find thickness")
    study = Path("out/study.yaml")
    study.write_text(study.read_text().replace("thickness_bounds: [0.2,", "thickness_bounds: [0.8,"))
    result = quick(values, more="--find thickness")
    (row,) = rows(Path("out/damages.csv"))
    assert result.damages[0].at_bound == row["at_bound"] == "lower" and math.isnan(float(row["thickness_uncertainty"]))
    assert "thickness × at most 0.80" in capsys.readouterr().out and "<td>at most 0.80" in result.report.read_text()


@pytest.mark.long
def test_a_dark_patch_is_seen_through_and_a_pit_under_it_is_found(tmp_path):
    patch = np.hypot(X - 24, Y - 20) < 6
    result, _ = mapped(tmp_path, darkened(scanned(SMALL), patch))
    assert result.verdict == "sound" and "round the dark area at (24" in result.reason
    result, _ = mapped(
        tmp_path, darkened(scanned(replace(SMALL, defects=(Defect("thinned", (25, 21), 8, 0.4),))), patch)
    )
    assert math.dist(millimetres(result.damages[0]), (25, 21)) < 1.5 and len(result.damages) == 1


@pytest.mark.long
@pytest.mark.parametrize("way", ["", "--whole"])
def test_no_inversion_places_a_pit_that_lies_in_a_dark_half(way, tmp_path):
    values = darkened(scanned(replace(SMALL, defects=(Defect("thinned", (36, 18), 12, 0.4),))), X > 24)
    result, _ = mapped(tmp_path, values, way)
    assert (result.verdict, result.damages) == ("inconclusive", []) and "dark area at (35" in result.reason


@pytest.mark.long
@pytest.mark.parametrize("way", ["", "--whole"])
def test_a_corroded_wall_is_inverted(way, tmp_path):
    result, _ = mapped(tmp_path, scanned(CORRODED), way)
    (found,) = result.damages
    assert (found.kind, found.found_by) == ("thinning", "inversion") and "Remaining wall" in result.report.read_text()
    assert np.sqrt(np.mean(wall_errors(result, CORRODED) ** 2)) < 0.04


@pytest.mark.long
def test_a_pit_in_a_thinner_wall_gets_its_kind_and_its_true_wall_unasked(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2] / "src"))
    values = scanned(replace(SMALL, thickness=2.0, defects=(Defect("thinned", (26, 20), 11, 0.4),)))
    grid = {"axes": "tyx", "spacing": ("1.1mm", "1.1mm"), "sample_rate": "3.2MHz", "exclude": [(0, 0, "5mm", "5mm")]}
    result = map_scan(values, material="aluminium", thickness="2.5mm", output=tmp_path, cores=1, **grid)
    pit, even = result.damages
    assert (pit.kind, pit.found_by, even.kind) == ("thinning", "inversion", "thinning") and "excluded" in result.reason
    assert (pit.remaining_thickness, even.remaining_thickness) == pytest.approx((1.2e-3, 2e-3), abs=1e-4)
    assert np.nanmedian(result.maps["thickness"]) == pytest.approx(0.8, abs=0.02)
    assert not (tmp_path / "scan-window1-density").exists()


@pytest.mark.long
def test_another_field_is_tried_where_the_first_does_not_explain_the_data_and_a_bound_is_marked(tmp_path):
    result, _ = mapped(tmp_path, scanned(replace(SMALL, defects=(Defect("softened", (26, 20), 6, 0.6),))))
    (found,) = result.damages
    assert (found.kind, found.remaining_thickness, found.at_bound) == ("softening", None, "")
    assert [path.name for path in sorted(tmp_path.glob("out/scan-*"))] == ["scan-window1", "scan-window1-stiffness"]
    assert result.maps["stiffness"].min() == pytest.approx(0.4, abs=0.12) and np.all(result.maps["thickness"] == 1)
    assert "Nothing to be done" in mapped(tmp_path, np.load(tmp_path / "scan.npy"))[1]

    np.save(tmp_path / "load.npy", scanned(replace(SMALL, defects=(Defect("loaded", (26, 20), 7, 1.5),))))
    words = [
        "map",
        str(tmp_path / "load.npy"),
        *f"{options()} --find density --quick -o".split(),
        str(tmp_path / "out"),
    ]
    elastoscope(tmp_path, *words)
    study = tmp_path / "out/study.yaml"
    study.write_text(study.read_text().replace("invert: nothing", "invert: windows").replace("0.85, 6]", "0.85, 1.4]"))
    assert "density × at least 1.40" in elastoscope(tmp_path, "run", study).stdout
    assert open_result(tmp_path / "out").damages[0].at_bound == "upper" and main(["plot", str(tmp_path / "out")]) == 0
