"""`elastoscope map` on small scans from an independent solver."""

import dataclasses
import json
import math
import os
import re
import signal
import subprocess
import time
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest

from detection import draw_plate, map_options, with_defect
from elastoscope import map_scan, open_result
from elastoscope.cli import main
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.storage.assessment_file import read_assessment
from elastoscope.study.load import load_study
from scans import Defect, Setting, scan
from workflows import ELASTOSCOPE, ENVIRONMENT, elastoscope, iterates, rows, summary

pytestmark = pytest.mark.xdist_group("map")
PLATE = Setting(points=(37, 31), pitch=1.1, source=(50, -6), margin=22, spacing=0.8, duration=52, thickness=2.5)
LOADED = dataclasses.replace(PLATE, defects=(Defect("loaded", (17, 19), 6, 1.5),))
WIDE = dataclasses.replace(
    PLATE, points=(80, 66), source=(96, 30), duration=75, defects=(Defect("thinned", (42, 36), 36, 0.6),)
)
GIVEN = {
    "--axes": ["tyx"],
    "--spacing": ["1.1 mm", "1.1 mm"],
    "--sample-rate": ["3.2 MHz"],
    "--material": ["aluminium"],
    "--thickness": ["2.5 mm"],
    "--cores": ["1"],
    "-o": ["out"],
}


def words(file, changes=None):
    options = GIVEN | (changes or {})
    return ["map", str(file), *(word for name, values in options.items() if values for word in (name, *values))]


class Scans:
    """A folder whose scans are simulated when they are first asked for."""

    def __init__(self, folder):
        self.folder = folder

    def __truediv__(self, name):
        if not (path := self.folder / name).exists():
            np.save(path, scan(*{"loaded $1.npy": (LOADED, 1), "intact.npy": (PLATE, 2), "wide.npy": (WIDE, 5)}[name]))
        return path


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    return Scans(tmp_path_factory.mktemp("scans"))


@pytest.mark.slow
def test_a_scan_is_mapped_end_to_end_with_a_kill_and_a_resume(scans, tmp_path):
    command = words(scans / "loaded $1.npy", {"--origin": ["-10mm", "-2e-2"]})
    with (tmp_path / "run.log").open("w") as log:
        process = subprocess.Popen(
            [*ELASTOSCOPE, *command], cwd=tmp_path, env=ENVIRONMENT, stdout=log, stderr=log, start_new_session=True
        )
    deadline = time.monotonic() + 600
    while len(iterates(tmp_path)) < 6:
        assert process.poll() is None and time.monotonic() < deadline, (tmp_path / "run.log").read_text()
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    kept = iterates(tmp_path)

    said = elastoscope(tmp_path, *command).stdout
    assert kept.items() < iterates(tmp_path).items() and "importing" not in said
    (found,) = rows(tmp_path / "out/damages.csv")
    assert np.hypot(float(found["x"]) - 7, float(found["y"]) + 1) < 1 and found["unit"] == "mm"
    assert (found["field"], found["remaining_thickness"]) == ("density", "") and float(found["significance"]) > 50
    assert float(found["peak_alpha"]) == pytest.approx(2.5, rel=0.15) and found["kind"] == "mass"
    result = open_result(tmp_path / "out")
    cell = np.prod([np.diff(np.unique(axis.round(9))).mean() for axis in 1e3 * result.points.T[:2]])
    # The peak trades against the width, but the added mass is well determined: 1.5 times the disc's own.
    assert cell * np.sum(result.maps["density"] - 1) == pytest.approx(1.5 * np.pi * 3**2, rel=0.1)
    assert not (tmp_path / "out/scan-window1-stiffness").exists() and "not started" not in said
    assert summary(tmp_path, "scan/map")["verdict"] == "damage"
    assert all(part in said for part in ("scan/map: damage.", "density × ", "out/report.html"))
    page = (tmp_path / "out/report.html").read_text()
    assert page.index('class="verdict damage"') < page.index("<h2") and "The fit moved" in page
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "run.log"]

    # The forces are part of each iterate, and one that is computed again is the same to the last bit.
    last = max(iterates(tmp_path))
    with h5py.File(last) as file:
        before = file["incoming"][()], file["alpha"][()]
    last.unlink()
    elastoscope(tmp_path, "run", "out/study.yaml", tmp_path / "out/scan/map/result.h5")
    with h5py.File(last) as file:
        assert (
            before[0].any() and np.array_equal(before[0], file["incoming"]) and np.array_equal(before[1], file["alpha"])
        )


