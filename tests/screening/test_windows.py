"""The windows round the indications, and what becomes of each indication."""

import dataclasses
import os
import shutil
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest

from elastoscope import open_result
from elastoscope.cli import main
from elastoscope.screening.windows import choose_windows
from elastoscope.storage.assessment_file import ListedDamage, StoredAssessment
from elastoscope.storage.screening_file import Indication, read_screening
from elastoscope.study.load import load_study
from elastoscope.study.structure import Box
from elastoscope.verdict.facts import Facts, StatedDefect, WindowVerdict
from elastoscope.verdict.screening import Inverted, Seen, judge_screened
from elastoscope.workflow.screened import screened
from scans import Defect
from screening.test_screen import INSIDE, PLATE, options, scanned
from workflows import ELASTOSCOPE, ENVIRONMENT, alpha, elastoscope, iterates, rows, summary

pytestmark = pytest.mark.xdist_group("screening")
RUN_FILES = {
    "result.h5",
    "assessment.h5",
    "history.csv",
    "summary.json",
    "alpha.vtu",
    "moduli.h5",
    "wave.h5",
    "wave.xdmf",
}


def command(file="scan.npy", more=""):
    return ["map", file, *f"{options()} -o out {more}".split()]


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intact")
    np.save(folder / "scan.npy", scanned(PLATE))
    elastoscope(folder, *command(more="--quick"))
    return folder


def at(x, y, significance, width=4.0, dark=False):
    place = np.array([x, y], dtype=float)
    span = np.array([place - width / 2, place + width / 2])
    return Indication(place, np.full(2, width), span, significance, dark, 1.1, False, 0.0)


def screening_with(folder, *indications):
    return dataclasses.replace(read_screening(folder / "out/screening.h5"), indications=list(indications))


@pytest.mark.slow
def test_windows_stay_in_the_scan_merge_where_they_overlap_and_are_limited_in_number(intact):
    apart = [at(0, 0, 30), at(60, 48, 20), at(48, 8, 10)]
    screening = screening_with(intact, *apart)
    windows = choose_windows(screening, 8)
    assert [[window.holds(own.position) for own in apart] for window in windows] == np.eye(3, dtype=bool).tolist()
    sizes = np.ptp([window.corners for window in windows], axis=1) / screening.wavelength
    assert all(screening.area.holds(window.corners).all() for window in windows) and np.all(
        (sizes >= 2.5) & (sizes < 3)
    )
    assert choose_windows(screening, 2) == windows[:2]
    # The weakest lies between the first and the third.
    bridged = choose_windows(screening_with(intact, *apart, at(28, 8, 7)), 8)
    assert len(bridged) == 2 and all(bridged[0].holds(own.position) for own in apart[::2])


def inverted(verdict, *places):
    damages = [ListedDamage(0, np.array([*place, 0.0]), np.full(2, 4.0), 0.5, 40.0) for place in places]
    found = StoredAssessment(verdict, "No damage stands out, but it broke.", damages, np.zeros(1), np.ones(1), 1, 0.5)
    return [Inverted(Box(lower=[0, 0], upper=[45, 40]), found)]


@pytest.mark.parametrize(
    ("indications", "windows", "verdict", "outcomes", "said"),
    [
        ([at(20, 20, 30)], inverted("damage", (21, 20)), "damage", ["confirmed"], "One damage"),
        ([at(20, 20, 6.5)], inverted("sound"), "sound", ["explained"], "faint indication at (20 mm, 20 mm) finds it"),
        ([at(20, 20, 3, dark=True)], inverted("sound"), "sound", ["explained"], "dark area at (20 mm, 20 mm) finds it"),
        ([at(20, 20, 30)], inverted("sound"), "inconclusive", ["unconfirmed"], "neither confirms nor explains"),
        ([at(20, 20, 6.5)], inverted("inconclusive"), "inconclusive", ["unconfirmed"], "but it broke"),
        ([], inverted("inconclusive"), "inconclusive", [], "the window from (0 m, 0 m) says"),
        ([at(20, 20, 6.5)], [], "inconclusive", ["open"], "at (20 mm, 20 mm)"),
        ([at(8, 8, 30), at(35, 30, 9)], inverted("damage", (8, 8)), "damage", ["confirmed", "unconfirmed"], "(35 mm"),
        ([at(8, 8, 30), at(60, 50, 9)], inverted("damage", (8, 8)), "damage", ["confirmed", "listed"], "2 damages"),
    ],
)
def test_no_indication_just_vanishes(indications, windows, verdict, outcomes, said, intact):
    study = load_study(intact / "out/study.yaml")
    screening = screening_with(intact, *indications)
    doubtful = [
        WindowVerdict(own.box, own.assessment.reason) for own in windows if own.assessment.verdict == "inconclusive"
    ]
    facts = Facts(StatedDefect(0.5, 7), 0.0, doubtful_windows=doubtful)
    seen = Seen(windows, np.zeros((0, 2)))
    found = judge_screened(screening, seen, study.physics, study.methods["map"], study.verdict, facts)
    assert (found.conclusion.verdict, found.outcomes) == (verdict, outcomes) and said in found.conclusion.reason
    assert sum(damage.screened for damage in found.damages) == outcomes.count("listed")


