"""`elastoscope map --quick` on scans from an independent solver."""

import functools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from delamination import EXAMPLE, write_data_sheet
from elastoscope import Simulator, open_result
from elastoscope.cli import main
from elastoscope.measurements.raster import Raster
from elastoscope.screening import area
from elastoscope.screening.record import Record
from elastoscope.screening.source import find_source
from elastoscope.storage.assessment_file import read_assessment
from elastoscope.storage.screening_file import read_screening
from scans import Defect, Setting, scan, wavefield
from studies import ROOT
from workflows import elastoscope, rows, write_study

pytestmark = pytest.mark.xdist_group("screening")
PLATE = Setting(points=(62, 52), pitch=1.1, source=(80, -6), margin=22, spacing=0.8, duration=66, thickness=2.5)
PIT = Defect("thinned", (44, 20), 14, 0.4)
INSIDE = replace(PLATE, source=(20, 34))
frames = functools.cache(wavefield)


def scanned(setting, seed=0):
    return scan(setting, seed, frames(setting))


def options(pitch="1.1mm", rate="3.2MHz", material="aluminium", thickness="2.5mm"):
    return f"--axes tyx --spacing {pitch} {pitch} --sample-rate {rate} --material {material} --thickness {thickness}"


def millimetres(damage):
    return 1e3 * np.array(damage.position[:2])


def test_a_pit_is_listed_with_its_wall_and_needs_no_mesh(quick, capsys):
    result = quick(scanned(replace(PLATE, defects=(PIT,))), more="--find thickness --origin 100mm -50mm")
    (found,) = result.damages
    assert (result.verdict, found.field, found.kind, found.found_by) == ("damage", "thickness", "thinning", "screening")
    assert millimetres(found) == pytest.approx((144, -30), abs=1) and result.source is None
    assert 1e3 * np.array(found.extent) == pytest.approx(14, abs=3)
    assert found.remaining_thickness == pytest.approx(1.5e-3, abs=0.15e-3)
    radii = np.hypot(*(1e3 * result.points[:, :2] - (144, -30)).T)
    wall = result.maps["thickness"]
    assert wall[radii < 2] == pytest.approx(0.6, abs=0.07) and wall[radii > 18] == pytest.approx(1, abs=0.06)
    said = capsys.readouterr().out
    assert said.index("1 indication") < said.index("wrote ") < said.index("(from the screening)")
    assert rows(Path("out/damages.csv"))[0]["found_by"] == "screening" and not Path("out/mesh.h5").exists()
    page = result.report.read_text()
    assert page.index('class="verdict damage"') < page.index("RMS over its median") < page.index("listed from the scr")


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "strength", "field"), [("loaded", 1.0, "density"), ("softened", 0.5, "stiffness")])
def test_a_small_damage_gets_the_field_that_fits_it(kind, strength, field, quick):
    (found,) = quick(scanned(replace(PLATE, defects=(Defect(kind, (25, 30), 6, strength),)))).damages
    assert millimetres(found) == pytest.approx((25, 30), abs=1) and found.field == field
    assert (found.peak_alpha > 1.1) if field == "density" else (found.peak_alpha < 0.9)


@pytest.mark.slow
@pytest.mark.parametrize("samples", [100, 115, 130])
def test_a_record_that_ends_before_the_wave_has_passed_lists_nothing_false_at_the_rim(samples, quick):
    result = quick(scanned(PLATE)[:samples])
    assert (result.verdict, result.damages) == ("inconclusive", [])


@pytest.mark.slow
def test_an_intact_plate_is_sound_in_any_unit_and_what_is_planted_at_its_limit_shows(quick):
    for unit in (1e-18, 1e18):
        result = quick(unit * scanned(PLATE).astype(float))
        assert (result.verdict, result.damages) == ("sound", []) and 0.95 < result.judged_share <= 1
    seen = read_assessment(Path("out/scan/map/assessment.h5"))
    # In the middle, on the rim where the wave enters, and on the rim where it leaves.
    places = np.array([(32, 28), (64, 12), (3, 44)])
    limits = seen.smallest[[np.linalg.norm(1e3 * result.points[:, :2] - place, axis=1).argmin() for place in places]]
    planted = [Defect("softened", tuple(at), seen.defect_diameter, own) for at, own in zip(places, limits, strict=True)]
    assert quick(scanned(replace(PLATE, defects=tuple(planted)), 1)).verdict != "sound"
    found = np.array([own.position for own in read_screening(Path("out/screening.h5")).indications])
    assert len(found) == 3 and np.linalg.norm(found[:, None] - places, axis=2).min(axis=0).max() < 4