@pytest.mark.long
@pytest.mark.slow
def test_an_intact_plate_is_sound_and_a_defect_planted_at_its_stated_limit_is_seen(scans, tmp_path):
    elastoscope(tmp_path, *words(scans / "intact.npy"), "--whole")
    assert not rows(tmp_path / "out/damages.csv") and summary(tmp_path, "scan/map")["verdict"] == "sound"
    seen = read_assessment(tmp_path / "out/scan/map/assessment.h5")
    with h5py.File(tmp_path / "out/scan/map/result.h5") as file:
        points = file["points"][:, :2]

    # In the middle, on the rim where the wave enters, and on the rim where it leaves.
    places = np.array([(20, 16), (37, 5), (3, 28)])
    limits = seen.smallest[[np.linalg.norm(points - place, axis=1).argmin() for place in places]]
    planted = [
        Defect("softened", tuple(place), seen.defect_diameter, limit)
        for place, limit in zip(places, limits, strict=True)
    ]
    np.save(tmp_path / "planted.npy", scan(dataclasses.replace(PLATE, defects=tuple(planted)), 3))
    elastoscope(tmp_path, *words("planted.npy", {"-o": ["planted"]}), "--whole")
    found = np.array([(float(row["x"]), float(row["y"])) for row in rows(tmp_path / "planted/damages.csv")])
    misses = np.linalg.norm(found[:, None] - places, axis=2).min(axis=0)
    assert len(found) == 3 and misses.max() < seen.defect_diameter / 4


@pytest.fixture
def plan_only(tmp_path, monkeypatch):
    """`map` up to the start of the workflow. It returns the status, and the arguments for Snakemake."""
    launched = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("elastoscope.mapping.scan_to_verdict.launch", lambda *arguments: launched.append(arguments[1]))
    monkeypatch.setattr(
        "elastoscope.commands.mapping.lock.acquire", lambda path: path.parent.mkdir(exist_ok=True) or path.touch()
    )
    return lambda *arguments: (main(words(*arguments)), launched and launched.pop())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"--spacing": ["2.2 mm", "2.2 mm"]}, r"--spacing of 1\.\d+ mm"),
        ({"--spacing": ["1.1", "1.1"]}, r"--spacing of 1\.\d+ mm.*in SI"),
        ({"--sample-rate": ["3.2 kHz"]}, r"--sample-rate of 3\.\d+ MHz"),
        ({"--thickness": ["1 mm"]}, r"--thickness of 2\.\d+ mm"),
        ({"--material": ["copper"]}, "fits no plate.*--material"),
        ({"--axes": ["yxt"]}, "--axes"),
        ({"--material": ["alumnium"]}, "did you mean 'aluminium'"),
        ({"--material": ["mine.yaml"]}, "mine.yaml: cannot read"),
        ({"--thickness": ["2 kg"]}, "--thickness: wrong unit"),
        ({"--sample-rate": None}, "--sample-rate"),
        ({"--find": ["colour"]}, "--find"),
        ({"--find": ["nonlinearity", "density"]}, "seek the nonlinearity alone"),
        ({"--find": ["nonlinearity"], "--material": ["titanium"]}, "third-order constants: aluminium"),
        ({"--find": ["nonlinearity"], "--band": ["30 kHz", "420 kHz"]}, "reaches into its harmonic"),
        ({"--find": ["nonlinearity"], "--band": ["110 kHz", "290 kHz"]}, "too short to part the harmonic"),
        ({"--crop": ["1", "1", "2", "2"]}, "--crop: it holds none"),
        ({"--crop": ["0", "0", "9 mm", "9 mm"]}, "area"),
        ({"--exclude": ["1", "1", "2", "2"]}, "--exclude: one holds none"),
        ({"--exclude": ["9 mm", "0", "0", "9 mm"]}, "exclude is X0 Y0 X1 Y1"),
        ({"--exclude": ["-1", "-1", "1", "1"]}, "--exclude: it leaves none"),
        ({"--spacing": ["0.4 mm", "0.4 mm"]}, r"--spacing of 1\.\d+ mm"),
        ({"--band": ["200", "300"]}, "--band: the record holds"),
        ({"--direction": ["1", "0", "0"]}, "--direction"),
        ({"--diameter": ["20 mm"]}, "diameter must be at least 10 times the thickness"),
        ({"--diameter": ["3 s"]}, "--diameter: wrong unit"),
    ],
)
def test_bad_input_is_named_before_any_long_work(changes, message, scans, plan_only, capsys):
    assert plan_only(scans / "intact.npy", changes) == (2, [])
    assert re.search(message, capsys.readouterr().err) and not Path("out").exists()