def test_a_sound_window_explains_neither_a_ringing_spot_nor_a_dark_area_that_it_has_not_seen_through(intact):
    study = load_study(intact / "out/study.yaml")
    for indication in (at(20, 20, 0, dark=True), dataclasses.replace(at(20, 20, 6), rings=True)):
        screening = screening_with(intact, indication)
        screening = dataclasses.replace(screening, maps=dataclasses.replace(screening.maps, dark=True))
        seen, facts = Seen(inverted("sound"), np.array([[21.0, 20.0]])), Facts(StatedDefect(0.5, 7), 0.0)
        found = judge_screened(screening, seen, study.physics, study.methods["map"], study.verdict, facts).conclusion
        assert found.verdict == "inconclusive" and "at (20 mm, 20 mm)" in found.reason


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("  windows: [{lower: [0, 0], upper: [30, 30]}, {lower: [20, 20], upper: [50, 50]}]", "windows[1] overlaps"),
        ("  windows: [{lower: [200, 0], upper: [230, 30]}]", "screening.windows[0]: less than a wavelength"),
        ("  windows: [{lower: [0, 0, 0], upper: [30, 30, 1]}]", "windows[0]: its corners are x and y"),
    ],
)
def test_a_bad_window_is_named(edit, message, intact, tmp_path, capsys):
    text = (intact / "out/study.yaml").read_text().replace("  invert: nothing", f"{edit}\n  invert: windows")
    (tmp_path / "study.yaml").write_text(text)
    assert main(["check", str(tmp_path / "study.yaml")]) == 2 and message in capsys.readouterr().err


def test_a_small_scan_that_the_screening_is_blind_in_becomes_one_window(intact, tmp_path):
    text = (intact / "out/study.yaml").read_text().replace("invert: nothing", "invert: windows")
    for contrast, count in ((0.5, 0), (0.1, 1)):
        (tmp_path / "study.yaml").write_text(text.replace("verdict:\n", f"verdict:\n  defect_contrast: {contrast}\n"))
        found = screened(load_study(tmp_path / "study.yaml"))
        assert [window.place.box for window in found.windows] == [found.screening.area] * count


@pytest.mark.long
@pytest.mark.slow
def test_an_edited_study_is_screened_again_only_if_it_must_and_all_files_are_written_without_a_window(intact, tmp_path):
    shutil.copy(intact / "scan.npy", tmp_path)
    elastoscope(tmp_path, *command(more="--quick"))
    study, stored = tmp_path / "out/study.yaml", tmp_path / "out/screening.h5"
    first = stored.stat().st_mtime_ns

    def run(old, new):
        study.write_text(study.read_text().replace(old, new))
        elastoscope(tmp_path, "run", study)
        return open_result(tmp_path / "out")

    assert run("verdict:\n", "verdict:\n  defect_contrast: 0.02\n").verdict == "inconclusive"
    study.write_text(study.read_text().replace("  defect_contrast: 0.02\n", ""))
    result = run("invert: nothing", "invert: windows")
    assert result.verdict == "sound" and stored.stat().st_mtime_ns == first and not iterates(tmp_path)
    assert {path.name for path in (tmp_path / "out/scan/map").iterdir()} == RUN_FILES
    assert all((tmp_path / "out" / name).exists() for name in ("mesh.h5", "scan/data.h5", "figures/table.csv"))
    assert sorted(result.maps) == ["density", "stiffness", "thickness"] and np.all(alpha(tmp_path, "scan/map") == 1)
    assert main(["plot", str(tmp_path / "out")]) == main(["status", str(tmp_path / "out")]) == 0

    band = next(line for line in study.read_text().splitlines() if "in MHz" in line)
    study.write_text(study.read_text().replace("invert: windows", "invert: nothing"))
    assert run(band, "  band: [0.15, 0.25]").verdict == "sound" and read_screening(stored).band.tolist() == [0.15, 0.25]
    assert not (tmp_path / "out/scan/map/alpha.vtu").exists() and not list(tmp_path.glob("out/figures/*"))