@pytest.mark.slow
def test_the_noise_is_split_into_the_instruments_own_and_what_grows_with_the_wave(quick):
    values = scanned(PLATE)
    quick(values)
    found = read_screening(Path("out/screening.h5"))
    # scans.py adds 5 % in gain, and jitter in time and place.
    jitter = (2 * np.pi * 0.02) ** 2 / 3 + (2 * np.pi * 0.03 * PLATE.pitch / found.wavelength) ** 2
    assert found.noise.share == pytest.approx(0.05**2 + jitter, rel=0.2)
    quick(values + np.random.default_rng(0).normal(0, 0.4, values.shape))
    found = read_screening(Path("out/screening.h5"))
    passed, to_study_units = 0.9 * np.ptp(found.band) / (PLATE.sample_rate / 2), 1e-3
    assert found.noise.floor / to_study_units**2 == pytest.approx(0.4**2 * passed, rel=0.1)


@pytest.mark.slow
def test_a_source_among_the_points_is_named_and_is_no_damage(quick):
    result = quick(scanned(INSIDE))
    assert result.verdict == "sound" and "The source at (" in result.reason and 0.85 < result.judged_share < 0.95
    assert result.source == pytest.approx((0.020, 0.034), abs=1e-3)
    result = quick(scanned(replace(INSIDE, defects=(PIT,))))
    (found,) = result.damages
    assert millimetres(found) == pytest.approx(PIT.centre, abs=1) and result.source


@pytest.mark.slow
def test_a_heavy_transducer_that_returns_no_light_is_still_the_source(quick):
    values = scanned(replace(INSIDE, defects=(Defect("loaded", INSIDE.source, 16, 1.0),)))
    y, x = PLATE.pitch * np.indices(values.shape[1:])
    dark = np.hypot(x - 20, y - 34) < 8
    values[:, dark] = np.random.default_rng(0).standard_normal(values[:, dark].shape)
    result = quick(values)
    assert result.verdict == "sound" and result.source == pytest.approx((0.020, 0.034), abs=1.5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("skipped", [0, 75])
def test_a_scatterer_that_rings_where_the_wave_enters_is_no_source(skipped, quick):
    """Not even in a record that starts after the wave has reached it."""
    result = quick(scanned(replace(PLATE, defects=(Defect("thinned", (58, 8), 9, 0.8),)))[skipped:])
    assert result.source is None and result.verdict == "damage"
    assert millimetres(result.damages[0]) == pytest.approx((58, 8), abs=3)


@pytest.mark.parametrize("fed", [True, False])
def test_a_place_that_turns_a_faint_fast_wave_into_a_strong_slow_one_is_no_source(fed):
    """S0 comes from the left, or else from the place itself, with a twentieth of A0's amplitude there."""
    x, y = np.indices((70, 60), dtype=float)
    times, radii = np.arange(0, 60, 0.6)[:, None, None], np.hypot(x - 38, y - 27)

    def burst(delays):
        return np.exp(-(((times - 15 - delays) / 4) ** 2) + 2j * np.pi * 0.2 * (times - delays))

    wave = burst(radii / 1.8) / np.sqrt(1 + radii / 3) + 0.05 * burst((x - 38 if fed else radii) / 5.4)
    power = np.cumsum(np.abs(wave) ** 2, axis=0)
    arrivals = times.ravel()[np.argmax(power > power[-1] / 4, axis=0)]
    traces = wave.real + np.random.default_rng(0).normal(0, 0.005, wave.shape)
    raster = Raster.of(np.column_stack([x.flat, y.flat]), "")
    found = find_source(Record(raster, times.ravel(), traces, 1, x >= 0, x >= 0, arrivals, None, 1), 9, 5)
    assert found is None if fed else found == pytest.approx((38, 27), abs=1)


@pytest.mark.slow
def test_shots_add_up_and_each_ones_source_is_left_out_of_all(quick):
    pitted = [replace(setting, defects=(PIT,)) for setting in (PLATE, INSIDE)]
    alone = quick(scanned(pitted[0])).damages[0].significance
    result = quick(*(scanned(setting, seed) for seed, setting in enumerate(pitted)))
    (found,) = result.damages
    assert found.significance > alone and result.source == pytest.approx((0.020, 0.034), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.5, 30])
def test_a_dull_or_dark_spot_is_never_passed_as_sound(noise, quick):
    values = scanned(PLATE)
    spot = values[:, 20:27, 30:37]
    spot += np.random.default_rng(0).normal(0, 4 * noise, spot.shape)
    result = quick(values)
    assert result.verdict == "inconclusive" and "the dark area at (36" in result.reason