@pytest.mark.parametrize(
    ("values", "message"), [(np.zeros, "no signal"), (np.random.default_rng(0).random, "no guided wave")]
)
def test_a_scan_without_a_wave_is_refused(values, message, plan_only, capsys):
    np.save("empty.npy", values((150, 30, 30)))
    assert plan_only("empty.npy")[0] == 2 and message in capsys.readouterr().err


@pytest.mark.long
@pytest.mark.slow
def test_the_whole_scan_is_inverted_round_a_source_among_its_points(tmp_path):
    inside = dataclasses.replace(LOADED, points=(48, 31), source=(39, 14), duration=42)
    np.save(tmp_path / "inside.npy", scan(inside, 0))
    elastoscope(tmp_path, *words("inside.npy"), "--whole")
    (found,), ended = rows(tmp_path / "out/damages.csv"), summary(tmp_path, "scan/map")
    assert np.hypot(float(found["x"]) - 17, float(found["y"]) - 19) < 1 and found["found_by"] == "inversion"
    assert ended["source"] == pytest.approx([0.039, 0.014], abs=1e-3) and "The source at (" in ended["reason"]
    assert ended["residual"] == pytest.approx(ended["delta"], rel=0.1)
    # All is judged but a disc of one wavelength round the source, and some blind corners.
    radius = float(re.search(r"([\d.]+) mm round it", ended["reason"])[1])
    assert ended["judged_share"] == pytest.approx(1 - np.pi * radius**2 / (47 * 30 * 1.1**2), abs=0.05)
    assert list(tmp_path.glob("out/scan/map/iterates/*/*.h5")) and not list(tmp_path.glob("out/*window*"))
    assert "significance of a point scatterer" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_a_harmonic_is_taken_as_its_shots_and_its_unit_allow(scans, plan_only):
    def planned(*files, **unit):
        changes = {"--find": ["nonlinearity"], "--band": ["150 kHz", "250 kHz"]}
        assert main(["map", *files, *words("", changes | {f"--{key}": [own] for key, own in unit.items()})[2:]]) == 0
        study = load_study(Path("out/study.yaml"))
        assert study.observe.band[0] < 0.4 < study.observe.band[1] and not study.solver.small_strain
        return study.observe.harmonic, study.physics.shots, study.experiments["scan"].absolute

    values = scan(dataclasses.replace(PLATE, duration=64), 2)
    for name, sign in (("plus.npy", 1), ("again.npy", 0.9), ("minus.npy", -1)):
        np.save(name, sign * values)
    assert planned("plus.npy") == ("band", 1, False)
    assert planned("plus.npy", "again.npy", unit="m/s") == ("band", 2, False)
    assert planned("plus.npy", "minus.npy", quantity="velocity", unit="mm/s") == ("sum", 1, True)