@pytest.mark.long
@pytest.mark.slow
def test_two_windows_join_into_one_run_which_a_kill_does_not_change(tmp_path):
    """One holds the source. With room for one window only, the weaker damage comes from the screening."""
    defects = (Defect("loaded", (56, 10), 6, 1.2), Defect("softened", (14, 44), 7, 0.5))
    np.save(tmp_path / "scan.npy", scanned(dataclasses.replace(INSIDE, source=(27, 33), defects=defects)))
    words = command(more="--cores 2")
    with (tmp_path / "run.log").open("w") as log:
        process = subprocess.Popen(
            [*ELASTOSCOPE, *words], cwd=tmp_path, env=ENVIRONMENT, stdout=log, stderr=log, start_new_session=True
        )
    deadline = time.monotonic() + 600
    while min(len(list(tmp_path.glob(f"out/scan-window{n}/map/iterates/*/0*.h5"))) for n in (1, 2)) < 3:
        assert process.poll() is None and time.monotonic() < deadline, (tmp_path / "run.log").read_text()
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    with pytest.raises(ValueError, match="has not finished"):
        open_result(tmp_path / "out")
    kept = iterates(tmp_path)
    assert "screening" not in elastoscope(tmp_path, *words).stdout and kept.items() < iterates(tmp_path).items()

    result = open_result(tmp_path / "out")
    found = {damage.field: damage for damage in result.damages}
    assert len(result.damages) == 2 and {damage.found_by for damage in result.damages} == {"inversion"}
    for field, defect in zip(("density", "stiffness"), defects, strict=True):
        assert 1e3 * np.array(found[field].position[:2]) == pytest.approx(defect.centre, abs=1.5)
        peak = np.abs(result.maps[field] - 1).argmax()
        assert np.linalg.norm(1e3 * result.points[peak, :2] - defect.centre) < 3
    assert np.all(alpha(tmp_path, "scan/map")[:, np.hypot(*(1e3 * result.points[:, :2] - (62, 50)).T) < 8] == 1)
    ended = summary(tmp_path, "scan/map")
    assert ended["source"] == pytest.approx([0.027, 0.033], abs=1e-3) and ended["residual"] < 1.2 * ended["delta"]
    with h5py.File(tmp_path / "out/scan/map/wave.h5") as file:
        measured, fitted = (file[f"comparison/{name}"][()] for name in ("measured", "fitted"))
        known = np.isfinite(fitted)
        assert 0.2 < known.mean() < 0.8 and np.corrcoef(measured[known], fitted[known])[0, 1] > 0.9
        assert any(frame[()].any() for frame in file["frames/0"].values())

    resumed = (tmp_path / "out/damages.csv").read_text()
    shutil.rmtree(tmp_path / "out")
    elastoscope(tmp_path, *words)
    assert (tmp_path / "out/damages.csv").read_text() == resumed

    study, before = tmp_path / "out/study.yaml", iterates(tmp_path)
    study.write_text(study.read_text().replace("most_windows: 8", "most_windows: 1"))
    elastoscope(tmp_path, *words)
    assert sorted(row["found_by"] for row in rows(tmp_path / "out/damages.csv")) == ["inversion", "screening"]
    assert iterates(tmp_path) == before
    assert "The screening alone gives 1 of them" in summary(tmp_path, "scan/map")["reason"]