@pytest.mark.slow
def test_a_scan_too_noisy_for_the_stated_defect_is_inconclusive(quick):
    values = scanned(PLATE)
    result = quick(values + np.random.default_rng(0).normal(0, 1.3, values.shape))
    assert result.verdict == "inconclusive" and "would go unseen" in result.reason and result.judged_share < 0.95


@pytest.mark.slow
def test_a_wall_with_three_modes_is_sound_or_shows_its_pit(quick):
    thick = replace(PLATE, thickness=10.0, layers=20, duration=56)
    assert quick(scanned(thick), thickness="10mm").verdict == "sound"
    (found,) = quick(scanned(replace(thick, defects=(Defect("thinned", (36, 26), 20, 0.4),))), thickness="10mm").damages
    assert millimetres(found) == pytest.approx((36, 26), abs=5)


@pytest.mark.slow
def test_a_laminates_delamination_is_found(quick):
    write_data_sheet(EXAMPLE, 0, Path("cfrp.yaml"))
    given = {"pitch": "1.11mm", "rate": "1.92MHz", "material": "cfrp.yaml", "thickness": "2mm"}
    (found,) = quick(np.load(ROOT / "config/delamination/scan.npy"), more="--find delamination", **given).damages
    assert found.kind == "delamination" and millimetres(found) == pytest.approx(EXAMPLE.defects[0].centre, abs=2)


def test_an_oversized_scan_is_refused_before_it_is_copied(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("elastoscope.commands.mapping.lock.acquire", lambda path: path.parent.mkdir() or path.touch())
    # The file is sparse, so it takes no room.
    np.lib.format.open_memmap("huge.npy", "w+", np.int8, (1001, 1000, 1000))
    assert area.MOST_SAMPLES < 1001 * 1000 * 1000
    assert main(["map", "huge.npy", *options().split(), "--quick", "-o", "out"]) == 2
    assert "huge.npy: it has 1,000,000 points of 1,001 samples" in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.long
@pytest.mark.slow
def test_a_pipes_pit_is_found_by_the_screening_and_sized_in_its_window(quick, tmp_path):
    """The independent solver has no curvature, so these waves come from our own, on elements of another degree."""
    y, x = 1.1 * np.indices((46, 52))
    tap = {"position": [-14, 6], "half_width": 2, "direction": [0, 0, 1], "kind": "surface"}
    pipe = {"outer_diameter": 60, "wall": 2.5, "length": 120, "arc": 110, "cells": [24, 22, 1], "centre": [25, 24, 0]}
    study = {
        "results": "unused",
        "units": {"length": "1 mm", "time": "1 us", "stress": "1 GPa"},
        "structure": {"pipe": pipe, "degree": {"plane": 5, "thickness": 4}, "absorbing": {"width": 12}},
        "material": {"model": "neo_hookean", "density": 2.7, "longitudinal_speed": 6.35, "shear_speed": 3.15},
        "time": {"step": 0.5, "steps": 120, "scheme": "spectral"},
        "solver": {"small_strain": True},
        "sources": [tap | {"signal": {"shape": "tone_burst", "frequency": 0.2, "cycles": 3}}],
        "observe": {"components": ["z"], "points": np.column_stack([x.flat, y.flat, np.full(x.size, 1.25)]).tolist()},
        "unknown": {"fields": ["thickness"], "over": "thickness", "spacing": 1},
        "methods": {"m": {"algorithm": "lbfgs"}},
        "experiments": {"e": {}},
    }
    simulator = Simulator.from_study(write_study(tmp_path, study))
    columns, lines = np.round(simulator.points[:, :2].T / 1.1).astype(int)
    random = np.random.default_rng(0)

    def scan_of(loss):
        values = np.zeros((121, *x.shape))
        wall = 1 - loss * (np.hypot(*(simulator.grid[:, :2] - (30, 26)).T) < 6)
        values[:, lines, columns] = simulator.forward(wall)[0, ..., 0]
        return values / values.std() * random.normal(1, 0.05, x.shape) + random.normal(0, 0.03, values.shape)

    more = "--diameter 60mm --find thickness"
    assert quick(scan_of(0), more=more, rate="2MHz").verdict == "sound"
    (found,) = quick(scan_of(0.35), more=more, rate="2MHz").damages
    assert math.dist(millimetres(found), (30, 26)) < 1.5
    elastoscope(tmp_path, "map", "shot0.npy", *f"{options(rate='2MHz')} {more} --cores 1 -o out".split())
    (found,) = open_result("out").damages
    assert math.dist(millimetres(found), (30, 26)) < 1 and found.found_by == "inversion"
    assert found.remaining_thickness == pytest.approx(0.65 * 2.5e-3, abs=0.05 * 2.5e-3)