@pytest.mark.slow
def test_an_older_readers_import_stands_only_if_it_is_the_same(scans, plan_only, monkeypatch, capsys):
    assert plan_only(scans / "intact.npy")[0] == plan_only(scans / "intact.npy")[0] == 0
    assert capsys.readouterr().out.count("importing") == 1
    for module in ("mapping.folder", "readers.importing.scans"):
        monkeypatch.setattr(f"elastoscope.{module}.READER_VERSION", 99)
    assert plan_only(scans / "intact.npy")[0] == 0
    assert "carrying on" in capsys.readouterr().out
    with h5py.File("out/imported.h5", "r+") as file:
        right = file["velocity"][()]
        file["velocity"][:, :, :5] = 0
    assert plan_only(scans / "intact.npy")[0] == plan_only(scans / "intact.npy")[0] == 0
    assert capsys.readouterr().out.count("importing the scan\nscreening") == 1
    with h5py.File("out/imported.h5") as file:
        assert np.array_equal(file["velocity"], right)


def test_an_edited_study_is_never_overwritten_and_an_untouched_one_follows_the_command(scans, plan_only, capsys):
    file, study = scans / "intact.npy", Path("out/study.yaml")
    assert plan_only(file, {"--profile": ["slurm"]})[1][-2:] == ["--profile", "slurm"]
    assert load_study(study).unknown.fields == list(load_study(study).screening.in_turn)
    assert set(load_study(study).unknown.fields) == {"stiffness", "density", "thickness"}
    changes = {"--find": ["density"], "--band": ["150 kHz", "250 kHz"]}
    assert plan_only(file, changes)[0] == 0
    assert load_study(study).observe.band == (0.15, 0.25) and load_study(study).unknown.fields == ["density"]

    study.write_text(edited := study.read_text().replace("max_iterations: 90", "max_iterations: 7"))
    imported = Path("out/imported.h5").read_bytes()
    assert plan_only(file, changes)[0] == 0 and "has been edited, and runs as it is" in capsys.readouterr().out
    assert plan_only(scans / "loaded $1.npy", changes)[0] == plan_only(file)[0] == 2
    assert study.read_text() == edited and Path("out/imported.h5").read_bytes() == imported


@pytest.mark.slow
def test_a_changed_file_is_imported_again_and_a_refused_one_loses_nothing(scans, plan_only):
    np.save("a.npy", np.load(scans / "intact.npy"))
    plan_only("a.npy")
    before = {name: Path("out", name).read_bytes() for name in ("imported.h5", "study.yaml")}
    assert plan_only("a.npy", {"--thickness": ["20 mm"]})[0] == 2
    assert before == {name: Path("out", name).read_bytes() for name in before}
    np.save("a.npy", np.load(scans / "loaded $1.npy"))
    assert plan_only("a.npy")[0] == 0 and Path("out/imported.h5").read_bytes() != before["imported.h5"]


def test_a_diameter_makes_the_scan_a_part_of_a_pipe(scans, plan_only):
    assert plan_only(scans / "intact.npy", {"--diameter": ["0.4 m"]})[0] == 0
    study = load_study(Path("out/study.yaml"))
    pipe = study.structure.pipe
    assert (pipe.outer_diameter, pipe.wall) == (400, 2.5) and not study.structure.plate
    # The scan's x runs along the pipe and its y round it, and both have the same margins.
    assert pipe.length - pipe.arc == pytest.approx(1.1 * (PLATE.points[0] - PLATE.points[1]), abs=0.2)
    assert pipe.centre[:2] == pytest.approx(0.55 * (np.array(PLATE.points) - 1), abs=0.1)
    assert ScreeningSetup.of(study).diameter == 400


def test_a_material_comes_from_a_file_in_its_own_units(scans, plan_only):
    block = {"density": "2.7 g/cm^3", "youngs_modulus": 70.76, "poissons_ratio": 0.3375}
    Path("alloy.yaml").write_text(json.dumps({"units": {"stress": "1 GPa"}, "material": block}))
    assert plan_only(scans / "intact.npy", {"--material": ["alloy.yaml"]})[0] == 0
    material = load_study(Path("out/study.yaml")).material
    assert (material.longitudinal_speed, material.shear_speed) == pytest.approx((6.32, 3.13), rel=1e-3)


@pytest.mark.long
@pytest.mark.slow
def test_the_remaining_wall_of_a_scan_in_an_array_is_right_to_a_twentieth_of_the_wall(tmp_path):
    pitted = dataclasses.replace(
        PLATE, points=(44, 40), source=(58, -6), duration=58, defects=(Defect("thinned", (23, 21), 15, 0.3),)
    )
    plate = {"material": "aluminium", "thickness": "2.5 mm", "find": ["thickness"], "cores": 1}
    grid = {"axes": "tyx", "spacing": (1.1e-3, 1.1e-3), "sample_rate": "3.2 MHz"}
    with mock.patch.dict(os.environ, ENVIRONMENT, clear=True):
        result = map_scan(scan(pitted, 4), output=tmp_path, **plate, **grid)
    (found,) = result.damages
    assert (result.verdict, found.field) == ("damage", "thickness") and result.report.exists()
    assert found.position[:2] == pytest.approx((0.023, 0.021), abs=1e-3)
    assert found.remaining_thickness == pytest.approx(0.7 * 2.5e-3, abs=0.05 * 2.5e-3)


@pytest.mark.slow
def test_a_damage_that_delays_the_wave_by_over_half_a_cycle_gets_a_stage(scans, plan_only):
    for file, stages in (("wide.npy", 1), ("loaded $1.npy", 0)):
        assert plan_only(scans / file)[0] == 0
        assert len(load_study(Path("out/study.yaml")).methods["map"].stages) == stages


@pytest.mark.slow
def test_a_wide_loss_of_wall_starts_from_the_first_look_and_a_sound_wall_does_not(scans, plan_only):
    assert plan_only(scans / "wide.npy", {"--find": ["thickness", "density"]})[0] == 0
    with h5py.File(load_study(Path("out/study.yaml")).methods["map"].start) as file:
        radii = np.hypot(*(file["points"][:, :2] - (42, 36)).T)
        density, wall = file["alpha"]
    assert wall[radii < 8] == pytest.approx(0.4, abs=0.08)
    assert np.all(wall[radii > 30] == 1) and np.all(density == 1)
    assert main(["check", "out/study.yaml"]) == 0

    assert plan_only(scans / "intact.npy", {"--find": ["thickness"]})[0] == 0
    assert load_study(Path("out/study.yaml")).methods["map"].start is None


@pytest.mark.slow
def test_a_wide_damage_starts_from_the_field_that_slows_the_wave_as_much(plan_only):
    heavy = dataclasses.replace(WIDE, defects=(Defect("loaded", (42, 36), 36, 1.5),))
    np.save("heavy.npy", scan(heavy, 6))
    expected = {("density", "stiffness"): [1, 2.5], ("density",): [2.5], ("stiffness",): [1 / 2.5]}
    for fields, inside in expected.items():
        assert plan_only("heavy.npy", {"--find": fields})[0] == 0
        with h5py.File(load_study(Path("out/study.yaml")).methods["map"].start) as file:
            radii = np.hypot(*(file["points"][:, :2] - (42, 36)).T)
            alpha = file["alpha"][()]
        assert alpha[:, radii < 8].mean(axis=1) == pytest.approx(inside, rel=0.15)
        # The first look strays at the scan's rim, which the fit then takes back.
        assert np.all(alpha[:, (radii > 26) & (radii < 33)] == 1)


@pytest.mark.long
@pytest.mark.slow
def test_a_wide_load_that_makes_the_wave_skip_a_crest_is_found_in_its_place(tmp_path):
    case = with_defect(draw_plate(7006))  # 2.8 times the density, over 1.7 wavelengths
    np.save(tmp_path / "load.npy", scan(case.setting, case.seed))
    elastoscope(tmp_path, "map", "load.npy", *map_options(case), "--cores", "1", "-o", "out")
    (found,) = rows(tmp_path / "out/damages.csv")
    miss = math.dist((float(found["x"]), float(found["y"])), case.setting.defects[0].centre)
    assert found["field"] == "density" and miss < case.wavelength / 4
    assert "rough" not in summary(tmp_path, "scan/map")["reason"]
